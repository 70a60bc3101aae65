"""``rsvpext load``: how many LSPs a router holds, how fast it sets them up, what refreshes cost."""

import json
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import click

from scapy_rsvpext.errors import InputError
from scapy_rsvpext.runtime.garbage import BRIEFLY, collecting_rarely
from scapy_rsvpext.tools.interrupts import stop_requests
from scapy_rsvpext.tools.options import (
    ADDRESS,
    DURATION,
    FEATURES,
    RATE,
    TIMER,
    Parsed,
    codepoints_option,
    key_options,
)
from scapy_rsvpext.tools.options.testing import (
    check_usage,
    output_options,
    reporting,
    router_options,
)
from scapy_rsvpext.tools.outputs import chosen_form, printing_to, protect_inputs
from scapy_rsvpext.tools.streams import never_waiting
from scapy_rsvpext.tools.terminal import complain, console, tell

if TYPE_CHECKING:
    from scapy_rsvpext.load import LoadPlan, LoadReport, LoadStatus

EXAMPLES = """\b
Examples:
  rsvpext load --demo
  sudo rsvpext load 192.0.2.2 --lsps 5000 --rate 200 --hold 2min
  sudo rsvpext load 192.0.2.2 --lsps 500 --hold 5min --churn 20 --resize 5
  sudo rsvpext load 192.0.2.2 --far-end 198.51.100.6 -o report.html
  sudo rsvpext load 192.0.2.2 --find-max --features none

\b
Exit status: 0 all LSPs were up at the end of the hold; 1 not all were;
2 wrong usage, no privilege or a full disk; 130 interrupted.
"""
_FORMS = ("text", "json", "html")
#: A demo and a search need more LSPs than the plan's own small default to show anything.
_DEMO_DEFAULTS = {"lsps": 500, "rate": 100.0, "hold": 75.0}
_SEARCH_DEFAULTS = {"lsps": 1000, "rate": 100.0}


def _hold(text: str) -> float:
    from scapy_rsvpext.notation.units import parse_duration

    return parse_duration(text)


@click.command("load", epilog=EXAMPLES)
@router_options(far_end="Local address behind the router; LSPs go through to it.")
@click.option(
    "--lsps", type=int, metavar="N", help="How many LSPs [default: 10; with --find-max, 1000]."
)
@click.option(
    "--rate", type=float, metavar="N", help="New LSPs a second [default: 10; with --find-max, 100]."
)
@click.option(
    "--hold",
    type=Parsed("time", _hold),
    help="How long to keep them up: 2min, or a number of seconds [default: 10s].",
)
@click.option(
    "--features",
    type=FEATURES,
    metavar="all|none|a,b",
    help="The extensions to use, as for peer [default: refresh-reduction].",
)
@click.option("--refresh-period", type=TIMER, help="A bare number is seconds [default: 30s].")
@click.option(
    "--bandwidth", type=RATE, help="Of each LSP; a bare number is bytes a second [default: 8kbps]."
)
@click.option(
    "--churn", type=float, metavar="N", help="While holding, tear down and set up N LSPs a second."
)
@click.option(
    "--resize",
    type=float,
    metavar="N",
    help="While holding, resize N LSPs a second by make-before-break.",
)
@click.option(
    "--silence", type=DURATION, help="While holding, go silent for this long, and then return."
)
@click.option(
    "--find-max", is_flag=True, help="First search, from --rate, for the highest rate without loss."
)
@click.option("--timeout", type=DURATION, help="Wait this long for a further answer [default: 5s].")
@click.option(
    "--sender",
    "senders",
    type=ADDRESS,
    multiple=True,
    help="Sender address for a further 65,535 LSPs, in place of an extended tunnel ID. Repeatable.",
)
@output_options(*_FORMS, write="Save what is sent and received.", to_file=True)
@click.option(
    "--demo", is_flag=True, help="Load a built-in router, by default with 500 LSPs; needs no root."
)
@key_options
@codepoints_option
def command(
    peer: str | None, form: str | None, output: str, write: str | None, demo: bool, **options: Any
) -> None:
    """Measure how many LSPs the router at PEER holds, how fast it sets them up, and what refreshing
    them costs.

    It ramps up, holds, and tears down at the same pace, on Ctrl-C too. A second Ctrl-C sends the
    remaining teardowns at once. This needs root or CAP_NET_RAW, and a source address that no RSVP
    daemon uses. A large run can overload a router: keep it to the lab.
    """
    check_usage(peer, demo, write)
    protect_inputs([write, output])
    form = chosen_form(form, output, _FORMS)

    from scapy_rsvpext.load import run_load
    from scapy_rsvpext.load.demo import demo_transport
    from scapy_rsvpext.tools.views.load.live import LiveView

    plan = _plan(peer, options)
    if numbering := plan.numbering():
        tell(numbering)
    view = LiveView(console(stderr=True), f"Loading {plan.peer}", _tell_status)
    capture_errors: list[InputError] = []
    with ExitStack() as printing:
        printing.enter_context(printing_to(output))
        with (
            stop_requests(twice=True) as stop,
            never_waiting(stop),
            collecting_rarely(BRIEFLY),
            view,
        ):
            transport = demo_transport(plan) if demo else None
            report = run_load(
                plan,
                transport=transport,
                capture=write,
                progress=view.show,
                stop=stop,
                hurry=stop.repeated,
                on_capture_error=capture_errors.append,
            )
        # The file is completed before an interruption is raised, so that the report is kept.
        with reporting(report.outcome, capture_errors), printing:
            _show(report, form)
    if output != "-":
        tell(f"{output}: {report.up:,} of {report.requested:,} LSPs were up")
    if not report.all_up:
        complain(f"only {report.up:,} of {report.requested:,} LSPs were up")
        click.get_current_context().exit(1)


def _plan(peer: str | None, options: dict[str, Any]) -> "LoadPlan":
    from scapy_rsvpext.load import LoadPlan
    from scapy_rsvpext.load.run import on_this_host
    from scapy_rsvpext.tester.demo import DEMO_PEER, DEMO_SOURCE

    given = {name: value for name, value in options.items() if value is not None}
    if given["find_max"]:
        given = _SEARCH_DEFAULTS | given
    if peer is None:
        return LoadPlan(DEMO_PEER, **{"source": DEMO_SOURCE, **_DEMO_DEFAULTS, **given})
    return on_this_host(LoadPlan(peer, **given))


def _tell_status(status: "LoadStatus") -> None:
    from scapy_rsvpext.tools.views.load.live import status_words

    when = f"{status.time:5.0f} s {status.phase}: "
    tell(when + status_words(status, 80 - len(when)))


def _show(report: "LoadReport", form: str) -> None:
    from scapy_rsvpext.tools.views.document.text import READABLE, show
    from scapy_rsvpext.tools.views.load.facts import load_text
    from scapy_rsvpext.tools.views.load.page import load_page

    if form == "json":
        click.echo(json.dumps(report.to_dict(), indent=2))
    elif form == "html":
        click.echo(load_page(report), nl=False)
    else:
        show(load_text(report), width=READABLE)
