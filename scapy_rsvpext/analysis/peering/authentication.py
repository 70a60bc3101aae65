"""INTEGRITY between neighbours (RFC 2747 §4.2): who signs, with what, and in which order."""

from collections import deque
from dataclasses import dataclass, field

from scapy_rsvpext import layers
from scapy_rsvpext.analysis.findings import Findings, Moment, Parties
from scapy_rsvpext.analysis.neighbors import Direction, Neighbors
from scapy_rsvpext.analysis.peering.hellos import Hellos
from scapy_rsvpext.codec.problems import Severity
from scapy_rsvpext.codec.wire import Message, Object
from scapy_rsvpext.protocol.message_ids import is_older

__all__: list[str] = []

#: §3 takes this as its example of a window. Further back than this, the sender has begun anew.
_WINDOW = 32
#: The same number within this time is one packet, seen on two links.
_SEEN_TWICE = 1.0
#: These are never signed (§4.3, RFC 2961 §3.4).
_UNSIGNED = {layers.RSVPBundle.title, layers.RSVPIntegrityChallenge.title}


@dataclass(slots=True)
class _Numbers:
    highest: int
    recent: deque[tuple[int, float]] = field(default_factory=lambda: deque(maxlen=_WINDOW))


class Authentication:
    def __init__(self, neighbors: Neighbors, hellos: Hellos, findings: Findings) -> None:
        self.timeline, self.neighbors = neighbors.timeline, neighbors
        self.hellos, self.findings = hellos, findings
        self._numbers: dict[tuple[str, str | None, int], _Numbers] = {}
        #: By sender, its first signed message: when, the key ID, and the digest's size.
        self._first: dict[str, tuple[Moment, int, int]] = {}

    def see(self, message: Message, item: Object, direction: Direction) -> None:
        if "sequence" not in item.values:
            return
        now, number, src = self.timeline.now, item["sequence"], direction.src
        direction.counts["signed"] += 1
        self._first.setdefault(src, (now, item["key_id"], len(item.wire)))
        if message.integrity in ("ok", "bad"):
            direction.counts[f"digest {message.integrity}"] += 1
        key = src, direction.dst, item["key_id"]
        numbers = self._numbers.get(key)
        if numbers is None or message.kind is layers.RSVPIntegrityResponse:
            numbers = self._numbers[key] = _Numbers(number)
        elif is_older(numbers.highest, number, 1 << 64):
            numbers.highest = number
        elif not any(n == number and now.time - time < _SEEN_TWICE for n, time in numbers.recent):
            self.findings.add(
                "integrity-sequence",
                f"{src} sent INTEGRITY sequence number {number} after {numbers.highest}, "
                f"with key ID {item['key_id']}; a receiver may drop it as a replay",
                now,
                Parties(src, direction.dst),
            )
            if (numbers.highest - number) % (1 << 64) > _WINDOW:
                numbers.highest = number
        numbers.recent.append((number, now.time))

    def report(self, findings: Findings) -> set[frozenset[str]]:
        """Returns the pairs of addresses that are at fault."""
        faulty: set[frozenset[str]] = set()
        for ours, theirs in self._pairs() if self._first else ():
            pair = frozenset((ours.src, theirs.src))
            if pair not in faulty and (found := self._fault(ours, theirs)):
                faulty.add(pair)
                at, place = self._first[ours.src][0], Parties(ours.src, theirs.src)
                findings.add(*found, at, place, severity=Severity.ERROR)
        return faulty

    def _pairs(self) -> list[tuple[Direction, Direction]]:
        """What a node signs, and what comes back. An unanswered Path goes to its only neighbour."""
        inward: dict[str | None, list[Direction]] = {}
        directions = self.neighbors.directions.values()
        for direction in directions:
            if set(direction.messages) - _UNSIGNED:
                inward.setdefault(direction.dst, []).append(direction)
        pairs = []
        for ours in directions:
            near = inward.get(ours.src, []) if ours.counts["signed"] else []
            pairs += [
                (ours, d) for d in near if d.src == ours.dst or (not ours.dst and len(near) == 1)
            ]
        return pairs

    def _fault(self, ours: Direction, theirs: Direction) -> tuple[str, str] | None:
        one, other = ours.src, theirs.src
        if not theirs.counts["signed"]:
            return "auth-one-sided", (
                f"{one} signs its messages with INTEGRITY and {other} does not, "
                f"so {one} will drop what {other} sends"
            )
        if (
            ours.counts["digest ok"]
            and theirs.counts["digest bad"]
            and not theirs.counts["digest ok"]
        ):
            return "auth-mismatch", f"{one} signs with the key given, and {other} with another"
        sent, back = self.hellos.stream(one, other), self.hellos.stream(other, one)
        if not (sent and back and sent.overlaps(back)) or ours.counts["acknowledged"]:
            return None
        are_verified = ours.counts["digest ok"] and theirs.counts["digest ok"]
        if all(stream.count > 3 and not stream.has_heard for stream in (sent, back)):
            (_, key_id, size), (_, their_id, their_size) = self._first[one], self._first[other]
            why = "their keys probably differ"
            if size != their_size:
                why = "their algorithms differ"
            elif key_id != their_id:
                why = f"their key IDs are {key_id} and {their_id}"
            elif are_verified:
                return None
            return (
                "auth-mismatch",
                f"{one} and {other} both sign, and ignore each other's Hellos: {why}",
            )
        return None
