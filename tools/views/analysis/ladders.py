"""This module draws a session's ladder diagram, for the terminal or as Mermaid."""

from collections.abc import Iterator

from scapy_rsvpext.analysis.report import Arrow, Ladder
from scapy_rsvpext.notation.text import printable
from scapy_rsvpext.tools.views.analysis.legend import Legend, frame_number, frame_words
from scapy_rsvpext.tools.views.document.wrapping import wrapped

#: With less room than this for an arrow's words, the routers are numbered to narrow their columns.
_LEAST_ROOM, _NARROW = 30, 5


def _label(arrow: Arrow, legend: Legend) -> str:
    return printable(legend.named(arrow.text)) + (f" (x{arrow.count:,})" if arrow.count > 1 else "")


def ladder_lines(ladder: Ladder, title: str, legend: Legend, width: int) -> Iterator[str]:
    """Each arrow has its words to the right, on one line or more. Refreshes are dotted."""
    yield from wrapped(title, width)
    routers = list(dict.fromkeys(map(legend.router, ladder.nodes)))
    heads = list(map(printable, routers))
    step = max([_NARROW, *map(len, heads)]) + 3
    stamps = [("frame", "time")]
    stamps += [
        (frame_number(each.file, each.frame), legend.clock(each.time)) for each in ladder.rungs
    ]
    frame_width, time_width = (max(6, *map(len, column)) for column in zip(*stamps, strict=True))
    head, *margins = [f"{printable(a):>{frame_width}}  {b:>{time_width}}  " for a, b in stamps]
    if len(head) + step * (len(heads) - 1) + max(_LEAST_ROOM, step) > width:
        yield from (f"{number:6}: {node}" for number, node in enumerate(heads, 1))
        heads, step = [str(number + 1) for number in range(len(heads))], _NARROW
    column = {router: index * step for index, router in enumerate(routers)}
    rails = "|".ljust(step) * (len(routers) - 1) + "|"
    room, blank = width - len(head) - len(rails) - 2, " " * len(head) + rails
    yield head + "".join(each.ljust(step) for each in heads).rstrip()
    for index, arrow in enumerate(ladder.rungs):
        if index == ladder.gap and ladder.omitted:
            yield f"{blank}  ... {ladder.omitted:,} arrows left out"
        src, dst = column[legend.router(arrow.src)], column[legend.router(arrow.dst)]
        left, right = sorted((src, dst))
        shaft = ("." if arrow.refresh else "-") * (right - left - 2)
        drawn = f"{shaft}>" if src < dst else f"<{shaft}"
        line = rails[: left + 1] + drawn + rails[right:] if src != dst else rails
        first, *rest = wrapped(_label(arrow, legend), room)
        yield f"{margins[index]}{line}  {first}"
        yield from (f"{blank}  {words}" for words in rest)


def mermaid_lines(ladder: Ladder, title: str, legend: Legend) -> Iterator[str]:
    routers = dict.fromkeys(map(legend.router, ladder.nodes))
    names = {router: f"n{index}" for index, router in enumerate(routers)}
    span = ",".join(dict.fromkeys(("n0", f"n{len(names) - 1}")))
    yield "sequenceDiagram"
    for node, name in names.items():
        yield f"    participant {name} as {_escaped(node)}"
    yield f"    Note over {span}: {_escaped(title)}"
    for index, arrow in enumerate(ladder.rungs):
        if index == ladder.gap and ladder.omitted:
            yield f"    Note over {span}: {ladder.omitted:,} arrows left out"
        line_style = "-->>" if arrow.refresh else "->>"
        src, dst = names[legend.router(arrow.src)], names[legend.router(arrow.dst)]
        stamp = f"{legend.clock(arrow.time)}, {frame_words(arrow.file, arrow.frame)}"
        text = _escaped(f"{stamp}, {_label(arrow, legend)}")
        yield f"    {src}{line_style}{dst}: {text}"


def _escaped(text: str) -> str:
    """Anything that Mermaid, Markdown or HTML could act on becomes an entity code."""
    return "".join(
        c if c.isascii() and (c.isalnum() or c in " .,()/-") else f"#{ord(c)};"
        for c in printable(text)
    )
