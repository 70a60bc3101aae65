"""An extension may be used only towards a node that offers it (RFC 2961 §2, scalability §11)."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass

from scapy_rsvpext import layers
from scapy_rsvpext.analysis.detect.detector import Detector, Say
from scapy_rsvpext.analysis.track.facts import ExtensionUsed
from scapy_rsvpext.analysis.track.peering.neighbors import TOLD, Direction
from scapy_rsvpext.codec.problems import Severity


@dataclass(frozen=True, slots=True)
class _Unasked(ExtensionUsed):
    was_withdrawn: bool


class ExtensionNotAgreed(Detector[_Unasked]):
    code, severity = "extension-not-agreed", Severity.ERROR
    meaning = (
        "A Bundle, Srefresh, CompactRefresh, InvalidateID, compressed list or IDExchange went to "
        "a node whose own messages leave out the flag for it"
    )
    advice = "Turn the extension on at the receiver, or off at the sender."
    listens_to = (ExtensionUsed,)

    def _lacking(self, fact: ExtensionUsed) -> Direction | None:
        """Give what comes back from the receiver, if that shows it to lack the extension."""
        back = self.tracker.neighbors.directions.get((fact.place.dst or "", fact.place.src))
        return back if back and back.messages and all(map(back.lacks, fact.needs)) else None

    def see(self, fact: ExtensionUsed) -> Iterator[_Unasked]:
        if back := self._lacking(fact):
            withdrawn = [extension for extension in fact.needs if extension in back.shown]
            if all(back.denied.get(extension, 0) >= TOLD for extension in withdrawn):
                yield _Unasked(fact.at, fact.place, fact.kind, fact.needs, bool(withdrawn))

    def subject(self, fact: _Unasked) -> Hashable:
        return fact.kind

    def holds(self, fact: _Unasked) -> bool:
        """A node that advertises it later may have done so in a frame that the capture lacks."""
        return self._lacking(fact) is not None

    def words(self, fact: _Unasked, say: Say) -> str:
        what = fact.kind.title if issubclass(fact.kind, layers.RSVP) else "a compressed list"
        verb = "no longer advertises" if fact.was_withdrawn else "has not advertised"
        return (
            f"{say(fact.place.src)} sent {what} to {say(fact.place.dst)}, "
            f"which {verb} {' or '.join(fact.needs)}"
        )
