"""A session's ladder diagram, for the terminal or as Mermaid."""

from collections.abc import Iterator

from scapy_rsvpext.analysis.report import Arrow, Ladder
from scapy_rsvpext.notation.text import printable
from scapy_rsvpext.tools.views.document.wrapping import wrapped

_MARGIN = 19
#: With less room than this for an arrow's words, the routers are numbered to narrow their columns.
_LEAST_ROOM, _NARROW = 30, 5


def _label(arrow: Arrow) -> str:
    return printable(arrow.text) + (f" (x{arrow.count:,})" if arrow.count > 1 else "")


def ladder_lines(ladder: Ladder, title: str, start: float, width: int) -> Iterator[str]:
    """Each arrow has its words to the right, on one line or more. Refreshes are dotted."""
    yield from wrapped(title, width)
    heads, step = ladder.nodes, max(map(len, ladder.nodes), default=0) + 3
    if _MARGIN + step * (len(heads) - 1) + max(_LEAST_ROOM, step) > width:
        yield from (f"{number:6}: {node}" for number, node in enumerate(heads, 1))
        heads, step = [str(number + 1) for number in range(len(heads))], _NARROW
    column = {node: index * step for index, node in enumerate(ladder.nodes)}
    rails = "|".ljust(step) * (len(ladder.nodes) - 1) + "|"
    room, blank = width - _MARGIN - len(rails) - 2, " " * _MARGIN + rails
    yield f"{'frame':>6} {'seconds':>10}  {''.join(head.ljust(step) for head in heads)}".rstrip()
    for index, arrow in enumerate(ladder.rungs):
        if index == ladder.gap and ladder.omitted:
            yield f"{blank}  ... {ladder.omitted:,} arrows left out"
        src, dst = column[arrow.src], column[arrow.dst]
        left, right = sorted((src, dst))
        shaft = ("." if arrow.refresh else "-") * (right - left - 2)
        drawn = f"{shaft}>" if src < dst else f"<{shaft}"
        line = rails[: left + 1] + drawn + rails[right:] if src != dst else rails
        first, *rest = wrapped(_label(arrow), room)
        yield f"{arrow.frame:6} {arrow.time - start:10.3f}  {line}  {first}"
        yield from (f"{blank}  {words}" for words in rest)


def mermaid_lines(ladder: Ladder, title: str, start: float) -> Iterator[str]:
    names = {node: f"n{index}" for index, node in enumerate(ladder.nodes)}
    span = ",".join(dict.fromkeys(("n0", f"n{len(names) - 1}")))
    yield "sequenceDiagram"
    for node, name in names.items():
        yield f"    participant {name} as {_escaped(node)}"
    yield f"    Note over {span}: {_escaped(title)}"
    for index, arrow in enumerate(ladder.rungs):
        if index == ladder.gap and ladder.omitted:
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
