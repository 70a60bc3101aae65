"""A Path or Resv that changes must get a higher ID (RFC 2961 §4.5)."""

from scapy_rsvpext.analysis.detect.detector import Detector, Say
from scapy_rsvpext.analysis.track.facts import IdKept
from scapy_rsvpext.codec.problems import Severity


class MessageChanged(Detector[IdKept]):
    code, severity = "message-changed", Severity.ERROR
    meaning = "A Path or Resv came again with the same ID and other contents"
    advice = "Check the sender's software: a changed message needs a new ID."
    listens_to = (IdKept,)

    def words(self, fact: IdKept, say: Say) -> str:
        sent = fact.sent
        return (
            f"{say(fact.place.src)} changed its {sent.title} for {say(fact.lsp)} and kept ID "
            f"{sent.number} of {say(sent.at)}, so the change looks like a refresh"
        )
