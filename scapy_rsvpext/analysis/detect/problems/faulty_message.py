"""These are the faults of single messages that ``analyze`` repeats, under their own codes."""

from collections.abc import Hashable, Iterable

from scapy_rsvpext.analysis.detect.detector import Detector, Say
from scapy_rsvpext.analysis.track.facts import FaultyMessage
from scapy_rsvpext.analysis.track.tracker import FRAMING
from scapy_rsvpext.codec.problems import Severity

#: Of the warnings, only these are repeated: they point to a configuration, or to the capture.
_WARNINGS = {"setup-priority", "label-recording", "protection-flags", "label-range", "snap-length"}
_ADVICE = {
    "checksum": "If the capture was taken on the sender, check its offloading; if not, the link.",
    "integrity-bad": "Configure the same key, key ID and algorithm on both ends of the link.",
    "integrity-missing": "Check that authentication is on at the sender, for this interface.",
    "label-range": "Check the label range of the router that sent it.",
    "label-recording": "Turn label recording on at the head-end: a bypass needs the labels.",
    "setup-priority": "At the head-end, give the LSP a holding priority at least as high.",
    "snap-length": "Capture again with whole packets (tcpdump -s 0).",
}


class FaultInMessage(Detector[FaultyMessage]):
    advice = "Look at that frame with rsvpext dissect -f tree, then at its sender's software."
    listens_to = (FaultyMessage,)

    def see(self, fact: FaultyMessage) -> Iterable[FaultyMessage]:
        problem = fact.problem
        return (fact,) if problem.severity is Severity.ERROR or problem.code in _WARNINGS else ()

    def subject(self, fact: FaultyMessage) -> Hashable:
        # These problems differ in each message's own numbers.
        varies = fact.problem.code in (*FRAMING, "snap-length")
        return fact.title, fact.is_passed_over, None if varies else fact.problem

    def label(self, fact: FaultyMessage) -> tuple[str, Severity, str]:
        problem = fact.problem
        return problem.code, problem.severity, _ADVICE.get(problem.code, self.advice)

    def words(self, fact: FaultyMessage, say: Say) -> str:
        return f"{fact.title}: {fact.problem.text}{'; it was passed over' * fact.is_passed_over}"
