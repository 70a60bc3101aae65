"""The protocol machine."""
