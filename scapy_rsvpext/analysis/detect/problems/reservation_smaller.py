"""An LSP's Resv should reserve what its Path asks for, unless the Path offers alternatives."""

from collections.abc import Iterable
from dataclasses import dataclass

from scapy_rsvpext.analysis.detect.detector import Detector, Say
from scapy_rsvpext.analysis.track.facts import Fact, LspName
from scapy_rsvpext.analysis.track.status.sessions import SenderStatus, SessionStatus
from scapy_rsvpext.notation.units import format_rate
from scapy_rsvpext.protocol.identity import lsp_key

#: A Resv may take this long to follow a change in its Path. Rates are floats, and get rounded.
_ANSWER_TIME, _ROUNDING = 2.0, 0.99


@dataclass(frozen=True, slots=True)
class _Short(Fact):
    lsp: LspName
    requested: float
    reserved: float


class ReservationSmaller(Detector[_Short]):
    code = "reservation-smaller"
    meaning = "An LSP has less bandwidth than its Path asks for"
    advice = "Check the free bandwidth downstream, and what the tail-end asks for."

    def inspect(self, status: SessionStatus) -> Iterable[_Short]:
        return [fact for sender in status.senders if (fact := self._first_short(sender))]

    def _first_short(self, sender: SenderStatus) -> _Short | None:
        requested, now = sender.requested, self.tracker.clock.now.time
        for reservation in sender.made if requested else ():
            resv, path, got = reservation.state, reservation.hop.path, reservation.terms.bandwidth
            if not (requested and resv and path) or got is None or not got < requested * _ROUNDING:
                continue
            if not sender.status.own.is_up or sender.may_be_trimmed:
                return None
            is_answered = resv.last > path.last or now - path.last.time > _ANSWER_TIME
            if (
                is_answered
                and lsp_key(sender.flow.sender)
                and not self.tracker.lifetimes.has_ended(resv)
            ):
                return _Short(resv.last, resv.place, sender.flow.lsp, requested, got)
        return None

    def words(self, fact: _Short, say: Say) -> str:
        return (
            f"{say(fact.lsp)} asks for {format_rate(fact.requested)}, "
            f"and {say(fact.place.src)} has reserved {format_rate(fact.reserved)}"
        )
