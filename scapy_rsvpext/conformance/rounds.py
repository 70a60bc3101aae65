"""Scenarios are tried in rounds, until their tries add up to a result.

A try counts only once a control has been answered after it. A case fails only when it has failed
more often than the link's measured loss can explain, and the last time alone and at a gentle pace.
When loss slows the run down, silence at the faster pace is forgotten: it may be a policer's work.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from scapy_rsvpext.conformance.report import CaseResult
from scapy_rsvpext.conformance.scenarios import Scenario
from scapy_rsvpext.conformance.steps import ExpectStep, ResendStep, SendStep
from scapy_rsvpext.conformance.trial import Trial
from scapy_rsvpext.conformance.variables import SuiteTester
from scapy_rsvpext.tester.link import CONTROL
from scapy_rsvpext.tester.outcome import CaseOutcome
from scapy_rsvpext.tester.questions import Reply, Steps
from scapy_rsvpext.tester.scheduler import Procedure
from scapy_rsvpext.tester.tester import Tester

__all__: list[str] = []

#: A case fails only if loss explains its failures less often than this.
_SIGNIFICANCE = 1e-5
_MOST_TRIES, _MOST_AT_ONCE = 24, 3
#: How many answered controls the measure of loss rests on, at least.
_SAMPLE = 40

Batch = list[tuple[str, Procedure]]
Batches = Iterator[Batch]


def controls(count: int = 1) -> Batch:
    return [(CONTROL, partial(_one_control)) for _ in range(count)]


def _one_control(tester: Tester) -> Steps[Reply]:
    assert tester.control is not None
    return tester.ask(tester.control, expected=True)


class Rounds:
    def __init__(self, tester: SuiteTester, conclude: Callable[[CaseResult], None]) -> None:
        self._tester, self._pace, self._conclude = tester, tester.link.pace, conclude
        #: The tries of the round that is under way.
        self.running: list[Trial] = []
        #: Those that passed in one try, and got a wrong answer in another.
        self.unsteady: list[Scenario] = []
        #: The rate at which loss was last measured.
        self._measured: float | None = None

    def settle(self, scenarios: Sequence[Scenario]) -> Batches:
        """Try them side by side, until each has a result."""
        tries: dict[Scenario, list[Trial]] = {each: [] for each in scenarios}
        while tries:
            self.running = self._next_round(tries)
            yield [(trial.case.id, trial.run) for trial in self.running]
            if scenarios[0].risky:  # Its teardown may be what the router dies of.
                yield controls()
            ended, self.running = self.running, []
            for trial in ended:
                tries[trial.case].append(trial)
            for each, trials in list(tries.items()):
                trials[:] = filter(self._counts, trials)
                passed = [trial for trial in trials if trial.outcome is CaseOutcome.PASS]
                if passed and self._is_convincing(passed, trials):
                    del tries[each]
                    self._pass(passed[0], trials)
            if tries:
                yield from self._measure()
            for each, trials in list(tries.items()):
                trials[:] = filter(self._counts, trials)
                if trials and (result := self._verdict(trials)):
                    del tries[each]
                    self._conclude(result)

    def _counts(self, trial: Trial) -> bool:
        return trial.rate == self._pace.rate or not trial.rests_on_silence

    def _next_round(self, tries: dict[Scenario, list[Trial]]) -> list[Trial]:
        """Further tries have sessions of their own, so all but the last can share their waiting."""
        crowd: list[Scenario] = []
        for each, earlier in tries.items():
            lacking = self._tries_needed(each) - (_lead(earlier) if earlier else 0)
            if not earlier or lacking > 1 or not _needs_quiet(earlier):
                is_single = not earlier or each.alone or each.risky
                shared = lacking - _needs_quiet(earlier) if earlier else 1
                crowd += [each] * (1 if is_single else min(max(shared, 1), _MOST_AT_ONCE))
        chosen = crowd or [next(iter(tries))]
        trials = [
            # No control comes between the steps of a scenario that runs alone.
            Trial(each, self._tester, bool(tries[each]) or each.alone, self._patience(tries[each]))
            for each in chosen
        ]
        trials[0].is_gentle = not crowd
        trials[0].is_alone = not crowd or (len(crowd) == 1 and self._tries_needed(crowd[0]) == 1)
        return trials

    def _measure(self) -> Batches:
        """Measure the loss, and again whenever that has slowed the run down."""
        tester = self._tester
        while self._measured != self._pace.rate:
            self._measured = self._pace.rate
            if self._measured < tester.settings.rate:
                # The loss so far was at a faster pace. One is kept, so that the run stays wary.
                tester.asked = tester.lost = 1
            yield controls(_SAMPLE)

    def _pass(self, passed: Trial, trials: list[Trial]) -> None:
        """The tries that did not pass were lost, unless they got a wrong answer."""
        result = result_of(passed, len(trials))
        wrong = [trial for trial in trials if trial.got_wrong]
        if wrong:
            self.unsteady.append(passed.case)
            result = replace(
                result, evidence=f"{result.evidence}; in another try, {wrong[0].evidence}"
            )
        lost = sum(trial.outcome is not CaseOutcome.PASS for trial in trials) - len(wrong)
        self._tester.count(len(trials) - len(wrong), lost)
        self._conclude(result)

    def _patience(self, earlier: list[Trial]) -> float:
        """The first try has waited for a slow answer. The others only rule out a lost packet."""
        timeout = self._tester.settings.timeout
        if not earlier or self._tester.lost:
            return timeout
        return min(timeout, max(timeout / 4, 2 * self._tester.slowest))

    def _is_convincing(self, passed: list[Trial], trials: list[Trial]) -> bool:
        """Loss makes silence too, so silent tries must outnumber those that were not."""
        if not passed[0].rests_on_silence:
            return True
        lead = len(passed) - sum(trial.got_too_much for trial in trials)
        return lead >= (2 if self._tester.lost else 1)

    def _verdict(self, trials: list[Trial]) -> CaseResult | None:
        """Judge tries that do not add up to a pass, or give None if more are needed."""
        first = _usual(trials)[0]
        result = result_of(first, len(trials))
        if _lead(trials) >= self._tries_needed(first.case):
            if not _needs_quiet(trials) or any(trial.is_alone for trial in _usual(trials)):
                return result
            if len(trials) <= _MOST_TRIES:
                return None
        if len(trials) < _MOST_TRIES:
            return None
        evidence = f"packet loss could explain it: {result.evidence}"
        return CaseResult(
            first.case,
            CaseOutcome.INCONCLUSIVE,
            evidence,
            first.expected,
            result.exchange,
            len(trials),
        )

    def _tries_needed(self, case: Scenario) -> int:
        usual = self._tester.settings.retries + 1
        if not self._tester.lost:
            return usual
        crossings = sum(
            step.at_least if isinstance(step, ExpectStep) else 1
            for step in case.all_steps
            if isinstance(step, SendStep | ResendStep | ExpectStep)
        )
        # The measure is of round trips, which have two crossings each.
        spoiled = 1 - (1 - self._tester.loss) ** (max(crossings, 2) / 2)
        return max(usual, math.ceil(math.log(_SIGNIFICANCE, min(spoiled, 0.99))))


def _usual(trials: list[Trial]) -> list[Trial]:
    """Give the tries that have the commonest outcome."""
    outcome = Counter(trial.outcome for trial in trials).most_common(1)[0][0]
    return [trial for trial in trials if trial.outcome is outcome]


def _lead(trials: list[Trial]) -> int:
    return len(_usual(trials)) - sum(trial.outcome is CaseOutcome.PASS for trial in trials)


def _needs_quiet(trials: list[Trial]) -> bool:
    """Say whether the other cases, or their pace, could have caused the commonest outcome."""
    first = _usual(trials)[0]
    if first.outcome is CaseOutcome.PASS:
        return False
    return first.rests_on_silence or first.outcome is CaseOutcome.FAIL


def result_of(trial: Trial, tries: int) -> CaseResult:
    assert trial.outcome is not None
    found = trial.outcome, trial.evidence, trial.expected, trial.exchange(), tries
    return CaseResult(trial.case, *found, cause=trial.symptom)
