"""A node must answer each Hello request (RFC 3209 §5.3)."""

from collections.abc import Iterator
from dataclasses import dataclass

from scapy_rsvpext.analysis.detect.detector import Detector, Say
from scapy_rsvpext.analysis.track.facts import Fact, Place
from scapy_rsvpext.analysis.track.peering.hellos import DEAD_HELLOS


@dataclass(frozen=True, slots=True)
class _Unheard(Fact):
    #: None if the neighbour sends Hellos of its own.
    requests: int | None


class HelloUnanswered(Detector[_Unheard]):
    code = "hello-unanswered"
    meaning = "A neighbour signals, and has answered none of four or more Hellos"
    advice = "Check that Hellos are on at the neighbour, and that no filter drops them."
    explained_by = ("auth-one-sided", "auth-mismatch")

    def survey(self) -> Iterator[_Unheard]:
        tracker, hellos = self.tracker, self.tracker.hellos
        for stream in hellos.all():
            back = hellos.stream(stream.dst, stream.src)
            if back is None or back.has_heard or hellos.is_lost(stream):
                continue
            if back.overlaps(stream) and min(stream.count, back.count) >= DEAD_HELLOS:
                yield _Unheard(stream.first, Place(stream.src, stream.dst), None)
        ignored = [stream for stream, crossing in hellos.ignored().items() if crossing is None]
        talking = tracker.neighbors.signalling() if ignored else set()
        for stream in ignored:
            if talking.intersection(tracker.routers.addresses(stream.dst)):
                yield _Unheard(stream.first, Place(stream.src, stream.dst), stream.unanswered)

    def words(self, fact: _Unheard, say: Say) -> str:
        src, dst = say(fact.place.src), say(fact.place.dst)
        if fact.requests is None:
            return f"{dst} sends Hellos, and shows no sign of those of {src}"
        return f"{dst} signals, and answered none of the {fact.requests:,} Hellos of {src}"
