"""What messages mean: who they are about, how the usual ones are built, what answers what."""

import scapy_rsvpext.layers  # noqa: F401
