"""The ``rsvpext`` command. Its options are public, and of these modules only ``pages``."""
