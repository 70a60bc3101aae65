"""The options that ``craft`` and ``send`` share: a message from options, and edits."""

import functools
from typing import Any

import click

from scapy_rsvpext.tools.options import Command, Parsed
from scapy_rsvpext.tools.options.printing import complete_fields

HELP = """\b
Messages: path, resv, path-tear, resv-tear, path-err, resv-err, resv-conf,
hello, ack, srefresh, compact-refresh, message-request, invalidate-id,
id-exchange, heartbeat, path-ack, resv-ack, bundle (of Paths), and every
other type that `rsvpext objects` lists at its end.

\b
A FIELD is an object and one of its keys, as `rsvpext objects NAME` lists
them (SESSION.tunnel_id, ERO.subobjects[0].address), or src, dst, ttl,
router_alert, dscp, message, type, version, flags, send_ttl, reserved or
checksum.
"""

#: The options that only --message takes.
_MESSAGE_OPTIONS = {
    "tunnel": ("IDS", "Tunnel IDs, such as 1-1000; a message for each [default: 1]."),
    "lsp-id": (
        "IDS",
        "LSP IDs, such as 1-1000; they count up with the tunnel IDs. Some routers need a "
        "different one for each tunnel [default: 1].",
    ),
    "port": ("PORTS", "UDP ports: a classic IntServ session for each, not an LSP."),
    "sender": ("ADDRESS", "The flow's sender, if it is not this hop's upstream end."),
    "receiver": ("ADDRESS", "The flow's receiver, if it is not this hop's downstream end."),
    "bandwidth": (
        "RATE",
        "Such as 12Mbps (bits) or 1500kB/s (bytes); a bare number is bytes a second "
        "[default: 1Mbps].",
    ),
    "alternatives": (
        "RATES",
        "Smaller bandwidths that would do, best first, such as 4Mbps,1.5Mbps; adds MULTI_INSTANCE.",
    ),
    "refresh": ("TIME", "Refresh period; a bare whole number is milliseconds [default: 30s]."),
    "name": ("TEXT", "Session name."),
    "route": ("HOPS", "Explicit route, with commas [default: --dst]."),
    "label": ("N", "Label of a Resv [default: 16]."),
    "style": ("FF|SE|WF", "Reservation style [default: SE for an LSP, else FF]."),
    "error": ("CODE/VALUE", "Error, such as 24/5."),
    "ids": ("IDS", "Message IDs to list or acknowledge, such as 1-5,9."),
    "epoch": ("N", "Epoch of the IDs [default: 1]."),
    "message-id": ("N", "Add RFC 2961's MESSAGE_ID, asking for an Ack; it counts up."),
    "ttl": ("N", "IP TTL and Send_TTL [default: 255; 1 for Hello]."),
    "checksum": ("bad|none|N", "A checksum that is wrong, or left out."),
    "length": ("N|+N|-N", "A wrong length, in bytes."),
}


def message_options(command: Command) -> Command:
    """``--message`` and its settings. They, or else the argument ``file``, become ``source``."""

    @functools.wraps(command)
    def with_source(file: str | None, message: str | None, **options: Any) -> Any:
        given = {name: options.pop(name.replace("-", "_")) for name in (*_MESSAGE_OPTIONS, "plain")}
        given = {name: value for name, value in given.items() if value is not None}
        if (file is None) == (message is None):
            raise click.UsageError("Give either a FILE (a spec or a capture) or --message.")
        if message is None:
            if given:
                raise click.UsageError(
                    f"--{next(iter(given))} goes with --message; with a FILE, use --set."
                )
            return command(source=file, **options)
        from scapy_rsvpext.craft.series import message_spec

        settings = {name.replace("-", "_"): value for name, value in given.items()}
        return command(source=message_spec(message, **settings), **options)

    decorated = click.option(
        "--plain", is_flag=True, default=None, help="Do not compress the list of IDs."
    )(with_source)
    for name, (metavar, text) in reversed(_MESSAGE_OPTIONS.items()):
        decorated = click.option(f"--{name}", metavar=metavar, help=text)(decorated)
    return click.option(
        "-m", "--message", metavar="NAME", help="Build this message from the options below."
    )(decorated)


def _assignment(text: str) -> tuple[str, str]:
    from scapy_rsvpext.craft.editing import parse_assignment

    return parse_assignment(text)


def _dscp(text: str) -> int:
    from scapy_rsvpext.files.values import parse_dscp

    return parse_dscp(text)


def edit_options(usual_dscp: str) -> Command:
    """``--set``, ``--omit`` and ``--dscp``, passed on as ``edits``: keywords of SpecOptions."""

    def decorate(command: Command) -> Command:
        @click.option(
            "--set",
            "assignments",
            type=Parsed("assignment", _assignment),
            metavar="FIELD=VALUE",
            multiple=True,
            shell_complete=complete_fields,
            help="Change a field in every message that has it; lengths and checksums follow. "
            "Repeatable.",
        )
        @click.option(
            "--omit",
            metavar="OBJECT",
            multiple=True,
            shell_complete=complete_fields,
            help="Leave an object out: ADSPEC, or ERO,RRO. Repeatable.",
        )
        @click.option(
            "--dscp",
            type=Parsed("dscp", _dscp),
            metavar="N|NAME",
            help=f"DSCP of every packet: 0 to 63, or CS6, EF, AF41... [default: {usual_dscp}].",
        )
        @functools.wraps(command)
        def with_edits(assignments: Any, omit: Any, dscp: int | None, **options: Any) -> Any:
            return command(edits={"set": dict(assignments), "omit": omit, "dscp": dscp}, **options)

        return with_edits

    return decorate
