"""The rows of ``simulate network`` become tables and bars here, as means over their seeds."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from scapy_rsvpext.errors import InputError
from scapy_rsvpext.notation.units import format_duration
from scapy_rsvpext.simulation.estimates import batch_means
from scapy_rsvpext.tools.views.document import model
from scapy_rsvpext.tools.views.document.text import plain_text
from scapy_rsvpext.tools.views.experiments.plots import MAX_CURVES, Curve, Panel
from scapy_rsvpext.tools.views.experiments.rows import Row

MAX_PLOTTED_EVENTS = 20
_MBPS = 125_000


@dataclass(frozen=True)
class _Measure:
    key: str
    heading: str
    #: A panel has this title, and this unit. Without a title it is not drawn.
    title: str = ""
    unit: str = ""
    #: The table says this where a run has no value.
    absent: str = "-"
    scale: float = 1


_GRANTED = _Measure("bandwidth", "Mbps", "Bandwidth granted", "Mbps", scale=_MBPS)
_UP = _Measure("up", "up")
_OF_A_RUN = (
    _UP,
    _Measure("setup_time", "set-up (s)", "Mean set-up time", "seconds"),
    _Measure("refresh_packets", "refresh packets"),
    _Measure("refresh_bytes", "refresh bytes", "A quiet refresh period", "bytes"),
    _Measure("packets", "all packets"),
)
_PACKETS = _Measure("packets", "packets", "Packets that an event took", "packets")
_HIT = _Measure("hit", "hit")
_RECOVERY = (
    _Measure("recovery_mean", "back (s)", "Until a flow was back", "seconds", "never"),
    _Measure("recovery_time", "the last", "Until all flows were back", "seconds", "never"),
)
_STALE = _Measure("stale_time", "stale (s)", "How long stale state stayed", "seconds", "to the end")
_OBJECT = (
    _Measure("object_mean", "object (s)", "Until a changed object arrived", "seconds", "never"),
    _Measure("object_time", "the last", absent="never"),
)
_OF_AN_EVENT = (_PACKETS, _HIT, *_RECOVERY, _STALE, *_OBJECT, _UP, _GRANTED)


def _by_features(rows: Sequence[Row]) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for row in rows:
        name = "the file's" if row["features"] is None else row["features"] or "none"
        groups.setdefault(name, []).append(row)
    return groups


def _measures_of(rows: Sequence[Row], number: int) -> list[_Measure]:
    """Leave out what an event had no bearing on, in any run."""
    events, measures = [row["events"][number] for row in rows], [_PACKETS]
    if any(event["hit"] or event["recovery_time"] != 0 for event in events):
        measures += _HIT, *_RECOVERY
    if any(event["stale_time"] != 0 for event in events):
        measures.append(_STALE)
    if any(event["object_mean"] is not None for event in events):
        measures += _OBJECT
    return [*measures, _UP, _GRANTED]


def _digits(value: float) -> str:
    """Give three significant digits, and all of those before the point."""
    return f"{value:,.0f}" if value >= 100 else f"{round(value, 4):.3g}"


def _cell(runs: Sequence[Row], measure: _Measure) -> str:
    values = [run[measure.key] / measure.scale for run in runs if run[measure.key] is not None]
    if len(values) < len(runs):
        # A mean of the other runs would leave out just the worst.
        missing = f" in {len(runs) - len(values)} of {len(runs)}" * bool(values)
        return (measure.absent if measure.absent != "-" or not values else "none") + missing
    estimate = batch_means(values)
    interval = _digits(estimate.ci95 or 0)
    return _digits(estimate.mean) + f" ±{interval}" * (interval != "0")


def _table(title: str, groups: Mapping[str, list[Row]], measures: Sequence[_Measure]) -> str:
    numbers = [model.Column(measure.heading, number=True) for measure in measures]
    rows = [[name, *(_cell(runs, each) for each in measures)] for name, runs in groups.items()]
    table = model.Table([model.Column("features"), *numbers], [model.Row(row) for row in rows])
    return f"{title}\n{plain_text([table])}"


def _events(groups: Mapping[str, list[Row]], number: int) -> dict[str, list[Row]]:
    return {name: [run["events"][number] for run in runs] for name, runs in groups.items()}


def _moments(rows: Sequence[Row]) -> dict[int, str]:
    """Give the events' titles by their numbers. Those of one time and the same figures are one."""
    titles: dict[int, list[str]] = {}
    previous = None
    for number, event in enumerate(rows[0]["events"]):
        figures = [{**row["events"][number], "event": ""} for row in rows]
        if figures != previous:
            together = titles[number] = []
        together.append(event["event"])
        previous = figures
    return {number: ", ".join(together) for number, together in titles.items()}


def _time(seconds: float) -> str:
    """Give 700 s as the file would have it, and not as 11.67 min."""
    text = format_duration(seconds)
    return f"{seconds:.10g} s" if "." in text else text


def tables(rows: Sequence[Row]) -> str:
    """Give a table of the runs, and one for each event."""
    groups, flows = _by_features(rows), rows[0]["flows"]
    title = f"{flows:,} flow{'s' * (flows != 1)}"
    if (seeds := max(map(len, groups.values()))) > 1:
        title += f"; means over {seeds} seeds, with 95% intervals"
    parts = [_table(title, groups, (*_OF_A_RUN, _GRANTED))]
    for number, events in _moments(rows).items():
        title = f"At {_time(rows[0]['events'][number]['at'])}: {events}"
        parts.append(_table(title, _events(groups, number), _measures_of(rows, number)))
    return "\n\n".join(parts)


def check_plot(compared: int, events: int) -> None:
    if compared > MAX_CURVES or events > MAX_PLOTTED_EVENTS:
        most = f"{MAX_CURVES} lists of features and {MAX_PLOTTED_EVENTS} events"
        raise InputError(f"--plot draws at most {most}; --format csv has them all")


def panels(rows: Sequence[Row]) -> list[Panel]:
    """Give a panel for each measure, with a bar for each list of features at each event."""
    groups, events = _by_features(rows), _moments(rows)
    of_a_run = [*_OF_A_RUN, *([] if events else [_GRANTED])]
    drawn = [_panel(measure, [""], [groups]) for measure in of_a_run]
    for measure in _OF_AN_EVENT:
        if numbers := [n for n in events if measure in _measures_of(rows, n)]:
            names = [events[number] for number in numbers]
            drawn.append(_panel(measure, names, [_events(groups, n) for n in numbers]))
    return [panel for panel in drawn if panel.title]


def _panel(measure: _Measure, names: list[str], places: list[dict[str, list[Row]]]) -> Panel:
    curves = [_bars(name, [place[name] for place in places], measure) for name in places[0]]
    return Panel(measure.title, "", measure.unit, curves, groups=names, absent=measure.absent)


def _bars(name: str, places: list[list[Row]], measure: _Measure) -> Curve:
    means, errors = [], []
    for runs in places:
        values = [run[measure.key] for run in runs]
        estimate = None if None in values else batch_means([v / measure.scale for v in values])
        means.append(estimate.mean if estimate else math.nan)
        errors.append((estimate and estimate.ci95) or 0.0)
    return Curve(name, range(len(places)), means, errors)
