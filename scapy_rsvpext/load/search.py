"""The search finds the highest set-up rate that a router takes without loss.

A router that is overrun loses more as the rate rises, and a bad link loses the same share at any
rate. So a loss counts against the router only if it comes twice, and is clearly above that of
slower trials.
"""

import math
from dataclasses import replace

from scapy_rsvpext.load.headend import HeadEnd
from scapy_rsvpext.load.meter import LspState
from scapy_rsvpext.load.plan import MAX_RATE
from scapy_rsvpext.load.report import Limit, RateSearch, RateTrial, TrialResult
from scapy_rsvpext.load.teardowns import TRIES
from scapy_rsvpext.transport.pacing import Pace

__all__: list[str] = []

#: The search ends when the rates that passed and failed are this close.
_PRECISION = 1.05
_MOST_TRIALS = 40
#: If the first rate fails, it is halved only so often: each trial takes twice as long as the last.
_MOST_HALVINGS = 3
#: The answers may take this many times as long as the Paths, and so many seconds more.
_BACKLOG_RATIO, _BACKLOG_SLACK = 1.1, 0.1
#: A short trial gets only this share of its length as slack, or any rate would pass.
_MOST_SLACK = 0.25
#: A router that loses less than half of what comes at one rate loses nothing at half that rate.
_MOST_STEADY_LOSS = 0.4
#: One loss is clearly above another when it is so many standard errors above.
_CLEARLY = 2.5
#: Retransmissions may take the messages this far above a trial's rate, and do not slow its Paths.
_HEADROOM = 1.5
_PASSES = (TrialResult.PASSED, TrialResult.STEADY_LOSS)
_DOUBTFUL = (TrialResult.LOSS, TrialResult.TESTER, TrialResult.NO_ANSWER, TrialResult.UNSENT)
_LIMITS = {
    TrialResult.TESTER: Limit.TESTER,
    TrialResult.NO_ANSWER: Limit.LINK,
    TrialResult.UNSENT: Limit.LINK,
}


def find_max_rate(head: HeadEnd) -> RateSearch:
    """Double the rate until a trial fails, and then halve the gap. It leaves no LSP in place."""
    return _Search(head).run()


class _Search:
    def __init__(self, head: HeadEnd) -> None:
        self._head, self._lsps = head, head.plan.lsps
        self._trials: list[RateTrial] = []
        self._passed = 0.0

    def run(self) -> RateSearch:
        rate = self._head.plan.rate
        lowest, failed, limit = rate / 2**_MOST_HALVINGS, math.inf, None
        while len(self._trials) < _MOST_TRIALS and lowest / _PRECISION <= rate <= MAX_RATE:
            passed_before = self._passed
            if (trial := self._try(rate)) is None:
                break
            if trial.result not in _PASSES:
                failed, limit = rate, self._limit_met_by(trial)
            elif trial.result is TrialResult.STEADY_LOSS and not passed_before:
                failed, limit = math.inf, None  # The faster trials met the same loss.
            if trial.result is TrialResult.NO_ANSWER or failed <= self._passed * _PRECISION:
                break
            rate = float(f"{min(rate * 2, (self._passed + failed) / 2):.4g}")
        if limit is Limit.ROUTER and not self._is_loss_from_the_rate(failed):
            limit = None if self._head.ending else Limit.LINK
        return RateSearch(self._passed or None, limit, tuple(self._trials))

    def _limit_met_by(self, trial: RateTrial) -> Limit:
        # Each lost message holds a place among the unacknowledged ones, which slows the rest.
        stalled = self._head.most_waiting and any(each.lost for each in self._passes())
        if trial.result is TrialResult.BACKLOG and stalled:
            return Limit.LINK
        return _LIMITS.get(trial.result, Limit.ROUTER)

    def _is_loss_from_the_rate(self, failed: float) -> bool:
        """Check that the failures lost more than the passes, and that the link is still as good."""
        lossy = [t for t in self._trials if t.result is TrialResult.LOSS and t.rate >= failed]
        if not any(trial.rate == failed for trial in lossy):
            return True
        if not self._passed:
            return self._loses_more(lossy[:1], lossy[-1:])
        overrun = any(t.result is TrialResult.BACKLOG for t in self._trials)
        if not (overrun or self._loses_more(lossy, self._passes())):
            return False
        if self._trials[-1].result in _PASSES:
            return True
        control = self._try(float(f"{self._passed / 2:.4g}"))
        return control is not None and control.result in _PASSES

    def _try(self, rate: float) -> RateTrial | None:
        """Run a trial, and once more if it may have failed by chance. None if the run must end."""
        head = self._head
        for _ in range(2):
            if head.ending:
                return None
            head.measure_afresh()
            head.keep_to(rate * _HEADROOM)
            # A late answer to one trial must not pass for an answer to the next.
            pace = head.ramp_up(f"trial at {rate:,g}/s", rate, len(self._trials) % 2 == 0)
            if head.ending:
                return None
            self._trials.append(trial := self._judge(pace))
            if trial.result in _PASSES:
                self._passed = max(self._passed, rate)
            # A router that lost Paths at this rate would lose the teardowns too.
            lossy = trial.lost and trial.result is not TrialResult.NO_ANSWER
            head.tear_down(min(self._passed, rate) or rate / 2, TRIES if lossy else 1)
            # A stall of the tester, and the short burst after it, say little about the router.
            if trial.result in _PASSES or not (trial.result in _DOUBTFUL or pace.behind):
                break
        return trial

    def _judge(self, pace: Pace) -> RateTrial:
        head, meter, status = self._head, self._head.meter, self._head.status()
        resent = meter.traffic_out.retransmissions
        lost = min(meter.states[LspState.PENDING] + resent + meter.flaps, self._lsps)
        trial = RateTrial(
            pace.rate,
            TrialResult.LOSS,
            status.up,
            resent,
            status.setup_rate,
            status.setup_time,
            lost,
        )
        if not (status.up or status.failed):
            result = TrialResult.NO_ANSWER
        elif head.unsent:
            result = TrialResult.UNSENT
        elif head.socket_drops:
            result = TrialResult.TESTER
        elif status.failed:
            result = TrialResult.REFUSED
        elif lost and not self._is_steady(trial):
            result = TrialResult.LOSS
        elif self._has_backlog(pace, bool(lost)):
            result = TrialResult.BACKLOG
        elif pace.achieved * _PRECISION < pace.rate:
            result = TrialResult.TESTER
        else:
            result = TrialResult.STEADY_LOSS if lost else TrialResult.PASSED
        return replace(trial, result=result)

    def _has_backlog(self, pace: Pace, lossy: bool) -> bool:
        meter, offered_for = self._head.meter, (self._lsps - 1) / pace.achieved
        answered_for = meter.last_resv - meter.first_resv
        if lossy:
            # The last answers are to retransmissions. A growing queue ends at twice its median.
            quickest, median = meter.setup_times.at((0, 50))
            answered_for = meter.last_path - meter.first_path + 2 * (median - quickest)
        slack = min(_BACKLOG_SLACK, offered_for * _MOST_SLACK)
        return answered_for > offered_for * _BACKLOG_RATIO + slack

    def _is_steady(self, trial: RateTrial) -> bool:
        """Say whether a trial lost about as much as those at half its rate, or at twice it."""
        if passes := self._passes():
            slower = [each for each in passes if each.rate <= trial.rate / 2] or passes[:1]
            return any(each.lost for each in slower) and not self._loses_more([trial], slower)
        faster = [t for t in self._trials if t.result is TrialResult.LOSS and t.rate > trial.rate]
        if not faster or faster[-1].lost > _MOST_STEADY_LOSS * self._lsps:
            return False
        return not self._loses_more(faster[-1:], [trial])

    def _passes(self) -> list[RateTrial]:
        return [trial for trial in self._trials if trial.result in _PASSES]

    def _loses_more(self, these: list[RateTrial], those: list[RateTrial]) -> bool:
        """This is the usual z-test of two proportions."""
        sizes = len(these) * self._lsps, len(those) * self._lsps
        lost = sum(trial.lost for trial in these), sum(trial.lost for trial in those)
        share = sum(lost) / sum(sizes)
        error = math.sqrt(share * (1 - share) * (1 / sizes[0] + 1 / sizes[1]))
        return lost[0] / sizes[0] - lost[1] / sizes[1] > _CLEARLY * error
