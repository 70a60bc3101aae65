"""Counting and timing what a node does, from its datagrams and its events.

Events say what the node has accepted. Datagrams say when: a set-up lasts from the moment that the
first Path left to the moment that the kernel received the Resv, however late that was read.
"""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from scapy_rsvpext.codec.wire import Message, parse
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.layers.errorcodes import describe_error
from scapy_rsvpext.layers.messages import RSVPPath, RSVPPathErr, RSVPResv, RSVPResvErr
from scapy_rsvpext.layers.rfc2205 import RSVPErrorSpec, RSVPSession
from scapy_rsvpext.layers.rfc2961 import ACK_DESIRED, RSVPMessageId
from scapy_rsvpext.layers.scalability import RSVPDraftMessageId
from scapy_rsvpext.load.figures import Durations, ErrorCount, LoadStatus, Traffic
from scapy_rsvpext.node import Event, EventKind
from scapy_rsvpext.protocol.contents import exactly
from scapy_rsvpext.protocol.errors import NOTICES
from scapy_rsvpext.protocol.identity import senders_of, session_key

__all__: list[str] = []

#: An ID that comes again within this many seconds is a retransmission, not a refresh.
_RETRANSMISSION_WINDOW = 5.0
#: A neighbour chooses the errors, so only so many different ones are told apart.
_MOST_ERRORS = 1000


class LspState(StrEnum):
    PENDING = "pending"
    UP = "up"
    FAILED = "failed"


class Purpose(StrEnum):
    RAMP = "ramp"
    CHURN = "churn"
    #: It is not counted until it has taken the place of the LSP that it resizes.
    RESIZE = "resize"


class Refusal(NamedTuple):
    code: int
    value: int
    node: str

    def __str__(self) -> str:
        return f"{describe_error(self.code, self.value)} at {self.node}"


@dataclass(slots=True, eq=False)
class Attempt:
    """One LSP or flow of ours, from its first Path to its teardown."""

    purpose: Purpose
    counted: bool
    state: LspState = LspState.PENDING
    departed: float | None = None
    answered: float | None = None
    setup_time: float | None = None
    #: Why it is not up.
    reason: str = ""
    #: The error in the last message about it, and those that the node has accepted.
    heard: Refusal | None = None
    errors: tuple[Refusal, ...] = ()


class _Direction:
    def __init__(self) -> None:
        self.traffic = Traffic()
        self._recent: set[bytes] = set()
        self._older: set[bytes] = set()
        self._since = -math.inf

    def count(self, datagram: Datagram, time: float) -> list[Message]:
        if (age := time - self._since) > _RETRANSMISSION_WINDOW:
            self._older = self._recent if age < 2 * _RETRANSMISSION_WINDOW else set()
            self._recent, self._since = set(), time
        traffic, messages = self.traffic, parse(datagram.payload).leaves()
        traffic.packets += 1
        traffic.bytes += datagram.size
        traffic.messages += len(messages)
        for message in messages:
            title = message.title
            traffic.by_type[title] = traffic.by_type.get(title, 0) + 1
            if message_id := _id_to_acknowledge(message):
                traffic.retransmissions += message_id in self._recent or message_id in self._older
                self._recent.add(message_id)
        return messages


def _id_to_acknowledge(message: Message) -> bytes | None:
    if item := exactly(message, RSVPMessageId):
        return item.wire if item["flags"] & ACK_DESIRED else None
    item = exactly(message, RSVPDraftMessageId) if message.get(RSVPSession) else None
    return item.wire if item else None


class Meter:
    """Give it to a ``Peer`` as the ``observer``, and its ``event`` as ``on_event``."""

    def __init__(self, start: float = 0.0) -> None:
        self.start = start
        #: What the LSPs that the node starts from now on are for.
        self.purpose = Purpose.RAMP
        self.attempts: dict[tuple[bytes, bytes], Attempt] = {}
        self.states: Counter[LspState] = Counter()
        self.flaps = 0
        #: Of every set-up but those that resize; and of those for each purpose but the ramp.
        self.setup_times = Durations()
        self.times: dict[Purpose, Durations] = defaultdict(Durations)
        #: Of the ramp: how many have come up, and when the first Path left and Resvs came.
        self.ramped = 0
        self.first_path = self.first_resv = math.inf
        self.last_resv = -math.inf
        #: When an LSP last started, came up or failed.
        self.last_progress = start
        self._held: set[tuple[bytes, bytes]] = set()
        self._out, self._in = _Direction(), _Direction()
        self.traffic_out, self.traffic_in = self._out.traffic, self._in.traffic
        self._refused: Counter[Refusal] = Counter()
        self._error_messages: Counter[Refusal] = Counter()

    def sent(self, datagram: Datagram, time: float) -> None:
        for message in self._out.count(datagram, time):
            for attempt in self._named_by(message) if message.kind is RSVPPath else ():
                if attempt.departed is None:
                    attempt.departed = self.last_progress = time
                    self.first_path = min(self.first_path, time)

    def received(self, datagram: Datagram, time: float) -> None:
        for message in self._in.count(datagram, time):
            if message.kind is RSVPResv:
                for attempt in self._named_by(message):
                    if attempt.answered is None:
                        attempt.answered = time
            elif message.kind is RSVPPathErr:
                self._hear_error(message)

    def received_at_far_end(self, datagram: Datagram) -> None:
        """A router may refuse a reservation with a ResvErr alone, which the head-end never sees."""
        for message in parse(datagram.payload).leaves():
            if message.kind is RSVPResvErr:
                self._hear_error(message)

    def _hear_error(self, message: Message) -> None:
        error = message.get(RSVPErrorSpec)
        if error and "error_code" in error.values:
            for attempt in self._named_by(message):
                attempt.heard = Refusal(error["error_code"], error["error_value"], error["node"])

    def _named_by(self, message: Message) -> list[Attempt]:
        session = message.get(RSVPSession) if self.attempts else None
        if session is None:
            return []
        key = session_key(session)
        return [one for s in senders_of(message) if (one := self.attempts.get((key, s)))]

    def event(self, event: Event) -> Attempt | None:
        """Take in an event, and give the attempt that it is about."""
        kind, key = event.kind, (event.session_object, event.sender_key)
        attempt = self.attempts.get(key)
        if attempt is None:
            if kind is EventKind.PATH and event.neighbor is None:
                counted = self.purpose is not Purpose.RESIZE
                attempt = self.attempts[key] = Attempt(self.purpose, counted)
                self.states[attempt.state] += counted
            elif kind is EventKind.PATH:
                self._held.add(key)
            elif kind is EventKind.PATH_REMOVED and event.detail != "the previous hop changed":
                self._held.discard(key)
        elif kind is EventKind.UP:
            self._up(attempt, event.time)
        elif kind is EventKind.RELEASED and not attempt.reason:
            attempt.reason = f"its reservation is gone: {event.detail}"
        elif kind is EventKind.DOWN and attempt.state is LspState.UP:
            self.flaps += 1
            refused = attempt.heard and attempt.heard.code not in NOTICES
            self._enter(attempt, LspState.FAILED if refused else LspState.PENDING)
        elif kind is EventKind.ERROR_RECEIVED:
            self._error(attempt, event)
        elif kind is EventKind.PATH_REMOVED:
            self.states[attempt.state] -= attempt.counted
            del self.attempts[key]
        return attempt

    def _up(self, attempt: Attempt, now: float) -> None:
        attempt.reason, attempt.heard = "", None
        self._enter(attempt, LspState.UP)
        if attempt.setup_time is not None or attempt.departed is None:
            return
        # A Resv from before our Path is left over from an earlier LSP of the same name.
        answered = attempt.answered if attempt.answered is not None else now
        self.last_progress = answered = max(answered, attempt.departed)
        attempt.setup_time = answered - attempt.departed
        if attempt.purpose is not Purpose.RESIZE:
            self.setup_times.add(attempt.setup_time)
        if attempt.purpose is Purpose.RAMP:
            self.ramped += 1
            self.first_resv = min(self.first_resv, answered)
            self.last_resv = max(self.last_resv, answered)
        else:
            self.times[attempt.purpose].add(attempt.setup_time)

    def _error(self, attempt: Attempt, event: Event) -> None:
        refusal = attempt.heard
        if refusal and (refusal in self._refused or len(self._refused) < _MOST_ERRORS):
            self._error_messages[refusal] += 1
            if refusal not in attempt.errors:
                attempt.errors += (refusal,)
                self._refused[refusal] += 1
        if refusal is None or refusal.code not in NOTICES:
            attempt.reason = str(refusal or event.detail)
            if attempt.state is LspState.PENDING:
                self.last_progress = event.time
                self._enter(attempt, LspState.FAILED)

    def _enter(self, attempt: Attempt, state: LspState) -> None:
        self.states[attempt.state] -= attempt.counted
        self.states[state] += attempt.counted
        attempt.state = state

    def count_in(self, attempt: Attempt) -> None:
        """A resized LSP has taken the old one's place."""
        attempt.counted = True
        self.states[attempt.state] += 1

    def setup_rate(self) -> float:
        """The ramp's LSPs a second, from the first Path to the last first Resv."""
        span = self.last_resv - self.first_path
        # N LSPs at an even pace are N - 1 intervals apart.
        return max(self.ramped - 1, 1) / span if span > 0 else 0.0

    def status(self, now: float, phase: str = "", lag: float = 0.0, drops: int = 0) -> LoadStatus:
        errors = tuple(
            ErrorCount(*one, describe_error(one.code, one.value), count, self._error_messages[one])
            for one, count in self._refused.most_common()
        )
        return LoadStatus(
            phase=phase,
            time=round(now - self.start, 3),
            up=self.states[LspState.UP],
            pending=self.states[LspState.PENDING],
            failed=self.states[LspState.FAILED],
            flaps=self.flaps,
            held=len(self._held),
            setup_rate=round(self.setup_rate(), 2),
            setup_time=self.setup_times.percentiles(),
            errors=errors,
            sent=self.traffic_out.copy(),
            received=self.traffic_in.copy(),
            lag=round(lag, 3),
            socket_drops=drops,
        )
