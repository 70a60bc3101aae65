"""This package finds what is wrong with one message. Each specification has a file of rules."""
