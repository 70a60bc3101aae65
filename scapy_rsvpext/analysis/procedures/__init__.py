"""What RSVP-TE adds to the life of an LSP, and the causes that take more than one message."""
