"""This module runs a whole probe, from the first sign of life to the teardown."""

from collections.abc import Callable, Iterable
from os import PathLike

from scapy_rsvpext.errors import InputError
from scapy_rsvpext.files.keys import IntegrityKey
from scapy_rsvpext.probe.judging import judge
from scapy_rsvpext.probe.registry import Check, select
from scapy_rsvpext.probe.report import Report
from scapy_rsvpext.tester.run import Progress, open_link
from scapy_rsvpext.tester.scheduler import Procedure, Scheduler
from scapy_rsvpext.tester.settings import Settings, default_source
from scapy_rsvpext.tester.tester import Tester
from scapy_rsvpext.transport.base import Transport

__all__ = ["probe"]


def probe(
    peer: str,
    source: str | None = None,
    *,
    far_end: str | None = None,
    endpoint: str | None = None,
    only: str | Iterable[str] | None = None,
    skip: str | Iterable[str] | None = None,
    timeout: float = Settings.timeout,
    retries: int = Settings.retries,
    rate: float = Settings.rate,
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
    source = source or default_source(peer)
    settings = Settings(peer, source, far_end, timeout, retries, rate, key, endpoint)
    with open_link(settings, transport, capture, on_capture_error=on_capture_error) as link:
        return run_checks(Tester(link), checks, capture is not None, progress, stop)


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
