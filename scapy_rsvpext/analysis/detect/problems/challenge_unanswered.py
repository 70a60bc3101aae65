"""A node accepts no signed message until its Integrity Challenge is answered (RFC 2747 §4.3)."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from scapy_rsvpext.analysis.detect.detector import Detector, Say
from scapy_rsvpext.analysis.track.facts import Challenged, Fact, Place
from scapy_rsvpext.analysis.track.tracker import Tracker
from scapy_rsvpext.codec.problems import Severity

_ENOUGH = 3


@dataclass(frozen=True, slots=True)
class _Unanswered(Fact):
    count: int
    last: float


class ChallengeUnanswered(Detector[_Unanswered]):
    code, severity = "challenge-unanswered", Severity.ERROR
    meaning = "Three Integrity Challenges or more have had no Response, from a node that is heard"
    advice = "Turn the integrity handshake on at that node, or off at the one that challenges it."
    listens_to = (Challenged,)

    def __init__(self, tracker: Tracker) -> None:
        super().__init__(tracker)
        self._open: dict[Place, _Unanswered] = {}

    def see(self, fact: Challenged) -> Iterable[_Unanswered]:
        if fact.is_response:
            self._open.pop(Place(fact.place.dst, fact.place.src), None)
        else:
            old = self._open.get(fact.place) or _Unanswered(fact.at, fact.place, 0, 0.0)
            self._open[fact.place] = replace(old, count=old.count + 1, last=fact.at.time)
        return ()

    def survey(self) -> Iterable[_Unanswered]:
        heard = self.tracker.neighbors.signalling() if self._open else ()
        return [f for f in self._open.values() if f.count >= _ENOUGH and f.place.dst in heard]

    def expire(self, before: float) -> None:
        self._open = {place: fact for place, fact in self._open.items() if fact.last >= before}

    def words(self, fact: _Unanswered, say: Say) -> str:
        src, dst = say(fact.place.src), say(fact.place.dst)
        return (
            f"{src} sent {fact.count:,} Integrity Challenges and {dst} no Integrity Response, "
            f"so {src} accepts none of its messages"
        )
