"""A neighbour that keeps reflecting a wrong instance counts as lost (RFC 3209 §5.3)."""

from scapy_rsvpext.analysis.detect.detector import Detector, Say
from scapy_rsvpext.analysis.track.facts import WrongInstance
from scapy_rsvpext.codec.problems import Severity


class HelloWrongInstance(Detector[WrongInstance]):
    code, severity = "hello-wrong-instance", Severity.ERROR
    meaning = "Three Hellos in a row reflect an instance that the neighbour does not have"
    advice = "Check whether two routers use one address, and then the sender's software."
    listens_to = (WrongInstance,)

    def words(self, fact: WrongInstance, say: Say) -> str:
        src, dst = say(fact.place.src), say(fact.place.dst)
        return (
            f"the Hellos of {src} reflect the wrong instance {fact.reflected:#x}, where {dst} has "
            f"{fact.instance:#x}, which {dst} must take as a loss of communication"
        )
