"""The reference node on the virtual network, as the demo and the tests meet it."""

from typing import Any

from scapy_rsvpext.probe.demo import DEMO_FAR_END, DEMO_PEER, DEMO_SOURCE
from scapy_rsvpext.transport.virtual import VirtualNetwork, VirtualTransport

__all__: list[str] = []

#: The node's address towards the far end.
DEMO_FAR_HOP = "198.51.100.5"


def reference_transport(
    source: str = DEMO_SOURCE,
    far_end: str = DEMO_FAR_END,
    endpoint: str | None = None,
    *,
    seed: int = 0,
    **settings: Any,
) -> VirtualTransport:
    """Both ends of a reference node at ``DEMO_PEER``, whose router ID is ``endpoint``.

    ``settings`` are those of ``NodeConfig``.
    """
    network = VirtualNetwork(seed)
    transport = network.add_transport(source, far_end)
    addresses = [f"{DEMO_PEER}/30", f"{DEMO_FAR_HOP}/30"]
    settings.setdefault("router_id", endpoint)
    network.connect(transport, network.add_node(*addresses, **settings))
    return transport
