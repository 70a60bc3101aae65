"""``rsvpext simulate`` runs real nodes on a virtual network: a file's, or one of Mathy et al."""

import math
import os
from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from typing import Any

import click

from scapy_rsvpext.errors import InputError, at_place
from scapy_rsvpext.notation.units import parse_duration
from scapy_rsvpext.tools.options import DURATION, Command, Parsed
from scapy_rsvpext.tools.options.sweeps import MAX_VALUES, NameList, NumberList, format_option
from scapy_rsvpext.tools.outputs import protect_inputs
from scapy_rsvpext.tools.views.experiments import simulationfigures as figures
from scapy_rsvpext.tools.views.experiments.plots import Panel, check_size, draw, plot_option
from scapy_rsvpext.tools.views.experiments.rows import Column, Row, print_rows

_LISTS = (
    "A LIST is values between commas, and ranges: 2,3,5 or 2-25 or 0.9-1:0.02 (with a step). "
    "A TIME is such as 200ms, 30s or 1h; a bare number is seconds."
)
EXAMPLES = """\b
Examples:
  rsvpext samples
  rsvpext simulate network pcaps/redo.network.toml
  rsvpext simulate establish --nodes 3 --p 0.9 --flows 50
  rsvpext simulate waste --nodes 3 --p 0.9 --flows 50
  rsvpext simulate overhead --sessions 20
"""
NETWORK_EXAMPLES = """\b
Examples:
  rsvpext samples
  rsvpext simulate network pcaps/redo.network.toml --features fem --seed 1-3
  rsvpext simulate network pcaps/route-change.network.toml -w captures

\b
A network file:
  duration = "20min"
  node = [{ name = "a", address = "192.0.2.1" },
          { name = "b", address = "192.0.2.2" }]
  link = [{ between = ["a", "b"], delay = "5ms", loss = 0.1 }]
  flow = [{ from = "a", to = "b", port = "1000-1099", bandwidth = "64kbps" }]
  event = [{ at = "15min", cut = ["a", "b"] },
           { at = "16min", mend = ["a", "b"] }]

The sample five-proposals.network.toml compares all the proposals.
"""
ESTABLISH_EXAMPLES = f"""\b
Examples:
  rsvpext simulate establish --nodes 2,3 --p 0.9 --flows 50 --format csv
  rsvpext simulate establish --protocol fem --p 0.9 --flows 5 -w fem.pcap
  rsvpext simulate establish --figure 5 --plot figure5.png

{_LISTS}
"""
WASTE_EXAMPLES = f"""\b
Examples:
  rsvpext simulate waste --nodes 5 --p 0.9 --flows 40
  rsvpext simulate waste --figure 10 --plot figure10.png

{_LISTS}
"""
OVERHEAD_EXAMPLES = f"""\b
Examples:
  rsvpext simulate overhead --sessions 20 --churn 1
  rsvpext simulate overhead --scheme strong --sessions 50 -w strong.pcap
  rsvpext simulate overhead --figure 7 --plot figure7.png

{_LISTS}
"""

_SCHEMES = "classic,bundle,srefresh,hierarchical,plain,compressed,strong,redo"
_TYPES: dict[str, NumberList | NameList] = {
    "sessions": NumberList(int),
    "churn": NumberList(float),
    "nodes": NumberList(int),
    "p": NumberList(float),
    "flows": NumberList(int),
    "loss": NameList("bursts,independent"),
    "seed": NumberList(int),
    "protocol": NameList("classic,fem,redo"),
    "scheme": NameList(f"{_SCHEMES},fem"),
}
_ROUTE = {"nodes": "10", "p": "0.99", "flows": "1000", "loss": "bursts", "seed": "1"}
_ESTABLISH = {**_ROUTE, "protocol": "classic,fem"}
_WASTE = {**_ROUTE, "protocol": "classic,redo"}
_OVERHEAD = {"sessions": "1000", "churn": "0", "seed": "1", "scheme": _SCHEMES}

_ESTABLISH_COLUMNS = (
    *(Column(key, key) for key in ("nodes", "p", "protocol")),
    Column("med", "MED (s)", ".3f"),
    Column("med_ci95", "±95%", ".3f"),
    Column("equation_9", "equation 9", ".4g"),
    Column("mopl", "MOPL", ".3f"),
)
_WASTE_COLUMNS = (
    *(Column(key, key) for key in ("nodes", "p", "protocol")),
    Column("waste", "waste (s)", ".3f"),
    Column("waste_ci95", "±95%", ".3f"),
    Column("setup_waste", "at setup", ".3f"),
    Column("teardown_waste", "at teardown", ".3f"),
)
_OVERHEAD_COLUMNS = (
    *(Column(key, key) for key in ("sessions", "churn", "scheme")),
    Column("packets", "packets", ",.7g"),
    Column("bytes", "bytes", ",.0f"),
    Column("bytes_per_session", "a session", ".2f"),
)


def _list_option(usual: dict[str, str], name: str, text: str, *aliases: str) -> Command:
    shown = usual[name].replace(",", ", ")
    return click.option(
        f"--{name}", *aliases, name, type=_TYPES[name], help=f"{text}  [default: {shown}]"
    )


def _time_option(name: str, default: str, text: str, kind: Parsed = DURATION) -> Command:
    return click.option(
        name, type=kind, metavar="TIME", default=default, show_default=True, help=text
    )


def _options(*options: Command) -> Command:
    def decorate(function: Command) -> Command:
        for option in reversed(options):
            function = option(function)
        return function

    return decorate


_workers_option = click.option(
    "--workers",
    type=click.IntRange(1, 256),
    metavar="N",
    help="Processes for a sweep.  [default: one a core]",
)


def _common_options(usual: dict[str, str], figure_names: Sequence[str]) -> Command:
    return _options(
        _list_option(usual, "seed", "The same seed gives the same result."),
        _time_option("--refresh-period", "30s", "The period R."),
        _time_option("--heartbeat-period", "2s", "REDO's period H."),
        click.option("--lsp", is_flag=True, help="Signal RSVP-TE tunnels, not IntServ flows."),
        click.option(
            "--figure",
            type=click.Choice(figure_names),
            help="Take the lists' defaults, and what --plot draws, from a figure of the paper.",
        ),
        format_option,
        plot_option,
        click.option(
            "-w", "--write", metavar="FILE", help="Capture one run, lost messages included."
        ),
        _workers_option,
    )


def _route_options(usual: dict[str, str]) -> Command:
    return _options(
        _list_option(usual, "nodes", "Nodes on the route, sender and receiver included."),
        _list_option(usual, "p", "The chance that a message survives one hop."),
        _list_option(usual, "protocol", "classic, fem or redo."),
        _list_option(usual, "flows", "Reservations in a run."),
        _list_option(usual, "loss", "bursts or independent."),
        _time_option("--burst", "200ms", "The mean length of a burst of losses."),
        _time_option("--give-up", "1h", "How long a sender waits for its reservation."),
        _time_option("--fem-initial", "3s", "FEM's first period T0."),
    )


@click.group("simulate", epilog=EXAMPLES)
def command() -> None:
    """Measure RSVP with real nodes on a virtual network.

    "network" runs a network of your own, with loss and failures. The other experiments are those
    of Mathy et al., "A performance study of RSVP with proposed extensions" (2002). They set
    classic RSVP against FEM, which repeats a Path until its Resv comes, and REDO, which sends
    heartbeats in place of refreshes. No packet leaves the process.
    """


@command.command(epilog=NETWORK_EXAMPLES)
@click.argument("file")
@click.option(
    "--features",
    metavar="LIST",
    multiple=True,
    help='Features for every node, such as "none" or "refresh-reduction,hello". Repeat it to '
    "compare: each is a row.  [default: the file's]",
)
@_list_option(_ROUTE, "seed", "Each is a run, as in 1-10; the table gives their means.")
@format_option
@plot_option
@click.option(
    "-w",
    "--write",
    "folder",
    metavar="FOLDER",
    help="Capture each link of one run, and write names.txt and the ground truth, truth.json.",
)
@_workers_option
def network(
    file: str,
    features: tuple[str, ...],
    seed: tuple[int, ...] | None,
    output: str,
    plot: str | None,
    folder: str | None,
    workers: int | None,
) -> None:
    """Run the nodes, links, flows and events of a network FILE.

    A row says how long flows took to come up and what a quiet refresh period costs. For each
    event it gives the packets that it took, the time until flows were back, how long stale state
    stayed, how long a changed unknown object took to arrive, and the bandwidth that was granted.
    """
    from scapy_rsvpext.simulation.network import NetworkRun, read_network
    from scapy_rsvpext.simulation.network.taps import outputs
    from scapy_rsvpext.tools.experiments import gather
    from scapy_rsvpext.tools.views.experiments import networks

    plan, seeds = read_network(file), seed or (1,)
    usual: Sequence[str | None] = (plan.compare if folder is None else ()) or (None,)
    compared = list(dict.fromkeys(features or usual))
    if folder is not None and len(compared) * len(seeds) > 1:
        raise InputError("-w captures one run; give one --features and one --seed")
    if folder in ("-", ""):
        raise InputError("-w needs a folder, because each link has its own capture")
    if len(compared) * len(seeds) > MAX_VALUES:
        raise InputError(f"a sweep has at most {MAX_VALUES:,} runs; give fewer values")
    written = map(str, outputs(plan, folder)) if folder else ()
    protect_inputs([*written, plot, "-"], [file, *plan.key_files])
    with at_place("--features"):
        runs = [NetworkRun(plan, each, n, folder) for each, n in product(compared, seeds)]
    if plot:
        networks.check_plot(len(compared), len(plan.steps))
        _check_folder_of(plot)

    rows = gather(runs, lambda _, result: result.row(), workers, None)
    if rows and output == "table":
        click.echo(networks.tables(rows))
    elif rows:
        print_rows(rows, (), output)
    if len(rows) < len(runs):
        raise KeyboardInterrupt
    if plot:
        draw(plot, networks.panels(rows))


def _check_folder_of(plot: str) -> None:
    if not os.path.isdir(os.path.dirname(plot) or "."):
        raise InputError(f"--plot {plot}: no such folder")


@command.command(epilog=ESTABLISH_EXAMPLES)
@_route_options(_ESTABLISH)
@_common_options(_ESTABLISH, list(figures.ESTABLISH_FIGURES))
def establish(figure: str | None, **options: Any) -> None:
    """Time reservations over a lossy route.

    MED is the mean establishment delay, and equation 9 what the model expects of it for classic
    RSVP. MOPL is the mean overhead per link: the messages that one reservation takes.
    """
    from scapy_rsvpext.simulation.lossy import LossyRoute
    from scapy_rsvpext.tools.experiments import establish_row

    chosen = figures.ESTABLISH_FIGURES.get(figure or "")
    usual = {**_ESTABLISH, "nodes": chosen.nodes, "p": chosen.p} if chosen else _ESTABLISH
    panels = partial(figures.establish_panels, figure=chosen)
    _sweep(LossyRoute, usual, establish_row, _ESTABLISH_COLUMNS, panels, hold=0.0, **options)


@command.command(epilog=WASTE_EXAMPLES)
@_route_options(_WASTE)
@_time_option("--hold", "60s", "How long a flow is used.", Parsed("duration", parse_duration))
@_common_options(_WASTE, list(figures.WASTE_FIGURES))
def waste(figure: str | None, **options: Any) -> None:
    """Measure resources that are held but unused.

    The waste is how long a node holds a flow's reservation before the sender has it, and after
    the sender has torn it down: the mean over flows and nodes.
    """
    from scapy_rsvpext.simulation.lossy import LossyRoute
    from scapy_rsvpext.tools.experiments import waste_row

    chosen = figures.WASTE_FIGURES.get(figure or "")
    usual = {**_WASTE, "nodes": chosen.nodes, "p": chosen.p} if chosen else _WASTE
    panels = partial(figures.waste_panels, figure=chosen)
    _sweep(LossyRoute, usual, waste_row, _WASTE_COLUMNS, panels, **options)


@command.command(epilog=OVERHEAD_EXAMPLES)
@_list_option(_OVERHEAD, "sessions", "RSVP sessions on the link.", "--flows")
@_list_option(_OVERHEAD, "scheme", "How they are refreshed.", "--protocol")
@_list_option(
    _OVERHEAD, "churn", "Replacements of a random session before the count, for each session."
)
@click.option(
    "--mtu", type=int, default=1500, show_default=True, help="The largest IP packet, in bytes."
)
@_common_options(_OVERHEAD, ["7"])
def overhead(figure: str | None, **options: Any) -> None:
    """Count the traffic that keeps sessions alive.

    The packets and IP bytes that cross one link without loss, in both directions, in one refresh
    period of the steady state. Churn scatters the message IDs; its own messages are not counted.
    """
    from scapy_rsvpext.simulation.overhead import SteadyLink
    from scapy_rsvpext.tools.experiments import overhead_row

    figure_7 = {"sessions": figures.FIGURE_7_SESSIONS, "scheme": figures.FIGURE_7_SCHEMES}
    usual = _OVERHEAD | figure_7 if figure else _OVERHEAD
    _sweep(SteadyLink, usual, overhead_row, _OVERHEAD_COLUMNS, figures.overhead_panels, **options)


def _sweep(
    kind: Callable[..., Any],
    usual: dict[str, str],
    row: Callable[[Any, Any], Row],
    columns: Sequence[Column],
    panels: Callable[[Sequence[Row]], list[Panel]],
    *,
    output: str,
    plot: str | None,
    write: str | None,
    workers: int | None,
    **settings: Any,
) -> None:
    """Run ``kind`` for every combination of the lists, whose defaults are in ``usual``."""
    from scapy_rsvpext.tools.experiments import gather, warn_of_unfinished

    lists = {}
    for name, text in usual.items():
        default = _TYPES[name].convert(text, None, None)
        lists[name] = settings.pop(name) or (default if write is None else default[:1])
    swept = [name for name, values in lists.items() if len(values) > 1]
    if write is not None and swept:
        raise InputError(f"-w captures one run; give --{swept[0]} one value")
    if write in ("-", "/dev/stdout"):
        raise InputError("-w needs a file, because the results go to standard output")
    protect_inputs([write, plot, "-"])
    if math.prod(map(len, lists.values())) > MAX_VALUES:
        raise InputError(f"a sweep has at most {MAX_VALUES:,} runs; give fewer values")
    points = [dict(zip(lists, values, strict=True)) for values in product(*lists.values())]
    experiments = [kind(**point, **settings) for point in points]
    if plot:
        # Now, and not after minutes of work.
        check_size(panels([{column.key: 1 for column in columns} | point for point in points]))
        _check_folder_of(plot)

    rows = gather(experiments, row, workers, write)
    shown = {column.key for column in columns}
    before = [Column(name, name) for name in swept if name not in shown]
    after = [Column("unfinished", "unfinished")] * any(each.get("unfinished") for each in rows)
    if rows:
        print_rows(rows, [*before, *columns, *after], output)
    warn_of_unfinished(rows)
    if len(rows) < len(experiments):
        raise KeyboardInterrupt
    if plot:
        draw(plot, panels(rows))
