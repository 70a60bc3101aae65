"""Probing the reference node on the virtual network: the demo, and dry runs."""

from contextlib import ExitStack
from os import PathLike
from time import time

from scapy_rsvpext.capture.writer import CaptureWriter
from scapy_rsvpext.probe.link import Frame, ProbeLink
from scapy_rsvpext.probe.registry import Check
from scapy_rsvpext.probe.run import run_checks, write_frames
from scapy_rsvpext.probe.settings import ProbeSettings
from scapy_rsvpext.probe.tester import Tester
from scapy_rsvpext.transport.virtual import VirtualNetwork, VirtualTransport

__all__: list[str] = []

DEMO_PEER, DEMO_SOURCE, DEMO_FAR_END = "192.0.2.2", "192.0.2.1", "198.51.100.6"
DEMO_ROUTER_ID = "203.0.113.2"


def demo_transport(settings: ProbeSettings) -> VirtualTransport:
    """A transport that leads to a reference node with every feature, at the peer's address."""
    network = VirtualNetwork()
    transport = network.add_transport(*settings.addresses)
    colors = {settings.far_end: 0} if settings.far_end else {}
    node = network.add_node(
        settings.peer,
        router_id=settings.endpoint or settings.peer,
        egress_label="implicit-null",
        link_colors=colors,
        key=settings.key,
    )
    network.connect(transport, node)
    return transport


def planned_frames(
    settings: ProbeSettings,
    checks: list[Check],
    capture: str | PathLike[str] | None = None,
) -> list[Frame]:
    """What would be sent to a peer that answers everything. No socket is opened."""
    link = ProbeLink(demo_transport(settings), settings)
    with ExitStack() as stack:
        writer = stack.enter_context(CaptureWriter(capture)) if capture is not None else None
        run_checks(Tester(link), checks)
        frames = [frame for frame in link.frames if frame.check]
        if writer:
            write_frames(writer, frames, time())
    return frames
