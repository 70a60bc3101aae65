"""The text and the page of an ``analyze`` report both show these tables.

A new table is a function here, and a line in ``tables``.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

from scapy_rsvpext.analysis.report import NeighborReport, Report
from scapy_rsvpext.codec.problems import Severity
from scapy_rsvpext.notation.text import counted
from scapy_rsvpext.tools.views.analysis.phrases import conduct
from scapy_rsvpext.tools.views.document.model import (
    Block,
    Column,
    Paragraph,
    Row,
    Section,
    Span,
    Table,
    Tone,
    numbers,
)

_Item = TypeVar("_Item")

_PAGE_ROWS = 100


@dataclass(frozen=True, slots=True)
class Extent:
    """This says how much of a report is shown. A page has room for more than text has."""

    page: bool = False
    everything: bool = False
    savings: bool = False
    #: The sessions are a choice, so only their neighbours are shown.
    chosen: bool = False

    def some(
        self, items: Sequence[_Item], noun: str, in_text: int = 30, indent: int = 0
    ) -> tuple[Sequence[_Item], list[Paragraph]]:
        """Return the items to show, and the remark on the others if there are any."""
        most = _PAGE_ROWS if self.page else in_text
        if self.everything or len(items) <= most:
            return items, []
        words = f"... and {counted(len(items) - most, f'more {noun}')}; --all shows them"
        return items[:most], [Paragraph(words + "." * self.page, Tone.DIM, indent)]


def tables(report: Report, extent: Extent) -> Iterator[Section]:
    """These sections follow the problems and the sessions."""
    parts = [_routers(report, extent), _neighbors(report, extent)]
    for part in reversed(parts) if extent.page else parts:
        yield from part
    yield from _savings(report, extent)


def problems(report: Report, extent: Extent) -> Iterator[Section]:
    shown, rest = extent.some(report.problems, "problem", 16)
    rows, advised = [], None
    for each in shown:
        tone = Tone.BAD if each.severity is Severity.ERROR else Tone.WARN
        ends = f"{each.src} > {each.dst or '?'}" if each.src else ""
        times = f"{each.count:,} times" if each.count > 1 else ""
        place = ", ".join(filter(None, (f"frame {each.frame}", ends, times)))
        advice = f"Next: {each.advice}"
        prose = [
            Paragraph(f"{each.severity} {each.code}: {place}", tone, hang=4),
            Paragraph(each.text, indent=2),
        ]
        if each.advice != advised:
            prose.append(Paragraph(advice, indent=2, hang=6))
        advised = each.advice
        code = Span(each.code, Tone.CODE | tone)
        words = (each.text, Span(advice, Tone.DIM, apart=True))
        seconds = f"{each.time - (report.capture.start or 0.0):.3f}"
        rows.append(
            Row((code, words, ends, str(each.frame), seconds, f"{each.count:,}"), prose=prose)
        )
    columns = [*map(Column, ("Problem", "What the capture shows", "Between"))]
    columns += numbers("Frame", "Seconds", "Times")
    if rows:
        yield Section("Problems", [Table(columns, rows, wordy=True), *rest], anchor="problems")
    elif extent.page:
        none = Paragraph("None was found in the messages or between neighbours.", Tone.DIM)
        yield Section("Problems", [none], anchor="problems")


def _routers(report: Report, extent: Extent) -> Iterator[Section]:
    shown, rest = extent.some(report.routers, "router", 8)
    rows = []
    for router in shown:
        others = ", ".join(address for address in router.addresses if address != router.name)
        every = dict.fromkeys(f"{each.kind}, frame {each.frame}" for each in router.evidence)
        firsts = {each.kind: each.frame for each in reversed(router.evidence)}
        brief = "; ".join(f"{kind}, frame {frame}" for kind, frame in firsts.items())
        prose = Paragraph(f"{router.name} is also {others} ({brief})", hang=2)
        rows.append(Row((router.name, others, "; ".join(every)), prose=[prose]))
    if rows:
        columns = [*map(Column, ("Router", "Is also", "Evidence"))]
        yield Section("Routers with several addresses", [Table(columns, rows, wordy=True), *rest])


def _neighbors(report: Report, extent: Extent) -> Iterator[Section]:
    pairs = _neighbors_of_sessions(report) if extent.chosen else report.neighbors
    shown, rest = extent.some(pairs, "pair")
    if rows := [row for pair in shown for row in _directions(pair)]:
        columns = [*map(Column, ("From", "To", "Sent", "Agreed extensions", "Notes"))]
        yield Section("Neighbours", [Table(columns, rows, wordy=True), *rest])


def _directions(pair: NeighborReport) -> Iterator[Row]:
    """Each direction has a row. The prose of the first also names the pair."""
    (one, other), unknown = pair.addresses, "an unknown next hop"
    agreed, one_way = ", ".join(pair.agreed), "one direction seen" * (len(pair.directions) < 2)
    terms = one_way or f"agreed on {agreed or 'no extension'}"
    prose: list[Block] = [Paragraph(f"{one} and {other or unknown}: {terms}", Tone.BOLD, hang=4)]
    for each in pair.directions:
        sent = ", ".join(f"{count:,} {title}" for title, count in each.messages.items())
        prose.append(Paragraph(f"{each.src} sent {sent}", indent=2, hang=4))
        prose += [Paragraph(line, indent=4, hang=2) for line in conduct(each)]
        notes = [Span(line, apart=True) for line in conduct(each)]
        yield Row(
            (each.src, each.dst or unknown, sent, agreed or one_way or "-", notes), prose=prose
        )
        prose = []


def _savings(report: Report, extent: Extent) -> Iterator[Section]:
    if extent.savings and report.savings:
        count = report.savings[0].refreshes
        what = "refreshes" if extent.page else "refresh" if count == 1 else f"{count:,} refreshes"
        rows = [
            Row((each.scheme, f"{each.packets:,}", f"{each.bytes:,}", f"{each.saved:.1%}"))
            for each in report.savings
        ]
        columns = [Column("Scheme"), *numbers("Packets", "Bytes", "Saved")]
        yield Section(f"Cost of the {what}", [Table(columns, rows)])


def _neighbors_of_sessions(report: Report) -> list[NeighborReport]:
    """Find the pairs of routers between which a session, or a backup of it, was seen."""
    names = report.router_names()

    def routers(*addresses: str | None) -> frozenset[str | None]:
        return frozenset(address and names.get(address, address) for address in addresses)

    hops = [
        hop
        for session in report.sessions
        for sender in session.senders
        for hops in (sender.hops, *(backup.hops for backup in sender.backups))
        for hop in hops
    ]
    links = {routers(hop.upstream, hop.downstream) for hop in hops}
    # Where nothing answered, any neighbour of the sender may be the one at fault.
    unanswered = routers(*(hop.upstream for hop in hops if hop.downstream is None))
    return [
        pair
        for pair in report.neighbors
        if (ends := routers(*pair.addresses)) in links or ends & unanswered
    ]
