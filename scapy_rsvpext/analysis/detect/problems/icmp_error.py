"""An ICMP error that quotes a Path says why it did not arrive (RFC 792, RFC 4443)."""

from collections.abc import Hashable

from scapy_rsvpext.analysis.detect.detector import Detector, Say
from scapy_rsvpext.analysis.track.facts import PathBounced
from scapy_rsvpext.codec.problems import Severity


class IcmpError(Detector[PathBounced]):
    code, severity = "icmp-error", Severity.ERROR
    meaning = "An ICMP or ICMPv6 error quotes a Path. An LSP that is not up has then `failed`"
    advice = (
        "Check the route to that address, any filter, and that RSVP is on at the sender of the "
        "ICMP error."
    )
    listens_to = (PathBounced,)

    def subject(self, fact: PathBounced) -> Hashable:
        return fact.cause.icmp

    def words(self, fact: PathBounced, say: Say) -> str:
        return f"{say(fact.lsp)}: {say(fact.cause)}" if fact.lsp else say(fact.cause)
