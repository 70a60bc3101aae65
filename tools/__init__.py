"""The ``rsvpext`` command. Its options are public; these modules are not."""
