"""The checks have one file for each specification."""
