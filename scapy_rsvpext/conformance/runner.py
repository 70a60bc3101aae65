"""The runner decides which scenarios go side by side, how often each is tried, and what it shows.

Three rules make a result worth trusting. A case runs only if the router has the features that it
needs. A try counts only once a control has been answered after it. And a case fails only when it
has failed more often than the link's measured loss can explain.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import groupby
from os import PathLike

from scapy_rsvpext.conformance.report import CaseResult, SuiteReport, known_failures
from scapy_rsvpext.conformance.scenarios import ENDPOINT, FAR_END, KEY, OPTIONS, Scenario
from scapy_rsvpext.conformance.sending import Composer, packets
from scapy_rsvpext.conformance.steps import ExpectStep, ResendStep, SendStep
from scapy_rsvpext.conformance.suite import Sources, Suite, load_suite
from scapy_rsvpext.conformance.trial import Trial
from scapy_rsvpext.conformance.variables import Scope, SuiteTester, references, without_fields
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.files.keys import IntegrityKey
from scapy_rsvpext.tester.link import CONTROL, TEARDOWN
from scapy_rsvpext.tester.outcome import CaseOutcome, Outcome
from scapy_rsvpext.tester.questions import Reply, Steps
from scapy_rsvpext.tester.run import Progress, open_link
from scapy_rsvpext.tester.scheduler import Procedure, Scheduler
from scapy_rsvpext.tester.settings import Settings, default_source
from scapy_rsvpext.tester.tester import Tester
from scapy_rsvpext.transport.base import Transport

__all__: list[str] = []

MAX_PACKETS = 20_000
#: Packets a second.
RATE = 200.0
#: A case fails only if loss explains its failures less often than this.
_SIGNIFICANCE = 1e-5
_MOST_TRIES, _MOST_AT_ONCE = 24, 3
#: How many answered controls the measure of loss rests on, at least.
_SAMPLE = 40
#: Seconds before its last answer in which a message may have been what killed the router.
_DYING = 0.02
_ENDINGS = {
    Outcome.NO_ANSWER: "the router answered nothing",
    Outcome.NO_RSVP: "the router says that it runs no RSVP (ICMP protocol unreachable)",
    Outcome.PEER_DIED: "the router stopped answering",
    Outcome.INTERRUPTED: "the run was interrupted",
    Outcome.OUT_OF_PACKETS: f"the run reached its limit of {MAX_PACKETS:,} packets",
}

Batches = Iterator[list[tuple[str, Procedure]]]


def conform(
    peer: str,
    source: str | None = None,
    *,
    scenarios: Sources | None = None,
    only: str | Iterable[str] | None = None,
    far_end: str | None = None,
    endpoint: str | None = None,
    slow: bool = False,
    risky: bool = False,
    expect_fail: str | PathLike[str] | Iterable[str] = (),
    timeout: float = Settings.timeout,
    retries: int = Settings.retries,
    rate: float = RATE,
    key: IntegrityKey | None = None,
    capture: str | PathLike[str] | None = None,
    transport: Transport | None = None,
    progress: Progress | None = None,
    stop: Callable[[], bool] | None = None,
    seed: int | None = None,
    on_capture_error: Callable[[InputError], None] | None = None,
) -> SuiteReport:
    """Run the built-in cases, or ``scenarios``, against the router at ``peer``.

    ``scenarios`` are files or results of ``scenario()``, and ``only`` keeps the cases whose IDs
    start so. ``expect_fail`` is a file of known failures, or a list of their IDs. ``seed`` makes
    the identifiers repeatable. The other arguments are those of ``probe``. However the run ends,
    the state that it made is torn down.
    """
    suite, known = load_suite(scenarios, only), known_failures(expect_fail)
    source = source or default_source(peer)
    settings = Settings(peer, source, far_end, timeout, retries, rate, key, endpoint)
    with open_link(settings, transport, capture, MAX_PACKETS, on_capture_error) as link:
        run = _SuiteRun(suite, SuiteTester(link, seed), slow, risky, progress)
        if scenarios is not None:
            run.rehearse()
        scheduler = Scheduler(run.tester, stop)
        outcome = scheduler.conduct_each(run.batches())
        return run.report(outcome, scheduler, known, is_whole=only is None)


def _one_control(tester: Tester) -> Steps[Reply]:
    assert tester.control is not None
    return tester.ask(tester.control, expected=True)


class _SuiteRun:
    def __init__(
        self, suite: Suite, tester: SuiteTester, slow: bool, risky: bool, progress: Progress | None
    ) -> None:
        self.suite, self.tester = suite, tester
        self._slow, self._risky, self._progress = slow, risky, progress
        self._results: dict[Scenario, CaseResult] = {}
        #: The tries that no control has followed yet.
        self._running: list[Trial] = []
        self._has_measured = False
        #: Those that passed in one try, and got a wrong answer in another.
        self._unsteady: list[Scenario] = []

    def rehearse(self) -> None:
        """Build each message as far as it needs no answer, to find mistakes before any is sent."""
        for case in self.suite.cases:
            plain = replace(case, template=without_fields(case.template))
            composer = Composer(plain, Scope(self.tester))
            for step in case.all_steps if not self._skipped(case) else ():
                if isinstance(step, SendStep):
                    is_partial = any(key for _, key in references([step.spec, case.template]))
                    with suppress(*[InputError] * is_partial):
                        known = replace(step, spec=without_fields(step.spec))
                        packets(composer.spec(known), step.place)

    def batches(self) -> Batches:
        """Risky cases come last, so that a crash costs no other result."""
        cases = sorted(self.suite.cases, key=lambda case: case.risky)
        for _, members in groupby(cases, lambda case: (case.risky, case.group)):
            group = [case for case in members if not self._skipped(case)]
            needed = {name for case in group for name in case.needs}
            features = [each for name, each in self.suite.features.items() if name in needed]
            while waiting := [each for each in features if each not in self._results]:
                names = {each.id for each in waiting}
                yield from self._settle([f for f in waiting if names.isdisjoint(f.needs)])
            yield from self._settle(group)

    def _settle(self, scenarios: Sequence[Scenario]) -> Batches:
        for each in scenarios:
            if lack := self._lack(each):
                self._conclude(lack)
        runnable = [each for each in scenarios if each not in self._results]
        yield from self._try([each for each in runnable if not (each.alone or each.risky)])
        for each in runnable:
            if each.alone or each.risky:
                yield from self._try([each])

    def _try(self, scenarios: Sequence[Scenario]) -> Batches:
        """Try them side by side, in rounds, until each has a result."""
        tries: dict[Scenario, list[Trial]] = {each: [] for each in scenarios}
        while tries:
            # No control comes between the steps of a scenario that runs alone.
            self._running = [
                Trial(each, self.tester, bool(earlier) or each.alone, self._patience(earlier))
                for each, earlier in tries.items()
                for _ in range(self._at_once(each, earlier))
            ]
            yield [(trial.case.id, trial.run) for trial in self._running]
            if scenarios[0].risky:  # Its teardown may be what the router dies of.
                yield [(CONTROL, partial(_one_control))]
            ended, self._running = self._running, []
            for trial in ended:
                tries[trial.case].append(trial)
            for each, trials in list(tries.items()):
                passed = [trial for trial in trials if trial.outcome is CaseOutcome.PASS]
                if passed and self._is_convincing(passed, trials):
                    del tries[each]
                    self._pass(passed[0], trials)
            if tries and not self._has_measured:
                self._has_measured = True
                yield [(CONTROL, partial(_one_control)) for _ in range(_SAMPLE)]
            for each in list(tries):
                if result := self._verdict(tries[each]):
                    del tries[each]
                    self._conclude(result)

    def _pass(self, passed: Trial, trials: list[Trial]) -> None:
        """The tries that did not pass were lost, unless they got a wrong answer."""
        result = _result_of(passed, len(trials))
        wrong = [trial for trial in trials if trial.got_wrong]
        if wrong:
            self._unsteady.append(passed.case)
            result = replace(
                result, evidence=f"{result.evidence}; in another try, {wrong[0].evidence}"
            )
        self.tester.asked += len(trials) - len(wrong)
        self.tester.lost += sum(t.outcome is not CaseOutcome.PASS for t in trials) - len(wrong)
        self._conclude(result)

    def _patience(self, earlier: list[Trial]) -> float:
        """The first try has waited for a slow answer. The others only rule out a lost packet."""
        timeout = self.tester.settings.timeout
        if not earlier or self.tester.lost:
            return timeout
        return min(timeout, max(timeout / 4, 2 * self.tester.slowest))

    def _is_convincing(self, passed: list[Trial], trials: list[Trial]) -> bool:
        """Loss makes silence too, so silent tries must outnumber those that were not."""
        if not passed[0].rests_on_silence:
            return True
        lead = len(passed) - sum(trial.got_too_much for trial in trials)
        return lead >= (2 if self.tester.lost else 1)

    def _at_once(self, case: Scenario, earlier: list[Trial]) -> int:
        """Further tries have sessions of their own, so they can share their waiting."""
        if not earlier or case.alone or case.risky:
            return 1
        return min(max(self._tries_needed(case) - len(earlier), 1), _MOST_AT_ONCE)

    def _verdict(self, trials: list[Trial]) -> CaseResult | None:
        """Judge tries that do not add up to a pass, or give None if more are needed."""
        case = trials[0].case
        outcome, count = Counter(trial.outcome for trial in trials).most_common(1)[0]
        first = next(trial for trial in trials if trial.outcome is outcome)
        passes = sum(trial.outcome is CaseOutcome.PASS for trial in trials)
        if count - passes >= self._tries_needed(case):
            return _result_of(first, len(trials))
        if len(trials) < _MOST_TRIES:
            return None
        result = _result_of(first, len(trials))
        evidence = f"packet loss could explain it: {result.evidence}"
        return replace(result, result=CaseOutcome.INCONCLUSIVE, evidence=evidence)

    def _tries_needed(self, case: Scenario) -> int:
        usual = self.tester.settings.retries + 1
        if not self.tester.lost:
            return usual
        crossings = sum(
            step.at_least if isinstance(step, ExpectStep) else 1
            for step in case.all_steps
            if isinstance(step, SendStep | ResendStep | ExpectStep)
        )
        # The measure is of round trips, which have two crossings each.
        spoiled = 1 - (1 - self.tester.loss) ** (max(crossings, 2) / 2)
        return max(usual, math.ceil(math.log(_SIGNIFICANCE, min(spoiled, 0.99))))

    def _skipped(self, case: Scenario) -> str | None:
        settings = self.tester.settings
        has_router_id = settings.endpoint not in (None, settings.peer)
        reasons = [
            (case.risky and not self._risky, "it could crash a router; --risky runs it"),
            (case.slow and not self._slow, "it waits for timers; --slow runs it"),
            (FAR_END in case.needs and not settings.far_end, "it needs --far-end"),
            (ENDPOINT in case.needs and not has_router_id, "it needs the router ID: --endpoint"),
            (KEY in case.needs and not settings.key, "it needs --key-file"),
        ]
        return next((reason for holds, reason in reasons if holds), None)

    def _lack(self, case: Scenario) -> CaseResult | None:
        """Give a case's result if the router lacks a feature that it needs."""
        if KEY in case.needs and not self.tester.link.key:
            return CaseResult(
                case, CaseOutcome.NOT_APPLICABLE, "only unsigned messages are answered"
            )
        for name in case.needs:
            found = self._results[self.suite.features[name]] if name not in OPTIONS else None
            if found and found.result is not CaseOutcome.PASS:
                unsure = found.result is CaseOutcome.INCONCLUSIVE
                outcome = CaseOutcome.INCONCLUSIVE if unsure else CaseOutcome.NOT_APPLICABLE
                evidence = f'it needs the feature "{name}": {found.evidence}'
                return CaseResult(case, outcome, evidence, exchange=found.exchange)
        return None

    def _conclude(self, result: CaseResult) -> None:
        self._results[result.case] = result
        if self._progress and result.case in self.suite.cases:
            cases = [case for case in self.suite.cases if not self._skipped(case)]
            self._progress(result.case.id, sum(c in self._results for c in cases), len(cases))

    def report(
        self, outcome: Outcome, scheduler: Scheduler, known: set[str], is_whole: bool
    ) -> SuiteReport:
        link, settings, cases = self.tester.link, self.tester.settings, self.suite.cases
        results = [replace(self._result(c, outcome), known=c.id in known) for c in cases]
        failed = {each.case.id for each in results if each.result is CaseOutcome.FAIL}
        results = [_excused(each, failed) for each in results]
        notes = self._notes(outcome, scheduler.alive)
        if mended := [r.case.id for r in results if r.known and r.result is CaseOutcome.PASS]:
            notes.append(f"Known failures that now pass: {', '.join(mended)}.")
        if is_whole and (strays := known - {case.id for case in cases}):
            notes.append(f"Known failures that name no case: {', '.join(sorted(strays))}.")
        addresses = (settings.peer, settings.source, settings.far_end)
        duration = link.now() - link.started
        return SuiteReport(*addresses, outcome, tuple(results), tuple(notes), duration, link.sent)

    def _result(self, case: Scenario, outcome: Outcome) -> CaseResult:
        if case in self._results:
            return self._results[case]
        if reason := self._skipped(case):
            return CaseResult(case, CaseOutcome.SKIPPED, reason)
        trial = next((trial for trial in self._running if trial.case is case), None)
        if trial and trial.outcome is CaseOutcome.PASS and not trial.rests_on_silence:
            return _result_of(trial, 1)
        exchange = trial.exchange() if trial else ()
        return CaseResult(case, CaseOutcome.INCONCLUSIVE, _ENDINGS[outcome], exchange=exchange)

    def _notes(self, outcome: Outcome, alive: int) -> list[str]:
        """``alive`` is the last frame of ours that the router is known to have answered."""
        notes = []
        if outcome is not Outcome.COMPLETE:
            notes.append(f"Not every case was run: {_ENDINGS[outcome]}.")
        if outcome is Outcome.PEER_DIED:
            frames = self.tester.link.frames
            # A router may answer a message, and die of it a moment later.
            since = frames[alive - 1].time - _DYING if alive else 0.0
            sent = [f for f in frames if f.check not in (None, "rsvp", CONTROL, TEARDOWN)]
            last = [frame for frame in sent if frame.time >= since] or sent[-1:]
            names = list(dict.fromkeys(str(frame.check) for frame in last))
            if names:
                notes.append(f"It may have crashed. Last sent, in order: {', '.join(names)}.")
        if unsteady := [case.id for case in self._unsteady if case in self.suite.cases]:
            notes.append(f"Passed, but not in every try: {', '.join(unsteady)}.")
        if self.tester.lost:
            notes.append(
                f"{self.tester.lost} of {self.tester.asked} tries seem to have been lost, "
                "so cases that did not pass were tried more often."
            )
        return notes


def _excused(result: CaseResult, failed: set[str]) -> CaseResult:
    """A failure says nothing new if a case that it presumes has failed."""
    causes = [name for name in result.case.presumes if name in failed]
    if result.result is not CaseOutcome.FAIL or not causes:
        return result
    evidence = f"it presumes {causes[0]}, which failed: {result.evidence}"
    return replace(result, result=CaseOutcome.INCONCLUSIVE, evidence=evidence)


def _result_of(trial: Trial, tries: int) -> CaseResult:
    assert trial.outcome is not None
    return CaseResult(
        trial.case, trial.outcome, trial.evidence, trial.expected, trial.exchange(), tries
    )
