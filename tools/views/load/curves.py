"""Line charts are inline SVG in the page's colours, so they follow light and dark."""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import NamedTuple

from scapy_rsvpext.tools.views.document.markup import Markup, tag

_WIDTH, _HEIGHT = 520, 230
_LEFT, _RIGHT, _TOP, _BOTTOM = 72, 495, 22, 205
#: This is the width of a letter on a phone, where letters are largest.
_LETTER = 8
#: A stretch gets at least this share of the axis, however short it was.
_LEAST_SHARE = 0.25


class Series(NamedTuple):
    name: str
    #: A class of the page that sets a colour.
    colour: str
    points: Sequence[tuple[float, float]]


class Stretch(NamedTuple):
    """A named stretch of the horizontal axis. It has its own scale, and ticks at its ends."""

    name: str
    start: float
    end: float


def chart(
    title: str,
    curves: Sequence[Series],
    x_words: Callable[[float], str],
    y_words: Callable[[float], str] = lambda value: f"{value:,.10g}",
    spans: Sequence[Stretch] = (),
) -> Markup:
    curves = [curve for curve in curves if curve.points]
    points = [point for curve in curves for point in curve.points]
    right = max((x for x, _ in points), default=0) or 1
    highest = max((y for _, y in points), default=0) or 1
    y_step, x_step = _step(highest), _step(right)
    y_ticks = [y_step * n for n in range(math.ceil(highest / y_step) + 1)]

    spans = [span for span in spans if span.end > span.start]
    stretches = spans or [Stretch("", 0, right)]
    starts = [stretch.start for stretch in stretches]
    shares = [max((each.end - each.start) / right, _LEAST_SHARE) for each in stretches]
    edges = list(accumulate(shares, initial=0))

    def across(x: float) -> float:
        number = max(bisect_right(starts, x) - 1, 0)
        _, start, end = stretches[number]
        share = edges[number] + shares[number] * (x - start) / (end - start)
        return round(_LEFT + share / edges[-1] * (_RIGHT - _LEFT), 1)

    def up(y: float) -> float:
        return round(_BOTTOM - y / y_ticks[-1] * (_BOTTOM - _TOP), 1)

    parts = []
    for number, span in enumerate(spans):
        start, width = across(span.start), round(across(span.end) - across(span.start), 1)
        if number % 2 == 0:
            parts.append(tag("rect", x=start, y=_TOP, width=width, height=_BOTTOM - _TOP))
        if width >= _LETTER * len(span.name):
            parts.append(tag("text", span.name, x=start + width / 2, y=14, text_anchor="middle"))
    for y in y_ticks:
        parts.append(tag("line", x1=_LEFT, x2=_RIGHT, y1=up(y), y2=up(y)))
        parts.append(tag("text", y_words(y), x=_LEFT - 6, y=up(y) + 4, text_anchor="end"))
    even = [x_step * n for n in range(int(right / x_step) + 1)]
    free = -math.inf
    for x in [*starts, spans[-1].end] if spans else even:
        half = _LETTER * len(x_words(x)) / 2
        if across(x) - half >= free:
            parts.append(tag("text", x_words(x), x=across(x), y=_BOTTOM + 18, text_anchor="middle"))
            free = across(x) + half
    for curve in reversed(curves):
        line = " ".join(f"{across(x)},{up(y)}" for x, y in curve.points)
        parts.append(tag("polyline", points=line, class_=curve.colour))
    legend = [tag("span", curve.name, class_=curve.colour) for curve in curves if curve.name]
    picture = tag("svg", *parts, viewBox=f"0 0 {_WIDTH} {_HEIGHT}", role="img", aria_label=title)
    return tag("figure", tag("figcaption", tag("b", title), *legend), picture)


def _step(most: float) -> float:
    """A step is 1, 2 or 5 times a power of ten, and at most five steps reach ``most``."""
    power = 10.0 ** math.floor(math.log10(most / 5))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor * 5 >= most)
