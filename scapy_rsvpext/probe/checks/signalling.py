"""Signs of life, and the kinds of Path that a router answers."""

from collections.abc import Callable
from dataclasses import replace
from itertools import count

from scapy_rsvpext.codec.wire import parse_object
from scapy_rsvpext.layers.messages import RSVPResv, RSVPResvErr
from scapy_rsvpext.layers.rfc2747 import RSVPIntegrity
from scapy_rsvpext.layers.rfc3209 import RSVPLabel, RSVPRecordRoute
from scapy_rsvpext.layers.rfc4875 import RSVPP2MPSenderTemplate, RSVPP2MPSession, RSVPS2LSubLsp
from scapy_rsvpext.probe.checks.common import hello_question, refused, srefresh_question
from scapy_rsvpext.probe.questions import Conclusion, Need, Question, Reply, Steps
from scapy_rsvpext.probe.registry import check
from scapy_rsvpext.probe.report import Verdict
from scapy_rsvpext.probe.tester import BANDWIDTH, Tester, Tunnel
from scapy_rsvpext.protocol.building import hop_object, record
from scapy_rsvpext.protocol.signing import verify
from scapy_rsvpext.protocol.usual import in_family

__all__: list[str] = []

_TE, _CLASSIC = "a TE Path", "an IntServ Path"


def _orphan_resv(tester: Tester) -> Question:
    tunnel = tester.tunnel(classic=False)
    resv = tester.resv(tunnel, hop_object(tester.settings.source, 0), BANDWIDTH)
    return Question([resv], lambda h: h.is_a(RSVPResvErr) and h.answers(RSVPResv, tunnel.session))


#: Best first.
_SIGNS: dict[str, Callable[[Tester], Question]] = {
    _TE: lambda tester: tester.path_question(tester.tunnel(classic=False)),
    _CLASSIC: lambda tester: tester.path_question(tester.tunnel(classic=True)),
    "a Resv without path state": _orphan_resv,
    "an Srefresh": srefresh_question,
    "a Hello": hello_question,
}


def _sign_of_life(tester: Tester) -> Steps[tuple[str, Reply]]:
    """Each round tries more kinds of message; Hello, which touches the adjacency, comes last."""
    rounds, last = count(1), tester.tries + 1

    def build() -> Question:
        number = next(rounds)
        names = [*_SIGNS][: None if number == last else 2 * number - 1]
        signs = {name: _SIGNS[name](tester) for name in names}
        send = [message for sign in signs.values() for message in sign.send]
        return Question(
            send, lambda received: any(s.accept(received) for s in signs.values()), signs
        )

    reply = yield from tester.ask(build, tries=last)
    if not reply:
        return "", reply
    signs = reply.question.about
    name = next(name for name, sign in signs.items() if sign.accept(reply.received))
    # A round without this sign was not lost: it held nothing that the peer answers.
    tester.asked = sum(name in question.about for question in reply.tries)
    tester.lost = tester.asked - 1
    if name == _TE and refused(reply, name).verdict is Verdict.UNSUPPORTED:
        classic = yield from tester.ask(lambda: _SIGNS[_CLASSIC](tester))
        if classic:
            return _CLASSIC, classic
    return name, reply


@check("rsvp", "RFC 2205")
def rsvp(tester: Tester) -> Steps[Conclusion]:
    """The first message to be answered is the control for the rest of the run."""
    life: tuple[str, Reply] = yield Need(_sign_of_life)
    name, reply = life
    if not reply:
        evidence = "no answer to a TE or IntServ Path, a Resv, an Srefresh or a Hello"
        return Conclusion(Verdict.UNKNOWN, evidence)
    tester.control, tester.first_reply = lambda: _SIGNS[name](tester), reply
    tester.classic = name == _CLASSIC
    return reply.shows(Verdict.SUPPORTED, f"{name} drew {reply.received}")


def _plain_path(tester: Tester, wanted: str) -> Steps[Reply]:
    life: tuple[str, Reply] = yield Need(_sign_of_life)
    name, reply = life
    if name != wanted:
        return (yield from tester.ask(lambda: _SIGNS[wanted](tester)))
    return reply


def _labelled(reply: Reply, what: str) -> Conclusion:
    if not reply or not reply.received.is_a(RSVPResv):
        return refused(reply, what)
    label = reply.received.message.get(RSVPLabel)
    if label is None:
        return reply.shows(Verdict.BROKEN, f"the Resv for {what} has no LABEL")
    number = int.from_bytes(label.wire[4:8])
    return reply.shows(Verdict.SUPPORTED, f"{what} drew a Resv with label {number}")


@check("intserv", "RFC 2210 §3")
def intserv(tester: Tester) -> Steps[Conclusion]:
    reply = yield from _plain_path(tester, _CLASSIC)
    if reply and reply.received.is_a(RSVPResv):
        return reply.shows(Verdict.SUPPORTED, "a Path for a UDP flow drew a Resv")
    return refused(reply, _CLASSIC)


@check("te", "RFC 3209 §4.1")
def te(tester: Tester) -> Steps[Conclusion]:
    return _labelled((yield from _plain_path(tester, _TE)), _TE)


@check("record-route", "RFC 3209 §4.4")
def record_route(tester: Tester) -> Steps[Conclusion]:
    def make() -> Tunnel:
        tunnel = tester.tunnel(classic=False)
        return replace(tunnel, body=(*tunnel.body, record(b"", tester.settings.source)))

    reply = yield from tester.ask_path(make)
    if not reply or not reply.received.is_a(RSVPResv):
        return refused(reply, "a Path with RECORD_ROUTE")
    routes = reply.received.each(RSVPRecordRoute)
    for hop in routes[0]["subobjects"] if routes else ():
        address = hop.get("address") or hop.get("router_id")
        if address and address != tester.settings.source:
            return reply.shows(Verdict.SUPPORTED, f"the Resv records {address}")
    lack = "records no hop of the peer's" if routes else "has no RECORD_ROUTE"
    return reply.shows(Verdict.UNSUPPORTED, f"the Resv {lack}")


@check("p2mp", "RFC 4875 §5")
def p2mp(tester: Tester) -> Steps[Conclusion]:
    source, peer = tester.settings.source, tester.settings.peer

    def make() -> Tunnel:
        tunnel = tester.tunnel(classic=False)
        tunnel_id = parse_object(tunnel.session)["tunnel_id"]
        ids = {"p2mp_id": tester.new_id(), "tunnel_id": tunnel_id, "extended_tunnel_id": source}
        session = bytes(in_family(RSVPP2MPSession, peer, **ids))
        sender = {"source": source, "sub_group_originator": source}
        template = bytes(in_family(RSVPP2MPSenderTemplate, source, **sender))
        leaf = bytes(in_family(RSVPS2LSubLsp, peer, destination=peer))
        return Tunnel(session, (*tunnel.replacing(template).body, leaf))

    return _labelled((yield from tester.ask_path(make, expected=False)), "a P2MP Path")


@check("integrity", "RFC 2747 §4")
def integrity(tester: Tester) -> Steps[Conclusion]:
    """No unsigned message is tried: a router would log it as an attack."""
    reply: Reply = (yield Need(_sign_of_life))[1]
    key, signatures = tester.settings.key, reply.received.each(RSVPIntegrity)
    title = reply.received.message.title
    if not signatures:
        if key is None:
            return Conclusion(Verdict.SKIPPED, "needs a key: --key-file or $RSVPEXT_KEY")
        return reply.shows(Verdict.UNSUPPORTED, f"a signed message drew an unsigned {title}")
    key_id = signatures[0]["key_id"]
    if key and verify(reply.received.message.wire, key):
        return reply.shows(Verdict.SUPPORTED, f"its {title} is signed with our key, ID {key_id}")
    if key and key_id == key.key_id:
        return reply.shows(Verdict.BROKEN, f"its {title} names key {key_id}; the digest is wrong")
    return reply.shows(Verdict.ADVERTISED, f"it signs with key ID {key_id}, which we do not have")
