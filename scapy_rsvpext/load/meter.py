"""The meter counts and times what a node does, from its datagrams and its events.

Events say what the node has accepted. Datagrams say when: a set-up lasts from the moment that the
first Path left to the moment that the kernel received the Resv, however late that was read.
"""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from scapy_rsvpext.codec.wire import parse_object
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.layers.errorcodes import describe_error
from scapy_rsvpext.layers.messages import RSVPPath, RSVPPathErr, RSVPResv, RSVPResvErr
from scapy_rsvpext.layers.rfc2205 import (
    RSVPErrorSpec,
    RSVPFilterSpec,
    RSVPSenderTemplate,
    RSVPSession,
)
from scapy_rsvpext.load.counting import Skimmed, TrafficCounter, skim
from scapy_rsvpext.load.figures import Durations, ErrorCount, LoadStatus
from scapy_rsvpext.node import Event, EventKind
from scapy_rsvpext.node.events import Cause
from scapy_rsvpext.protocol.errors import NOTICES
from scapy_rsvpext.protocol.identity import is_tunnel, session_key

__all__: list[str] = []

#: A neighbour chooses the errors, so only so many different ones are told apart.
_MOST_ERRORS = 1000
_SESSION, _ERROR = RSVPSession.key[0], RSVPErrorSpec.key[0]
_TEMPLATE, _FILTER = RSVPSenderTemplate.key[0], RSVPFilterSpec.key[0]


class LspState(StrEnum):
    PENDING = "pending"
    UP = "up"
    FAILED = "failed"


class Purpose(StrEnum):
    RAMP = "ramp"
    CHURN = "churn"
    #: It is not counted until it has taken the place of the LSP that it resizes.
    RESIZE = "resize"
    #: The same, where the node has chosen to replace an LSP.
    REPLACE = "replace"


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
    #: As signalled: in a make-before-break the node chooses the LSP ID.
    sender_key: bytes
    state: LspState = LspState.PENDING
    departed: float | None = None
    answered: float | None = None
    setup_time: float | None = None
    #: It is not up because of this error, or of this event.
    cause: Refusal | Event | None = None
    #: The error in the last message about it, and those that the node has accepted.
    heard: Refusal | None = None
    errors: tuple[Refusal, ...] = ()

    @property
    def reason(self) -> str:
        if not isinstance(self.cause, Event):
            return str(self.cause or "")
        is_release = self.cause.kind is EventKind.RELEASED
        return f"its reservation is gone: {self.cause.detail}" if is_release else self.cause.detail

    @property
    def is_unanswered(self) -> bool:
        """It has been pending since its first Path, and not because it has gone down."""
        return self.state is LspState.PENDING and self.setup_time is None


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
        #: Of the ramp: how many have come up, and when the first Paths left and Resvs came.
        self.ramped = 0
        self.first_path = self.first_resv = math.inf
        self.last_path = self.last_resv = -math.inf
        #: When an LSP last started, came up or failed.
        self.last_progress = start
        self._held: set[tuple[bytes, bytes]] = set()
        self._out, self._in = TrafficCounter(), TrafficCounter()
        self.traffic_out, self.traffic_in = self._out.traffic, self._in.traffic
        self._refused: Counter[Refusal] = Counter()
        self._error_messages: Counter[Refusal] = Counter()

    def sent(self, datagram: Datagram, time: float) -> None:
        for message in self._out.count(datagram, time):
            if message.kind is RSVPPath:
                for attempt in self._named_by(message, _TEMPLATE):
                    if attempt.departed is None:
                        attempt.departed = self.last_progress = self.last_path = time
                        self.first_path = min(self.first_path, time)

    def received(self, datagram: Datagram, time: float) -> None:
        for message in self._in.count(datagram, time):
            if message.kind is RSVPResv:
                for attempt in self._named_by(message, _FILTER):
                    if attempt.answered is None and attempt.departed is not None:
                        attempt.answered = time
            elif message.kind is RSVPPathErr:
                self._hear_error(message, _TEMPLATE)

    def received_at_far_end(self, datagram: Datagram) -> None:
        """A router may refuse a reservation with a ResvErr alone, which the head-end never sees."""
        for message in skim(datagram.payload):
            if message.kind is RSVPResvErr:
                self._hear_error(message, _FILTER)

    def _hear_error(self, message: Skimmed, sender_class: int) -> None:
        error = parse_object(message.by_class[_ERROR]).values if _ERROR in message.by_class else {}
        if "error_code" in error:
            for attempt in self._named_by(message, sender_class):
                attempt.heard = Refusal(error["error_code"], error["error_value"], error["node"])

    def _named_by(self, message: Skimmed, sender_class: int) -> list[Attempt]:
        if not self.attempts or _SESSION not in message.by_class:
            return []
        key = message.by_class[_SESSION]
        if not is_tunnel(key):  # Only the others have flags, which are no part of the key.
            key = session_key(parse_object(key))
        attempts = []
        for wire in message.objects:
            if wire[2] == sender_class and (attempt := self.attempts.get((key, wire[3:]))):
                attempts.append(attempt)
        return attempts

    def event(self, event: Event) -> Attempt | None:
        """Take in an event, and give the attempt that it is about."""
        kind, key = event.kind, (event.session_object, event.sender_key)
        attempt = self.attempts.get(key)
        if attempt is None:
            if kind is EventKind.PATH and event.neighbor is None:
                counted = self.purpose is not Purpose.RESIZE
                attempt = self.attempts[key] = Attempt(self.purpose, counted, event.sender_key)
                self.states[attempt.state] += counted
            elif kind is EventKind.PATH:
                self._held.add(key)
            elif kind is EventKind.PATH_REMOVED and event.detail is not Cause.NEW_PREVIOUS_HOP:
                self._held.discard(key)
        elif kind is EventKind.RESERVED:
            pass  # The commonest, and UP follows it.
        elif kind is EventKind.UP:
            self._up(attempt, event.time)
        elif kind is EventKind.RELEASED and attempt.cause is None:
            attempt.cause = event
        elif kind is EventKind.DOWN and attempt.state is LspState.UP:
            self.flaps += 1
            refused = attempt.heard and attempt.heard.code not in NOTICES
            self._enter(attempt, LspState.FAILED if refused else LspState.PENDING)
        elif kind is EventKind.ERROR_RECEIVED:
            self._error(attempt, event)
        elif kind is EventKind.RESIGNAL and attempt.departed is None and attempt.counted:
            # The node itself has begun a make-before-break.
            self.states[attempt.state] -= attempt.counted
            attempt.purpose, attempt.counted = Purpose.REPLACE, False
        elif kind is EventKind.REPLACED:
            self._count_in(attempt)
        elif kind is EventKind.PATH_REMOVED:
            self.states[attempt.state] -= attempt.counted
            del self.attempts[key]
        return attempt

    def _up(self, attempt: Attempt, now: float) -> None:
        attempt.cause = attempt.heard = None
        self._enter(attempt, LspState.UP)
        if attempt.setup_time is not None or attempt.departed is None:
            return
        # A Resv that came before our Path left is left over from an earlier LSP of the same name.
        answered = attempt.answered if attempt.answered is not None else now
        self.last_progress = answered = max(answered, attempt.departed)
        attempt.setup_time = answered - attempt.departed
        if attempt.counted:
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
            attempt.cause = refusal or event
            if attempt.state is LspState.PENDING:
                self.last_progress = event.time
                self._enter(attempt, LspState.FAILED)

    def _enter(self, attempt: Attempt, state: LspState) -> None:
        self.states[attempt.state] -= attempt.counted
        self.states[state] += attempt.counted
        attempt.state = state

    def _count_in(self, attempt: Attempt) -> None:
        """A new LSP has taken the old one's place."""
        self.states[attempt.state] += not attempt.counted
        attempt.counted = True

    def setup_rate(self) -> float:
        """Give the ramp's LSPs a second, from the first Path to the last first Resv."""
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
