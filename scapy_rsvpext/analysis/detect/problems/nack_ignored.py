"""A node whose ID is not known must send the whole message again (RFC 2961 §5.4)."""

from scapy_rsvpext.analysis.detect.detector import Detector, Say
from scapy_rsvpext.analysis.track.facts import StillUnknown
from scapy_rsvpext.codec.problems import Severity


class NackIgnored(Detector[StillUnknown]):
    code, severity = "nack-ignored", Severity.ERROR
    meaning = (
        "A neighbour asked three times for the message behind an ID, and it was not sent again"
    )
    advice = "Check the sender's software. Turning its summary refresh off avoids the fault."
    listens_to = (StillUnknown,)

    def words(self, fact: StillUnknown, say: Say) -> str:
        src, dst, sent = say(fact.place.src), say(fact.place.dst), fact.sent
        return (
            f"{say(fact.lsp)}: {dst} answers each refresh of ID {sent.number} with a NACK, and "
            f"{src} has not sent its {sent.title} again since {say(sent.at)}, "
            f"so {dst} has no such state"
        )
