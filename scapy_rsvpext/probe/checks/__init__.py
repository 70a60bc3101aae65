"""The checks, one file for each specification."""
