"""State lives only while it is refreshed (RFC 2205 §3.7)."""

from collections.abc import Hashable, Iterable

from scapy_rsvpext.analysis.detect.detector import Detector, Say
from scapy_rsvpext.analysis.track.facts import Lapse
from scapy_rsvpext.analysis.track.status.sessions import SessionStatus
from scapy_rsvpext.codec.problems import Severity
from scapy_rsvpext.notation.units import format_duration


class StateTimedOut(Detector[Lapse]):
    code, severity = "state-timed-out", Severity.ERROR
    meaning = (
        "A node stopped refreshing a Path or Resv on the flow's present route, and did not tear "
        "it down"
    )
    advice = "Check the router that fell silent, its link, and any filter or policer."
    listens_to = (Lapse,)

    def inspect(self, status: SessionStatus) -> Iterable[Lapse]:
        if not (status.needs_attention or status.senders[1:]):
            return ()
        return [lapse for sender in status.senders for lapse in sender.status.lapses()]

    def subject(self, fact: Lapse) -> Hashable:
        return fact.gap is None

    def words(self, fact: Lapse, say: Say) -> str:
        words = f"{say(fact.lsp)}: {say(fact.cause)}"
        if fact.gap is None:
            return words
        return f"{words}, and it came back after {format_duration(round(fact.gap, 1))}"
