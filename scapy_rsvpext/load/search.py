"""The search finds the highest set-up rate that a router takes without loss."""

import math

from scapy_rsvpext.load.headend import HeadEnd
from scapy_rsvpext.load.meter import LspState
from scapy_rsvpext.load.plan import MAX_RATE
from scapy_rsvpext.load.report import Limit, RateSearch, RateTrial, TrialResult
from scapy_rsvpext.transport.pacing import Pace

__all__: list[str] = []

#: The search ends when the rates that passed and failed are this close.
_PRECISION = 1.05
_MOST_TRIALS = 30
#: If the first rate fails, it is halved only so often: each trial takes twice as long as the last.
_MOST_HALVINGS = 3
#: The answers may take this many times as long as the Paths, and so many seconds more.
_BACKLOG_RATIO, _BACKLOG_SLACK = 1.1, 0.1
#: A short trial gets only this share of its length as slack, or any rate would pass.
_MOST_SLACK = 0.25


def find_max_rate(head: HeadEnd) -> RateSearch:
    """Double the rate until a trial fails, and then halve the gap. It leaves no LSP in place."""
    trials: list[RateTrial] = []
    passed, failed = 0.0, math.inf
    limited_by = None
    rate = head.plan.rate
    lowest = rate / 2**_MOST_HALVINGS
    while len(trials) < _MOST_TRIALS and lowest / _PRECISION <= rate <= MAX_RATE:
        head.measure_afresh()
        # A late answer to one trial must not pass for an answer to the next.
        pace = head.ramp_up(f"trial at {rate:,g}/s", rate, second_id=len(trials) % 2 == 0)
        if head.ending:
            break
        trials.append(trial := _judge(head, pace))
        # A stall of the tester, and the short burst after it, say little about the router.
        doubtful = trial.result is TrialResult.TESTER or pace.behind
        first_try = sum(one.rate == rate for one in trials) == 1
        again = doubtful and first_try and trial.result is not TrialResult.PASSED
        if trial.result is TrialResult.PASSED:
            passed = rate
        elif not again:
            failed = rate
            limited_by = Limit.TESTER if trial.result is TrialResult.TESTER else Limit.ROUTER
        # A router that lost Paths at this rate would lose the teardowns too.
        head.tear_down(passed or rate / 2)
        if failed <= passed * _PRECISION or head.ending:
            break
        if not again:
            rate = float(f"{min(rate * 2, (passed + failed) / 2):.4g}")
    return RateSearch(passed or None, limited_by, tuple(trials))


def _judge(head: HeadEnd, pace: Pace) -> RateTrial:
    meter = head.meter
    retransmissions = meter.traffic_out.retransmissions
    offered_for = (head.plan.lsps - 1) / pace.achieved
    slack = min(_BACKLOG_SLACK, offered_for * _MOST_SLACK)
    if head.socket_drops or head.unsent:
        result = TrialResult.TESTER
    elif meter.states[LspState.FAILED]:
        result = TrialResult.REFUSED
    elif meter.states[LspState.PENDING] or retransmissions or meter.flaps:
        result = TrialResult.LOSS
    elif meter.last_resv - meter.first_resv > offered_for * _BACKLOG_RATIO + slack:
        result = TrialResult.BACKLOG
    else:
        kept_up = pace.achieved * _PRECISION >= pace.rate
        result = TrialResult.PASSED if kept_up else TrialResult.TESTER
    status = head.status()
    return RateTrial(
        pace.rate, result, status.up, retransmissions, status.setup_rate, status.setup_time
    )
