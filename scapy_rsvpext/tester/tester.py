"""The checks of a run share a ``Tester``, which makes identifiers and messages, and asks again."""

import ipaddress
import math
import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import cycle, islice

from scapy_rsvpext.codec.message import RSVP
from scapy_rsvpext.codec.objects import class_name
from scapy_rsvpext.codec.wire import Object, parse_object
from scapy_rsvpext.codepoints import get_codepoints
from scapy_rsvpext.layers.messages import RSVPPath, RSVPPathErr, RSVPPathTear, RSVPResv
from scapy_rsvpext.layers.rfc2205 import RSVPSenderTemplate, Style
from scapy_rsvpext.layers.rfc2210 import RSVPFlowSpec
from scapy_rsvpext.layers.rfc2961 import REFRESH_REDUCTION
from scapy_rsvpext.layers.rfc3209 import RSVPLabel
from scapy_rsvpext.layers.scalability import DraftFlag, RSVPDraftMessageId
from scapy_rsvpext.protocol.building import hop_object, style_object, time_values_object
from scapy_rsvpext.protocol.flows import Flow, path_objects, session_object, traffic_object
from scapy_rsvpext.protocol.identity import filter_of, sender_key
from scapy_rsvpext.protocol.usual import arrange, with_extras
from scapy_rsvpext.tester.link import Link
from scapy_rsvpext.tester.questions import Ask, OwnMessage, PeerMessage, Question, Reply, Steps

__all__: list[str] = []

#: Bytes a second that a Path offers.
BANDWIDTH = 8.0
NAME = "rsvpext-test"
DRAFT_FLAGS = DraftFlag.BASE | DraftFlag.COMPRESSED | DraftFlag.STRONG | DraftFlag.ORDER
#: RFC 5612's enterprise number for documentation; a vendor-private object begins with one.
_NOBODY = 32473
#: Tunnel IDs, LSP IDs, ports and labels. People and routers count up from 0 or 1, voice has the
#: ports below this range, and automatic tunnels are often numbered above it.
IDENTIFIERS = range(0x8000, 0xF000)
#: A verdict from silence stands only if loss explains that silence less often than this.
SIGNIFICANCE = 1e-3
#: Extra tries stop when only this many packets are left for the checks to come.
_KEPT = 60


@dataclass(frozen=True, slots=True)
class Tunnel:
    """A tunnel is a session of ours, with the objects that follow TIME_VALUES in its Path."""

    session: bytes
    body: tuple[bytes, ...]
    #: Where its Path is addressed, if not to the peer.
    dst: str | None = None

    def adding(self, *objects: bytes) -> "Tunnel":
        """Give a copy with more objects, just before the sender descriptor."""
        return replace(self, body=tuple(with_extras(self.body, objects)))

    def replacing(self, new: bytes) -> "Tunnel":
        return replace(self, body=tuple(new if old[2] == new[2] else old for old in self.body))

    @property
    def sender(self) -> Object:
        return next(parse_object(w) for w in self.body if w[2] == RSVPSenderTemplate.key[0])

    def is_answered(self, received: PeerMessage) -> bool:
        return received.is_a(RSVPResv, RSVPPathErr) and received.answers(RSVPPath, self.session)


class Tester:
    def __init__(self, link: Link, seed: int | None = None) -> None:
        self.link, self.settings, self.random = link, link.settings, random.Random(seed)
        self.epoch = self.random.randrange(1, 1 << 24)
        self.first_id = self.next_id = self.random.randrange(1 << 16, 1 << 30)
        self.tunnel_ids, self.lsp_ids = self._identifiers(), self._identifiers()
        #: Whether a Hello may be sent to find a control. A router may take it for an adjacency.
        self.may_greet = False
        #: A question that the peer has answered, and the reply in which it did.
        self.control: Callable[[], Question] | None = None
        self.first_reply: Reply | None = None
        #: Whether a Path that is only a vehicle is an IntServ one, and has the draft's MESSAGE_ID.
        self.classic = self.draft = False
        #: The draft's IDs that our Paths have carried.
        self.draft_ids: list[int] = []
        self.agreed: tuple[str, ...] = ()
        #: Of the questions that were answered in the end: their tries, and those that failed.
        self.asked = self.lost = 0

    # Asking

    @property
    def tries(self) -> int:
        """After loss the tries rise, at most to double, so that silence counts despite one more."""
        usual = self.settings.retries + 1
        if not self.lost:
            return usual
        loss = min(self.loss + 1 / self.asked, 0.9)
        return min(max(usual, math.ceil(math.log(SIGNIFICANCE, loss))), 2 * usual)

    @property
    def loss(self) -> float:
        """This is the share of tries that are lost, with a margin since they are few."""
        return (self.lost + 2) / (self.asked + 2) if self.lost else 0.0

    @property
    def rtt(self) -> float:
        return self.first_reply.rtt if self.first_reply else 0.0

    def count(self, tries: int, lost: int) -> None:
        """Note the tries of a question that was answered in the end. Loss may be a policer's."""
        self.asked += tries
        self.lost += lost
        if lost and self.control:
            self.link.slow_down()

    def ask(
        self,
        build: Callable[[], Question],
        *,
        wait: float | None = None,
        tries: int = 0,
        expected: bool = False,
    ) -> Steps[Reply]:
        """Put a question until it is answered. ``build`` makes each try.

        The tries are doubled if an answer is ``expected``, as silence is then more likely loss.
        """
        tries = tries or expected * 2 * (self.settings.retries + 1)
        questions: list[Question] = []
        while True:
            questions.append(build())
            reply: Reply = yield Ask(tuple(questions), wait, familiar=len(questions) > 1)
            if reply:
                self.count(len(questions), len(questions) - 1)
            if reply or len(questions) >= (tries or self.tries):
                return reply
            extra = len(questions) > self.settings.retries and build is not self.control
            if extra and self.control and not self.link.has_room(questions[-1], _KEPT, True):
                return reply

    def tell(self, message: OwnMessage) -> Steps[None]:
        """Send a message that has no answer."""
        yield Ask([Question([message], lambda received: False)], wait=0.0, familiar=True)

    def ask_path(self, make: Callable[[], Tunnel], *, expected: bool = True) -> Steps[Reply]:
        """Each try has a tunnel of its own, as some routers answer a Path only once."""
        return self.ask(
            lambda: self.path_question(make()), expected=expected and self.has_reserved()
        )

    def path_question(self, tunnel: Tunnel) -> Question:
        return Question([self.path(tunnel)], tunnel.is_answered, tunnel)

    def has_reserved(self, tunnel: Tunnel | None = None) -> bool:
        """Say whether a Resv has come for this tunnel, or for any of ours."""
        wanted = {tunnel.session} if tunnel else self.link.sessions
        return any(h.is_a(RSVPResv) and h.session in wanted for h in self.link.received)

    # Identifiers

    def _identifiers(self) -> Iterator[int]:
        return islice(cycle(IDENTIFIERS), self.random.randrange(len(IDENTIFIERS)), None)

    def new_id(self, count: int = 1) -> int:
        """Give the first of ``count`` message IDs that the peer has never seen."""
        self.next_id += count
        return self.next_id - count

    def unknown_object(self, class_num: int) -> bytes:
        """Make an object that nobody knows, unlike any before it. The class keeps its top bits."""
        while class_num in get_codepoints().overrides().values() or class_name(class_num):
            class_num += 1
        return bytes([0, 12, class_num, 1]) + _NOBODY.to_bytes(4) + self.new_id().to_bytes(4)

    def tunnel(
        self, *, classic: bool | None = None, transit: bool = False, shared: bool = True
    ) -> Tunnel:
        """Make a fresh session at the lowest priority, with every object that real routers want.

        Its LSP ID is fresh too, as some routers tell LSPs apart by that and the sender alone.
        ``classic`` makes it an IntServ flow, ``transit`` ends it at the far end, and ``shared``
        asks for the SE style.
        """
        peer, source = self.settings.peer, self.settings.source
        end = (transit and self.settings.far_end) or self.settings.endpoint or peer
        number, lsp_id = next(self.tunnel_ids), next(self.lsp_ids)
        flow = Flow(end, bandwidth=BANDWIDTH, port=number, source_port=lsp_id, name=NAME)
        if not (self.classic if classic is None else classic):
            route = (peer, end) if transit else (peer,)
            flow = replace(
                flow, tunnel_id=number, lsp_id=lsp_id, explicit_route=route, shared_explicit=shared
            )
        body = tuple(path_objects(flow, source))
        # Nothing on loopback is forwarded, so there the peer sees only what is addressed to it.
        direct = end in (peer, source) or ipaddress.ip_address(peer).is_loopback
        return Tunnel(session_object(flow, source), body, None if direct else end)

    # Messages

    @property
    def flags(self) -> int:
        """Once the peer sets RFC 2961's flag so do we: a message without it would withdraw it."""
        first = self.first_reply
        return first.received.message.flags & REFRESH_REDUCTION if first else 0

    def message(self, kind: type[RSVP], *objects: bytes, flags: int = 0) -> OwnMessage:
        return OwnMessage(kind, objects, flags | self.flags)

    def _time_values(self) -> bytes:
        """The period outlasts a run, yet state whose every PathTear is lost soon expires."""
        return time_values_object(max(10.0, 8 * self.settings.timeout))

    def draft_id(self) -> bytes:
        self.draft_ids.append(self.new_id())
        flags = int(DRAFT_FLAGS | DraftFlag.URGENT)
        values = {"flags": flags, "epoch": self.epoch, "message_id": self.draft_ids[-1]}
        return RSVPDraftMessageId.encode(values)

    def path(self, tunnel: Tunnel, message_id: bytes = b"", *, flags: int = 0) -> OwnMessage:
        message_id = message_id or (self.draft_id() if self.draft else b"")
        hop = hop_object(self.settings.source, 0)
        head = arrange(RSVPPath.title, [tunnel.session, hop, self._time_values()])
        objects = (message_id, *head, *tunnel.body)
        teardown = replace(self.path_tear(tunnel), flags=self.flags)
        return OwnMessage(RSVPPath, objects, flags | self.flags, dst=tunnel.dst, teardown=teardown)

    def path_tear(self, tunnel: Tunnel) -> OwnMessage:
        objects = [tunnel.session, hop_object(self.settings.source, 0), *tunnel.body]
        return OwnMessage(RSVPPathTear, tuple(arrange(RSVPPathTear.title, objects)), dst=tunnel.dst)

    def resv(
        self,
        tunnel: Tunnel,
        hop: bytes,
        bandwidth: float,
        extras: Sequence[bytes] = (),
        style: Style = Style.FF,
    ) -> OwnMessage:
        """FF is the style that every recorded router takes."""
        objects = [
            *(tunnel.session, hop, self._time_values(), style_object(style)),
            traffic_object(RSVPFlowSpec, bandwidth, False),
        ]
        if style is not Style.WF:
            objects.append(filter_of(sender_key(tunnel.sender)))
        if lsp_id := tunnel.sender.values.get("lsp_id"):
            objects.append(RSVPLabel.encode({"label": lsp_id}))
        return self.message(RSVPResv, *with_extras(arrange(RSVPResv.title, objects), extras))
