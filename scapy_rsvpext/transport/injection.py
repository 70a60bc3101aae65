"""Sending datagrams at a steady rate, and finding the cause of each answer."""

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from scapy_rsvpext.codec import wire
from scapy_rsvpext.craft.resealing import signed
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.files.keys import IntegrityKey
from scapy_rsvpext.layers.rfc2205 import RSVPSenderTemplate, RSVPSession
from scapy_rsvpext.layers.rfc2961 import RSVPMessageIdAck
from scapy_rsvpext.layers.scalability import RSVPCompressedList, RSVPListDescriptor
from scapy_rsvpext.protocol.answers import answers, ids_in
from scapy_rsvpext.protocol.identity import session_key
from scapy_rsvpext.transport.base import SendError, Transport, Unreachable
from scapy_rsvpext.transport.pacing import Pace
from scapy_rsvpext.transport.rewriting import clock_sequences

__all__ = ["Received", "Sent", "inject"]

#: How many of the latest datagrams an answer may be matched to: by session, and by anything else.
HISTORY, WINDOW = 20_000, 1024

_LONGEST_WAIT = 0.2


@dataclass(frozen=True, slots=True)
class Sent:
    """One datagram that was handed to the transport. Numbers start at 1."""

    number: int
    #: On the transport's clock.
    time: float
    datagram: Datagram
    message: wire.Message
    #: Why it did not leave, if it did not.
    error: str | None = None


@dataclass(frozen=True, slots=True)
class Received:
    """RSVP or an ICMP error that arrived, and what it answers, earliest first."""

    time: float
    arrival: Datagram | Unreachable
    causes: tuple[Sent, ...]


def inject(
    transport: Transport,
    datagrams: Iterable[Datagram],
    *,
    rate: float = 100,
    wait: float = 1,
    key: IntegrityKey | None = None,
    stop: Callable[[], bool] = lambda: False,
) -> Iterator[Sent | Received]:
    """Send ``rate`` datagrams a second, then listen for ``wait`` seconds, unless told to ``stop``.

    With a ``key``, each message that has INTEGRITY is signed again as it leaves.
    """
    if not rate > 0:
        raise InputError(f"a rate must be more than 0, not {rate}")
    history = _History()
    sequences = clock_sequences()

    def listen(until: float) -> Iterator[Received]:
        while True:
            for arrival in transport.receive(min(max(until - transport.now(), 0), _LONGEST_WAIT)):
                if not history.is_echo(arrival):
                    yield Received(transport.now(), arrival, history.causes(arrival))
            if stop() or transport.now() >= until:
                return

    pace = Pace(rate, transport.now(), catch_up=0.01)
    for number, datagram in enumerate(datagrams, 1):
        yield from listen(pace.next)
        if stop():
            return
        now, error, datagram = transport.now(), None, datagram.marked()
        pace.spend(now)
        try:
            datagram = signed(datagram, key, sequences, only_again=True) if key else datagram
            transport.send(datagram)
        except (SendError, InputError) as failure:
            error = str(failure)
        sent = Sent(number, now, datagram, wire.parse(datagram.payload), error)
        if error is None:
            history.add(sent)
        yield sent
    if history.latest:
        yield from listen(transport.now() + wait)


class _History:
    def __init__(self) -> None:
        self.latest: deque[Sent] = deque()
        self._by_content: dict[tuple[str, str, bytes], Sent] = {}
        self._by_session: dict[bytes, deque[Sent]] = {}

    def add(self, sent: Sent) -> None:
        self.latest.append(sent)
        self._by_content[_content(sent.datagram)] = sent
        for session in _sessions(sent.message):
            self._by_session.setdefault(session, deque()).append(sent)
        if len(self.latest) > HISTORY:
            old = self.latest.popleft()
            if self._by_content[_content(old.datagram)] is old:
                del self._by_content[_content(old.datagram)]
            for session in _sessions(old.message):
                self._by_session[session].popleft()
                if not self._by_session[session]:
                    del self._by_session[session]

    def is_echo(self, arrival: Datagram | Unreachable) -> bool:
        """What we send to an address of our own comes back."""
        return isinstance(arrival, Datagram) and _content(arrival) in self._by_content

    def causes(self, arrival: Datagram | Unreachable) -> tuple[Sent, ...]:
        if isinstance(arrival, Unreachable):
            quoted = (
                sent
                for sent in _newest(self.latest)
                if sent.datagram.dst == arrival.dst
                and sent.datagram.payload.startswith(arrival.quoted[: len(sent.datagram.payload)])
            )
            return tuple(itertools.islice(itertools.chain(quoted, self._passed_on(arrival)), 1))
        found: dict[int, Sent] = {}
        for reply in wire.parse(arrival.payload).leaves():
            sessions = _sessions(reply)
            for session in sessions:
                found |= _answered(reply, self._by_session.get(session, deque()), 1)
            acknowledged = len(ids_in(reply, RSVPMessageIdAck))
            if reply.title == "Ack":
                acknowledged += len(ids_in(reply, RSVPListDescriptor, RSVPCompressedList))
            found |= _answered(reply, self.latest, acknowledged or int(not (sessions and found)))
        return tuple(found[number] for number in sorted(found))

    def _passed_on(self, error: Unreachable) -> Iterator[Sent]:
        """Beyond the first router, an error quotes that router's copy of a Path or PathTear."""
        copy = wire.parse(error.quoted)
        sender = copy.get(RSVPSenderTemplate)
        for session in _sessions(copy):
            for sent in _newest(self._by_session.get(session, deque())):
                same_kind = (sent.datagram.dst, sent.message.title) == (error.dst, copy.title)
                if same_kind and sender in (None, sent.message.get(RSVPSenderTemplate)):
                    yield sent


def _answered(reply: wire.Message, candidates: deque[Sent], most: int) -> dict[int, Sent]:
    """The latest that ``reply`` answers. Of several copies, it answers the last."""
    found: dict[bytes, Sent] = {}
    for sent in _newest(candidates):
        if len(found) >= most:
            break
        if sent.datagram.payload not in found and answers(reply, sent.message):
            found[sent.datagram.payload] = sent
    return {sent.number: sent for sent in found.values()}


def _newest(history: deque[Sent]) -> Iterator[Sent]:
    return itertools.islice(reversed(history), WINDOW)


def _content(datagram: Datagram) -> tuple[str, str, bytes]:
    return datagram.src, datagram.dst, datagram.payload


def _sessions(message: wire.Message) -> set[bytes]:
    return {session_key(session) for leaf in message.leaves() if (session := leaf.get(RSVPSession))}
