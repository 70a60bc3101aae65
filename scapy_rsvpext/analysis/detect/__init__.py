"""The detectors turn facts into findings."""
