"""This follows a changed object of class 110bbbbb from one link to the next.

A node must send it on at once (unknown-objects draft §2.2).
"""

from scapy_rsvpext.analysis.track.clock import Clock
from scapy_rsvpext.analysis.track.facts import ChangePassedOn, Emit
from scapy_rsvpext.analysis.track.state import State
from scapy_rsvpext.analysis.track.traits import PendingChange
from scapy_rsvpext.codec.objects import RSVPUnknownObject, Treatment
from scapy_rsvpext.codec.wire import objects_in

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
    def __init__(self, clock: Clock, emit: Emit) -> None:
        self.clock, self.emit = clock, emit
        #: Whether any change has had to wait, so that it is worth looking for one that still does.
        self.has_waited = False

    def changed(self, state: State, body: bytes) -> None:
        """``state`` is about to take on ``body``."""
        now, objects = self.clock.now, _prompt_objects(body)
        pending = state.marks.pending
        if pending and pending.objects <= objects:
            state.mark(pending=None)
            if now.time - pending.repeated > _AT_ONCE:
                self.emit(passed_on(state, pending, now.time - pending.at.time))
        news = objects - _prompt_objects(state.body)
        for other in _onward(state):
            if other.marks.pending and not other.marks.pending.objects <= objects:
                other.mark(pending=None)
            if unsent := news - _prompt_objects(other.body):
                other.mark(pending=PendingChange(now, now.time, unsent))
                self.has_waited = True

    def repeated(self, state: State) -> None:
        if self.has_waited and any(other.marks.pending for other in state.hop.flow.states()):
            for other in _onward(state):
                if pending := other.marks.pending:
                    other.mark(pending=pending._replace(repeated=self.clock.now.time))


def passed_on(state: State, pending: PendingChange, delay: float | None) -> ChangePassedOn:
    classes = tuple(sorted({wire[2] for wire in pending.objects}))
    return ChangePassedOn(pending.at, state.place, state.hop.flow.lsp, state.title, classes, delay)
