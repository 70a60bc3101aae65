"""What is wrong with a message, and what a whole capture says."""
