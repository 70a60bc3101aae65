"""A whole probe, from the first sign of life to the teardown."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from os import PathLike

from scapy_rsvpext.capture.writer import CaptureWriter
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.files.keys import IntegrityKey
from scapy_rsvpext.probe.judging import judge
from scapy_rsvpext.probe.link import MAX_PACKETS, Frame, ProbeLink
from scapy_rsvpext.probe.registry import Check, select
from scapy_rsvpext.probe.report import Report
from scapy_rsvpext.probe.scheduler import Procedure, Scheduler
from scapy_rsvpext.probe.settings import ProbeSettings, unicast
from scapy_rsvpext.probe.tester import Tester
from scapy_rsvpext.transport.base import Transport
from scapy_rsvpext.transport.recording import Recording
from scapy_rsvpext.transport.routing import source_for
from scapy_rsvpext.transport.sockets import RawTransport

__all__ = ["probe"]

Progress = Callable[[str, int, int], None]


def probe(
    peer: str,
    source: str | None = None,
    *,
    far_end: str | None = None,
    endpoint: str | None = None,
    only: str | Iterable[str] | None = None,
    skip: str | Iterable[str] | None = None,
    timeout: float = ProbeSettings.timeout,
    retries: int = ProbeSettings.retries,
    rate: float = ProbeSettings.rate,
    key: IntegrityKey | None = None,
    risky: bool = False,
    capture: str | PathLike[str] | None = None,
    transport: Transport | None = None,
    progress: Progress | None = None,
    stop: Callable[[], bool] | None = None,
    on_capture_error: Callable[[InputError], None] | None = None,
) -> Report:
    """Find out what the router at ``peer`` supports.

    ``source`` must not be an address that an RSVP daemon uses: the peer would take the probe for
    that daemon's restart. ``far_end`` is a second local address, behind the router, and
    ``endpoint`` is where LSPs end, if not at ``peer``. ``only`` and ``skip`` name checks; with
    ``skip="hello"`` no Hello is sent. ``timeout`` is in seconds for each answer, and ``rate`` in
    packets a second. ``risky`` adds stripped and malformed messages. ``capture`` names a file for
    the whole exchange. If the disk fills, ``on_capture_error`` gets the error that would otherwise
    be raised in place of the report.

    Without a ``transport`` it uses raw sockets. ``progress`` is told the name of each check that
    ends, how many have, and how many there are. Ctrl-C, or ``stop`` returning true, tears the
    state down and gives the report so far.
    """
    checks = select(only, risky, skip)
    peer = unicast(peer, "peer")
    source = source or source_for(peer)
    settings = ProbeSettings(peer, source, far_end, timeout, retries, rate, key, endpoint)
    report = None
    try:
        with open_link(settings, transport, capture) as link:
            report = run_checks(Tester(link), checks, capture is not None, progress, stop)
    except InputError as error:
        if report is None or on_capture_error is None:
            raise
        on_capture_error(error)
    return report


@contextmanager
def open_link(
    settings: ProbeSettings,
    transport: Transport | None = None,
    capture: str | PathLike[str] | None = None,
    budget: int = MAX_PACKETS,
) -> Iterator[ProbeLink]:
    """A link on ``transport`` or on raw sockets, whose frames go to ``capture`` at the end."""
    with ExitStack() as stack:
        if transport is None:
            transport = stack.enter_context(RawTransport(settings.addresses))
        # Opened first, so that a path which cannot be written is found before anything is sent.
        writer = stack.enter_context(Recording(capture)) if capture is not None else None
        link, began = ProbeLink(transport, settings, budget), time.time()
        try:
            yield link
        finally:
            if writer:
                write_frames(writer, link.frames, began)


def run_checks(
    tester: Tester,
    checks: list[Check],
    cite: bool = False,
    progress: Progress | None = None,
    stop: Callable[[], bool] | None = None,
) -> Report:
    wanted = sorted((check for check in checks if not check.skipped), key=lambda check: check.late)
    names: dict[Procedure, str] = {check.function: check.name for check in wanted}
    tester.may_greet = any(check.greets for check in wanted)

    def on_result(procedure: Procedure) -> None:
        if progress and procedure in names:
            progress(names[procedure], len(names.keys() & scheduler.results), len(names))

    scheduler = Scheduler(tester, stop, on_result)
    outcome = scheduler.conduct([(name, function) for function, name in names.items()])
    return judge(scheduler, checks, outcome, cite)


def write_frames(writer: CaptureWriter, frames: Iterable[Frame], began: float) -> None:
    for frame in frames:
        if isinstance(frame.packet, Datagram):
            writer.write(frame.packet, began + frame.time)
        elif frame.packet.packet:  # The virtual network's ICMP errors have no bytes.
            writer.write_ip(frame.packet.packet, began + frame.time)
