"""The checks and their verdicts."""
