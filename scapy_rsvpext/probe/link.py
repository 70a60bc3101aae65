"""The one place where a probe's packets leave and arrive: its limits, its log and its teardown."""

from contextlib import suppress
from dataclasses import dataclass

from scapy_rsvpext.codec.framing import seal
from scapy_rsvpext.codec.problems import Severity
from scapy_rsvpext.codec.wire import Message, assemble, parse
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.layers.messages import RSVPBundle
from scapy_rsvpext.probe.questions import PeerMessage, ProbeMessage, Question
from scapy_rsvpext.probe.settings import ProbeSettings
from scapy_rsvpext.protocol.identity import neighbor_of
from scapy_rsvpext.protocol.signing import sign
from scapy_rsvpext.transport.base import SendError, Transport, Unreachable
from scapy_rsvpext.transport.rewriting import clock_sequences

__all__: list[str] = []

MAX_PACKETS = 300
#: Nothing acknowledges a PathTear, so each is repeated; more often once loss has been seen.
TEARS, LOSSY_TEARS = 3, 6
#: Past this many frames, a flood is read and no longer logged, unless it is about our sessions.
_MAX_FRAMES = 20_000
#: A virtual clock does not move for a wait that is lost in rounding.
_TICK = 1e-6


@dataclass(frozen=True, slots=True)
class Frame:
    """A packet of the exchange, ``time`` seconds in. ``check`` is None if it was received."""

    time: float
    packet: Datagram | Unreachable
    check: str | None = None


class ProbeLink:
    def __init__(self, transport: Transport, settings: ProbeSettings) -> None:
        self.settings, self._transport = settings, transport
        self.now = transport.now
        self.started = self._next_slot = self.now()
        self.frames: list[Frame] = []
        self.sent = 0
        self.received: list[PeerMessage] = []
        #: ICMP errors about our packets, by frame.
        self.errors: dict[int, Unreachable] = {}
        #: Other addresses that have answered for our sessions.
        self.other_senders: dict[str, None] = {}
        self.send_error: SendError | None = None
        self._unread: list[PeerMessage] = []
        self._payloads: set[bytes] = set()
        self.sessions: set[bytes] = set()
        self._teardowns: dict[ProbeMessage, None] = {}
        self._sequences = clock_sequences()

    def has_room(self, question: Question, spare: int, lossy: bool) -> bool:
        """Whether the budget has room for a question, for every teardown, and ``spare`` more."""
        tears = len(self._teardowns.keys() | {s.teardown for s in question.send if s.teardown})
        return self.sent + len(question.send) + tears * (TEARS + lossy) + spare <= MAX_PACKETS

    def send(self, message: ProbeMessage, check: str) -> int:
        """Send as soon as the rate limit allows. Gives the frame number."""
        self._await_slot()
        datagram = self._datagram(message)
        if message.teardown:
            self._teardowns[message.teardown] = None
            self.sessions.add(message.teardown.objects[0])
        self._payloads.add(datagram.payload)
        now = self.now()
        self._next_slot = now + 1 / self.settings.rate
        try:
            self._transport.send(datagram)
        except SendError as error:
            if not self.sent:
                self._teardowns.clear()
                raise
            self.send_error = error  # To the checks it is a loss like any other.
        self.sent += 1
        self.frames.append(Frame(now - self.started, datagram, check))
        return len(self.frames)

    def receive(self, timeout: float) -> list[PeerMessage]:
        self._listen(0 if self._unread else max(timeout, _TICK))
        unread, self._unread = self._unread, []
        return unread

    def refusal(self) -> tuple[int, Unreachable] | None:
        """The peer's own word that it runs no RSVP, and its frame."""
        peer = self.settings.peer
        refusals = (
            (frame, error)
            for frame, error in self.errors.items()
            if error.no_rsvp and error.reporter == error.dst == peer
        )
        return next(refusals, None)

    def tear_down(self, lossy: bool) -> None:
        """In rounds, so that one burst of loss does not take every copy of a PathTear."""
        if self.refusal() and not self.received:
            return
        for tear in ([*self._teardowns] * (LOSSY_TEARS if lossy else TEARS))[
            : MAX_PACKETS - self.sent
        ]:
            with suppress(SendError):
                self.send(tear, "teardown")
        self._await_slot()

    def _await_slot(self) -> None:
        while (wait := self._next_slot - self.now()) > 0:
            self._listen(max(wait, _TICK))

    def _datagram(self, message: ProbeMessage) -> Datagram:
        settings = self.settings
        data = assemble(message.kind, message.objects, message.flags)
        if settings.key:
            data = sign(data, settings.key, next(self._sequences))
        if not message.checksum:
            data = seal(data, checksum=0)
        if message.bundled:
            data = assemble(RSVPBundle, [data], message.flags)
        return Datagram(
            message.src or settings.source,
            message.dst or settings.peer,
            data,
            router_alert=message.kind.router_alert and not message.bundled,
            via=settings.peer if message.dst and not message.src else None,
        )

    def _listen(self, timeout: float) -> None:
        arrivals = self._transport.receive(timeout)
        now = self.now()
        for arrival in arrivals:
            if isinstance(arrival, Unreachable):
                ours = any(payload.startswith(arrival.quoted) for payload in self._payloads)
                if ours and len(self.frames) < _MAX_FRAMES:
                    self.errors[self._log(arrival, now)] = arrival
            elif arrival.payload not in self._payloads and arrival.dst in self.settings.addresses:
                self._take(arrival, now)

    def _log(self, arrival: Datagram | Unreachable, now: float) -> int:
        self.frames.append(Frame(now - self.started, arrival))
        return len(self.frames)

    def _take(self, datagram: Datagram, now: float) -> None:
        frame, whole = len(self.frames) + 1, parse(datagram.payload)
        leaves = whole.leaves() if _is_sound(whole) else []
        received = [
            PeerMessage(leaf, frame, now, datagram.dst) for leaf in leaves if _is_sound(leaf)
        ]
        received = [each for each in received if self._is_from_peer(each, datagram)]
        about_us = any(each.session in self.sessions for each in received)
        if frame <= _MAX_FRAMES * (1 + about_us):
            self._log(datagram, now)
            self.received += received
            self._unread += received

    def _is_from_peer(self, received: PeerMessage, datagram: Datagram) -> bool:
        settings, sender = self.settings, neighbor_of(received.message, ip_source="")
        if sender in settings.addresses:
            return False  # Ours, reflected or passed on untouched.
        if received.session not in self.sessions:
            return datagram.src == settings.peer
        # Towards the far end the peer speaks from another interface, whose address we lack.
        if settings.peer in (datagram.src, sender) or datagram.dst != settings.source:
            return True
        # It may be a router on the way, whose abilities must not be put down to the peer.
        if len(self.other_senders) < 4:
            self.other_senders[datagram.src] = None
        return False


def _is_sound(message: Message) -> bool:
    faulty = any(problem.severity is Severity.ERROR for problem in message.problems)
    return not faulty and not message.missing()
