"""Two neighbours need the same key, key ID and algorithm (RFC 2747 §4.2)."""

from collections.abc import Iterable
from dataclasses import dataclass

from scapy_rsvpext.analysis.detect.detector import Detector, Say
from scapy_rsvpext.analysis.track.facts import Fact, Place
from scapy_rsvpext.analysis.track.peering.authentication import Signature
from scapy_rsvpext.analysis.track.peering.neighbors import Direction
from scapy_rsvpext.codec.problems import Severity


@dataclass(frozen=True, slots=True)
class _Mismatch(Fact):
    #: Their first signatures, if it is their Hellos that show it; None if the key given does.
    signatures: tuple[Signature, Signature] | None


class AuthMismatch(Detector[_Mismatch]):
    code, severity = "auth-mismatch", Severity.ERROR
    meaning = "Both sign, and only one with the key given; or neither takes the other's Hellos"
    advice = "Configure the same key, key ID and algorithm on both ends of the link."
    explained_by = ("auth-one-sided",)

    def survey(self) -> Iterable[_Mismatch]:
        found: dict[frozenset[str], _Mismatch] = {}
        for ours, theirs in self.tracker.authentication.pairs():
            if theirs.counts.signed and (fact := self._mismatch(ours, theirs)):
                found.setdefault(frozenset((ours.src, theirs.src)), fact)
        return found.values()

    def _mismatch(self, ours: Direction, theirs: Direction) -> _Mismatch | None:
        hellos, place = self.tracker.hellos, Place(ours.src, theirs.src)
        one, other = (self.tracker.authentication.first[d.src] for d in (ours, theirs))
        if ours.counts.digests_ok and theirs.counts.digests_bad and not theirs.counts.digests_ok:
            return _Mismatch(one.at, place, None)
        sent, back = hellos.stream(ours.src, theirs.src), hellos.stream(theirs.src, ours.src)
        if not (sent and back and sent.overlaps(back)) or ours.counts.acknowledged:
            return None
        is_alike = (one.key_id, one.size) == (other.key_id, other.size)
        if is_alike and ours.counts.digests_ok and theirs.counts.digests_ok:
            return None
        are_deaf = all(stream.count > 3 and not stream.has_heard for stream in (sent, back))
        return _Mismatch(one.at, place, (one, other)) if are_deaf else None

    def words(self, fact: _Mismatch, say: Say) -> str:
        src, dst = say(fact.place.src), say(fact.place.dst)
        if fact.signatures is None:
            return f"{src} signs with the key given, and {dst} with another"
        (one, other), why = fact.signatures, "their keys probably differ"
        if one.size != other.size:
            why = "their algorithms differ"
        elif one.key_id != other.key_id:
            why = f"their key IDs are {one.key_id} and {other.key_id}"
        return f"{src} and {dst} both sign, and ignore each other's Hellos: {why}"
