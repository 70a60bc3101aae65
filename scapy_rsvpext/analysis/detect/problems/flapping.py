"""A session that keeps going down is a problem, even if it is up at the end."""

from collections.abc import Iterable
from dataclasses import dataclass

from scapy_rsvpext.analysis.detect.detector import Detector, Say
from scapy_rsvpext.analysis.track.facts import Change, Fact, LspName, Place
from scapy_rsvpext.analysis.track.state import KEPT_CHANGES
from scapy_rsvpext.analysis.track.status.sessions import SessionStatus, downtimes_of
from scapy_rsvpext.notation.units import format_duration

_FLAPS = 3


@dataclass(frozen=True, slots=True)
class _Flaps(Fact):
    lsp: LspName
    count: int
    last: Change
    #: Whether older changes have been dropped.
    may_be_more: bool


class Flapping(Detector[_Flaps]):
    code = "flapping"
    meaning = "A tunnel went down three times or more"
    advice = "Check the links and the routing protocol at the router that the cause names."

    def inspect(self, status: SessionStatus) -> Iterable[_Flaps]:
        session, tunnel = status.session, status.tunnel
        # Messages that are cut before their sender do not show whether a new LSP was up in time.
        if len(tunnel.changes) < _FLAPS or session.has_unnamed:
            return ()
        downs = [each.change for each in downtimes_of(tunnel) if each.is_certain]
        if len(downs) < _FLAPS:
            return ()
        place, is_cut = Place(session=session.wire), len(tunnel.changes) >= KEPT_CHANGES
        return [_Flaps(downs[0].at, place, session.lsp, len(downs), downs[-1], is_cut)]

    def words(self, fact: _Flaps, say: Say) -> str:
        more = " or more" * fact.may_be_more
        span = format_duration(round(fact.last.at.time - fact.at.time, 1))
        return (
            f"{say(fact.lsp)} went down {fact.count} times{more} in {span}; "
            f"the last time, {say(fact.last.cause)}"
        )
