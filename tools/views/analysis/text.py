"""The text of ``analyze`` first says what needs attention and why, and then gives the tables."""

from array import array
from collections.abc import Iterator, Sequence

from scapy_rsvpext.analysis.report import Report, SenderReport, SessionReport, SessionState
from scapy_rsvpext.analysis.report.model import OnDemand, StatusSummary
from scapy_rsvpext.notation.text import counted
from scapy_rsvpext.notation.units import rounded_time
from scapy_rsvpext.tools.views.analysis.phrases import bandwidth, details, recorded
from scapy_rsvpext.tools.views.analysis.tables import Extent, problems, tables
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
#: A capture in which any of these is used is about the drafts, and so about what refreshes cost.
_DRAFTS = {"base", "compressed", "strong", "order", "hierarchical", "fem", "redo"}
_SESSION_COLUMNS = (
    *map(Column, ("State", "Name", "From", "To")),
    Column("Bandwidth", number=True),
    Column("Labels", number=True, fit=Fit.DROP),
    Column("Set-up", number=True, fit=Fit.DROP),
)
_ROUTE_COLUMNS = (Column("Recorded route"), Column("Label"), Column("Protection"))


def capture_text(
    report: Report, *, everything: bool = False, savings: bool = False, chosen: bool = False
) -> Iterator[Block]:
    """With ``chosen``, the sessions are a choice, and only their neighbours are shown."""
    savings = savings or bool(_DRAFTS & report.extensions)
    extent = Extent(everything=everything, savings=savings, chosen=chosen)
    capture = report.capture
    words = f"{counted(capture.messages, 'RSVP message')} in {rounded_time(capture.duration)}"
    if capture.damaged:
        words += f", {capture.damaged:,} damaged and passed over"
    yield Paragraph(f"{capture.name}: {words}{'' if capture.complete else '; read only in part'}")
    yield Paragraph(report.headline(), Tone.BOLD)
    standings = report.overview()
    yield from _answers(report, standings, extent)
    yield from problems(report, extent)
    by_state = (n for state in _TONES for n, s in enumerate(standings) if s.state is state)
    if sessions := OnDemand(array("L", by_state), report.sessions.__getitem__):
        yield Section("Sessions", _sessions(sessions, capture.start or 0.0, extent))
    yield from tables(report, extent)


def _answers(report: Report, standings: list[StatusSummary], extent: Extent) -> Iterator[Block]:
    """Sessions that need attention for one reason are told together."""
    firsts: dict[object, int] = {}
    later: dict[int, list[int]] = {}
    for n, (_, cause, _) in enumerate(standings):
        if cause is not None and firsts.setdefault(cause, n) != n:
            later.setdefault(firsts[cause], []).append(n)
    # In the order of Report.causes(), which would build every row.
    order = sorted(firsts.values(), key=lambda n: -len(later.get(n, ())))
    order.sort(key=lambda n: standings[n].urgency)
    shown, rest = extent.some(order, "answer", _ANSWERS, indent=2)
    for index in shown:
        first, others = report.sessions[index], later.get(index)
        is_up = first.state is SessionState.UP
        title = f"{first.title} {first.state.predicate}{', but' * is_up}"
        yield Line()
        yield Paragraph(title, Tone.BOLD | (Tone.WARN if is_up else _TONES[first.state]))
        for words in [first.reason] * (not is_up) + first.notes:
            yield Paragraph(words, indent=2, hang=2)
        if others:
            names = ", ".join(report.sessions[n].title for n in others[:3])
            names += ", ..." * (len(others) > 3)
            how = "failed there in the same way" if first.state == "failed" else "likewise"
            yield Paragraph(f"{len(others):,} more {how}: {names}", indent=2, hang=2)
    yield from rest


def _sessions(sessions: Sequence[SessionReport], start: float, extent: Extent) -> Iterator[Block]:
    some, rest = extent.some(sessions, "session")
    shown = list(some)
    yield Table(_SESSION_COLUMNS, list(map(_row, shown)))
    yield from rest
    if len(sessions) > _DETAILS and not extent.everything:
        yield Paragraph("--session NAME shows a session's routes and messages", Tone.DIM)
        return
    for session in shown:
        yield Line()
        yield Section(session.title, _story(session, start, extent), minor=True)


def _row(session: SessionReport) -> Row:
    tone = _TONES[session.state]
    cells = (
        Span(session.state, tone),
        session.name or "-",
        session.source or "-",
        session.session,
        bandwidth(session),
        " ".join(map(str, session.labels)) or "-",
        rounded_time(session.setup_time),
    )
    prose = (
        Paragraph(f"{session.state:9}  {session.title}", tone, hang=11),
        Paragraph(f"from {session.source or 'any sender'}, {bandwidth(session)}", indent=11),
    )
    return Row(cells, prose=prose)


def _story(session: SessionReport, start: float, extent: Extent) -> Iterator[Block]:
    if session.earlier_senders:
        yield Paragraph(f"{counted(session.earlier_senders, 'earlier sender')} not kept")
    senders, rest = extent.some(session.senders[::-1], "sender", _DETAILS)
    for sender in senders:
        yield from _sender(sender)
    yield from rest
    # A session that has only come up has no more to tell.
    if any(event.kind not in ("pending", "up") for event in session.timeline):
        yield Paragraph("timeline:")
        events, rest = extent.some(session.timeline, "event")
        for event in events:
            words = f"{event.kind.replace('-', ' ')}: " * (event.kind in _TONES)
            yield Paragraph(f"{event.time - start:9.3f} s  {words}{event.text}", hang=13)
        yield from rest


def _sender(sender: SenderReport) -> Iterator[Block]:
    yield Paragraph(f"{sender.sender or 'any sender'}: {sender.state}, {sender.reason}", hang=4)
    yield from (Paragraph(line, indent=2, hang=2) for line in details(sender))
    rows = []
    for router, label, protection in map(recorded, sender.route):
        words = f"recorded hop {router}: label {label}, protection {protection}"
        rows.append(Row((router, label, protection), prose=[Paragraph(words, hang=2)]))
    if rows:
        yield Table(_ROUTE_COLUMNS, rows, indent=2)
