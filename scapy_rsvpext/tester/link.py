"""All of a run's questions and answers pass its link, which paces, logs and tears down."""

import math
from dataclasses import dataclass, replace

from scapy_rsvpext.codec.framing import seal
from scapy_rsvpext.codec.wire import assemble, parse
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.layers.messages import RSVPBundle
from scapy_rsvpext.protocol.signing import sign
from scapy_rsvpext.tester.arrivals import Arrivals
from scapy_rsvpext.tester.hellos import Hellos
from scapy_rsvpext.tester.host import Host
from scapy_rsvpext.tester.questions import OwnMessage, PeerMessage, Question
from scapy_rsvpext.tester.settings import Settings
from scapy_rsvpext.tester.teardown import Ledger, Made
from scapy_rsvpext.transport.base import SendError, Transport, Unreachable
from scapy_rsvpext.transport.pacing import Pace
from scapy_rsvpext.transport.rewriting import clock_sequences

__all__: list[str] = []

MAX_PACKETS = 300
#: A frame that no check has sent has one of these in place of the check's name.
CONTROL, TEARDOWN, HELLO_ACK = ROUTINE = "control", "teardown", "hello-ack"
#: Nothing acknowledges a PathTear, so each is repeated; by how many tries the run has lost.
_TEAR_COPIES = (3, 4, 6)
#: Packets a second, below which loss slows a run no further.
_SLOWEST = 25.0
#: Past this many frames, a flood is read and no longer logged, unless it is about our sessions.
_MAX_FRAMES = 20_000
#: A virtual clock does not move for a wait that is lost in rounding.
_TICK = 1e-6


@dataclass(frozen=True, slots=True)
class Frame:
    """This packet passed ``time`` seconds into the run. ``check`` is None if it was received."""

    time: float
    packet: Datagram | Unreachable
    check: str | None = None
    #: For a teardown, the check whose state it removes.
    undoes: str | None = None


class Link:
    """It sends at most ``budget`` packets, teardown included."""

    def __init__(
        self,
        transport: Transport,
        settings: Settings,
        budget: int = MAX_PACKETS,
        host: Host | None = None,
    ) -> None:
        #: It is None on a virtual network.
        self.host = host
        self.settings, self._transport, self.budget = settings, transport, budget
        #: The key that signs what is sent from now on.
        self.key = settings.key
        #: False keeps Router Alert off what is addressed to the peer, to pass routers on the way.
        self.alerts = True
        self.now = transport.now
        self.started = self.now()
        self.pace = Pace(settings.rate, self.started, catch_up=0.0)
        self.frames: list[Frame] = []
        self.sent = 0
        self.received: list[PeerMessage] = []
        #: ICMP errors about our packets, by frame.
        self.errors: dict[int, Unreachable] = {}
        self.arrivals = Arrivals(settings)
        self.hellos, self.ledger = Hellos(), Ledger(settings.timeout)
        #: The last packet that did not leave: why, and its frame.
        self.send_error: SendError | None = None
        self.unsent = 0
        self._slowed = -math.inf
        self._unread: list[PeerMessage] = []
        #: What we have sent, and from which address.
        self._payloads: dict[bytes, str] = {}
        self.sessions = self.arrivals.sessions
        self._sequences = clock_sequences()

    def has_room(self, question: Question, spare: int, lossy: bool) -> bool:
        """Say whether the budget has room for a question, every teardown and ``spare`` more."""
        tears = len(self.ledger.standing.keys() | {t for s in question.send for t in s.teardowns})
        return self.sent + len(question.send) + tears * _TEAR_COPIES[lossy] + spare <= self.budget

    def send(self, message: OwnMessage, check: str, owner: object = None) -> int:
        """Send as soon as the pace allows, and give the frame number."""
        self.pause()
        datagram, now = self._datagram(message), self.now()
        whole = parse(datagram.payload)
        for tear in message.teardowns:
            is_signed = message.signed and self.key is self.settings.key
            tear = tear if is_signed else replace(tear, signed=False)
            self.ledger.note_sent(tear, whole, check, owner, now)
        self.arrivals.note_sent(datagram)
        self.hellos.note_sent(whole, datagram)
        self._payloads[datagram.payload] = datagram.src
        self.pace.spend(now)
        try:
            self._transport.send(datagram)
        except SendError as error:
            if not self.sent:
                self.ledger.standing.clear()
                raise
            # To the checks it is a loss like any other.
            self.send_error, self.unsent = error, len(self.frames) + 1
        self.sent += 1
        self.frames.append(Frame(now - self.started, datagram, check))
        return len(self.frames)

    def slow_down(self) -> None:
        """Halve the rate. Loss shows only after a timeout, so news of the same loss is ignored."""
        rate = self.pace.rate
        if self.now() > self._slowed + 2 * self.settings.timeout:
            self.pace.rate, self._slowed = max(rate / 2, min(rate, _SLOWEST)), self.now()

    def receive(self, timeout: float) -> list[PeerMessage]:
        self._listen(0 if self._unread else max(timeout, _TICK))
        unread, self._unread = self._unread, []
        return unread

    @property
    def far_end_advice(self) -> str:
        """This is what to try when no Path reaches the far end."""
        return (self.host and self.host.advice) or (
            f"check that the router has a route to {self.settings.far_end}, and RSVP on that link"
        )

    def refusal(self) -> tuple[int, Unreachable] | None:
        """Give the peer's own word that it runs no RSVP, with its frame number."""
        peer = self.settings.peer
        refusals = (
            (frame, error)
            for frame, error in self.errors.items()
            if error.no_rsvp and error.reporter == error.dst == peer
        )
        return next(refusals, None)

    def teardowns(self, lost: int, keep: frozenset[object] = frozenset()) -> list[Made]:
        """Plan the removal of all state but that of ``keep``, with more copies the more was lost.

        It goes in rounds, so that one burst of loss does not take every copy of a PathTear.
        """
        if self.refusal() and not self.received:
            return []
        return self.ledger.take(keep) * _TEAR_COPIES[min(lost, len(_TEAR_COPIES) - 1)]

    def tear(self, made: Made) -> None:
        """Send one PathTear, if the budget allows."""
        if self.sent < self.budget:
            frame = self.send(made.tear, TEARDOWN)
            self.frames[frame - 1] = replace(self.frames[frame - 1], undoes=made.name)
            if self.unsent != frame:
                made.copies, made.frame, made.time = made.copies + 1, frame, self.now()

    def pause(self, seconds: float = 0.0) -> None:
        """Listen for so long, and at least until the next packet may leave."""
        end = self.now() + seconds
        while (wait := max(end, self.pace.next) - self.now()) > 0:
            self._listen(max(wait, _TICK))

    def _datagram(self, message: OwnMessage) -> Datagram:
        if message.make:
            return message.make(self.key, self._sequences).marked()
        settings = self.settings
        data = assemble(message.kind, message.objects, message.flags, message.ttl)
        if self.key and message.signed:
            data = sign(data, self.key, next(self._sequences))
        if not message.checksum:
            data = seal(data, checksum=0)
        if message.bundled:
            data = assemble(RSVPBundle, [data], message.flags)
        # A Bundle goes to the neighbour, wherever its Path is bound (RFC 2961 §3.3).
        dst = None if message.bundled else message.dst
        alerts = (self.alerts or bool(dst)) and not message.bundled
        return Datagram(
            message.src or settings.source,
            dst or settings.peer,
            data,
            message.ttl,
            router_alert=message.kind.router_alert and alerts,
            via=settings.peer if dst and not message.src else None,
        ).marked()

    def _listen(self, timeout: float) -> None:
        arrivals = self._transport.receive(timeout)
        now = self.now()
        for arrival in arrivals:
            if isinstance(arrival, Unreachable):
                ours = any(payload.startswith(arrival.quoted) for payload in self._payloads)
                if ours and len(self.frames) < _MAX_FRAMES:
                    self.errors[self._log(arrival, now)] = arrival
            elif arrival.dst in self.settings.addresses and not self._is_echo(arrival):
                self._take(arrival, now)

    def _is_echo(self, arrival: Datagram) -> bool:
        """A PathErr that the router relays from one end to the other is no echo, though equal."""
        origin = self._payloads.get(arrival.payload)
        return origin is not None and origin in (arrival.src, arrival.dst)

    def _log(self, arrival: Datagram | Unreachable, now: float) -> int:
        self.frames.append(Frame(now - self.started, arrival))
        return len(self.frames)

    def _take(self, datagram: Datagram, now: float) -> None:
        frame = len(self.frames) + 1
        received = self.arrivals.read(datagram, frame, now)
        about_us = any(each.session in self.sessions for each in received)
        if frame <= _MAX_FRAMES * (1 + about_us):
            self._log(datagram, now)
            self.received += received
            self._unread += received
            for each in received:
                self.ledger.note_received(each)
                self.hellos.note_received(each, datagram.src)
