"""A run first finds its control, which is a message that the router is known to answer.

Silence means something only while the control is still answered.
"""

import zlib
from collections.abc import Callable
from dataclasses import replace
from enum import Enum
from itertools import count

from scapy_rsvpext.ids import IdSet
from scapy_rsvpext.layers.messages import RSVPHello, RSVPResv, RSVPResvErr, RSVPSrefresh
from scapy_rsvpext.layers.rfc2961 import REFRESH_REDUCTION, RSVPMessageIdList, RSVPMessageIdNack
from scapy_rsvpext.layers.rfc3209 import RSVPHelloAck, RSVPHelloRequest
from scapy_rsvpext.protocol.building import hop_object
from scapy_rsvpext.protocol.errors import rejected_class
from scapy_rsvpext.tester.questions import OwnMessage, PeerMessage, Question, Reply, Steps
from scapy_rsvpext.tester.tester import BANDWIDTH, Tester

__all__: list[str] = []


class Control(Enum):
    """These messages can serve as the control, best first. The values word them for a report."""

    TE_PATH = "a TE Path"
    INTSERV_PATH = "an IntServ Path"
    ORPHAN_RESV = "a Resv without a Path"
    SREFRESH = "an Srefresh"
    HELLO = "a Hello"

    def __str__(self) -> str:
        return self.value


def nacked(received: PeerMessage) -> IdSet:
    """Give the NACKed IDs whatever their epoch, since one router puts its own there."""
    return received.ids(RSVPMessageIdNack)


def srefresh(tester: Tester, ids: list[int], *before: bytes) -> OwnMessage:
    listed = RSVPMessageIdList.encode({"epoch": tester.epoch, "ids": ids})
    return tester.message(RSVPSrefresh, *before, listed, flags=REFRESH_REDUCTION)


def srefresh_question(tester: Tester) -> Question:
    made_up = tester.new_id()
    return Question([srefresh(tester, [made_up])], lambda received: made_up in nacked(received))


def hello_instance(tester: Tester) -> int:
    """It is the same in every run from one address, so it never reads as a restart."""
    return zlib.crc32(tester.settings.source.encode()) or 1


def hello_question(tester: Tester) -> Question:
    """Make a Hello request, which a router may take to start an adjacency (RFC 3209 §5.3)."""
    instance = hello_instance(tester)
    request = RSVPHelloRequest.encode({"src_instance": instance, "dst_instance": 0})

    def accept(received: PeerMessage) -> bool:
        hellos = received.each(RSVPHelloAck, RSVPHelloRequest)
        return received.is_a(RSVPHello) and any(h["dst_instance"] == instance for h in hellos)

    return Question([tester.message(RSVPHello, request)], accept)


def _orphan_resv(tester: Tester) -> Question:
    tunnel = tester.tunnel(classic=False)
    resv = tester.resv(tunnel, hop_object(tester.settings.source, 0), BANDWIDTH)
    return Question([resv], lambda h: h.is_a(RSVPResvErr) and h.answers(RSVPResv, tunnel.session))


CONTROLS: dict[Control, Callable[[Tester], Question]] = {
    Control.TE_PATH: lambda tester: tester.path_question(tester.tunnel(classic=False)),
    Control.INTSERV_PATH: lambda tester: tester.path_question(tester.tunnel(classic=True)),
    Control.ORPHAN_RESV: _orphan_resv,
    Control.SREFRESH: srefresh_question,
    Control.HELLO: hello_question,
}


def find_control(tester: Tester) -> Steps[tuple[Control | None, Reply]]:
    """Set ``tester.control``. Give its kind, if there is one, and the reply that it got."""
    name, reply = yield from _first_answer(tester)
    if not reply and tester.link.key:
        name, reply = Control.TE_PATH, (yield from _unsigned(tester))
    elif name is Control.TE_PATH and rejected_class(*reply.received.error or (0, 0)) is not None:
        classic = yield from tester.ask(lambda: CONTROLS[Control.INTSERV_PATH](tester))
        if classic:
            name, reply = Control.INTSERV_PATH, classic
    if name and reply:
        tester.control, tester.first_reply = lambda: CONTROLS[name](tester), reply
        tester.classic = name is Control.INTSERV_PATH
        tester.link.arrivals.is_settled = True
    return name, reply


def _first_answer(tester: Tester) -> Steps[tuple[Control | None, Reply]]:
    """Each round tries more kinds of message; Hello, which touches the adjacency, comes last."""
    link, rounds, last = tester.link, count(1), tester.tries + 1
    allowed = [name for name in CONTROLS if name is not Control.HELLO or tester.may_greet]

    def build() -> Question:
        number = next(rounds)
        # Is an unknown address that answered the router's own, or that of a router on the way?
        # Only the router itself can answer a Path without Router Alert.
        link.alerts = not link.arrivals.strangers
        names = allowed[: None if number == last else min(2 * number - 1, len(CONTROLS) - 1)]
        signs = {name: CONTROLS[name](tester) for name in names}
        send = [message for sign in signs.values() for message in sign.send]
        return Question(
            send, lambda received: any(s.accept(received) for s in signs.values()), signs
        )

    reply = yield from tester.ask(build, tries=last)
    link.alerts = not link.arrivals.strangers
    if not reply:
        return None, reply
    signs = reply.question.about
    name = next(name for name, sign in signs.items() if sign.accept(reply.received))
    # A round without this sign was not lost: it held nothing that the router answers. And the
    # very first packet says nothing of the link, as it is often dropped while ARP or ND runs.
    tester.asked = max(sum(name in question.about for question in reply.tries[1:]), 1)
    tester.lost = tester.asked - 1
    return name, reply


def _unsigned(tester: Tester) -> Steps[Reply]:
    """Send just one unsigned Path, since a router may log it. An answer stops the signing."""
    question = CONTROLS[Control.TE_PATH](tester)
    question.send = [replace(message, signed=False) for message in question.send]
    reply = yield from tester.ask(lambda: question, tries=1)
    if reply:
        tester.link.key = None
    return reply
