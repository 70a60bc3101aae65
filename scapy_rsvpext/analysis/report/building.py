"""This builds a report from what has been tracked and detected so far."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any, TypeVar

from scapy_rsvpext.analysis.detect.findings import Detection, Tally
from scapy_rsvpext.analysis.report.incidents import incident_report
from scapy_rsvpext.analysis.report.ladder import Recorder
from scapy_rsvpext.analysis.report.links import Links
from scapy_rsvpext.analysis.report.model import (
    CaptureReport,
    Finding,
    OnDemand,
    Report,
    SessionReport,
    StatusSummary,
)
from scapy_rsvpext.analysis.report.neighbors import NeighborRows, router_report
from scapy_rsvpext.analysis.report.sessions import SessionRows
from scapy_rsvpext.analysis.report.wording import Wording
from scapy_rsvpext.analysis.track.facts import Place
from scapy_rsvpext.analysis.track.state import Tunnel
from scapy_rsvpext.analysis.track.status.sessions import SessionStatus
from scapy_rsvpext.analysis.track.tracker import Tracker
from scapy_rsvpext.codec.problems import Severity
from scapy_rsvpext.codec.wire import keeping_few_objects, parse_object

_Row = TypeVar("_Row")


def report_so_far(
    detection: Detection,
    tunnels: Iterable[Tunnel] | None = None,
    recorder: Recorder | None = None,
    *,
    on_demand: bool = False,
    with_savings: bool = True,
    with_incidents: bool = True,
    since: float = -math.inf,
) -> Report:
    """Tracking can go on afterwards, unless the rows are built ``on_demand``."""
    tracker, say = detection.tracker, Wording(detection.tracker.routers)
    tracker.settle()
    known = tracker.tunnels.all
    wanted = list(known if tunnels is None else tunnels)
    listed_tunnels = set(wanted) if len(wanted) < len(known) else None
    with keeping_few_objects() if on_demand else nullcontext():
        incidents = [
            incident_report(each, say, listed_tunnels)
            for each in (detection.incidents.incidents() if with_incidents else ())
            if each.end is None or each.end >= since
        ]
    incidents = [each for each in incidents if each.lsps or listed_tunnels is None]
    for tunnel in known if since > -math.inf else ():
        tunnel.forget_changes(since)
    builder, links = SessionRows(tracker, recorder, say, since), Links(tracker)
    built: list[SessionReport] = []
    summaries: list[StatusSummary] = []
    alike: dict[StatusSummary, StatusSummary] = {}

    def statuses() -> Iterator[SessionStatus]:
        """The statuses of a large capture do not all fit in memory, so each is used as it comes."""
        for status in map(tracker.sessions.of, wanted):
            summary = StatusSummary(status.lead.state, status.cause, status.has_recovered)
            links.add(status)
            summaries.append(alike.setdefault(summary, summary))
            if not on_demand:
                built.append(builder.of(status))
            yield status

    with keeping_few_objects() if on_demand else nullcontext():
        tallies = detection.findings(statuses())
    if len(wanted) < len(known):
        listed = {None, *(session.wire for tunnel in wanted for session in tunnel.sessions)}
        tallies = [each for each in tallies if each.is_rest or each.fact.place.session in listed]
    return Report(
        _capture(tracker),
        OnDemand(wanted, builder.session) if on_demand else built,
        _rows(tracker.neighbors.pairs(), NeighborRows(tracker).pair, on_demand),
        _problems(tallies, say),
        tracker.savings.result(tracker.states(), tracker.lifetimes.unsent) if with_savings else [],
        _rows(tracker.routers.names(), partial(router_report, tracker), on_demand),
        tracker.neighbors.in_use(),
        summaries,
        links.rows() if on_demand else list(links.rows()),
        incidents,
    )


def _rows(keys: list[Any], build: Callable[[Any], _Row], on_demand: bool) -> Sequence[_Row]:
    return OnDemand(keys, build) if on_demand else list(map(build, keys))


def _capture(tracker: Tracker) -> CaptureReport:
    clock = tracker.clock
    start = None if clock.start is None else max(clock.start, clock.counted_from)
    return CaptureReport(
        name=None,
        packets=tracker.packets,
        messages=tracker.messages,
        damaged=tracker.damaged,
        start=start,
        duration=round(max(clock.end - (start or 0.0), 0.0), 6),
        complete=True,
        notices=[],
        has_gaps=not clock.is_whole(),
    )


def _problems(tallies: list[Tally], say: Wording) -> list[Finding]:
    """Errors come first, and then the order is the capture's."""
    found = [
        _finding(tally, say) for tally in sorted(tallies, key=lambda each: each.fact.at.serial)
    ]
    return sorted(found, key=lambda finding: finding.severity is not Severity.ERROR)


def _finding(tally: Tally, say: Wording) -> Finding:
    detector, fact = tally.detector, tally.fact
    (code, severity, advice), text = detector.label(fact), detector.words(fact, say)
    src, dst, session = Place() if tally.is_rest else fact.place
    return Finding(
        code,
        severity,
        f"more of this kind, the first being: {text}" if tally.is_rest else text,
        fact.at.frame,
        fact.at.time,
        src,
        dst,
        parse_object(session).describe() if session else None,
        tally.count,
        advice,
        fact.at.file,
    )
