"""The comparison of two networks lists the tunnels that changed, and then each link's load."""

from collections.abc import Iterator, Mapping

from scapy_rsvpext.analysis.comparison import LinkChange, NetworkComparison, TunnelChange
from scapy_rsvpext.notation.units import format_rate
from scapy_rsvpext.tools.views.document.model import (
    Block,
    Column,
    Fit,
    Paragraph,
    Row,
    Section,
    Span,
    Table,
    Tone,
    numbers,
)

_TONES = {"down": Tone.BAD, "gone": Tone.BAD, "up": Tone.GOOD, "new": Tone.GOOD}
_TUNNEL_COLUMNS = (
    Column("Change"),
    Column("Tunnel", fit=Fit.LIFT),
    Column("Before", fit=Fit.FOLD),
    Column("After", fit=Fit.FOLD),
)
_LINK_COLUMNS = (Column("Link"), *numbers("LSPs before", "After", "Bandwidth before", "After"))


def comparison_blocks(comparison: NetworkComparison, differences: bool) -> Iterator[Block]:
    """With ``differences``, a link whose load is the same is left out."""
    names = comparison.router_names
    yield Paragraph(f"From the end of {comparison.before} to the end of {comparison.after}")
    yield Paragraph(comparison.headline(), Tone.BOLD)
    if not comparison.complete:
        yield Paragraph("A capture could be read only in part.", Tone.NOTE)
    if comparison.changes:
        rows = [_tunnel(change, names) for change in comparison.changes]
        yield Section("Tunnels", [Table(_TUNNEL_COLUMNS, rows)])
    links = [link for link in comparison.links if not differences or link.has_changed]
    links.sort(key=lambda each: -abs((each.bandwidth_after or 0) - (each.bandwidth_before or 0)))
    if links:
        rows = [_link(link, names) for link in links]
        yield Section("Links, the most changed first", [Table(_LINK_COLUMNS, rows)])


def _tunnel(change: TunnelChange, names: Mapping[str, str]) -> Row:
    def words(value: object) -> str:
        if isinstance(value, tuple):
            return " > ".join(names.get(each, each) if each else "..." for each in value)
        if isinstance(value, float):
            return format_rate(value)
        return str(value or ("not seen, nor are its links" if change.out_of_sight else "not seen"))

    kind = Span(change.change, _TONES.get(change.change, Tone.WARN))
    cells = kind, change.name or change.session, words(change.before), words(change.after)
    return Row(cells, prose=[Paragraph(f"{cells[1]}: {kind.text}, {cells[2]}; now {cells[3]}")])


def _link(link: LinkChange, names: Mapping[str, str]) -> Row:
    ends = " > ".join(names.get(end, end) for end in (link.from_, link.to))
    lsps = ["not seen" if n is None else f"{n:,}" for n in (link.lsps_before, link.lsps_after)]
    rates = [
        "-" if rate is None else format_rate(rate)
        for rate in (link.bandwidth_before, link.bandwidth_after)
    ]
    prose = f"{ends}: LSPs {lsps[0]}, now {lsps[1]}; {rates[0]}, now {rates[1]}"
    return Row((ends, *lsps, *rates), prose=[Paragraph(prose, hang=2)])
