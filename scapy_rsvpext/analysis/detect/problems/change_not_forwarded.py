"""A new or changed object of class 110bbbbb must go on at once (unknown-objects draft §2.2)."""

from collections.abc import Iterable, Iterator

from scapy_rsvpext.analysis.detect.detector import Detector, Say
from scapy_rsvpext.analysis.track.facts import ChangePassedOn
from scapy_rsvpext.analysis.track.procedures.forwarding import passed_on
from scapy_rsvpext.notation.units import format_duration

#: This is "immediately", with room for bundling and a retransmission.
_PROMPT = 2.0


class ChangeNotForwarded(Detector[ChangePassedOn]):
    code = "change-not-forwarded"
    meaning = (
        "A node took more than 2 s to pass on a new or changed object of class 110bbbbb. Both of "
        "its links must be in the capture"
    )
    advice = "Check whether that router passes unknown objects on at once."
    listens_to = (ChangePassedOn,)

    def see(self, fact: ChangePassedOn) -> Iterable[ChangePassedOn]:
        return (fact,) if fact.delay and fact.delay > _PROMPT else ()

    def survey(self) -> Iterator[ChangePassedOn]:
        """Only a node that went on refreshing the old state is known to have held a change back."""
        for state in self.tracker.states() if self.tracker.signalling.forwarding.has_waited else ():
            pending = state.marks.pending
            if pending and state.last.time - pending.at.time > _PROMPT:
                yield passed_on(state, pending, None)

    def holds(self, fact: ChangePassedOn) -> bool:
        return self.tracker.clock.is_whole()

    def words(self, fact: ChangePassedOn, say: Say) -> str:
        classes, outcome = ", ".join(map(str, fact.classes)), "did not pass it on"
        if fact.delay:
            outcome = f"passed it on only after {format_duration(round(fact.delay, 1))}"
        return (
            f"{say(fact.place.src)} got a {fact.title} with a new or changed object of class "
            f"{classes} (110bbbbb) for {say(fact.lsp)}, and {outcome}"
        )
