"""A router that gives one label to two sessions on a link cannot tell their traffic apart."""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass

from scapy_rsvpext.analysis.detect.detector import Detector, Say
from scapy_rsvpext.analysis.track.facts import Fact, LspName, Place
from scapy_rsvpext.analysis.track.reservations import Reservation
from scapy_rsvpext.analysis.track.state import TrackedSession
from scapy_rsvpext.analysis.track.status.sessions import SessionStatus
from scapy_rsvpext.analysis.track.tracker import Tracker
from scapy_rsvpext.layers.rfc3209 import ORDINARY_LABELS
from scapy_rsvpext.protocol.identity import lsp_key


@dataclass(frozen=True, slots=True)
class _Shared(Fact):
    label: int
    first: LspName
    second: LspName


class LabelShared(Detector[_Shared]):
    code = "label-shared"
    meaning = (
        "A router gave one label to different sessions on one link. Reserved labels and those of "
        "RFC 8577 may be shared"
    )
    advice = "Check that router's label table: traffic of these LSPs cannot be told apart."

    def __init__(self, tracker: Tracker) -> None:
        super().__init__(tracker)
        #: By the two ends of a link, and then by label.
        self._given: defaultdict[tuple[str, str], dict[int, TrackedSession]] = defaultdict(dict)

    def inspect(self, status: SessionStatus) -> list[_Shared]:
        found: list[_Shared] = []
        for sender in status.senders:
            if sender.status.own.is_up and lsp_key(sender.flow.sender):
                found += filter(None, map(self._shared, sender.made))
        return found

    def _shared(self, reservation: Reservation) -> _Shared | None:
        label, hop, resv = reservation.label, reservation.hop, reservation.state
        if label is None or label < ORDINARY_LABELS.start or not reservation.terms.is_mpls:
            return None
        # A Resv that answers no Path, and is not sent again, may never have been taken.
        if (
            resv is None
            or not (hop.path or resv.refreshes)
            or self.tracker.lifetimes.has_ended(resv)
        ):
            return None
        session = hop.flow.session
        first = self._given[resv.sender, hop.upstream].setdefault(label, session)
        if first is session or any(each.shared_label for each in reservation.route[:1]):
            return None
        return _Shared(resv.first, Place(resv.sender, hop.upstream), label, first.lsp, session.lsp)

    def subject(self, fact: _Shared) -> Hashable:
        return fact.label

    def words(self, fact: _Shared, say: Say) -> str:
        return (
            f"{say(fact.place.src)} gave label {fact.label} to {say(fact.first)}, "
            f"and also to {say(fact.second)}"
        )
