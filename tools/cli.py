"""The entry point: finds the subcommands, and turns failures into messages and exit statuses."""

import atexit
import gc
import importlib
import logging
import pkgutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import click

from scapy_rsvpext import __version__, plugins
from scapy_rsvpext.errors import RsvpextError, on_warning
from scapy_rsvpext.notation.text import printable
from scapy_rsvpext.runtime import startup
from scapy_rsvpext.tools import commands
from scapy_rsvpext.tools.interrupts import dying_cleanly
from scapy_rsvpext.tools.streams import guarded_streams
from scapy_rsvpext.tools.terminal import complain

#: The list in ``--help``. It is written out so that the help imports no command.
JOBS = {
    "Craft, dissect and probe": {
        "craft": "Build a capture from a spec or options, or edit one",
        "dissect": "Decode, check and filter messages; export their fields",
        "probe": "Find out which features and drafts a router supports",
        "shell": "Start Scapy's shell with the RSVP layers loaded",
        "send": "Send messages, and show the answers",
        "sniff": "Watch messages, or a table of LSPs, on an interface",
        "wireshark": "Make a plug-in that shows our decoding in Wireshark",
    },
    "Operate a network": {
        "analyze": "Say which LSPs are down in a capture, and why",
        "watch": "Tell of changes and incidents as they happen; serve metrics",
    },
    "Test a router": {
        "conform": "Test it against the RFCs, or run your own cases",
        "load": "Measure how many LSPs it holds, and how fast they come up",
        "peer": "Be its neighbour: head end, transit or egress",
        "compare": "Say what changed between two captures, or saved reports",
    },
    "Study the extensions": {
        "simulate": "Measure set-up and refresh on a virtual network",
        "model": "Work out how long a reservation takes on a lossy route",
        "ids": "Turn message IDs into a compressed list, and back",
    },
    "Look up": {
        "objects": "List the object and message types, or the fields of one",
        "samples": "Copy out the sample files that the examples use",
    },
}

EXAMPLES = """\b
Examples:
  rsvpext craft -m compact-refresh --ids 1-5000,5003 -o refresh.pcap
  rsvpext dissect refresh.pcap --format tree
  rsvpext probe --demo
  rsvpext samples
  rsvpext analyze pcaps/outage.pcap

`rsvpext COMMAND --help` has each command's options and examples.

\b
Exit status: 0 done; 1 a finding that was asked for, or input read
only in part; 2 wrong usage, unreadable input, or a full disk.
"""


class _Warnings:
    """Shows each warning once, and only the first few: a repeat may give a million."""

    _MOST = 5

    def __init__(self) -> None:
        self._shown: set[str] = set()

    def __call__(self, place: str, text: str) -> None:
        if text in self._shown or len(self._shown) > self._MOST:
            return
        self._shown.add(text)
        if len(self._shown) > self._MOST:
            complain("warning: further warnings are left out")
        else:
            complain(f"warning: {place}: {text}" if place else f"warning: {text}")


class _Commands(click.Group):
    def main(self, args: Sequence[str] | None = None, *others: Any, **settings: Any) -> Any:
        # A program that calls this in another way goes on afterwards, and may need everything.
        if args is None and settings.get("standalone_mode", True):
            startup.wants_ip_layers = False
        with guarded_streams():
            return super().main(args, *others, **settings)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        with _explaining_failures(ctx):
            return super().parse_args(ctx, args)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(module.name for module in pkgutil.iter_modules(commands.__path__))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        command: click.Command = importlib.import_module(f"{commands.__name__}.{cmd_name}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(len(name) for summaries in JOBS.values() for name in summaries)
        for job, summaries in JOBS.items():
            with formatter.section(job):
                formatter.write_dl([(name.ljust(width), text) for name, text in summaries.items()])

    def invoke(self, ctx: click.Context) -> None:
        if sys.stdout is None:
            complain("standard output is closed")
            ctx.exit(2)
        # Scapy warns on import about the host's interfaces and routes, which are not our subject.
        logging.getLogger("scapy.runtime").setLevel(logging.ERROR)
        logging.getLogger("scapy.loading").setLevel(logging.ERROR)
        with _explaining_failures(ctx), dying_cleanly(), on_warning(_Warnings()):
            plugins.load_chosen(ctx.params["plugin"])
            super().invoke(ctx)


@contextmanager
def _explaining_failures(ctx: click.Context) -> Iterator[None]:
    try:
        yield
    except click.UsageError as error:
        if isinstance(error, click.NoSuchOption) and error.option_name == "--plugin":
            raise click.UsageError("--plugin goes before the command's name.", ctx) from None
        if not isinstance(error, click.exceptions.NoArgsIsHelpError):
            # Click prints this one, and not ``tell``.
            vars(error).update(message=printable(error.message))
        raise
    except KeyboardInterrupt:
        ctx.exit(130)
    except RsvpextError as error:
        complain(plugins.failure_in_plugin(error) or str(error), *getattr(error, "__notes__", ()))
        ctx.exit(2)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        complain(plugins.failure_in_plugin(error) or f"{place}{error.strerror or error}")
        ctx.exit(2)
    except Exception as error:
        if not (failure := plugins.failure_in_plugin(error)):
            raise
        complain(failure)
        ctx.exit(2)


@click.group(
    cls=_Commands, epilog=EXAMPLES, context_settings={"help_option_names": ["-h", "--help"]}
)
@click.version_option(__version__, prog_name="rsvpext")
@click.option(
    "--plugin",
    metavar="FILE|MODULE",
    multiple=True,
    help="Load Python code with your own objects, messages, probe checks and lint rules, as "
    f"${plugins.VARIABLE} does. Repeatable.",
)
def main(plugin: tuple[str, ...]) -> None:
    """Craft, dissect and probe RSVP, RSVP-TE and their extensions (IP protocol 46)."""
    atexit.register(gc.freeze)  # Spares the garbage collector's searches as Python ends.
