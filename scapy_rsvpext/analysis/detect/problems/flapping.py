"""A session that keeps going down is a problem, even if it is up at the end."""

from collections.abc import Iterable
from dataclasses import dataclass

from scapy_rsvpext.analysis.detect.detector import Detector, Say
from scapy_rsvpext.analysis.track.facts import Fact, LspName, Place
from scapy_rsvpext.analysis.track.state import Ending
from scapy_rsvpext.analysis.track.status.lsps import KEPT_UPTIMES
from scapy_rsvpext.analysis.track.status.sessions import SessionStatus
from scapy_rsvpext.notation.units import format_duration

_FLAPS = 3


@dataclass(frozen=True, slots=True)
class _Flaps(Fact):
    lsp: LspName
    count: int
    last: Ending


class Flapping(Detector[_Flaps]):
    code = "flapping"
    meaning = "A session went down three times or more"
    advice = "Check the links and the routing protocol at the router that the cause names."

    def inspect(self, status: SessionStatus) -> Iterable[_Flaps]:
        session = status.session
        # Messages that are cut before their sender do not show whether a new LSP was up in time.
        if len(status.uptimes) < _FLAPS or session.has_unnamed:
            return ()
        downs = [uptime.ended for uptime in status.uptimes if uptime.ended]
        fact = _Flaps(downs[0].at, Place(session=session.wire), session.lsp, len(downs), downs[-1])
        return [fact] if len(downs) >= _FLAPS else ()

    def words(self, fact: _Flaps, say: Say) -> str:
        more = " or more" * (fact.count >= KEPT_UPTIMES - 1)
        span = format_duration(round(fact.last.at.time - fact.at.time, 1))
        return (
            f"{say(fact.lsp)} went down {fact.count} times{more} in {span}; "
            f"the last time, {say(fact.last.cause)}"
        )
