"""The figures of Mathy et al. that come from simulation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from scapy_rsvpext.tools.views.experiments.plots import Curve, Panel, curves
from scapy_rsvpext.tools.views.experiments.rows import Row


@dataclass(frozen=True, slots=True)
class Figure:
    """The values of ``--nodes`` and ``--p``, as they would be typed."""

    nodes: str
    p: str
    #: The key whose values each get a panel.
    split: str = "nodes"


_ROUTES = Figure("2,3,5,10,15,20,25", "0.99-1:0.0025", split="protocol")
# The paper's text gives the range of p for figures 4, 5 and 9; the steps and the others are ours.
ESTABLISH_FIGURES = {
    "4": _ROUTES,
    "5": Figure("3", "0.9-1"),
    "6": Figure("2", "0.9-1"),
}
WASTE_FIGURES = {"9": _ROUTES, "10": Figure("2,3", "0.9-1")}
FIGURE_7_SESSIONS, FIGURE_7_SCHEMES = "1,5-50:5", "classic,redo"

_NAMES = {"classic": "classic RSVP", "fem": "FEM", "redo": "REDO"}
_SCENARIOS = {2: "one bottleneck", 3: "two wireless hops"}
_AXES = {"p": "per-hop success probability p", "sessions": "RSVP sessions"}


def _varying(rows: Sequence[Row], *keys: str) -> list[str]:
    return [key for key in keys if len({row[key] for row in rows}) > 1]


def _name(key: str, row: Row) -> str:
    if key in ("protocol", "scheme"):
        return _NAMES.get(row[key], str(row[key]))
    return f"{row[key]} {key}" if key in ("nodes", "flows", "sessions") else f"{key} = {row[key]}"


def _labeller(keys: Sequence[str]) -> Callable[[Row], str]:
    return lambda row: ", ".join(_name(key, row) for key in keys)


def _route_panels(
    rows: Sequence[Row], figure: Figure | None, y: str, title: str, unit: str
) -> list[Panel]:
    x, *others = _varying(rows, "p", "nodes", "flows", "seed") or ["p"]
    others += _varying(rows, "loss")
    split = "protocol" if others else "nodes" if x != "nodes" else "p"
    split = figure.split if figure else split
    label = _labeller([key for key in ("protocol", *others) if key != split] or ["protocol"])
    panels = []
    for value in dict.fromkeys(row[split] for row in rows):
        group = [row for row in rows if row[split] == value]
        with_errors = all(row.get(f"{y}_ci95") is not None for row in group)
        lines = curves(group, x, y, label, f"{y}_ci95" if with_errors else None)
        lines = [replace(line, colour=number) for number, line in enumerate(lines)]
        if y == "med":
            lines += _equation_9([r for r in group if r["protocol"] == "classic"], x, label, lines)
        where = _name(split, group[0])
        if split == "nodes" and value in _SCENARIOS:
            where += f" ({_SCENARIOS[value]})"
        panels.append(
            Panel(f"{title}: {where}", _AXES.get(x, x), unit, lines, from_zero=y != "mopl")
        )
    return panels


def _equation_9(
    rows: Sequence[Row], x: str, label: Callable[[Row], str], measured: Sequence[Curve]
) -> list[Curve]:
    """Dashed, in the colour of its simulation, and named in the legend once."""
    colours = {line.label: line.colour for line in measured}
    return [
        replace(line, label="" if later else "equation 9", dashed=True, colour=colours[line.label])
        for later, line in enumerate(curves(rows, x, "equation_9", label))
    ]


def establish_panels(rows: Sequence[Row], figure: Figure | None) -> list[Panel]:
    """Figures 4, 5 and 6."""
    return [
        *_route_panels(rows, figure, "med", "MED", "seconds"),
        *_route_panels(rows, figure, "mopl", "MOPL", "messages a link"),
    ]


def waste_panels(rows: Sequence[Row], figure: Figure | None) -> list[Panel]:
    """Figures 9 and 10."""
    return _route_panels(rows, figure, "waste", "Waste", "seconds a flow and node")


def overhead_panels(rows: Sequence[Row]) -> list[Panel]:
    """Figure 7; on logarithmic axes where the values are far apart."""
    x, *others = _varying(rows, "sessions", "churn", "seed") or ["sessions"]
    label = _labeller(["scheme", *others])

    def is_wide(key: str) -> bool:
        values = [row[key] for row in rows]
        return bool(0 < 100 * min(values) <= max(values))

    return [
        Panel(
            f"{y.capitalize()} in a refresh period",
            _AXES.get(x, x),
            y,
            curves(rows, x, y, label),
            log_x=is_wide(x),
            log_y=is_wide(y),
        )
        for y in ("packets", "bytes")
    ]
