"""These modules work out a status from soft state: of some hops, of an LSP, and of a session."""
