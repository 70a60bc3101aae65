"""The demo and dry runs probe the demo router."""

from contextlib import ExitStack
from os import PathLike
from time import time

from scapy_rsvpext.capture.writer import CaptureWriter
from scapy_rsvpext.probe.registry import Check
from scapy_rsvpext.probe.run import run_checks
from scapy_rsvpext.tester.demo import demo_router
from scapy_rsvpext.tester.link import Frame, Link
from scapy_rsvpext.tester.run import write_frames
from scapy_rsvpext.tester.settings import Settings
from scapy_rsvpext.tester.tester import Tester
from scapy_rsvpext.transport.virtual import VirtualTransport

__all__: list[str] = []


def demo_transport(settings: Settings) -> VirtualTransport:
    """Lead to a demo router at the peer's address, which has all that the checks look for."""
    return demo_router(
        settings.addresses,
        [settings.peer],
        router_id=settings.endpoint or settings.peer,
        egress_label="implicit-null",
        link_colors={settings.far_end: 0} if settings.far_end else {},
        key=settings.key,
    )


def planned_frames(
    settings: Settings,
    checks: list[Check],
    capture: str | PathLike[str] | None = None,
) -> list[Frame]:
    """Give what would be sent to a peer that answers everything. No socket is opened."""
    link = Link(demo_transport(settings), settings)
    with ExitStack() as stack:
        writer = stack.enter_context(CaptureWriter(capture)) if capture is not None else None
        run_checks(Tester(link), checks)
        frames = [frame for frame in link.frames if frame.check]
        if writer:
            write_frames(writer, frames, time())
    return frames
