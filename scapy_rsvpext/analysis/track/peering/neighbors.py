"""This keeps what two neighbours have sent each other, and the extensions that each offers.

The flags are those of RFC 2961 §2 and of the scalability draft's §11.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import lru_cache
from itertools import chain

from scapy_rsvpext import layers
from scapy_rsvpext.analysis.track.activity import Activity
from scapy_rsvpext.analysis.track.clock import Clock
from scapy_rsvpext.analysis.track.facts import Challenged, Emit, ExtensionUsed, OrderedBundle, Place
from scapy_rsvpext.codec.wire import Message, Object
from scapy_rsvpext.layers.fem_redo import RUNS_REDO, Phase
from scapy_rsvpext.layers.restart import RI_RSVP
from scapy_rsvpext.layers.rfc2961 import REFRESH_REDUCTION
from scapy_rsvpext.layers.scalability import DraftFlag
from scapy_rsvpext.protocol.contents import exactly, flags_in
from scapy_rsvpext.protocol.lifetimes import LONGEST_PERIOD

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
_CHALLENGES = (layers.RSVPIntegrityChallenge, layers.RSVPIntegrityResponse)
_STATE = (layers.RSVPPath, layers.RSVPResv)
#: A node that drops a flag must have said so this often before its neighbour is blamed.
TOLD = 3
_MOST_NEAR = 4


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


@dataclass(slots=True)
class Counts:
    """These count what a node has done towards one neighbour."""

    retransmissions: int = 0
    fem_retransmissions: int = 0
    resynchronisations: int = 0
    acknowledged: int = 0
    unacknowledged: int = 0
    refreshed_by_id: int = 0
    untraced: int = 0
    requested: int = 0
    rejected_ids: int = 0
    exchanges: int = 0
    broken_exchanges: int = 0
    signed: int = 0
    digests_ok: int = 0
    digests_bad: int = 0

    def add(self, other: "Counts") -> None:
        for each in fields(self):
            setattr(self, each.name, getattr(self, each.name) + getattr(other, each.name))


@dataclass(slots=True)
class HeartbeatHistory:
    instance: int = 0
    sequence: int = 0
    #: When this synchronisation began, its last heartbeat, and the last of the one before.
    since: float = -math.inf
    last: float = -math.inf
    before: float = -math.inf


@dataclass(slots=True, eq=False)
class Direction(Activity):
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

    @property
    def has_counts(self) -> bool:
        return self._counts is not None

    def sent(self, title: str, count: int = 1) -> None:
        if not self.messages and count == 1:
            self.messages = _with_one_more(_NOTHING, title)
            return
        messages = self.messages
        if type(messages) is not dict:
            messages = self.messages = dict(messages)
        messages[title] = messages.get(title, 0) + count

    def take_over(self, loose: "Direction") -> None:
        """Add what ``loose`` has counted and shown."""
        for title, count in loose.messages.items():
            self.sent(title, count)
        if loose._counts:
            self.counts.add(loose._counts)
        for extension in loose.used:
            self.use(extension)
        (least, total, most), theirs = self.ack_times, loose.ack_times
        if theirs[0] < math.inf:
            self.ack_times = min(least, theirs[0]), total + theirs[1], max(most, theirs[2])
        if loose.last and not self.is_used_since(loose.last.time):
            self.was_silent_until(loose.last)
            self.last = loose.last
        # As in see(), only the draft's flags take Base back; a Path without any does not.
        denied = loose.denied
        if BASE in self.shown and "compressed" not in (*loose.shown, *denied):
            denied = _shared(**{e: n for e, n in denied.items() if e != BASE})
        if not self.denied:
            self.denied = denied
        elif not denied.keys() <= self.denied.keys():
            self.denied = _shared(**{**denied, **self.denied})
        for extension, time in loose.shown.items():
            self.state(extension, True, time)

    @property
    def real(self) -> "Direction":
        return self.merged or self

    @property
    def place(self) -> Place:
        return Place(self.src, self.dst)

    def state(self, extension: str, advertised: object, now: float) -> None:
        if advertised:
            if extension not in self.shown:
                self.shown = {**self.shown, extension: now}
            self.forget_denial(extension)
        elif self.denied.get(extension, 0) < TOLD:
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
        self.counts.acknowledged += 1

    def lacks(self, extension: str) -> bool:
        """Say whether the node has shown that it does without this. Silence shows nothing."""
        return extension in self.denied or (extension in _DRAFT_FLAGS and BASE in self.denied)


class Neighbors:
    def __init__(self, clock: Clock, emit: Emit) -> None:
        self.clock, self.emit = clock, emit
        self.directions: dict[tuple[str, str | None], Direction] = {}
        #: When something last went wrong. A silence round that time is kept, however short.
        self.mark = -math.inf
        #: What each Path that nothing has answered yet has added up to.
        self.loose: dict[Direction, None] = {}
        #: The addresses to which anything has been sent, other than by Router Alert.
        self.addressed: set[str | None] = set()
        #: By address, those that it has sent anything to or had anything from.
        self._near: dict[str, tuple[str, ...]] = {}
        #: By sender, the directions that carry heartbeats.
        self.beating: dict[str, set[Direction]] = {}

    def direction(self, src: str, dst: str | None) -> Direction:
        found = self.directions.get((src, dst))
        if found is None:
            found = self.directions[src, dst] = Direction(src, dst)
            if dst:
                self._meet(src, dst)
        return found

    def _meet(self, src: str, dst: str) -> None:
        for one, other in ((src, dst), (dst, src)):
            near = self._near.get(one, ())
            if other not in near and len(near) < _MOST_NEAR:
                self._near[one] = (*near, other)

    def only_neighbor(self, address: str) -> str | None:
        near = self._near.get(address, ())
        return near[0] if len(near) == 1 else None

    def sends_paths(self, address: str) -> bool:
        sent = (self.directions.get((address, dst)) for dst in self._near.get(address, ()))
        return any(each and "Path" in each.messages for each in sent)

    def reverse(self, direction: Direction) -> Direction | None:
        """The other direction, if the capture sees it."""
        found = self.directions.get((direction.dst or "", direction.src))
        return found if found and found.messages else None

    def unanswered(self, src: str) -> Direction:
        """Make a direction for one flow's Paths, until an answer shows where they go."""
        direction = Direction(src, None)
        self.loose[direction] = None
        return direction

    def all(self) -> list[Direction]:
        """Give every direction. A node's unanswered Paths are summed up, as a direction to None."""
        sums: dict[tuple[str, str | None], Direction] = {}
        for loose in self.loose:
            key = loose.src, None
            if key not in sums:
                sums[key] = Direction(*key)
                if key in self.directions:
                    sums[key].take_over(self.directions[key])
            sums[key].take_over(loose)
        return list((self.directions | sums if sums else self.directions).values())

    def addresses(self) -> set[str]:
        return {end for direction in self.all() for end in (direction.src, direction.dst) if end}

    def signalling(self) -> set[str]:
        """Give the addresses that have sent anything but Hellos."""
        return {d.src for d in self.all() if set(d.messages) - {"Hello"}}

    def pairs(self) -> list[Direction]:
        """For each pair of neighbours, the direction that is older of those with messages."""
        found: list[Direction] = []
        seconds: set[Direction] = set()
        for direction in self.all():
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
        for direction in chain(self.directions.values(), self.loose):
            if direction.used or direction.shown:
                found.update(direction.used, self.agreed(direction))
        return frozenset(found)

    def merge(self, loose: Direction, dst: str | None) -> Direction:
        """Book what was sent to an unknown neighbour, now that it is known or never will be."""
        whole = self.direction(loose.src, dst)
        if loose.merged is None and loose is not whole:
            whole.take_over(loose)
            loose.merged = whole
            self.addressed.add(dst if whole.last else None)
            self.loose.pop(loose, None)
        return whole

    def expire(self, before: float, in_use: set[Direction]) -> None:
        """Forget the pairs that hold no state and have been silent since that time."""
        kept = {d for d in self.directions.values() if d.is_used_since(before) or d in in_use}
        kept.update(filter(None, list(map(self.reverse, kept))))
        self.directions = {key: d for key, d in self.directions.items() if d in kept}
        self.addressed = {d.dst for d in kept if d.last}
        self._near = {}
        for src, dst in self.directions:
            if dst:
                self._meet(src, dst)
        self.beating = {src: left for src, old in self.beating.items() if (left := old & kept)}

    def _count(self, title: str, flags: int, direction: Direction) -> None:
        now = self.clock.now.time
        direction.sent(title)
        last = direction.last
        if last is None:
            self.addressed.add(direction.dst)
            direction.began = now
        elif last.time < self.mark or now - last.time > LONGEST_PERIOD * self.clock.shortest_period:
            direction.was_silent_until(self.clock.now)
        direction.last = self.clock.now
        direction.state(REDUCTION, flags & REFRESH_REDUCTION, now)

    def see_plain(self, title: str, flags: int, direction: Direction) -> None:
        """Take a Path or Resv that has no object of an extension."""
        self._count(title, flags, direction)
        if BASE not in direction.shown:
            direction.state(BASE, False, self.clock.now.time)

    def see(self, message: Message, direction: Direction) -> None:
        """Learn what a message advertises, and tell what it uses."""
        kind, now = message.kind, self.clock.now.time
        self._count(kind.title, message.flags, direction)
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
        if kind in _CHALLENGES:
            self.emit(Challenged(self.clock.now, direction.place, kind is _CHALLENGES[1]))
        if needs := _NEEDS.get(kind):
            self._use(direction, kind, needs)
        if exactly(message, layers.RSVPCompressedList):
            self._use(direction, layers.RSVPCompressedList, ("compressed",))
        if message.get(layers.RSVPHelloRequest):
            direction.state("hello", True, now)
            if message.get(layers.RSVPRestartCap):
                direction.state("graceful-restart", True, now)
            if flags_in(message, layers.RSVPCapability) & RI_RSVP:
                direction.state("ri-rsvp", True, now)
        elif beat := exactly(message, layers.RSVPHeartbeatState):
            self._heartbeat(beat, direction)

    def _use(self, direction: Direction, kind: type, needs: tuple[str, ...]) -> None:
        direction.use(needs[0] if len(needs) == 1 else "bundle")
        self.emit(ExtensionUsed(self.clock.now, direction.place, kind, needs))

    def see_bundle(self, bundle: Message, direction: Direction) -> None:
        """Only a Bundle shows for certain which messages were sent as one set."""
        if "order" in direction.shown and "order" in self.agreed(direction):
            parts = tuple(part for part in bundle.messages if not part.problems)
            self.emit(OrderedBundle(self.clock.now, direction.place, parts))

    def _heartbeat(self, beat: Object, direction: Direction) -> None:
        now = self.clock.now.time
        direction.state("redo", True, now)
        self.beating.setdefault(direction.src, set()).add(direction)
        beats = direction.heartbeats = direction.heartbeats or HeartbeatHistory(
            beat["src_instance"]
        )
        if beats.instance != beat["src_instance"]:
            beats.instance, beats.since, beats.before = beat["src_instance"], now, beats.last
            direction.counts.resynchronisations += 1
        elif beats.sequence and beat["sequence"] > beats.sequence + 1:
            self.clock.missed += 1
        beats.sequence = beat["sequence"]
        if beat["phase"] == Phase.ACK:
            beats.last = now
            direction.use("redo")


def _joint_flags(message: Message) -> int:
    flags = 0
    for item in message.objects:
        flags |= item["flags"] if "epoch" in item.values else 0
    return flags
