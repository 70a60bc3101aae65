"""The text of ``analyze`` gives the incidents, what else needs attention, and then the tables."""

from array import array
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import tzinfo

from scapy_rsvpext.analysis.report import Report, SenderReport, SessionReport, SessionState
from scapy_rsvpext.analysis.report.model import OnDemand, StatusSummary
from scapy_rsvpext.notation.text import counted
from scapy_rsvpext.notation.units import rounded_time
from scapy_rsvpext.tools.views.analysis import phrases
from scapy_rsvpext.tools.views.analysis.incidents import Hits, incident_blocks
from scapy_rsvpext.tools.views.analysis.legend import Legend, frame_words
from scapy_rsvpext.tools.views.analysis.tables import DRAFTS, Extent, problems, tables
from scapy_rsvpext.tools.views.document.model import (
    Block,
    Column,
    Fit,
    Line,
    Paragraph,
    Row,
    Section,
    Span,
    Table,
    Tone,
)

#: The most urgent state comes first.
_TONES = {
    SessionState.FAILED: Tone.BAD,
    SessionState.TIMED_OUT: Tone.BAD,
    SessionState.PENDING: Tone.WARN,
    SessionState.TORN_DOWN: Tone.ODD,
    SessionState.UP: Tone.GOOD,
}
#: Without --all, the first screen has this many answers, and this many sessions are told in full.
_ANSWERS, _DETAILS = 8, 6
_SESSION_COLUMNS = (
    *map(Column, ("State", "Name", "To")),
    Column("Bandwidth", number=True),
    Column("Route", fit=Fit.FOLD),
    Column("Priority", fit=Fit.DROP),
    Column("MTU", number=True, fit=Fit.DROP),
    Column("Set-up", number=True, fit=Fit.DROP),
)
_ROUTE_COLUMNS = (Column("Recorded route"), Column("Label"), Column("Protection"))


def capture_text(
    report: Report,
    *,
    everything: bool = False,
    savings: bool = False,
    links: bool = False,
    chosen: bool = False,
    zone: tzinfo | None = None,
) -> Iterator[Block]:
    """With ``chosen``, the sessions are a choice, and only their neighbours are shown."""
    savings, legend = savings or bool(DRAFTS & report.extensions), Legend(report, zone)
    extent = Extent(everything=everything, savings=savings, links=links, chosen=chosen)
    capture = report.capture
    words = f"{counted(capture.messages, 'RSVP message')} in {rounded_time(capture.duration)}"
    if capture.damaged:
        words += f", {capture.damaged:,} damaged and passed over"
    yield Paragraph(f"{capture.name}: {words}{'' if capture.complete else '; read only in part'}")
    yield Paragraph(report.headline(), Tone.BOLD)
    if capture.start is not None:
        end = legend.clock(capture.start + capture.duration, exact=False)
        yield Paragraph(f"From {legend.beginning} to {end}")
    standings = report.overview()
    yield from incident_blocks(report, extent, legend)
    yield from _answers(report, standings, extent, legend)
    yield from problems(report, extent, legend)
    by_state = (n for state in _TONES for n, s in enumerate(standings) if s.state is state)
    if sessions := OnDemand(array("L", by_state), report.sessions.__getitem__):
        yield Section("Sessions", _sessions(sessions, extent, legend))
    yield from tables(report, extent, legend)


def _answers(
    report: Report, standings: list[StatusSummary], extent: Extent, legend: Legend
) -> Iterator[Block]:
    """Sessions that need attention for one reason are told together."""
    firsts: dict[object, int] = {}
    later: dict[int, list[int]] = {}
    hits = Hits(report.incidents)
    may_omit = bool(report.incidents) and not (extent.everything or extent.chosen)
    for n, cause in enumerate(each.cause for each in standings):
        if may_omit and standings[n].has_recovered and hits.explain(report.sessions[n]):
            continue
        if cause is not None and firsts.setdefault(cause, n) != n:
            later.setdefault(firsts[cause], []).append(n)
    # In the order of Report.causes(), which would build every row.
    order = sorted(firsts.values(), key=lambda n: -len(later.get(n, ())))
    order.sort(key=lambda n: standings[n].urgency)
    shown, rest = extent.some(order, "answer", _ANSWERS, indent=2)
    for index in shown:
        first, others = report.sessions[index], later.get(index)
        is_up = first.state is SessionState.UP
        title = f"{phrases.title(first, legend)} {first.state.predicate}{', but' * is_up}"
        yield Line()
        yield Paragraph(title, Tone.BOLD | (Tone.WARN if is_up else _TONES[first.state]))
        when = phrases.downtime(first, legend) * (standings[index].has_recovered or not is_up)
        for words in filter(None, [first.reason] * (not is_up) + first.notes + [when]):
            yield Paragraph(words, indent=2, hang=2)
        if others:
            names = ", ".join(phrases.title(report.sessions[n], legend) for n in others[:3])
            names += ", ..." * (len(others) > 3)
            how = "failed there in the same way" if first.state == "failed" else "likewise"
            yield Paragraph(f"{len(others):,} more {how}: {names}", indent=2, hang=2)
    yield from rest


def _sessions(sessions: Sequence[SessionReport], extent: Extent, legend: Legend) -> Iterator[Block]:
    some, rest = extent.some(sessions, "session")
    shown = list(some)
    yield _without_empty_columns([_row(session, legend) for session in shown])
    yield from rest
    if len(sessions) > _DETAILS and not extent.everything:
        yield Paragraph("--session NAME shows a session's routes and messages", Tone.DIM)
        return
    for session in shown:
        yield Line()
        yield Section(phrases.title(session, legend), _story(session, extent, legend), minor=True)


def _without_empty_columns(rows: list[Row]) -> Table:
    kept = [n for n in range(len(_SESSION_COLUMNS)) if any(row.cells[n] for row in rows)]
    rows = [replace(row, cells=[row.cells[n] or "-" for n in kept]) for row in rows]
    return Table([_SESSION_COLUMNS[n] for n in kept], rows)


def _row(session: SessionReport, legend: Legend) -> Row:
    tone, rate = _TONES[session.state], phrases.bandwidth(session)
    source = legend.name(session.source) if session.source else "any sender"
    route = phrases.route(session, legend) or f"from {source}"
    cells = (
        Span(session.state, tone),
        session.name or "",
        legend.named(session.session),
        rate,
        route,
        phrases.priorities(session),
        str(session.path_mtu or ""),
        "" if session.setup_time is None else rounded_time(session.setup_time),
    )
    prose = (
        Paragraph(f"{session.state:9}  {phrases.title(session, legend)}", tone, hang=11),
        Paragraph(route if rate == "-" else f"{route}, {rate}", indent=11),
    )
    return Row(cells, prose=prose)


def _story(session: SessionReport, extent: Extent, legend: Legend) -> Iterator[Block]:
    yield from (Paragraph(line, hang=2) for line in phrases.attributes(session, legend))
    if session.earlier_senders:
        yield Paragraph(f"{counted(session.earlier_senders, 'earlier sender')} not kept")
    senders, rest = extent.some(session.senders[::-1], "sender", _DETAILS)
    for sender in senders:
        yield from _sender(sender, legend)
    yield from rest
    # A session that has only come up has no more to tell.
    if any(event.kind not in ("pending", "up") for event in session.timeline):
        yield Paragraph("timeline:")
        events, rest = extent.some(session.timeline, "event")
        for event in events:
            words = f"{event.kind.replace('-', ' ')}: " * (event.kind in _TONES)
            words += event.text
            if (frame := frame_words(event.file, event.frame)) not in words:
                words += f" ({frame})"
            time = legend.clock(event.time)
            yield Paragraph(f"{time}  {words}", indent=2, hang=len(time) + 2)
        yield from rest


def _sender(sender: SenderReport, legend: Legend) -> Iterator[Block]:
    who = legend.named(sender.sender or "any sender")
    yield Paragraph(f"{who}: {sender.state}, {sender.reason}", hang=4)
    yield from (Paragraph(line, indent=2, hang=2) for line in phrases.details(sender, legend))
    rows = []
    for router, label, protection in (phrases.recorded(hop, legend) for hop in sender.route):
        words = f"recorded hop {router}: label {label}, protection {protection}"
        rows.append(Row((router, label, protection), prose=[Paragraph(words, hang=2)]))
    if rows and all(row.cells[1:] == ("-", "-") for row in rows):
        hops = ", ".join(str(row.cells[0]) for row in rows)
        yield Paragraph(f"recorded route: {hops}", indent=2, hang=2)
    elif rows:
        yield Table(_ROUTE_COLUMNS, rows, indent=2)
