"""A stored list that changes must get a higher ID (hierarchical draft §3)."""

from collections.abc import Hashable

from scapy_rsvpext.analysis.detect.detector import Detector, Say
from scapy_rsvpext.analysis.track.facts import ListReplaced
from scapy_rsvpext.codec.problems import Severity


class ListChanged(Detector[ListReplaced]):
    code, severity = "list-changed", Severity.ERROR
    meaning = "A stored Srefresh came again with the same ID and other contents"
    advice = "Check the sender's software: a changed list needs a new ID."
    listens_to = (ListReplaced,)

    def subject(self, fact: ListReplaced) -> Hashable:
        return fact.sent.number

    def words(self, fact: ListReplaced, say: Say) -> str:
        changes = ("adds", fact.after - fact.before), ("drops", fact.before - fact.after)
        words = " and ".join(f"{verb} {ids.abridged(4)}" for verb, ids in changes if ids)
        return (
            f"{say(fact.place.src)} changed the list of {say(fact.sent.at)} and kept its ID "
            f"{fact.sent.number}: it {words or 'has another epoch'}"
        )
