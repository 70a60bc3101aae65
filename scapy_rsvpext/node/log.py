"""The parts of a node leave their events and counts here."""

from collections import Counter
from dataclasses import dataclass
from typing import Literal

from scapy_rsvpext.node.events import Event, EventKind
from scapy_rsvpext.node.mechanism import Arrival
from scapy_rsvpext.node.state import Neighbor, PathState, ResvState
from scapy_rsvpext.node.timers import Clock

__all__: list[str] = []

#: Each of these names a counter, so scripts rely on them.
_Drop = Literal[
    "limit",
    "loop",
    "malformed",
    "off-tree",
    "out-of-order",
    "rejected",
    "unauthenticated",
    "unsupported",
]


@dataclass(eq=False)
class EventLog:
    clock: Clock

    def __post_init__(self) -> None:
        self.events: list[Event] = []
        self.counters: Counter[str] = Counter()

    def add(self, kind: EventKind, detail: str, address: str | None, session: bytes = b"") -> None:
        self.events.append(Event(self.clock.now, kind, detail, address, session))

    def report(
        self,
        kind: EventKind,
        state: PathState | ResvState,
        detail: str = "",
        bandwidth: float | None = None,
        label: int | None = None,
    ) -> None:
        address = state.neighbor.address if state.neighbor else None
        now, key, sender = self.clock.now, state.session.key, state.sender
        self.events.append(Event(now, kind, detail, address, key, sender, bandwidth, label))

    def note(self, neighbor: Neighbor, detail: str) -> None:
        self.add(EventKind.NEIGHBOR, detail, neighbor.address)

    def count_drop(self, reason: _Drop, detail: str, address: str) -> None:
        self.counters[f"dropped {reason}"] += 1
        self.add(EventKind.DROPPED, f"{reason}: {detail}", address)

    def drop(self, arrival: Arrival, reason: _Drop, detail: str) -> None:
        arrival.dropped = True
        self.count_drop(reason, f"{arrival.message.title}, {detail}", arrival.neighbor.address)
