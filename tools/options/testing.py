"""The commands that test a router (``probe``, ``conform`` and ``load``) begin and end alike."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import reduce

import click

from scapy_rsvpext.errors import InputError
from scapy_rsvpext.tester.outcome import Outcome
from scapy_rsvpext.tools.options import ADDRESS, DURATION, Command
from scapy_rsvpext.tools.outputs import output_option

Decorator = Callable[[Command], Command]


def _together(*options: Decorator) -> Decorator:
    return lambda command: reduce(lambda inner, option: option(inner), reversed(options), command)


def router_options(
    far_end: str = "Local address behind the router, to test it in transit.",
) -> Decorator:
    """Declare PEER, which is the router under test, and the other addresses of a run."""
    return _together(
        click.argument("peer", type=ADDRESS, required=False),
        click.option(
            "--source", type=ADDRESS, help="Local address to send from [default: by route]."
        ),
        click.option(
            "--endpoint",
            type=ADDRESS,
            help="Where LSPs end, such as the router ID [default: PEER].",
        ),
        click.option("--far-end", type=ADDRESS, help=far_end),
    )


def asking_options(rate: float) -> Decorator:
    """Declare how patiently, how often and how fast questions are put."""
    return _together(
        click.option(
            "--timeout",
            type=DURATION,
            default="1s",
            show_default=True,
            help="Wait for each answer.",
        ),
        click.option(
            "--retries",
            type=int,
            default=2,
            show_default=True,
            help="Extra tries; more after loss.",
        ),
        click.option(
            "--rate", type=float, default=rate, show_default=True, help="Most packets a second."
        ),
    )


def output_options(
    *forms: str, write: str = "Save the packets; the report cites frames.", to_file: bool = False
) -> Decorator:
    """Declare ``--format``, whose default is the first of ``forms``, and ``--write``.

    With ``to_file`` there is ``--output`` too, and ``chosen_form`` must then settle the format.
    """
    choice = click.Choice(forms, case_sensitive=False)
    default = None if to_file else forms[0]
    return _together(
        click.option(
            "--format", "form", type=choice, default=default, help="How to print the report."
        ),
        *[output_option(*forms)] * to_file,
        click.option("-w", "--write", metavar="FILE", help=write),
    )


def check_usage(peer: str | None, demo: bool, write: str | None, *, sends: bool = True) -> None:
    if sends and demo == (peer is not None):
        raise click.UsageError("Give either the address of a PEER or --demo.")
    if write in ("-", "/dev/stdout"):
        raise click.UsageError("The report goes to standard output; give -w a file name.")


@contextmanager
def reporting(outcome: Outcome, capture_errors: list[InputError]) -> Iterator[None]:
    """Let the block print the report, and only then raise what cut the run or its capture short."""
    yield
    if capture_errors:
        raise capture_errors[0]
    if outcome is Outcome.INTERRUPTED:
        raise KeyboardInterrupt
