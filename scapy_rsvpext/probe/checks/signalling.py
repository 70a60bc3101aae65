"""These checks look for signs of life, and for the kinds of Path that a router answers."""

from dataclasses import replace

from scapy_rsvpext.codec.wire import parse_object
from scapy_rsvpext.layers.rfc2747 import RSVPIntegrity
from scapy_rsvpext.layers.rfc3209 import RSVPLabel, RSVPRecordRoute
from scapy_rsvpext.layers.rfc4875 import RSVPP2MPSenderTemplate, RSVPP2MPSession, RSVPS2LSubLsp
from scapy_rsvpext.probe.checks.common import refused
from scapy_rsvpext.probe.registry import topic
from scapy_rsvpext.protocol.building import record
from scapy_rsvpext.protocol.routes import hop_addresses
from scapy_rsvpext.protocol.signing import verify
from scapy_rsvpext.protocol.usual import in_family
from scapy_rsvpext.tester.control import CONTROLS, Control, find_control
from scapy_rsvpext.tester.outcome import Verdict
from scapy_rsvpext.tester.questions import Conclusion, Need, Reply, Steps
from scapy_rsvpext.tester.tester import Tester, Tunnel

__all__: list[str] = []

check = topic("Signalling")


@check("rsvp", "RFC 2205")
def rsvp(tester: Tester) -> Steps[Conclusion]:
    life: tuple[Control, Reply] = yield Need(find_control)
    name, reply = life
    return reply.shows(Verdict.SUPPORTED, f"it answers {name} with {reply.received}")


def plain_path(tester: Tester, wanted: Control) -> Steps[Reply]:
    life: tuple[Control, Reply] = yield Need(find_control)
    name, reply = life
    if name is not wanted:
        return (yield from tester.ask(lambda: CONTROLS[wanted](tester)))
    return reply


def _labelled(reply: Reply, what: Control | str) -> Conclusion:
    if not reply.is_resv:
        return refused(reply, what)
    label = reply.received.message.get(RSVPLabel)
    if label is None:
        cause = "".join(f": {fault.text}" for fault in reply.received.faults[:1])
        return reply.shows(Verdict.BROKEN, f"the Resv for {what} has no LABEL{cause}")
    number = int.from_bytes(label.wire[4:8])
    return reply.shows(Verdict.SUPPORTED, f"Resv with label {number} for {what}")


@check("intserv", "RFC 2210 §3")
def intserv(tester: Tester) -> Steps[Conclusion]:
    reply = yield from plain_path(tester, Control.INTSERV_PATH)
    if reply.is_resv:
        return reply.shows(Verdict.SUPPORTED, "Resv for a UDP flow")
    return refused(reply, Control.INTSERV_PATH)


@check("te", "RFC 3209 §4.1")
def te(tester: Tester) -> Steps[Conclusion]:
    return _labelled((yield from plain_path(tester, Control.TE_PATH)), Control.TE_PATH)


def recorded_path(tester: Tester) -> Steps[Reply]:
    def make() -> Tunnel:
        tunnel = tester.tunnel(classic=False)
        return replace(tunnel, body=(*tunnel.body, record(b"", tester.settings.source)))

    return tester.ask_path(make)


@check("record-route", "RFC 3209 §4.4")
def record_route(tester: Tester) -> Steps[Conclusion]:
    reply: Reply = yield Need(recorded_path)
    if not reply.is_resv:
        return refused(reply, "a Path with RECORD_ROUTE")
    routes = reply.received.each(RSVPRecordRoute)
    for address in hop_addresses(routes[0]) if routes else ():
        if address and address != tester.settings.source:
            return reply.shows(Verdict.SUPPORTED, f"the Resv records {address}")
    lack = "records none of its addresses" if routes else "has no RECORD_ROUTE"
    return reply.shows(Verdict.UNSUPPORTED, f"the Resv {lack}")


@check("p2mp", "RFC 4875 §5")
def p2mp(tester: Tester) -> Steps[Conclusion]:
    source, end = tester.settings.source, tester.settings.endpoint or tester.settings.peer

    def make() -> Tunnel:
        tunnel = tester.tunnel(classic=False)
        tunnel_id = parse_object(tunnel.session)["tunnel_id"]
        ids = {"p2mp_id": tester.new_id(), "tunnel_id": tunnel_id, "extended_tunnel_id": source}
        session = bytes(in_family(RSVPP2MPSession, end, **ids))
        lsp_id = tunnel.sender["lsp_id"]
        sender = {"source": source, "lsp_id": lsp_id}
        sender |= {"sub_group_originator": source, "sub_group_id": lsp_id}
        template = bytes(in_family(RSVPP2MPSenderTemplate, source, **sender))
        leaf = bytes(in_family(RSVPS2LSubLsp, end, destination=end))
        return Tunnel(session, (*tunnel.replacing(template).body, leaf), tunnel.dst)

    return _labelled((yield from tester.ask_path(make, expected=False)), "a P2MP Path")


@check("integrity", "RFC 2747 §4")
def integrity(tester: Tester) -> Steps[Conclusion]:
    """A router that answers signed messages gets no unsigned one, which it would log."""
    reply: Reply = (yield Need(find_control))[1]
    key, signatures = tester.settings.key, reply.received.each(RSVPIntegrity)
    title = reply.received.message.title
    is_ignored = key is not None and tester.link.key is None
    if not signatures:
        if key is None:
            return Conclusion(Verdict.SKIPPED, "needs a key: --key-file or $RSVPEXT_KEY")
        if is_ignored:
            return reply.shows(Verdict.UNSUPPORTED, "it answers unsigned messages only")
        return reply.shows(Verdict.UNSUPPORTED, f"unsigned {title} for a signed message")
    key_id = signatures[0]["key_id"]
    if key and verify(reply.received.message.wire, key):
        if is_ignored:
            return reply.shows(Verdict.BROKEN, "it signs with our key, yet ignores our signature")
        return reply.shows(Verdict.SUPPORTED, f"its {title} is signed with our key, ID {key_id}")
    if key and key_id == key.key_id:
        return reply.shows(Verdict.BROKEN, f"its {title} names key {key_id}; the digest is wrong")
    return reply.shows(Verdict.ADVERTISED, f"it signs with key ID {key_id}, which we do not have")
