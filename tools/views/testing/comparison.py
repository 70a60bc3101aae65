"""``compare`` shows saved reports side by side, and what two routers would use together."""

from collections.abc import Iterator

from scapy_rsvpext.probe import Comparison, Use
from scapy_rsvpext.tools.terminal import console
from scapy_rsvpext.tools.views.document.model import (
    Block,
    Column,
    Fit,
    Line,
    Paragraph,
    Row,
    Section,
    Table,
)
from scapy_rsvpext.tools.views.document.text import READABLE, show
from scapy_rsvpext.tools.views.testing.verdicts import toned

_USES = {
    Use.YES: "They would use",
    Use.BROKEN: "They would try, and it would go wrong",
    Use.UNKNOWN: "The reports do not show",
    Use.NO: "They would not use",
}


def show_comparison(comparison: Comparison, only_differences: bool) -> None:
    out = console()
    width = out.width if out.is_terminal else READABLE
    show(_blocks(comparison, only_differences), out, width=width, prose=READABLE)


def _blocks(comparison: Comparison, only_differences: bool) -> Iterator[Block]:
    differing = dict.fromkeys(comparison.differences)
    noun = "check" if comparison.kind == "probe" else "case"
    numbers = [f"[{number}]" for number, _ in enumerate(comparison.names, 1)]
    for number, name, peer in zip(numbers, comparison.names, comparison.peers, strict=True):
        yield Line(f"{number} {name}  {peer}")
    rows = []
    for name in differing if only_differences else comparison.rows:
        cells = [toned(result or "-") for result in comparison.rows[name]]
        rows.append(Row([f"{'*' if name in differing else ' '} {name}", *cells]))
    if rows:
        yield Line()
        yield Table([Column(f"  {noun.title()}", fit=Fit.LIFT), *map(Column, numbers)], rows)
    verb = ("differs" if len(differing) == 1 else "differ") + " (*)" * bool(differing)
    yield from (Line(), Paragraph(f"{len(differing)} of {len(comparison.rows)} {noun}s {verb}."))
    if comparison.extensions:
        yield Section("With each other", _agreements(comparison), indent=0)


def _agreements(comparison: Comparison) -> Iterator[Paragraph]:
    for use, heading in _USES.items():
        by_reason: dict[str, list[str]] = {}
        for name, agreement in comparison.extensions.items():
            if agreement.use is use:
                by_reason.setdefault(agreement.reason, []).append(name)
        if by_reason or use is Use.YES:
            yield Paragraph(f"{heading}:{'' if by_reason else ' none of the extensions'}")
        for reason, names in by_reason.items():
            yield Paragraph(f"{', '.join(names)} ({reason})", indent=2, hang=2)
