"""Figures for ``model`` and ``simulate``. This is the only module that needs matplotlib."""

import io
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import click

from scapy_rsvpext.errors import InputError, RsvpextError
from scapy_rsvpext.files.outfile import replacing
from scapy_rsvpext.tools.views.experiments.rows import Row

MAX_PANELS = 12
MAX_CURVES = 15

# Each format, with the metadata to leave out so that the same figure gives the same bytes.
_FORMATS: dict[str, dict[str, None]] = {
    "png": {"Software": None},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}
_MARKERS = "os^vD<>"
# Beyond this matplotlib's own arithmetic on the axes overflows.
_LARGEST = 1e300


@dataclass(frozen=True, slots=True)
class Curve:
    """A line, with error bars if ``errors`` gives their half-widths.

    Without a label it stays out of the legend.
    """

    label: str
    x: Sequence[float]
    y: Sequence[float]
    errors: Sequence[float] | None = None
    dashed: bool = False
    # Curves with the same number share a colour, as theory and its simulation should.
    colour: int | None = None


@dataclass(frozen=True, slots=True)
class Panel:
    """One pair of axes."""

    title: str
    x_label: str
    y_label: str
    curves: Sequence[Curve]
    log_x: bool = False
    log_y: bool = False
    from_zero: bool = True
    #: With these names for x = 0, 1, 2 and so on, the curves are drawn as bars side by side.
    groups: Sequence[str] = ()
    #: This word stands in for a bar whose height is not a number.
    absent: str = ""


def _check_option(ctx: click.Context, param: click.Parameter, path: str | None) -> str | None:
    # Before the work, which may take minutes.
    if path is not None and not ctx.resilient_parsing:
        _file_format(path)
        if find_spec("matplotlib") is None:
            raise RsvpextError(
                "--plot needs matplotlib: run pip install matplotlib, "
                "or pip install '.[plot]' in the project's folder"
            )
    return path


plot_option = click.option(
    "--plot",
    type=click.Path(dir_okay=False),
    callback=_check_option,
    help="Also draw a figure, as .png, .svg or .pdf. Needs matplotlib.",
)


def curves(
    rows: Sequence[Row], x: str, y: str, label: Callable[[Row], str], errors: str | None = None
) -> list[Curve]:
    """The key ``y`` against the key ``x``: one curve for the rows that share each label."""
    groups: dict[str, list[Row]] = {}
    for row in sorted(rows, key=lambda row: row[x]):
        groups.setdefault(label(row), []).append(row)
    return [
        Curve(
            name,
            [row[x] for row in group],
            [row[y] for row in group],
            [row[errors] for row in group] if errors else None,
        )
        for name, group in groups.items()
    ]


def check_size(panels: Sequence[Panel]) -> None:
    named = (sum(bool(curve.label) for curve in panel.curves) for panel in panels)
    if len(panels) > MAX_PANELS or max(named) > MAX_CURVES:
        raise InputError(
            f"--plot draws at most {MAX_PANELS} panels of {MAX_CURVES} curves; sweep fewer values"
        )


def draw(path: str, panels: Sequence[Panel]) -> None:
    """Write the panels, two to a row, in the format that the file's name asks for."""
    kind = _file_format(path)
    check_size(panels)
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    across, down = min(len(panels), 2), math.ceil(len(panels) / 2)
    with rc_context({"svg.hashsalt": "rsvpext", "font.size": 9}):
        figure = Figure(figsize=(5.4 * across, 3.2 * down), layout="constrained")
        for number, panel in enumerate(panels, 1):
            _draw_panel(figure.add_subplot(down, across, number), panel)
        drawing = io.BytesIO()
        figure.savefig(drawing, format=kind, dpi=80, metadata=_FORMATS[kind])
    with replacing(path) as file:
        file.write(_with_palette(drawing) if kind == "png" else drawing.getvalue())


def _with_palette(png: io.BytesIO) -> bytes:
    """A third of the size. Pillow comes with matplotlib."""
    from PIL import Image

    small = io.BytesIO()
    image = Image.open(png).convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE)
    image.save(small, "png", optimize=True)
    return small.getvalue()


def _file_format(path: str) -> str:
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in _FORMATS:
        raise InputError(f"--plot {path}: the name must end in .png, .svg or .pdf")
    return kind


def _draw_bars(axes: Any, panel: Panel) -> None:
    width = 0.8 / len(panel.curves)
    for number, curve in enumerate(panel.curves):
        places = [x - 0.4 + (number + 0.5) * width for x in curve.x]
        colour = f"C{number % 10}"
        hatch = "//" * (number // 10)
        axes.bar(
            places, curve.y, width, yerr=curve.errors, label=curve.label, color=colour, hatch=hatch
        )
        for place, y in zip(places, curve.y, strict=True):
            if math.isnan(y):
                where = axes.get_xaxis_transform()
                axes.text(place, 0.02, panel.absent, transform=where, rotation=90, ha="center")
    names = [name.replace("$", r"\$") for name in panel.groups]
    axes.set_xticks(range(len(names)), names, rotation=25, ha="right", size=8)
    axes.set_xlim(-0.5, len(names) - 0.5)


def _draw_lines(axes: Any, panel: Panel) -> None:
    for number, curve in enumerate(panel.curves):
        colour = number if curve.colour is None else curve.colour
        axes.errorbar(
            curve.x,
            [y if abs(y) < _LARGEST else math.nan for y in curve.y],
            yerr=curve.errors,
            label=curve.label,
            color=f"C{colour % 10}",
            linestyle="--" if curve.dashed else "-",
            marker="" if curve.dashed or len(curve.x) > 30 else _MARKERS[colour % len(_MARKERS)],
            markersize=3.5,
            linewidth=1.2,
            capsize=2,
        )
    if panel.log_x:
        axes.set_xscale("log")
    elif all(isinstance(x, int) for curve in panel.curves for x in curve.x):
        axes.locator_params(axis="x", integer=True, min_n_ticks=1)


def _draw_panel(axes: Any, panel: Panel) -> None:
    (_draw_bars if panel.groups else _draw_lines)(axes, panel)
    axes.set(title=panel.title, xlabel=panel.x_label, ylabel=panel.y_label)
    if panel.log_y:
        axes.set_yscale("log")
    elif panel.from_zero:
        axes.set_ylim(bottom=0)
    axes.grid(alpha=0.3)
    # Beside the axes, where it can hide no curve.
    axes.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
