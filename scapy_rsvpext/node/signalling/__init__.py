"""Path and Resv state, admission, labels and errors."""
