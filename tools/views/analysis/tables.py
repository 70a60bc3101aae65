"""The text and the page of an ``analyze`` report both show these tables.

A new table is a function here, and a line in ``tables``.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import TypeVar

from scapy_rsvpext.analysis.report import Finding, NeighborReport, Report
from scapy_rsvpext.codec.problems import Severity
from scapy_rsvpext.notation.text import counted
from scapy_rsvpext.notation.units import format_rate
from scapy_rsvpext.tools.views.analysis.legend import Legend, frame_number, frame_words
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
#: A capture in which any of these is used is about the drafts, and so about what refreshes cost.
DRAFTS = {"base", "compressed", "strong", "order", "hierarchical", "fem", "redo"}


@dataclass(frozen=True, slots=True)
class Extent:
    """This says how much of a report is shown. A page has room for more than text has."""

    page: bool = False
    everything: bool = False
    savings: bool = False
    links: bool = False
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


def tables(report: Report, extent: Extent, legend: Legend) -> Iterator[Section]:
    """These sections follow the problems and the sessions."""
    yield from _links(report, extent, legend)
    parts = [_routers(report, extent), _neighbors(report, extent, legend)]
    for part in reversed(parts) if extent.page else parts:
        yield from part
    yield from _savings(report, extent)


def problems(report: Report, extent: Extent, legend: Legend) -> Iterator[Section]:
    shown, rest = extent.some(_alike(report.problems, extent), "problem", 16)
    rows, advised = [], None
    for each, *others in shown:
        tone = Tone.BAD if each.severity is Severity.ERROR else Tone.WARN
        ends = legend.named(f"{each.src} > {each.dst or '?'}") if each.src else ""
        times = f"{each.count:,} times" if each.count > 1 else ""
        time, frame = legend.clock(each.time), frame_words(each.file, each.frame)
        place = ", ".join(filter(None, (frame, time, ends, times)))
        advice = f"Next: {each.advice}"
        prose = [
            Paragraph(f"{each.severity} {each.code}: {place}", tone, hang=4),
            Paragraph(each.text, indent=2),
        ]
        if others:
            words = f"{len(others):,} more of this kind here; --all shows them"
            prose.append(Paragraph(words, Tone.DIM, indent=2))
        if each.advice != advised:
            prose.append(Paragraph(advice, indent=2, hang=6))
        advised = each.advice
        code = Span(each.code, Tone.CODE | tone)
        story = (each.text, Span(advice, Tone.DIM, apart=True))
        frame = frame_number(each.file, each.frame)
        rows.append(Row((code, story, ends, frame, time, f"{each.count:,}"), prose=prose))
    columns = [*map(Column, ("Problem", "What the capture shows", "Between"))]
    columns += numbers("Frame", "Time", "Times")
    if rows:
        yield Section("Problems", [Table(columns, rows, wordy=True), *rest], anchor="problems")
    elif extent.page:
        none = Paragraph("None was found in the messages or between neighbours.", Tone.DIM)
        yield Section("Problems", [none], anchor="problems")


def _alike(found: list[Finding], extent: Extent) -> list[list[Finding]]:
    """Text tells once of a problem that several sessions have between the same two routers."""
    groups: dict[object, list[Finding]] = {}
    for n, each in enumerate(found):
        is_folded = each.session and each.src and not (extent.page or extent.everything)
        groups.setdefault((each.code, each.src, each.dst) if is_folded else n, []).append(each)
    return list(groups.values())


def _links(report: Report, extent: Extent, legend: Legend) -> Iterator[Section]:
    """The fullest come first. Whoever asks for this table gets all of it."""
    if not extent.links:
        return
    rows = []
    for link in sorted(report.links, key=lambda each: (-each.bandwidth, -each.lsps)):
        ends = (legend.glossed(link.from_), legend.glossed(link.to))
        rows.append(Row((*ends, f"{link.lsps:,}", format_rate(link.bandwidth))))
    table = Table([Column("From"), Column("To"), *numbers("LSPs", "Bandwidth")], rows)
    none = Paragraph("No link is seen with both its ends.", Tone.DIM)
    yield Section("Links, as reserved at the end", [table if rows else none])


def _routers(report: Report, extent: Extent) -> Iterator[Section]:
    """What a names file said is not said back."""
    shown, rest = extent.some([each for each in report.routers if each.evidence], "router", 8)
    rows = []
    for router in shown:
        others = ", ".join(address for address in router.addresses if address != router.name)
        every = {f"{e.kind}, {frame_words(e.file, e.frame)}": e.kind for e in router.evidence}
        brief = "; ".join({kind: words for words, kind in reversed(every.items())}.values())
        prose = Paragraph(f"{router.name} is also {others} ({brief})", hang=2)
        rows.append(Row((router.name, others, "; ".join(every)), prose=[prose]))
    if rows:
        columns = [*map(Column, ("Router", "Is also", "Evidence"))]
        yield Section("Routers with several addresses", [Table(columns, rows, wordy=True), *rest])


def _neighbors(report: Report, extent: Extent, legend: Legend) -> Iterator[Section]:
    pairs = _neighbors_of_sessions(report) if extent.chosen else report.neighbors
    # Each row is built as it is read, so only the places of the notable ones are held.
    places = range(len(pairs))
    notable = places if extent.everything else list(compress(places, map(_is_notable, pairs)))
    shown, rest = extent.some(notable, "pair")
    if others := len(pairs) - len(notable):
        words = f"{counted(others, 'other pair' if notable else 'pair')} with nothing notable"
        rest.append(Paragraph(f"{words}; --all shows them{'.' * extent.page}", Tone.DIM))
    if rows := [row for place in shown for row in _directions(pairs[place], legend)]:
        columns = [*map(Column, ("From", "To", "Sent", "Agreed extensions", "Notes"))]
        yield Section("Neighbours", [Table(columns, rows, wordy=True), *rest])
    elif rest:
        yield Section("Neighbours", rest)


def _is_notable(pair: NeighborReport) -> bool:
    """Something went amiss, the two differ in what they offer, or they use one of the drafts."""
    directions = pair.directions
    if None in pair.addresses and "Path" in directions[0].messages:
        return True  # Nothing has answered.
    mishaps = (
        count
        for each in directions
        for count in (
            each.restarts,
            each.hello_losses,
            each.hello_resets,
            each.retransmissions,
            each.never_acknowledged,
            each.requested_ids,
            each.rejected_ids,
        )
    )
    offers = {frozenset(each.advertised) for each in directions}
    used = {name for each in directions for name in each.used}
    return any(mishaps) or len(offers) > 1 or bool(DRAFTS & {*used, *pair.agreed})


def _directions(pair: NeighborReport, legend: Legend) -> Iterator[Row]:
    """Each direction has a row. The prose of the first also names the pair."""
    (one, other), unknown = pair.addresses, "an unknown next hop"
    agreed = ", ".join(pair.agreed)
    one_way = ("one direction seen" if other else "no answer seen") * (len(pair.directions) < 2)
    terms = one_way or f"agreed on {agreed or 'no extension'}"
    both = legend.glossed(f"{one} and {other or unknown}")
    prose: list[Block] = [Paragraph(f"{both}: {terms}", Tone.BOLD, hang=4)]
    for each in pair.directions:
        sent = ", ".join(f"{count:,} {title}" for title, count in each.messages.items())
        prose.append(Paragraph(f"{legend.name(each.src)} sent {sent}", indent=2, hang=4))
        prose += [Paragraph(line, indent=4, hang=2) for line in conduct(each)]
        notes = [Span(line, apart=True) for line in conduct(each)]
        ends = legend.glossed(each.src), legend.glossed(each.dst or unknown)
        yield Row((*ends, sent, agreed or one_way or "-", notes), prose=prose)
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
