"""The Markov model, loss processes and experiments."""
