"""A session's ladder diagram, for the terminal or as Mermaid."""

from collections.abc import Iterator

from scapy_rsvpext.analysis.ladder import KEPT, Arrow, Ladder
from scapy_rsvpext.text import printable

_MARGIN = 19


def _label(arrow: Arrow) -> str:
    return printable(arrow.text) + (f" (x{arrow.count:,})" if arrow.count > 1 else "")


def ladder_lines(ladder: Ladder, start: float) -> Iterator[str]:
    """A line an arrow, with its words to the right. Refreshes are dotted."""
    step = max(map(len, ladder.nodes), default=0) + 3
    column = {node: index * step for index, node in enumerate(ladder.nodes)}
    rails = "|".ljust(step) * (len(ladder.nodes) - 1) + "|"
    yield f"{'frame':>6} {'seconds':>10}  {''.join(n.ljust(step) for n in ladder.nodes)}".rstrip()
    for index, arrow in enumerate(ladder.rungs):
        if index == KEPT and ladder.omitted:
            yield f"{'':{_MARGIN}}{rails}  ... {ladder.omitted:,} arrows left out"
        src, dst = column[arrow.src], column[arrow.dst]
        left, right = sorted((src, dst))
        shaft = ("." if arrow.refresh else "-") * (right - left - 2)
        drawn = f"{shaft}>" if src < dst else f"<{shaft}"
        line = rails[: left + 1] + drawn + rails[right:] if src != dst else rails
        yield f"{arrow.frame:6} {arrow.time - start:10.3f}  {line}  {_label(arrow)}"


def mermaid_lines(ladder: Ladder, title: str, start: float) -> Iterator[str]:
    names = {node: f"n{index}" for index, node in enumerate(ladder.nodes)}
    span = ",".join(dict.fromkeys(("n0", f"n{len(names) - 1}")))
    yield "sequenceDiagram"
    for node, name in names.items():
        yield f"    participant {name} as {_escaped(node)}"
    yield f"    Note over {span}: {_escaped(title)}"
    for index, arrow in enumerate(ladder.rungs):
        if index == KEPT and ladder.omitted:
            yield f"    Note over {span}: {ladder.omitted:,} arrows left out"
        line_style = "-->>" if arrow.refresh else "->>"
        text = _escaped(f"{arrow.time - start:.3f} s, frame {arrow.frame}, {_label(arrow)}")
        yield f"    {names[arrow.src]}{line_style}{names[arrow.dst]}: {text}"


def _escaped(text: str) -> str:
    """Anything that Mermaid, Markdown or HTML could act on becomes an entity code."""
    return "".join(
        c if c.isascii() and (c.isalnum() or c in " .,()/-") else f"#{ord(c)};"
        for c in printable(text)
    )
