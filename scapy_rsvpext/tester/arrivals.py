"""``Arrivals`` decides which incoming messages are the router's, and what is wrong with them."""

from collections import deque
from dataclasses import replace

from scapy_rsvpext.codec.objects import class_name
from scapy_rsvpext.codec.problems import Problem, Severity
from scapy_rsvpext.codec.wire import Message, Object, parse
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.layers.messages import RSVPHello
from scapy_rsvpext.layers.rfc2205 import RSVPSession
from scapy_rsvpext.layers.rfc2961 import RSVPMessageId, RSVPMessageIdAck
from scapy_rsvpext.protocol.answers import answers
from scapy_rsvpext.protocol.identity import neighbor_of, senders_of
from scapy_rsvpext.tester.questions import PeerMessage
from scapy_rsvpext.tester.settings import Settings

__all__: list[str] = []

_MOST_ADDRESSES = 4
#: How many of our latest messages an answer from a new address is held against.
_RECENT = 16


class Arrivals:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        #: The SESSION of every message that we have sent.
        self.sessions: set[bytes] = set()
        #: Further addresses that have been shown to be the router's.
        self.aliases: dict[str, None] = {}
        #: Addresses that answered for our sessions, and may belong to a router on the way.
        self.strangers: dict[str, None] = {}
        #: It is set once the control has shown which routers are on the way. After that, what
        #: answers a message of ours is the router's, from whichever of its addresses it comes.
        self.is_settled = False
        #: By the body of a SESSION or a sender of ours.
        self._session_of: dict[bytes, Object] = {}
        self._ids: set[tuple[int | None, int | None]] = set()
        self._objects_sent: set[bytes] = set()
        self._for_peer_alone: deque[Message] = deque(maxlen=_RECENT)

    def note_sent(self, datagram: Datagram) -> None:
        for message in parse(datagram.payload).leaves():
            if own := message.get(RSVPMessageId):
                self._ids.add((own.values.get("epoch"), own.values.get("message_id")))
            self._objects_sent.update(item.wire for item in message.objects)
            if session := message.get(RSVPSession):
                self.sessions.add(session.wire)
                bodies = [session.wire[4:], *(sender[1:] for sender in senders_of(message))]
                self._session_of |= dict.fromkeys(filter(None, bodies), session)
            # No router on the way reads a packet without Router Alert. Our Hello is the same in
            # every run, so an answer to it may be meant for another.
            if not datagram.router_alert and message.kind is not RSVPHello:
                self._for_peer_alone.append(message)

    def read(self, datagram: Datagram, frame: int, now: float) -> list[PeerMessage]:
        """Give the router's messages in a packet, malformed ones too."""
        whole = parse(datagram.payload)
        outer = self._faults(whole) if whole.kind.is_bundle else ()
        found = []
        for leaf in whole.leaves():
            faults = outer + self._faults(leaf)
            message = self._with_session(leaf) if faults else leaf
            found.append(PeerMessage(message, frame, now, datagram.dst, faults))
        return [received for received in found if self._is_from_peer(received, datagram)]

    def _faults(self, message: Message) -> tuple[Problem, ...]:
        """Give a message's faults, except those of our own objects that it quotes back."""
        of_objects = [problem for item in message.objects for problem in item.problems]
        faults = [problem for problem in message.problems if problem not in of_objects]
        for item in message.objects:
            if item.wire not in self._objects_sent:
                faults += [_naming(item, problem) for problem in item.problems]
        for need in message.missing():
            name = class_name((need[0] if isinstance(need, tuple) else need).key[0])
            faults.append(Problem(f"missing/{name}", f"it has no {name}"))
        return tuple(fault for fault in faults if fault.severity is Severity.ERROR)

    def _with_session(self, message: Message) -> Message:
        """If SESSION is unreadable, the bytes of a session or a sender of ours stand for it."""
        session = message.get(RSVPSession)
        if session is None or session.problems:
            for body, ours in self._session_of.items():
                if body in message.wire:
                    return replace(message, by_class=message.by_class | {ours.class_num: ours})
        return message

    def _is_from_peer(self, received: PeerMessage, datagram: Datagram) -> bool:
        settings, hop = self._settings, neighbor_of(received.message, ip_source="")
        if hop in settings.addresses:
            return False  # Ours, reflected or passed on untouched.
        known = {settings.peer, settings.endpoint, *self.aliases}
        if datagram.src in known:
            return True
        is_ours = received.session in self.sessions
        # Towards the far end the router speaks from another interface, whose address we lack.
        if is_ours and (hop in known or datagram.dst != settings.source):
            return True
        acks = (ack.values for ack in received.each(RSVPMessageIdAck))
        is_answer = is_ours or any((a.get("epoch"), a.get("message_id")) in self._ids for a in acks)
        # RFC 2205 §3.1.7 fixes the IP destination of an error, and not its source.
        by_content = is_answer and self.is_settled and datagram.src not in self.strangers
        if by_content or any(answers(received.message, sent) for sent in self._for_peer_alone):
            if len(self.aliases) < _MOST_ADDRESSES:
                self.aliases[datagram.src] = None
            self.strangers.pop(datagram.src, None)
            return True
        if is_ours and len(self.strangers) < _MOST_ADDRESSES:
            self.strangers[datagram.src] = None
        return False


def _naming(item: Object, problem: Problem) -> Problem:
    name = class_name(item.class_num) or f"class {item.class_num}"
    text = problem.text if name in problem.text else f"{name}: {problem.text}"
    return replace(problem, code=f"{problem.code}/{name}", text=text)
