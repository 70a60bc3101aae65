"""The page of a load report adds headline figures and curves to its tables."""

from collections.abc import Iterator, Sequence
from importlib.resources import files
from itertools import groupby, pairwise

from scapy_rsvpext.load.report import LoadReport, Sample
from scapy_rsvpext.notation.units import rounded_time
from scapy_rsvpext.tools.views.document.markup import Markup, tag
from scapy_rsvpext.tools.views.document.model import Block
from scapy_rsvpext.tools.views.document.page import page
from scapy_rsvpext.tools.views.load import facts
from scapy_rsvpext.tools.views.load.curves import Series, Stretch, chart
from scapy_rsvpext.tools.views.load.facts import rate_words

_MOST_ROWS = 1000
#: A rate is the mean over at least this share of the run, or single messages would be spikes.
_RATE_WINDOW = 1 / 80


def load_page(report: LoadReport) -> str:
    """Return one HTML file with the LSPs' states, the curves over time, and the tables."""
    blocks: list[Block] = [
        tag("div", *_tiles(report), class_="tiles"),
        facts.summary(report),
        *facts.notes(report),
        tag("div", *_charts(report), class_="charts"),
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
        return chart(title, curves, lambda seconds: f"{seconds:,.10g} s", spans=spans)

    states = {"up": "good", "pending": "warn", "failed": "bad"}
    levels = [Series(n, c, [(s.time, getattr(s, n)) for s in timeline]) for n, c in states.items()]
    yield over_time("LSPs", *levels)
    yield over_time("Set-ups a second", Series("", "good", _rates(timeline, "set_up")))
    yield over_time(
        "Messages a second",
        Series("sent", "accent", _rates(timeline, "sent")),
        Series("received", "warn", _rates(timeline, "received")),
    )
    if report.setup_curve:
        curve = Series("", "accent", list(enumerate(report.setup_curve)))
        yield chart("Set-up time, by percentile", [curve], lambda part: f"{part:g}%", rounded_time)


def _rates(timeline: Sequence[Sample], total: str) -> list[tuple[float, float]]:
    """The points form steps, which show how fast a running total grew in each window."""
    points: list[tuple[float, float]] = []
    start = timeline[0]
    for sample in timeline:
        if (seconds := sample.time - start.time) > timeline[-1].time * _RATE_WINDOW:
            rate = (getattr(sample, total) - getattr(start, total)) / seconds
            points += [(start.time, rate), (sample.time, rate)]
            start = sample
    return points
