"""A node that has a key for its neighbour drops unsigned messages (RFC 2747 §4.2)."""

from collections.abc import Iterable

from scapy_rsvpext.analysis.detect.detector import Detector, Say
from scapy_rsvpext.analysis.track.facts import Fact, Place
from scapy_rsvpext.codec.problems import Severity


class AuthOneSided(Detector[Fact]):
    code, severity = "auth-one-sided", Severity.ERROR
    meaning = "One neighbour signs with INTEGRITY and the other does not"
    advice = "Turn RSVP authentication on at both ends of the link, or off at both."

    def survey(self) -> Iterable[Fact]:
        authentication = self.tracker.authentication
        found = {
            frozenset((ours.src, theirs.src)): Place(ours.src, theirs.src)
            for ours, theirs in reversed(list(authentication.pairs()))
            if not theirs.counts.signed
        }
        return [Fact(authentication.first[place.src or ""].at, place) for place in found.values()]

    def words(self, fact: Fact, say: Say) -> str:
        one, other = say(fact.place.src), say(fact.place.dst)
        return (
            f"{one} signs its messages with INTEGRITY and {other} does not, "
            f"so {one} will drop what {other} sends"
        )
