"""The meter counts a run's packets: in all, in a quiet refresh period, and after each event."""

import math
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise

from scapy_rsvpext.simulation.network.plan import Kind, Network

__all__: list[str] = []

#: What a change of state causes, such as a Bundle or an Ack, has left within this many seconds.
_AFTERMATH = 0.5


@dataclass(slots=True)
class Window:
    """This is the time from an event to the next later one. Events at one time share it."""

    start: float
    end: float
    #: The packets are counted by the second, and these are the seconds in which state changed.
    packets: Counter[int] = field(default_factory=Counter)
    busy: set[int] = field(default_factory=lambda: {0})
    #: This many flows were up at its end, with this bandwidth between them.
    up: int = 0
    bandwidth: float = 0.0


class Meter:
    def __init__(self, plan: Network) -> None:
        self.packets = self.bytes = 0
        times = sorted({step.at for step in plan.steps} | {plan.duration})
        self.windows = {start: Window(start, end) for start, end in pairwise(times)}
        self.window: Window | None = None
        self._period = plan.refresh_period
        self._quiet = _quiet_time(plan)
        self._quiet_packets = self._quiet_bytes = 0

    def sent(self, now: float, size: int) -> None:
        self.packets += 1
        self.bytes += size
        if self._quiet[0] <= now < self._quiet[1]:
            self._quiet_packets += 1
            self._quiet_bytes += size
        if self.window:
            self.window.packets[int(now - self.window.start)] += 1

    def state_changed(self, now: float) -> None:
        if self.window:
            since = now - self.window.start
            self.window.busy.update((int(since), int(since + _AFTERMATH)))

    def refresh(self) -> tuple[float, float] | tuple[None, None]:
        """Give the packets and the bytes of a quiet refresh period, if the run had one."""
        if not (periods := (self._quiet[1] - self._quiet[0]) / self._period):
            return None, None
        return self._quiet_packets / periods, self._quiet_bytes / periods

    def cost(self, window: Window) -> int:
        """Count the packets of the seconds in which state changed, less a quiet network's."""
        length = window.end - window.start
        seconds = sum(min(length - second, 1) for second in window.busy if second < length)
        usual = (self.refresh()[0] or 0) / self._period * seconds
        return max(round(sum(window.packets[second] for second in window.busy) - usual), 0)


def _quiet_time(plan: Network) -> tuple[float, float]:
    """Choose the whole refresh periods in the later half of a time when nothing happens.

    Of the times that last four periods, or else two, it is the first with the most flows. It
    depends on the file alone, so that all rows are measured at the same time.
    """
    changes = Counter(demand.at for demand in plan.demands)
    for step in plan.steps:
        changes[step.at] -= len(step.flows) * (step.kind is Kind.WITHDRAW)
    period, flows, stretches = plan.refresh_period, 0, []
    for start, end in pairwise(sorted({0.0, *changes, plan.duration})):
        flows += changes[start]
        if periods := math.floor((end - start) / 2 / period):
            stretches.append((flows > 0, periods > 1, flows, -start, end - periods * period, end))
    return max(stretches)[-2:] if stretches else (0.0, 0.0)
