"""The ``rsvpext`` command. Its options are public; these modules are not."""

from scapy_rsvpext.loading import defer_scapy_layers

defer_scapy_layers()
