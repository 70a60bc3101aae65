"""A new or changed object of class 110bbbbb must go on at once (unknown-objects draft §2.2)."""

from scapy_rsvpext.analysis.findings import Findings, Timeline
from scapy_rsvpext.analysis.state import Debt, State
from scapy_rsvpext.codec.objects import RSVPUnknownObject, Treatment
from scapy_rsvpext.codec.wire import objects_in
from scapy_rsvpext.units import format_duration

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
        debt = state.debt
        if debt and debt.objects <= objects:
            state.debt = None
            if now.time - debt.at.time > PROMPT and now.time - debt.repeated > _AT_ONCE:
                delay = format_duration(round(now.time - debt.at.time, 1))
                self._report(state, debt, f"passed it on only after {delay}")
        news = objects - _prompt_objects(state.body)
        for other in _onward(state):
            if other.debt and not other.debt.objects <= objects:
                other.debt = None
            if owed := news - _prompt_objects(other.body):
                other.debt = Debt(now, now.time, owed)

    def repeated(self, state: State) -> None:
        if any(other.debt for other in state.hop.flow.states()):
            for other in _onward(state):
                if other.debt:
                    other.debt = other.debt._replace(repeated=self.timeline.now.time)

    def finish(self, state: State) -> None:
        """Only a node that went on refreshing the old state is known to have held a change back."""
        if state.debt and state.last.time - state.debt.at.time > PROMPT:
            self._report(state, state.debt, "did not pass it on")

    def _report(self, state: State, debt: Debt, outcome: str) -> None:
        classes = ", ".join(str(number) for number in sorted({wire[2] for wire in debt.objects}))
        flow = state.hop.flow
        self.findings.add(
            "change-not-forwarded",
            f"{state.sender} got a {state.title} with a new or changed object of class {classes} "
            f"(110bbbbb) for {flow.title}, and {outcome}",
            debt.at,
            state.sender,
            state.receiver,
            session=flow.session.key.describe(),
            holds=self.timeline.is_whole,
        )
