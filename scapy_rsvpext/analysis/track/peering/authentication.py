"""This follows INTEGRITY between neighbours (RFC 2747 §4.2): who signs, and with what."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from scapy_rsvpext import layers
from scapy_rsvpext.analysis.track.clock import Moment
from scapy_rsvpext.analysis.track.facts import Emit, Signed
from scapy_rsvpext.analysis.track.peering.neighbors import Direction, Neighbors
from scapy_rsvpext.codec.wire import Message, Object

#: These are never signed (§4.3, RFC 2961 §3.4).
_UNSIGNED = {layers.RSVPBundle.title, layers.RSVPIntegrityChallenge.title}


class Signature(NamedTuple):
    """A node's first INTEGRITY object. Its size tells the algorithm."""

    at: Moment
    key_id: int
    size: int


class Authentication:
    def __init__(self, neighbors: Neighbors, emit: Emit) -> None:
        self.clock, self.neighbors, self.emit = neighbors.clock, neighbors, emit
        #: By sender.
        self.first: dict[str, Signature] = {}

    def see(self, message: Message, item: Object, direction: Direction) -> None:
        if "sequence" not in item.values:
            return
        now, key_id, counts = self.clock.now, item["key_id"], direction.counts
        counts.signed += 1
        counts.digests_ok += message.integrity == "ok"
        counts.digests_bad += message.integrity == "bad"
        self.first.setdefault(direction.src, Signature(now, key_id, len(item.wire)))
        is_response = message.kind is layers.RSVPIntegrityResponse
        self.emit(Signed(now, direction.place, key_id, item["sequence"], is_response))

    def pairs(self) -> Iterator[tuple[Direction, Direction]]:
        """Give what a node signs, and what comes back.

        An unanswered Path is taken to have gone to the node's only neighbour.
        """
        inward: dict[str | None, list[Direction]] = {}
        directions = self.neighbors.all() if self.first else []
        for direction in directions:
            if set(direction.messages) - _UNSIGNED:
                inward.setdefault(direction.dst, []).append(direction)
        for ours in directions:
            near = inward.get(ours.src, []) if ours.counts.signed else []
            for theirs in near:
                if theirs.src == ours.dst or (not ours.dst and len(near) == 1):
                    yield ours, theirs

    def expire(self, in_use: Collection[str | None]) -> None:
        self.first = {src: first for src, first in self.first.items() if src in in_use}
