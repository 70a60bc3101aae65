"""These views show single messages, and the types that they are made of."""
