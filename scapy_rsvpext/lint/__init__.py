"""What is wrong with one message: a file of rules for each specification."""
