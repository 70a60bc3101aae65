"""An IDExchange sequence is of use only when all its parts have come (scalability draft §8.1)."""

from collections.abc import Hashable, Iterable

from scapy_rsvpext.analysis.detect.detector import Detector, Say
from scapy_rsvpext.analysis.track.facts import ExchangeBroken


class SequenceGap(Detector[ExchangeBroken]):
    code = "sequence-gap"
    meaning = "An IDExchange sequence lacks parts, which are named, and was not acknowledged"
    advice = "Check the link for loss, and its MTU."
    listens_to = (ExchangeBroken,)

    def survey(self) -> Iterable[ExchangeBroken]:
        return [sequence.as_broken() for sequence in self.tracker.delivery.exchanges.broken()]

    def subject(self, fact: ExchangeBroken) -> Hashable:
        return fact.progress.list_id

    def words(self, fact: ExchangeBroken, say: Say) -> str:
        return f"IDExchange {say(fact.progress)}, so {say(fact.place.dst)} could not use it"
