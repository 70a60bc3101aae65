"""Hellos go between interfaces (RFC 3209 §5) or node IDs (RFC 4558), and both sides must agree."""

from collections.abc import Iterator
from dataclasses import dataclass

from scapy_rsvpext.analysis.detect.detector import Detector, Say
from scapy_rsvpext.analysis.track.facts import Fact, Place


@dataclass(frozen=True, slots=True)
class _Crossed(Fact):
    other: Place


class HelloMismatch(Detector[_Crossed]):
    code = "hello-mismatch"
    meaning = "One side sends Hellos between interfaces and the other between node IDs"
    advice = "Configure the same kind of Hello at both ends: interface or node ID."
    explained_by = ("auth-one-sided", "auth-mismatch")

    def survey(self) -> Iterator[_Crossed]:
        told = set()
        for one, other in self.tracker.hellos.ignored().items():
            if other and one not in told:
                told.add(other)
                yield _Crossed(one.first, Place(one.src, one.dst), Place(other.src, other.dst))

    def words(self, fact: _Crossed, say: Say) -> str:
        # The addresses stay as they are, since a router's name would hide the difference.
        one, other = fact.place, fact.other
        return (
            f"{one.src} sends Hellos to {one.dst}, and {other.src} to {other.dst}, "
            "and neither is answered: one side uses interface addresses, the other node IDs"
        )
