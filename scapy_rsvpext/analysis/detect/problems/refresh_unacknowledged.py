"""Only an acknowledged ID may refresh (scalability draft §7.1, hierarchical draft §3)."""

from collections.abc import Hashable

from scapy_rsvpext.analysis.detect.detector import Detector, Say
from scapy_rsvpext.analysis.track.facts import RefreshedEarly
from scapy_rsvpext.notation.text import counted

#: A neighbour that has taken this many refreshes without asking for the message has it.
_TOLERATED = 3


class RefreshUnacknowledged(Detector[RefreshedEarly]):
    code = "refresh-unacknowledged"
    meaning = "A list names an ID that asked for an Ack and got none"
    advice = "Check that reliable delivery is on at the receiver, and for loss."
    listens_to = (RefreshedEarly,)

    def subject(self, fact: RefreshedEarly) -> Hashable:
        return fact.was_retransmitted

    def holds(self, fact: RefreshedEarly) -> bool:
        tracker, src = self.tracker, fact.place.src or ""
        direction = tracker.neighbors.directions.get((src, fact.place.dst))
        if not (direction and tracker.neighbors.reverse(direction) and tracker.clock.is_whole()):
            return False
        space = tracker.ids.find(src, *fact.space)
        entry = space.entries.get(fact.first.number) if space else None
        # If it was sent once, to a neighbour that acknowledges, the capture has missed the Ack.
        is_accepted = entry and entry.tolerated >= _TOLERATED and not entry.retransmitted
        return not (is_accepted and direction.counts.acknowledged)

    def words(self, fact: RefreshedEarly, say: Say) -> str:
        return (
            f"{say(fact.place.src)} refreshed {counted(len(fact.ids), 'ID')} "
            f"({fact.ids.abridged(4)}) that {say(fact.place.dst)} was not seen to acknowledge; "
            f"the first is the {fact.first.title} of {say(fact.first.at)}"
        )
