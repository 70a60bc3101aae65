"""What two neighbours have told each other, and the rules on using an extension.

The rules are those of RFC 2961 §2 and of the scalability draft's §9 and §11.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

from scapy_rsvpext import layers
from scapy_rsvpext.analysis.findings import Findings, Parties, Timeline
from scapy_rsvpext.codec.problems import Severity
from scapy_rsvpext.codec.wire import Message, Object
from scapy_rsvpext.layers.fem_redo import RUNS_REDO, Phase
from scapy_rsvpext.layers.restart import RI_RSVP
from scapy_rsvpext.layers.rfc2961 import REFRESH_REDUCTION
from scapy_rsvpext.layers.scalability import DraftFlag
from scapy_rsvpext.protocol.contents import exactly, flags_in
from scapy_rsvpext.protocol.ordering import order_key
from scapy_rsvpext.protocol.summary import summarize

__all__: list[str] = []

REDUCTION, BASE = "refresh-reduction", "base"
_DRAFT_FLAGS = {
    BASE: DraftFlag.BASE.value,
    "compressed": DraftFlag.COMPRESSED.value,
    "strong": DraftFlag.STRONG.value,
    "order": DraftFlag.ORDER.value,
}
#: What a message needs its receiver to have advertised: any one of these.
_NEEDS: dict[type, tuple[str, ...]] = {
    layers.RSVPSrefresh: (REDUCTION,),
    layers.RSVPBundle: (REDUCTION, BASE),
    layers.RSVPDraftBundle: (REDUCTION, BASE),
    layers.RSVPCompactRefresh: (BASE,),
    layers.RSVPInvalidateID: (BASE,),
    layers.RSVPIDExchange: ("strong",),
}
#: Their flags may be no more than an echo of the other side's (draft §5).
ANSWERS = (layers.RSVPDraftAck, layers.RSVPMessageRequest)
_STATE = (layers.RSVPPath, layers.RSVPResv)
#: A node that drops a flag must have said so this often before its neighbour is blamed.
_TOLD = 3


class _Shared(dict[str, int]):
    """A table that never changes. Most directions have the same few counts, and share one."""

    __slots__ = ()
    __hash__ = object.__hash__  # type: ignore[assignment]


@lru_cache(maxsize=256)
def _shared(**counts: int) -> _Shared:
    return _Shared(counts)


@lru_cache(maxsize=256)
def _with_one_more(counts: _Shared, name: str) -> _Shared:
    return _shared(**{**counts, name: counts.get(name, 0) + 1})


_NOTHING = _shared()


class Counts(dict[str, int]):
    """Like ``Counter``, and quicker to make: each new flow has some until it is answered."""

    __slots__ = ()

    def __missing__(self, name: str) -> int:
        return 0

    def add(self, other: "Counts") -> None:
        for name, count in other.items():
            self[name] += count


@dataclass(slots=True)
class HeartbeatHistory:
    instance: int = 0
    sequence: int = 0
    #: When this synchronisation began, its last heartbeat, and the last of the one before.
    since: float = -math.inf
    last: float = -math.inf
    before: float = -math.inf


@dataclass(slots=True, eq=False)
class Direction:
    """All that one node sends to one neighbour. A Path's ``dst`` is unknown until it answers."""

    src: str
    dst: str | None
    messages: Mapping[str, int] = _NOTHING
    _counts: Counts | None = None
    #: When each extension was first advertised.
    shown: Mapping[str, float] = _NOTHING
    #: How many messages in a row have left each extension out, as far as that matters.
    denied: _Shared = _NOTHING
    used: frozenset[str] = frozenset()
    ack_times: tuple[float, float, float] = (math.inf, 0.0, 0.0)
    heartbeats: HeartbeatHistory | None = None
    merged: "Direction | None" = None

    @property
    def counts(self) -> Counts:
        """Made on first use, since many directions have none."""
        if self._counts is None:
            self._counts = Counts()
        return self._counts

    def sent(self, title: str, count: int = 1) -> None:
        if isinstance(self.messages, Counts):
            self.messages[title] += count
        elif not self.messages and count == 1:
            self.messages = _with_one_more(_NOTHING, title)
        else:
            self.messages = Counts(self.messages)
            self.messages[title] += count

    def take_over(self, loose: "Direction") -> None:
        """Add what ``loose`` has counted."""
        loose.merged = self
        for title, count in loose.messages.items():
            self.sent(title, count)
        if loose._counts:
            self.counts.add(loose._counts)
        for extension in loose.used:
            self.use(extension)

    @property
    def real(self) -> "Direction":
        return self.merged or self

    @property
    def place(self) -> Parties:
        return Parties(self.src, self.dst)

    def state(self, extension: str, advertised: object, now: float) -> None:
        if advertised:
            if extension not in self.shown:
                self.shown = {**self.shown, extension: now}
            self.forget_denial(extension)
        elif self.denied.get(extension, 0) < _TOLD:
            self.denied = _with_one_more(self.denied, extension)

    def forget_denial(self, extension: str) -> None:
        if extension in self.denied:
            self.denied = _shared(**{e: n for e, n in self.denied.items() if e != extension})

    def use(self, extension: str) -> None:
        if extension not in self.used:
            self.used |= {extension}

    def offers(self, extension: str) -> bool:
        return extension in self.shown and extension not in self.denied

    def acknowledged_after(self, delay: float) -> None:
        least, total, most = self.ack_times
        self.ack_times = min(least, delay), total + delay, max(most, delay)
        self.counts["timed"] += 1


class Neighbors:
    def __init__(self, timeline: Timeline, findings: Findings) -> None:
        self.timeline, self.findings = timeline, findings
        self.directions: dict[tuple[str, str | None], Direction] = {}
        #: The addresses to which anything has been sent, other than by Router Alert.
        self.addressed: set[str | None] = set()
        #: By sender, the directions that carry heartbeats.
        self.beating: dict[str, set[Direction]] = {}

    def direction(self, src: str, dst: str | None) -> Direction:
        found = self.directions.get((src, dst))
        if found is None:
            found = self.directions[src, dst] = Direction(src, dst)
            self.addressed.add(dst)
        return found

    def reverse(self, direction: Direction) -> Direction | None:
        """The other direction, if the capture sees it."""
        found = self.directions.get((direction.dst or "", direction.src))
        return found if found and found.messages else None

    def pairs(self) -> list[Direction]:
        """For each pair of neighbours, the direction that is older of those with messages."""
        found: list[Direction] = []
        seconds: set[Direction] = set()
        for direction in self.directions.values():
            if direction.messages and direction not in seconds:
                found.append(direction)
                if back := self.reverse(direction):
                    seconds.add(back)
        return found

    def agreed(self, direction: Direction) -> list[str]:
        """The extensions that both sides offer."""
        back = self.reverse(direction)
        if back is None or back is direction:
            return []
        return sorted(e for e in direction.shown if direction.offers(e) and back.offers(e))

    def in_use(self) -> frozenset[str]:
        """The extensions that any node has used, or any two have agreed on."""
        found: set[str] = set()
        for direction in self.directions.values():
            if direction.used or direction.shown:
                found.update(direction.used, self.agreed(direction))
        return frozenset(found)

    def merge(self, loose: Direction, dst: str | None) -> Direction:
        """Book what was sent to an unknown neighbour, now that it is known or never will be."""
        whole = self.direction(loose.src, dst)
        if loose.merged is None and loose is not whole:
            whole.take_over(loose)
            # As in see(), only the draft's flags take Base back; a Path without any does not.
            if BASE in whole.shown and "compressed" not in (*loose.shown, *loose.denied):
                loose.forget_denial(BASE)
            if not whole.denied:
                whole.denied = loose.denied
            elif not loose.denied.keys() <= whole.denied.keys():
                whole.denied = _shared(**{**loose.denied, **whole.denied})
            for extension, time in loose.shown.items():
                whole.state(extension, True, time)
        return whole

    def see(self, message: Message, direction: Direction, is_plain: bool = False) -> None:
        """Learn what a message advertises, and check what it uses."""
        kind, now = message.kind, self.timeline.now.time
        direction.sent(kind.title)
        direction.state(REDUCTION, message.flags & REFRESH_REDUCTION, now)
        if is_plain:
            if BASE not in direction.shown:
                direction.state(BASE, False, now)
            return
        carrier = message.get(layers.RSVPDraftMessageId) or message.get(layers.RSVPListDescriptor)
        if kind in ANSWERS:
            direction.state(BASE, True, now)
        elif carrier and "flags" in carrier.values:
            flags = carrier["flags"]
            if kind is layers.RSVPIDExchange:
                flags = _joint_flags(message)
            for extension, flag in _DRAFT_FLAGS.items():
                direction.state(extension, flags & flag, now)
        elif kind in _STATE and BASE not in direction.shown:
            direction.state(BASE, False, now)
        if fem := exactly(message, layers.RSVPFem):
            direction.state("fem", True, now)
            if fem["flags"] & RUNS_REDO:
                direction.state("redo", True, now)
        if message.get(layers.RSVPIntegrity):
            direction.use("integrity")
        if needs := _NEEDS.get(kind):
            self._check_use(direction, message.title, needs)
        if exactly(message, layers.RSVPCompressedList):
            self._check_use(direction, "a compressed list", ("compressed",))
        if message.get(layers.RSVPHelloRequest):
            direction.state("hello", True, now)
            if message.get(layers.RSVPRestartCap):
                direction.state("graceful-restart", True, now)
            if flags_in(message, layers.RSVPCapability) & RI_RSVP:
                direction.state("ri-rsvp", True, now)
        elif beat := exactly(message, layers.RSVPHeartbeatState):
            self._heartbeat(beat, direction)

    def _check_use(self, direction: Direction, what: str, needs: tuple[str, ...]) -> None:
        direction.use(needs[0] if len(needs) == 1 else "bundle")
        back = self.reverse(direction)
        if back is None or not all(_lacks(back, extension) for extension in needs):
            return
        withdrawn = [extension for extension in needs if extension in back.shown]
        if any(back.denied.get(extension, 0) < _TOLD for extension in withdrawn):
            return
        verb = "no longer advertises" if withdrawn else "has not advertised"
        self.findings.add(
            "extension-not-agreed",
            f"{direction.src} sent {what} to {direction.dst}, which {verb} {' or '.join(needs)}",
            self.timeline.now,
            direction.place,
            severity=Severity.ERROR,
            subject=what,
            # If it advertises it later, it may have done so in a frame that the capture lacks.
            holds=lambda: all(_lacks(back, extension) for extension in needs),
        )

    def check_order(self, parts: list[Message], direction: Direction) -> None:
        """Draft §9. Only a Bundle shows for certain which messages were sent as one set."""
        back, now = self.reverse(direction), self.timeline.now
        if back is None or not (direction.offers("order") and back.offers("order")):
            return
        keyed = [(order_key(part.kind, part.objects), part) for part in parts]
        for (one, early), (other, late) in pairwise(keyed):
            if one > other:
                # Until it has acknowledged something, the sender may not have heard the flag.
                heard = bool(back.counts["acknowledged"])
                if not heard and now.time - back.shown["order"] <= direction.ack_times[2]:
                    return
                return self.findings.add(
                    "order-broken",
                    f"{direction.src} and {direction.dst} agreed on the order of the scalability "
                    f"draft's §9, but a Bundle has {_named(early)} before {_named(late)}",
                    now,
                    direction.place,
                    holds=None if heard else lambda: self._is_lossless(direction, back),
                )

    def _is_lossless(self, *directions: Direction) -> bool:
        return self.timeline.is_whole() and not any(d.counts["retransmissions"] for d in directions)

    def _heartbeat(self, beat: Object, direction: Direction) -> None:
        now = self.timeline.now.time
        direction.state("redo", True, now)
        self.beating.setdefault(direction.src, set()).add(direction)
        beats = direction.heartbeats = direction.heartbeats or HeartbeatHistory(
            beat["src_instance"]
        )
        if beats.instance != beat["src_instance"]:
            beats.instance, beats.since, beats.before = beat["src_instance"], now, beats.last
            direction.counts["resynchronisations"] += 1
        elif beats.sequence and beat["sequence"] > beats.sequence + 1:
            self.timeline.missed += 1
        beats.sequence = beat["sequence"]
        if beat["phase"] == Phase.ACK:
            beats.last = now
            direction.use("redo")


def _joint_flags(message: Message) -> int:
    flags = 0
    for item in message.objects:
        flags |= item["flags"] if "epoch" in item.values else 0
    return flags


def _lacks(direction: Direction, extension: str) -> bool:
    """Whether a node has shown that it does without an extension. Silence shows nothing."""
    return extension in direction.denied or (extension in _DRAFT_FLAGS and BASE in direction.denied)


def _named(message: Message) -> str:
    session = message.get(layers.RSVPSession)
    sender = message.get(layers.RSVPSenderTemplate) or message.get(layers.RSVPFilterSpec)
    words = ", ".join(item.describe() for item in (session, sender) if item)
    return f"{message.title} ({words or summarize(message)})"
