"""Keeping a command's outputs from destroying its inputs."""

from collections.abc import Iterable

import click

from scapy_rsvpext.files.outfile import check_outputs

#: The shared options that name a file to read.
_SHARED_INPUTS = ("key_file", "codepoints")


def protect_inputs(outputs: Iterable[str | None], inputs: Iterable[str | None] = ()) -> None:
    """Refuse an output that is an input, the file of a shared option, or another output.

    Every command that writes a file calls this before it does anything else.
    """
    options = click.get_current_context().params
    check_outputs(outputs, [*inputs, *(options.get(name) for name in _SHARED_INPUTS)])
