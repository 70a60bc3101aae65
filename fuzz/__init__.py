"""Fuzzing of our own parsers and of the node: ``python -m fuzz TARGET``."""
