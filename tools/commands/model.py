"""``rsvpext model``: how long a reservation takes on a lossy route, by the Markov model."""

import click

from scapy_rsvpext.errors import InputError
from scapy_rsvpext.tools.options.sweeps import NumberList, format_option
from scapy_rsvpext.tools.outputs import protect_inputs
from scapy_rsvpext.tools.views.experiments.modelfigures import FIGURES, Sweep, panels
from scapy_rsvpext.tools.views.experiments.plots import draw, plot_option
from scapy_rsvpext.tools.views.experiments.rows import Column, print_rows

EXAMPLES = """\b
Examples:
  rsvpext model --nodes 10 --p 0.99
  rsvpext model --nodes 2-25 --p 0.9-1:0.02 --format csv
  rsvpext model --figure 2 --plot figure2.png

A LIST is numbers and ranges between commas: 2,3,5 or 2-25 or 0.9-1:0.02 (with a step).
"""

_USUAL = Sweep("2,3,5,10,20", "0.9,0.99,0.999")
_MAX_POINTS = 2_000_000
_COLUMNS = (
    Column("nodes", "nodes"),
    Column("p", "p"),
    Column("first_try", "first try", ".4g"),
    Column("mean_periods", "mean periods", ".4g"),
    Column("mean_delay", "mean delay (s)", ".4g"),
    Column("immediate_release", "release", ".4g"),
)


@click.command("model", epilog=EXAMPLES)
@click.option(
    "--nodes",
    type=NumberList(int),
    help=f"Nodes on the route, sender and receiver included.  [default: {_USUAL.nodes}]",
)
@click.option(
    "--p",
    type=NumberList(float),
    help=f"The chance that a message survives one hop.  [default: {_USUAL.p}]",
)
@click.option(
    "--refresh-period",
    metavar="TIME",
    default="30s",
    show_default=True,
    help="The period R; a bare number is seconds.",
)
@click.option(
    "--periods",
    type=int,
    default=10,
    show_default=True,
    help="How many refresh periods the distribution covers.",
)
@click.option(
    "--figure",
    type=click.Choice(list(FIGURES)),
    help="Take the defaults of --nodes and --p, and what --plot draws, from a figure of the paper.",
)
@format_option
@plot_option
def command(
    nodes: tuple[int, ...] | None,
    p: tuple[float, ...] | None,
    refresh_period: str,
    periods: int,
    figure: str | None,
    output: str,
    plot: str | None,
) -> None:
    """Work out how long a reservation takes on a lossy route.

    This is the Markov model of Mathy et al., "A performance study of RSVP with proposed
    extensions" (2002), section 3. In the table, "release" is the chance that a teardown crosses
    the route, and "by K" the chance of a reservation within K refresh periods.
    """
    from scapy_rsvpext.notation.units import parse_timer
    from scapy_rsvpext.simulation.model import EstablishmentModel

    protect_inputs([plot, "-"])
    sweep = FIGURES[figure] if figure else _USUAL
    nodes = nodes or NumberList(int).convert(sweep.nodes, None, None)
    p = p or NumberList(float).convert(sweep.p, None, None)
    try:
        seconds = parse_timer(refresh_period)
    except InputError as error:
        raise click.BadParameter(str(error), param_hint="'--refresh-period'") from None
    if len(nodes) * len(p) * max(periods, 10) > _MAX_POINTS:
        raise InputError(
            f"--nodes, --p and --periods ask for more than {_MAX_POINTS:,} values; sweep fewer"
        )
    models = [EstablishmentModel(count, chance, seconds) for count in nodes for chance in p]
    rows = [
        {
            "nodes": model.nodes,
            "p": model.p,
            "refresh_period": model.refresh_period,
            "first_try": model.first_try,
            "sensitivity": model.sensitivity,
            "mean_periods": model.mean_periods,
            "mean_delay": model.mean_delay,
            "immediate_release": model.immediate_release,
            "cdf": model.cdf(periods),
        }
        for model in models
    ]
    if plot:
        draw(plot, panels(rows, figure))
    within = [Column(f"cdf_{k}", f"by {k}", ".4f") for k in sorted({min(2, periods), periods})]
    print_rows(rows, [*_COLUMNS, *within], output)
