"""The runner decides which scenarios run, and in which order, and makes the report.

A case runs only if the router has the features that it needs. ``rounds`` decides how often it is
tried, and ``findings`` adds what only the whole run shows.
"""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby
from os import PathLike

from scapy_rsvpext.conformance import findings
from scapy_rsvpext.conformance.report import CaseResult, SuiteReport, known_failures
from scapy_rsvpext.conformance.rounds import Batches, Rounds, controls, result_of
from scapy_rsvpext.conformance.scenarios import ENDPOINT, FAR_END, KEY, OPTIONS, Scenario
from scapy_rsvpext.conformance.sending import Composer, packets
from scapy_rsvpext.conformance.steps import SendStep
from scapy_rsvpext.conformance.suite import Sources, Suite, load_suite
from scapy_rsvpext.conformance.variables import Scope, SuiteTester, references, without_fields
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.files.keys import IntegrityKey
from scapy_rsvpext.tester.outcome import CaseOutcome, Outcome
from scapy_rsvpext.tester.run import Progress, open_link
from scapy_rsvpext.tester.scheduler import Scheduler
from scapy_rsvpext.tester.settings import Settings, default_source
from scapy_rsvpext.transport.base import Transport

__all__: list[str] = []

MAX_PACKETS = 40_000
#: Packets a second.
RATE = 200.0
_ENDINGS = {
    Outcome.NO_ANSWER: "the router answered nothing",
    Outcome.NO_RSVP: "the router says that it runs no RSVP (ICMP protocol unreachable)",
    Outcome.PEER_DIED: "the router stopped answering",
    Outcome.INTERRUPTED: "the run was interrupted",
    Outcome.OUT_OF_PACKETS: f"the run reached its limit of {MAX_PACKETS:,} packets",
}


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
        link.hellos.allowed = True
        if scenarios is not None:
            run.rehearse()
        scheduler = Scheduler(run.tester, stop, tidy=True)
        outcome = scheduler.conduct_each(run.batches())
        return run.report(outcome, scheduler, known, is_whole=only is None)


class _SuiteRun:
    def __init__(
        self, suite: Suite, tester: SuiteTester, slow: bool, risky: bool, progress: Progress | None
    ) -> None:
        self.suite, self.tester = suite, tester
        self._slow, self._risky, self._progress = slow, risky, progress
        self._results: dict[Scenario, CaseResult] = {}
        #: The feature that each case lacked, if it did not run for that reason.
        self._lacks: dict[Scenario, Scenario] = {}
        self._rounds = Rounds(tester, self._conclude)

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
                ready = [each for each in waiting if names.isdisjoint(each.needs)]
                # One message without the refresh-reduction flag would withdraw it for all.
                yield from self._settle([each for each in ready if not each.flags])
                yield from self._settle([each for each in ready if each.flags])
            yield from self._settle(group)
        yield controls()  # It shows that the last teardown came to a live router.

    def _settle(self, scenarios: Sequence[Scenario]) -> Batches:
        for each in scenarios:
            if lack := self._lack(each):
                self._conclude(lack)
        runnable = [each for each in scenarios if each not in self._results]
        yield from self._rounds.settle(
            [each for each in runnable if not (each.alone or each.risky)]
        )
        for each in runnable:
            if each.alone or each.risky:
                yield from self._rounds.settle([each])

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
        for feature in (self.suite.features[name] for name in case.needs if name not in OPTIONS):
            found = self._results[feature]
            if found.result is CaseOutcome.PASS:
                continue
            self._lacks[case] = feature
            evidence = f'it needs the feature "{feature.id}": {found.evidence}'
            is_due = found.result is CaseOutcome.FAIL and feature.presumes
            if not (is_due or found.result is CaseOutcome.INCONCLUSIVE):
                return CaseResult(
                    case, CaseOutcome.NOT_APPLICABLE, evidence, exchange=found.exchange
                )
            cause = f'The feature "{feature.id}" was not shown: {found.evidence}'
            cause = f"{cause}. {found.cause}" if found.cause else cause
            return CaseResult(
                case, CaseOutcome.INCONCLUSIVE, evidence, exchange=found.exchange, cause=cause
            )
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
        ending, faults = (
            scheduler.broken_link or _ENDINGS.get(outcome, ""),
            findings.malformed(link),
        )
        results = [
            replace(self._result(c, ending, scheduler.alive), known=c.id in known) for c in cases
        ]
        notes = [f"Not every case was run: {ending}."] if ending else []
        if outcome is Outcome.PEER_DIED:
            notes.append(findings.crash_note(link, scheduler.alive))
        if faults and not any(r.case.audit and r.result is CaseOutcome.PASS for r in results):
            notes.append(f"The router sent a malformed {findings.describe_faults(faults)}.")
        results = [findings.audited(each, faults, link) for each in results]
        results = findings.with_causes(results, self._lacks, link)
        notes += self._remarks()
        if mended := [r.case.id for r in results if r.known and r.result is CaseOutcome.PASS]:
            notes.append(f"Known failures that now pass: {', '.join(mended)}.")
        if is_whole and (strays := known - {case.id for case in cases}):
            notes.append(f"Known failures that name no case: {', '.join(sorted(strays))}.")
        if scheduler.left:
            notes.append(str(scheduler.left))
        addresses = (settings.peer, settings.source, settings.far_end)
        totals = link.now() - link.started, link.sent, scheduler.left
        report = SuiteReport(*addresses, outcome, tuple(results), tuple(notes), *totals)
        return replace(report, notes=(report.untested, *notes)) if report.untested else report

    def _result(self, case: Scenario, ending: str, alive: int) -> CaseResult:
        """``alive`` is the last frame of ours that the router is known to have answered."""
        if case in self._results:
            return self._results[case]
        if reason := self._skipped(case):
            return CaseResult(case, CaseOutcome.SKIPPED, reason)
        trial = next((trial for trial in self._rounds.running if trial.case is case), None)
        if trial and trial.outcome is CaseOutcome.PASS:
            is_quiet = trial.ended < alive and not (self.tester.lost or FAR_END in case.needs)
            if is_quiet or not trial.rests_on_silence:
                return result_of(trial, 1)
        exchange = trial.exchange() if trial else ()
        return CaseResult(case, CaseOutcome.INCONCLUSIVE, ending, exchange=exchange)

    def _remarks(self) -> list[str]:
        tester, link, notes = self.tester, self.tester.link, []
        if unsteady := [case.id for case in self._rounds.unsteady if case in self.suite.cases]:
            notes.append(f"Passed, but not in every try: {', '.join(unsteady)}.")
        if aliases := [each for each in link.arrivals.aliases if each != tester.far_hop]:
            notes.append(f"The router answers from {', '.join(aliases)} too.")
        if link.pace.rate < tester.settings.rate:
            notes.append(
                "Tries were lost, perhaps to a policer, so the run slowed from "
                f"{tester.settings.rate:g} to {link.pace.rate:g} a second; --rate starts it there."
            )
        if tester.lost > (link.pace.rate < tester.settings.rate):
            notes.append(
                f"{tester.lost} of {tester.asked} tries seem to have been lost, "
                "so cases that did not pass were tried more often. A lower --rate may help."
            )
        return notes
