"""``rsvpext peer``: the reference node, live."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, nullcontext
from typing import TYPE_CHECKING, Any

import click

from scapy_rsvpext.errors import InputError
from scapy_rsvpext.runtime.garbage import BRIEFLY, collecting_rarely
from scapy_rsvpext.tools.interrupts import reread_requests, stop_requests
from scapy_rsvpext.tools.options import (
    DURATION,
    FEATURES,
    RATE,
    TIMER,
    Parsed,
    codepoints_option,
    key_options,
)
from scapy_rsvpext.tools.outputs import protect_inputs
from scapy_rsvpext.tools.streams import never_waiting, reader_left
from scapy_rsvpext.tools.terminal import complain, tell

if TYPE_CHECKING:
    from scapy_rsvpext.files.keys import IntegrityKey
    from scapy_rsvpext.node import Flow, NodeConfig
    from scapy_rsvpext.transport.peer import Peer

EXAMPLES = """\b
Examples:
  sudo rsvpext peer --address 192.0.2.1 --features hello -w peer.pcap
  sudo rsvpext peer --address 192.0.2.1 --live \\
      --flow 192.0.2.2,tunnel_id=1-10,lsp_id=1-10,protection=node
  sudo rsvpext peer --address 192.0.2.1 \\
      --flow 203.0.113.8+203.0.113.9,tunnel_id=1,p2mp_id=1
  sudo rsvpext peer --address 192.0.2.1 --flow 233.252.0.1,bandwidth=2Mbps
  sudo rsvpext peer --address 192.0.2.1 --join 233.252.0.1
  rsvpext samples
  sudo rsvpext peer pcaps/peer.toml --duration 10min --format json

\b
Features: hello, graceful-restart, refresh-reduction, ri-rsvp, frr, p2mp,
hierarchical, base, compressed, strong, order, unknown-trigger,
multi-instance, fem, redo.

\b
Exit status: 0 done, also on Ctrl-C, SIGTERM and SIGHUP; 2 wrong usage or
settings, no privilege, or a full disk. It tears down in each case.
"""
_FORWARDING = {"IPv4": "net.ipv4.ip_forward", "IPv6": "net.ipv6.conf.all.forwarding"}


def _pair(name: str, example: str) -> Parsed:
    def parse(text: str) -> tuple[str, str]:
        left, equals, right = text.partition("=")
        if not equals:
            raise InputError(f'"{text}" is not a {name} such as {example}')
        return left, right

    return Parsed(name, parse)


def _link_colors(text: str) -> dict[str, int]:
    from scapy_rsvpext.files.values import parse_integer

    pairs = [part.partition("=") for part in text.split(",")]
    if not all(equals for _, equals, _ in pairs):
        raise InputError(f'"{text}" is not a link\'s colours, such as 192.0.2.2=0x5')
    return {next_hop: parse_integer(mask) for next_hop, _, mask in pairs}


def _group(text: str) -> str:
    from scapy_rsvpext.node.config import parse_group

    return parse_group(text)


def _flows(texts: tuple[str, ...]) -> "list[Flow]":
    from scapy_rsvpext.node.settings import parse_flows

    try:
        return [flow for text in texts for flow in parse_flows(text)]
    except InputError as error:
        raise click.BadParameter(str(error), param_hint="--flow") from None


@click.command("peer", epilog=EXAMPLES)
@click.argument("settings_file", metavar="[SETTINGS.toml]", required=False)
@click.option(
    "--address",
    "addresses",
    metavar="ADDR",
    multiple=True,
    help="An address of this host to be the node's. Repeat it for each interface.",
)
@click.option(
    "--router-id", metavar="ADDR", help="An address of this host for LSPs and node-ID Hellos."
)
@click.option(
    "--neighbor-id",
    "neighbor_ids",
    type=_pair("pair", "192.0.2.2=203.0.113.2"),
    metavar="ADDR=ROUTER_ID",
    multiple=True,
    help="Send that neighbour's Hellos to its router ID. Repeatable.",
)
@click.option(
    "--features",
    type=FEATURES,
    metavar="all|none|a,b",
    help="The extensions to use.  [default: all]",
)
@click.option(
    "--flow",
    "flows",
    metavar="DEST[,NAME=VALUE...]",
    multiple=True,
    help="Originate a flow; with tunnel_id=N or N-M, LSPs. lsp_id takes a range too. "
    "DEST may be a multicast group; with p2mp_id=N, leaves joined by +. "
    "Give bandwidth its unit, as in bandwidth=2Mbps: a bare number is bytes a second. Repeatable.",
)
@click.option(
    "--route",
    "routes",
    type=_pair("route", "203.0.113.0/24=192.0.2.2"),
    metavar="PREFIX=NEXT_HOP",
    multiple=True,
    help="A route that comes before the kernel's. Repeatable.",
)
@click.option(
    "--join",
    "groups",
    type=Parsed("group", _group),
    metavar="GROUP",
    multiple=True,
    help="Receive a multicast group, and reserve for its senders. Repeatable.",
)
@click.option(
    "--branch",
    "branches",
    type=_pair("branch", "233.252.0.1=192.0.2.2"),
    metavar="GROUP=NEXT_HOP",
    multiple=True,
    help="Pass a group's Paths on to a next hop; one of the node's own addresses stands for "
    "every member on its link. Repeatable.",
)
@click.option(
    "--capacity",
    type=RATE,
    help="What can be reserved towards each next hop; a bare number is bytes a second.  "
    "[default: 10Gbps]",
)
@click.option(
    "--egress-label",
    type=click.Choice(["allocated", "implicit-null", "explicit-null"], case_sensitive=False),
    help="The label for an LSP that ends here.  [default: allocated]",
)
@click.option(
    "--link-colors",
    type=Parsed("colours", _link_colors),
    metavar="NEXT_HOP=MASK,...",
    help="Each link's colours, which an LSP's affinities must suit.",
)
@click.option(
    "--refresh-period",
    type=TIMER,
    help="R of RFC 2205; a bare number is seconds.  [default: 30s]",
)
@click.option(
    "--ri-refresh-period",
    type=TIMER,
    help="R towards a neighbour that agrees to ri-rsvp.  [default: 20min]",
)
@click.option(
    "--max-unacknowledged",
    type=click.IntRange(1),
    metavar="N",
    help="Messages that may await one neighbour's Ack.  [default: 256]",
)
@click.option(
    "--rate",
    type=click.FloatRange(0.01, 1e9),
    metavar="N",
    help="Most messages a second to one neighbour, beyond what refreshing needs.  "
    "[default: 1000, and more as it keeps up]",
)
@click.option(
    "--restart-time",
    type=TIMER,
    help="How long neighbours are asked to wait for this node to restart.  [default: 0s]",
)
@click.option(
    "--recovery-time",
    type=TIMER,
    help="How long they are asked to help it after that.  [default: 0s]",
)
@click.option(
    "--duration", type=DURATION, help="Stop after this long: 10min, or a number of seconds."
)
@click.option(
    "--format",
    "form",
    type=click.Choice(["text", "json"], case_sensitive=False),
    default="text",
    show_default=True,
    help="Events in words, or one JSON object a line.",
)
@click.option(
    "--live", is_flag=True, help="Show counts and set-up times in place of each LSP's events."
)
@click.option("-w", "--write", metavar="FILE", help="Save what is sent and received.")
@key_options
@click.option(
    "--neighbor-key",
    "neighbor_keys",
    type=_pair("pair", "192.0.2.2=router.key,key_id=7"),
    metavar="ADDR=FILE[,...]",
    multiple=True,
    help="That neighbour's own key file; key_id=N and algorithm=HMAC may follow. Repeatable.",
)
@click.option(
    "--handshake/--no-handshake",
    default=None,
    help="Believe a signing neighbour only once it has answered a Challenge.",
)
@codepoints_option
def command(
    settings_file: str | None,
    flows: tuple[str, ...],
    routes: tuple[tuple[str, str], ...],
    neighbor_ids: tuple[tuple[str, str], ...],
    neighbor_keys: tuple[tuple[str, str], ...],
    branches: tuple[tuple[str, str], ...],
    rate: float | None,
    duration: float | None,
    form: str,
    live: bool,
    write: str | None,
    key: "IntegrityKey | None",
    **options: Any,
) -> None:
    """Run an RSVP node: sender, transit and receiver.

    It signals only, and programs no forwarding. When stopped, it tears down what it originated.
    Options override the settings file. On SIGUSR1 it reads the file again, and changes only what
    differs. This needs root or CAP_NET_RAW.
    """
    if write == "-":
        raise click.BadParameter("standard output shows the events; name a file.", param_hint="-w")
    protect_inputs([write, "-"], [settings_file])

    with ExitStack() as stack:
        stop = stack.enter_context(stop_requests(twice=True))
        stack.enter_context(never_waiting(stop))
        reread_asked = stack.enter_context(reread_requests())
        stack.enter_context(collecting_rarely(BRIEFLY))

        from dataclasses import replace

        from scapy_rsvpext.files.keys import read_named_key
        from scapy_rsvpext.node.settings import read_settings
        from scapy_rsvpext.tools.views.peer.eventlog import EventPrinter
        from scapy_rsvpext.tools.views.peer.live import PeerView
        from scapy_rsvpext.transport.peer import Peer
        from scapy_rsvpext.transport.recording import Recording

        given = {name: value for name, value in options.items() if value not in (None, ())}
        for group, _ in branches:
            given.setdefault("branches", {})[group] = [hop for g, hop in branches if g == group]
        # RFC 2747 §3.2: the clock keeps the numbers rising across restarts.
        first_sequence = int(time.time() * 2**32)

        def read() -> "tuple[NodeConfig, Sequence[Flow]]":
            named = {address: read_named_key(text) for address, text in neighbor_keys}
            settings = read_settings(
                settings_file,
                routes=dict(routes),
                neighbor_ids=dict(neighbor_ids),
                neighbor_keys={address: own for address, (own, _) in named.items()},
                key=key,
                **given,
            )
            protect_inputs([write], [*settings.key_files, *(file for _, file in named.values())])
            config = settings.config
            if config.first_sequence == 1:
                config = replace(config, first_sequence=first_sequence)
            return config, _flows(flows) or settings.flows

        config, originated = read()
        log = EventPrinter(as_json=form == "json")
        view = PeerView(log, config, panel=form == "text") if live else None
        peer = Peer(
            config,
            originated,
            on_event=view.event if view else log.write,
            capture=stack.enter_context(Recording(write)) if write else None,
            observer=view.meter if view else None,
            rate=rate,
        )
        stack.enter_context(peer)
        tell(f"listening on {', '.join(peer.node.addresses)}")
        for family in peer.families_without_transit():
            complain(
                f"{family} forwarding is off, so this node can send and receive flows but sees "
                f"none in transit; for that, run: sysctl {_FORWARDING[family]}=1"
            )

        def finished() -> bool:
            if reread_asked():
                _reread(peer, settings_file, read)
            if view:
                view.tick(peer)
            log.tick(peer.now())
            return stop() or reader_left()

        try:
            with view or nullcontext():
                peer.run(duration, finished)
            if view:
                view.finish(peer)
        finally:
            try:
                peer.shut_down(stop.repeated)
            finally:
                log.finish(peer.now(), peer.counters, peer.peak)


def _reread(
    peer: "Peer", path: str | None, read: "Callable[[], tuple[NodeConfig, Sequence[Flow]]]"
) -> None:
    if path in (None, "-"):
        return complain("there is no settings file to read again")
    try:
        tell(f"read {path} again; {peer.update(*read())}")
    except InputError as error:
        complain(f"{error}; the settings stay as they were")
