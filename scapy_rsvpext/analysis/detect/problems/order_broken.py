"""Two nodes that both advertise it must keep the order of the scalability draft's §9."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from scapy_rsvpext import layers
from scapy_rsvpext.analysis.detect.detector import Detector, Say
from scapy_rsvpext.analysis.track.facts import Fact, OrderedBundle, Place
from scapy_rsvpext.analysis.track.peering.neighbors import Direction
from scapy_rsvpext.codec.wire import Message
from scapy_rsvpext.protocol.ordering import order_key
from scapy_rsvpext.protocol.summary import summarize


@dataclass(frozen=True, slots=True)
class _Swapped(Fact):
    early: Message
    late: Message
    #: Until it has acknowledged something, the sender may not have heard the flag.
    has_heard: bool


class OrderBroken(Detector[_Swapped]):
    code = "order-broken"
    meaning = "A Bundle breaks the order of the scalability draft's §9, which both nodes advertise"
    advice = "Turn ordering off at the sender, or check its software."
    listens_to = (OrderedBundle,)

    def _directions(self, place: Place) -> list[Direction]:
        known, ends = self.tracker.neighbors.directions, (place.src or "", place.dst or "")
        return [known[key] for key in (ends, (ends[1], ends[0])) if key in known]

    def see(self, fact: OrderedBundle) -> Iterator[_Swapped]:
        ours, theirs = self._directions(fact.place)
        has_heard = bool(theirs.counts.acknowledged)
        if not has_heard and fact.at.time - theirs.shown["order"] <= ours.ack_times[2]:
            return
        keyed = [(order_key(part.kind, part.objects), part) for part in fact.parts]
        for (one, early), (other, late) in pairwise(keyed):
            if one > other:
                yield _Swapped(fact.at, fact.place, early, late, has_heard)
                return

    def holds(self, fact: _Swapped) -> bool:
        has_loss = any(each.counts.retransmissions for each in self._directions(fact.place))
        return fact.has_heard or (self.tracker.clock.is_whole() and not has_loss)

    def words(self, fact: _Swapped, say: Say) -> str:
        return (
            f"{say(fact.place.src)} and {say(fact.place.dst)} agreed on the order of the "
            f"scalability draft's §9, but a Bundle has {_named(fact.early)} "
            f"before {_named(fact.late)}"
        )


def _named(message: Message) -> str:
    session = message.get(layers.RSVPSession)
    sender = message.get(layers.RSVPSenderTemplate) or message.get(layers.RSVPFilterSpec)
    words = ", ".join(item.describe() for item in (session, sender) if item)
    return f"{message.title} ({words or summarize(message)})"
