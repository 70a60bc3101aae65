"""A run opens its sockets and its capture here, so that a full disk never costs it its report."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from os import PathLike

from scapy_rsvpext.capture.writer import CaptureWriter
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.errors import InputError, warn
from scapy_rsvpext.tester.host import Host
from scapy_rsvpext.tester.link import MAX_PACKETS, Frame, Link
from scapy_rsvpext.tester.settings import Settings
from scapy_rsvpext.transport.base import Transport
from scapy_rsvpext.transport.recording import Recording
from scapy_rsvpext.transport.sockets import RawTransport

__all__: list[str] = []

#: It is told the name of each check or case that ends, how many have, and how many there are.
Progress = Callable[[str, int, int], None]


@dataclass(frozen=True, slots=True)
class Run:
    transport: Transport
    capture: CaptureWriter | None
    #: Its callbacks complete the capture, after the report has been made.
    closing: ExitStack


@contextmanager
def open_run(
    addresses: Sequence[str],
    transport: Transport | None,
    capture: str | PathLike[str] | None,
    on_capture_error: Callable[[InputError], None] | None,
) -> Iterator[Run]:
    """Open raw sockets on ``addresses``, unless there is a ``transport``, and the capture.

    A path that cannot be written is thus found before anything is sent. If the block ends well and
    the capture then cannot be completed, ``on_capture_error`` gets the error, which is not raised.
    """
    handle = None
    try:
        with ExitStack() as stack:
            transport = transport or stack.enter_context(RawTransport(addresses))
            writer = stack.enter_context(Recording(capture)) if capture is not None else None
            yield Run(transport, writer, stack)
            handle = on_capture_error
    except InputError as error:
        if handle is None:
            raise
        handle(error)


@contextmanager
def open_link(
    settings: Settings,
    transport: Transport | None = None,
    capture: str | PathLike[str] | None = None,
    budget: int = MAX_PACKETS,
    on_capture_error: Callable[[InputError], None] | None = None,
) -> Iterator[Link]:
    """Open a run with a link, whose frames go to the capture however the run ends."""
    with open_run(settings.addresses, transport, capture, on_capture_error) as run:
        host = Host(settings) if isinstance(run.transport, RawTransport) else None
        if host and host.advice:
            warn(host.advice)
        link = Link(run.transport, settings, budget, host)
        if run.capture:
            run.closing.callback(write_frames, run.capture, link.frames, time.time())
        yield link


def write_frames(writer: CaptureWriter, frames: Iterable[Frame], began: float) -> None:
    for frame in frames:
        if isinstance(frame.packet, Datagram):
            writer.write(frame.packet, began + frame.time)
        elif frame.packet.packet:  # The virtual network's ICMP errors have no bytes.
            writer.write_ip(frame.packet.packet, began + frame.time)
