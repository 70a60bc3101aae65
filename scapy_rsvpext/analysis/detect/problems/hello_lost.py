"""A neighbour that stops answering Hellos is given up (RFC 3209 §5.3)."""

from collections.abc import Iterator
from dataclasses import dataclass

from scapy_rsvpext.analysis.detect.detector import Detector, Say
from scapy_rsvpext.analysis.track.facts import Fact, Place


@dataclass(frozen=True, slots=True)
class _Silent(Fact):
    requests: int


class HelloLost(Detector[_Silent]):
    code = "hello-lost"
    meaning = "A neighbour stopped answering Hellos, and was still silent at the end"
    advice = "Check the link, and whether the neighbour or its RSVP process has restarted."
    explained_by = ("auth-one-sided", "auth-mismatch")

    def survey(self) -> Iterator[_Silent]:
        hellos = self.tracker.hellos
        for stream in hellos.all():
            if hellos.is_lost(stream) and stream.since:
                yield _Silent(stream.since, Place(stream.src, stream.dst), stream.unanswered)

    def words(self, fact: _Silent, say: Say) -> str:
        return (
            f"{say(fact.place.dst)} stopped answering the Hellos of {say(fact.place.src)}: "
            f"the last {fact.requests:,} got no answer"
        )
