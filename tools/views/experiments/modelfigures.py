"""The figures of Mathy et al. that come from the Markov model."""

from collections.abc import Sequence
from dataclasses import dataclass

from scapy_rsvpext.tools.views.experiments.plots import Curve, Panel, curves
from scapy_rsvpext.tools.views.experiments.rows import Row


@dataclass(frozen=True, slots=True)
class Sweep:
    """The values of ``--nodes`` and ``--p``, as they would be typed."""

    nodes: str
    p: str


# The routes are the paper's. Its text gives p for figures 4 and 5 only; the others are ours.
FIGURES = {
    "2": Sweep("2,3,5,20", "0.5,0.7,0.8,0.9,0.95,0.99"),
    "4": Sweep("2,3,5,10,15,20,25", "0.99-1"),
    "5": Sweep("3", "0.9-1"),
    "6": Sweep("2", "0.9-1"),
}


def panels(rows: Sequence[Row], figure: str | None) -> list[Panel]:
    """The panels of one of the paper's figures, or else a summary of the sweep."""
    routes = list(dict.fromkeys(row["nodes"] for row in rows))
    distributions = [_distribution([r for r in rows if r["nodes"] == n]) for n in routes]
    if figure == "2" or (figure is None and len(rows) == 1):
        return distributions
    if len(rows) > len(routes):
        x_label = "per-hop success probability p"
        delays = curves(rows, "p", "mean_delay", lambda row: f"{row['nodes']} nodes")
    else:
        x_label = "nodes"
        delays = curves(rows, "nodes", "mean_delay", lambda row: f"p = {row['p']}")
    delay = Panel("Mean establishment delay (equation 9)", x_label, "seconds", delays)
    # The distributions of a long sweep would be too many to read.
    readable = len(routes) <= 5 and len(rows) <= 11 * len(routes)
    return [delay, *distributions] if figure is None and readable else [delay]


def _distribution(rows: Sequence[Row]) -> Panel:
    return Panel(
        f"Along {rows[0]['nodes']} nodes",
        "refresh periods k",
        "P[established within k periods]",
        [Curve(f"p = {row['p']}", range(1, len(row["cdf"]) + 1), row["cdf"]) for row in rows],
    )
