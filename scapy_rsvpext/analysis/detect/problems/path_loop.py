"""A Path that is routed in a circle passes the same link with an ever lower TTL."""

from scapy_rsvpext.analysis.detect.detector import Detector, Say
from scapy_rsvpext.analysis.track.facts import PathLooped
from scapy_rsvpext.codec.problems import Severity


class PathLoop(Detector[PathLooped]):
    code, severity = "path-loop", Severity.ERROR
    meaning = "One Path comes by again and again, with a falling TTL"
    advice = "Check the explicit route, and each router's route to its next hop."
    listens_to = (PathLooped,)

    def words(self, fact: PathLooped, say: Say) -> str:
        return f"{say(fact.lsp)}: {say(fact.cause)}"
