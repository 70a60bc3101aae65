"""The page of a load report adds headline figures and curves to its tables."""

from collections.abc import Iterator, Sequence
from importlib.resources import files
from itertools import dropwhile, groupby, pairwise
from typing import NamedTuple

from scapy_rsvpext.load.report import LoadReport, Sample
from scapy_rsvpext.notation.units import rounded_time
from scapy_rsvpext.tools.views.document.markup import Markup, tag
from scapy_rsvpext.tools.views.document.model import Block, Paragraph, Tone
from scapy_rsvpext.tools.views.document.page import page
from scapy_rsvpext.tools.views.load import facts
from scapy_rsvpext.tools.views.load.curves import Series, Stretch, chart
from scapy_rsvpext.tools.views.load.facts import rate_words

_MOST_ROWS = 1000
#: A rate is the mean over at least so many events and seconds, or single ones would be spikes.
_LEAST_EVENTS, _LEAST_SECONDS = 20, 0.04


class _Step(NamedTuple):
    start: float
    end: float
    events: int

    @property
    def is_thin(self) -> bool:
        return self.events < _LEAST_EVENTS or self.end - self.start < _LEAST_SECONDS

    def joined(self, later: "_Step") -> "_Step":
        return _Step(self.start, later.end, self.events + later.events)


def load_page(report: LoadReport) -> str:
    """Return one HTML file with the LSPs' states, the curves over time, and the tables."""
    blocks: list[Block] = [
        tag("div", *_tiles(report), class_="tiles"),
        facts.summary(report),
        *facts.notes(report),
        tag("div", *_charts(report), class_="charts"),
        Paragraph("Each phase has its own time scale, so that a short one can be seen.", Tone.DIM),
        facts.listings(report, _MOST_ROWS),
    ]
    css = files(__package__).joinpath("report.css").read_text("ascii")
    return page(facts.title(report), blocks, css=css)


def _tiles(report: LoadReport) -> Iterator[Markup]:
    for count, label, colour in (
        (report.up, f"up, of {report.requested:,}", "good"),
        (report.pending, "pending", "warn"),
        (report.failed, "failed", "bad"),
        (report.flaps, "flaps", "bad"),
    ):
        yield tag("div", tag("b", f"{count:,}", class_=colour if count else None), label)
    yield tag("div", tag("b", rate_words(report.setup_rate)), "set-up rate")
    yield tag("div", tag("b", rounded_time(report.setup_time.p50)), "median set-up")


def _charts(report: LoadReport) -> Iterator[Markup]:
    timeline = report.timeline
    starts = [next(samples) for _, samples in groupby(timeline, lambda sample: sample.phase)]
    spans = [Stretch(one.phase, one.time, after.time) for one, after in pairwise(starts)]

    def over_time(title: str, *curves: Series) -> Markup:
        return chart(
            title,
            curves,
            lambda seconds: f"{round(seconds, 2 if seconds < 10 else 1):,.10g} s",
            spans=spans,
        )

    states = {"up": "good", "pending": "warn", "failed": "bad"}
    levels = [Series(n, c, [(s.time, getattr(s, n)) for s in timeline]) for n, c in states.items()]
    yield over_time("LSPs", *levels)
    yield over_time("Set-ups a second", Series("", "good", _rates(timeline, "set_up")))
    if report.churn or report.resize:
        # Beside the ramp's rate, these would lie flat on the axis.
        held = list(dropwhile(lambda sample: sample.phase != "hold", timeline))
        yield over_time(
            "Churn and resizes a second",
            Series("churn", "good", _rates(held, "set_up") if report.churn else []),
            Series("resizes", "accent", _rates(held, "resized") if report.resize else []),
        )
    yield over_time(
        "Messages a second",
        Series("sent", "accent", _rates(timeline, "sent")),
        Series("received", "warn", _rates(timeline, "received")),
    )
    if report.setup_curve:
        curve = Series("", "accent", list(enumerate(report.setup_curve)))
        yield chart("Set-up time, by percentile", [curve], lambda part: f"{part:g}%", rounded_time)


def _rates(timeline: Sequence[Sample], total: str) -> list[tuple[float, float]]:
    """The points form steps, which show how fast a running total grew.

    No step crosses from one phase to the next, so a short ramp is not averaged with a long hold.
    """
    points: list[tuple[float, float]] = []
    for _, pairs in groupby(pairwise(timeline), lambda pair: pair[0].phase):
        growth = [_Step(a.time, b.time, getattr(b, total) - getattr(a, total)) for a, b in pairs]
        for start, end, count in _smoothed(growth):
            if end > start:
                points += [(start, count / (end - start)), (end, count / (end - start))]
    return points


def _smoothed(growth: list[_Step]) -> list[_Step]:
    """Join a phase's steps until each has enough in it. Idle time at its ends stays apart."""
    busy = [number for number, step in enumerate(growth) if step.events]
    if not busy:
        return growth
    first, last = busy[0], busy[-1] + 1
    # The last of a few even events is followed by a gap like the others, which is not idle time.
    if (events := sum(step.events for step in growth)) > 1:
        gap = (growth[last - 1].end - growth[first].start) / (events - 1)
        until = growth[last - 1].end + gap
        last += sum(step.end <= until for step in growth[last:])
    else:
        first, last = 0, len(growth)
    steps: list[_Step] = []
    for step in growth[first:last]:
        steps.append(steps.pop().joined(step) if steps and steps[-1].is_thin else step)
    if len(steps) > 1 and steps[-1].is_thin:
        steps[-2:] = [steps[-2].joined(steps[-1])]
    return [*growth[:first], *steps, *growth[last:]]
