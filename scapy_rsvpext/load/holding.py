"""During the hold, a run counts the refreshes, and may churn LSPs, resize them or go silent."""

import math
from collections.abc import Callable
from itertools import cycle

from scapy_rsvpext.load.figures import MessageCounts
from scapy_rsvpext.load.headend import HeadEnd
from scapy_rsvpext.load.meter import Attempt, LspState, Purpose
from scapy_rsvpext.load.report import RefreshCost, Resignalling, Silence

__all__: list[str] = []


class Hold:
    """After ``run``, it has ``refresh``, ``silence``, and ``resignalling`` for each purpose."""

    def __init__(self, head: HeadEnd) -> None:
        self._head, self._plan, self._meter = head, head.plan, head.meter
        self.refresh: RefreshCost | None = None
        self.silence: Silence | None = None
        self._started = dict.fromkeys((Purpose.CHURN, Purpose.RESIZE), 0)
        count = self._plan.lsps
        # From opposite ends, so that they seldom want the same LSP.
        self._to_churn, self._to_resize = cycle(range(count)), cycle(reversed(range(count)))
        wanted = ((self._plan.churn, self._churn), (self._plan.resize, self._resize))
        self._paced = [(head.pace(rate), act) for rate, act in wanted if rate]
        self._counted_from: tuple[MessageCounts, MessageCounts] | None = None
        self._end = head.now() + self._plan.hold
        # The first refreshes take until one and a half periods to reach their mean rate.
        periods = self._plan.hold / self._plan.refresh_period
        self._periods = max(math.floor(periods - 0.5), 1) if periods >= 1 else 0
        self._count_at = self._end - self._periods * self._plan.refresh_period

    def run(self) -> None:
        head, plan = self._head, self._plan
        head.enter("hold")
        # Our first refreshes are spread out already; an even period makes their count exact.
        head.node.stop_jitter()
        if plan.silence:
            # Most of the rest is left for the recovery.
            self._work(head.now() + (plan.hold - plan.silence) / 4)
            self._go_silent()
        self._work(self._end)
        if self._periods and self._counted_from and not head.ending:
            sent, received = self._counted_from
            self.refresh = RefreshCost(
                plan.refresh_period,
                self._periods,
                self._meter.traffic_out.since(sent, self._periods),
                self._meter.traffic_in.since(received, self._periods),
            )
        self._await_last_answers()

    def resignalling(self, purpose: Purpose) -> Resignalling | None:
        times = self._meter.times[purpose]
        started = self._started[purpose]
        return Resignalling(started, times.count, times.percentiles()) if started else None

    def _work(self, until: float, watch: Callable[[], None] = lambda: None) -> None:
        head = self._head
        while (now := head.now()) < until and not head.ending:
            if self._counted_from is None and now >= self._count_at:
                self._counted_from = self._meter.traffic_out.copy(), self._meter.traffic_in.copy()
            wake = until if self._counted_from else min(until, self._count_at)
            with head.node.batch():
                for pace, act in () if head.silent else self._paced:
                    for _ in range(pace.take(now)):
                        act()
                    wake = min(wake, pace.next)
            head.step(wake)
            self._finish_resizing()
            watch()

    def _await_last_answers(self) -> None:
        """An LSP that was churned a moment ago is not the router's failure."""
        head = self._head
        end = head.now() + self._plan.timeout
        churned = [
            lsp.attempt for lsp in head.lsps.values() if lsp.attempt.purpose is Purpose.CHURN
        ]
        while head.now() < end and not head.ending:
            churned = [attempt for attempt in churned if attempt.is_unanswered]
            if not (churned or head.resizing):
                return
            head.step(end)
            self._finish_resizing()

    def _churn(self) -> None:
        head, index = self._head, next(self._to_churn)
        old = head.lsps[index]
        if index in head.resizing or self._awaits_answer(old.attempt):
            return  # Cut short by us, it would count as the router's failure.
        head.withdraw(old)
        head.lsps[index] = head.originate(index, Purpose.CHURN, not old.second_id, old.resized)
        self._started[Purpose.CHURN] += 1

    def _awaits_answer(self, attempt: Attempt) -> bool:
        if not attempt.is_unanswered:
            return False
        return attempt.departed is None or self._head.now() < attempt.departed + self._plan.timeout

    def _resize(self) -> None:
        head, index = self._head, next(self._to_resize)
        if head.lsps[index].attempt.state is LspState.UP and index not in head.resizing:
            head.resize(index)
            self._started[Purpose.RESIZE] += 1

    def _finish_resizing(self) -> None:
        """A new LSP that is refused or unanswered is not tried again."""
        head = self._head
        overdue = head.now() - self._plan.timeout
        for index, new in list(head.resizing.items()):
            state, departed = new.attempt.state, new.attempt.departed
            if state is LspState.UP:
                head.finish_resizing(index)
            elif state is LspState.FAILED or (departed is not None and departed < overdue):
                head.give_up_resizing(index)

    def _go_silent(self) -> None:
        """Be silent, and then hold to the end while watching the recovery."""
        head, meter = self._head, self._meter
        if head.ending:
            return
        start, up, flaps = head.now(), meter.states[LspState.UP], meter.flaps
        first_teardown: float | None = None

        def teardowns() -> int:
            return sum(meter.traffic_in.by_type.get(name, 0) for name in ("ResvTear", "PathErr"))

        before = teardowns()

        def watch_router() -> None:
            nonlocal first_teardown
            if first_teardown is None and teardowns() > before:
                first_teardown = round(head.now() - start, 3)

        head.silent = True
        head.enter("silence")
        self._work(start + self._plan.silence, watch_router)
        head.silent = False
        back = head.now()
        for pace, _ in self._paced:
            pace.pause(back - start)
        recovery = 0.0 if meter.states[LspState.UP] >= up else None
        flaps_seen = meter.flaps

        def watch_recovery() -> None:
            nonlocal recovery, flaps_seen
            if meter.flaps > flaps_seen:
                recovery, flaps_seen = None, meter.flaps
            if recovery is None and meter.states[LspState.UP] >= up:
                recovery = round(head.now() - back, 3)

        if not head.ending:
            head.enter("hold")
        self._work(self._end, watch_recovery)
        self.silence = Silence(
            round(back - start, 3), meter.flaps - flaps, first_teardown, recovery
        )
