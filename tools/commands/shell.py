"""``rsvpext shell``: Scapy's shell with everything loaded."""

import logging
import sys
from typing import Any

import click

from scapy_rsvpext import __version__
from scapy_rsvpext.plugins import LOADED
from scapy_rsvpext.tools.options import codepoints_option
from scapy_rsvpext.tools.streams import output_lost, raising_once

EXAMPLES = """\b
Examples:
  rsvpext shell
  echo 'RSVPCompressedList(ids="1-5000,5003").show2()' | rsvpext shell
"""

BANNER = f"""\
rsvpext {__version__}: Scapy with the RSVP layers. Try
  p = IP(dst="192.0.2.2") / RSVPCompactRefresh() / RSVPCompressedList(ids="1-5000,5003")
  p.show2()
  ls(RSVPTunnelSession)
RSVP and Tab lists the classes; Ctrl-D leaves."""


@click.command("shell", epilog=EXAMPLES)
@codepoints_option
def command() -> None:
    """Start Scapy's shell with the RSVP layers loaded.

    It uses IPython if that is installed. Piped input runs as a script that prints the value of
    each expression, and stops with status 1 at the first error.
    """
    import scapy.all
    from scapy.main import interact

    import scapy_rsvpext.all

    offered = vars(scapy_rsvpext.all)
    names = {name: offered[name] for name in offered["__all__"]}
    for plugin in LOADED:
        names |= {name: value for name, value in vars(plugin.module).items() if name[0] != "_"}
    # From here on Scapy's warnings are about what the user typed.
    logging.getLogger("scapy.runtime").setLevel(logging.NOTSET)
    if sys.stdin.isatty():
        click.echo(BANNER)
        scapy.all.conf.fancy_banner = False
        interact(names, argv=["rsvpext"], loglevel=logging.WARNING)
    else:
        basics = {name: value for name, value in vars(scapy.all).items() if name[0] != "_"}
        _run_script({"__name__": "__main__", **basics, **names})


def _run_script(names: dict[str, Any]) -> None:
    import ast
    import traceback

    from scapy_rsvpext.files.textfile import decode_text

    script = decode_text(sys.stdin.buffer.read(), "standard input")
    try:
        with raising_once():
            for statement in ast.parse(script, "<stdin>").body:
                if isinstance(statement, ast.Expr):
                    exec(compile(ast.Interactive([statement]), "<stdin>", "single"), names)
                else:
                    exec(compile(ast.Module([statement], []), "<stdin>", "exec"), names)
    except Exception as error:
        if isinstance(error, OSError) and output_lost():
            sys.exit(1)  # The script has not reached its end.
        # The frames of this module say nothing about the script.
        frames = error.__traceback__
        while frames and frames.tb_frame.f_code.co_filename != "<stdin>":
            frames = frames.tb_next
        traceback.print_exception(error.with_traceback(frames))
        sys.exit(1)
