"""A new or changed object of class 110bbbbb must go on at once (unknown-objects draft §2.2)."""

from scapy_rsvpext.analysis.findings import Findings, Timeline
from scapy_rsvpext.analysis.state import PendingChange, State
from scapy_rsvpext.codec.objects import RSVPUnknownObject, Treatment
from scapy_rsvpext.codec.wire import objects_in
from scapy_rsvpext.notation.units import format_duration

__all__: list[str] = []

#: "Immediately", with room for bundling and a retransmission.
PROMPT = 2.0
#: Passed on this soon after a later copy, the change was probably lost the first time.
_AT_ONCE = 0.2
#: FAST_REROUTE and SESSION_ATTRIBUTE, which §2.3 names. A node that knows any other class of
#: the range may rewrite it.
_NAMED_CLASSES = (205, 207)


def _prompt_objects(body: bytes) -> frozenset[bytes]:
    return frozenset(
        item.wire
        for item in objects_in(body)
        if Treatment.of(item.class_num) is Treatment.TRIGGER
        and (item.kind is RSVPUnknownObject or item.class_num in _NAMED_CLASSES)
    )


def _onward(state: State) -> list[State]:
    """The same state on the next link. A router has an address on each, so TTLs link them too."""
    hop, step = state.hop, -1 if state.is_path else 1
    others = [
        other
        for other in hop.flow.states()
        if other.title == state.title and other.hop is not hop and other.body and not other.ended
    ]
    return [other for other in others if other.sender == state.receiver] or [
        other for other in others if hop.send_ttl and other.hop.send_ttl == hop.send_ttl + step
    ]


class Forwarding:
    def __init__(self, timeline: Timeline, findings: Findings) -> None:
        self.timeline, self.findings = timeline, findings

    def changed(self, state: State, body: bytes) -> None:
        """``state`` is about to take on ``body``."""
        now, objects = self.timeline.now, _prompt_objects(body)
        pending = state.pending
        if pending and pending.objects <= objects:
            state.pending = None
            if now.time - pending.at.time > PROMPT and now.time - pending.repeated > _AT_ONCE:
                delay = format_duration(round(now.time - pending.at.time, 1))
                self._report(state, pending, f"passed it on only after {delay}")
        news = objects - _prompt_objects(state.body)
        for other in _onward(state):
            if other.pending and not other.pending.objects <= objects:
                other.pending = None
            if unsent := news - _prompt_objects(other.body):
                other.pending = PendingChange(now, now.time, unsent)

    def repeated(self, state: State) -> None:
        if any(other.pending for other in state.hop.flow.states()):
            for other in _onward(state):
                if other.pending:
                    other.pending = other.pending._replace(repeated=self.timeline.now.time)

    def finish(self, state: State) -> None:
        """Only a node that went on refreshing the old state is known to have held a change back."""
        if state.pending and state.last.time - state.pending.at.time > PROMPT:
            self._report(state, state.pending, "did not pass it on")

    def _report(self, state: State, pending: PendingChange, outcome: str) -> None:
        classes = ", ".join(str(number) for number in sorted({wire[2] for wire in pending.objects}))
        self.findings.add(
            "change-not-forwarded",
            f"{state.sender} got a {state.title} with a new or changed object of class {classes} "
            f"(110bbbbb) for {state.hop.flow.title}, and {outcome}",
            pending.at,
            state.place,
            holds=self.timeline.is_whole,
        )
