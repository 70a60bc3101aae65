"""The demo and the tests of ``conform`` meet a router that has a link to each of our ends."""

from typing import Any

from scapy_rsvpext.tester.demo import DEMO_FAR_END, DEMO_PEER, DEMO_SOURCE, demo_router
from scapy_rsvpext.transport.virtual import VirtualTransport

__all__: list[str] = []

#: The node's address towards the far end.
DEMO_FAR_HOP = "198.51.100.5"


def reference_transport(
    source: str = DEMO_SOURCE,
    far_end: str = DEMO_FAR_END,
    endpoint: str | None = None,
    **settings: Any,
) -> VirtualTransport:
    """Lead to both sides of a demo router. ``settings`` are those of ``demo_router``."""
    theirs = [f"{DEMO_PEER}/30", f"{DEMO_FAR_HOP}/30"]
    return demo_router([source, far_end], theirs, **{"router_id": endpoint, **settings})
