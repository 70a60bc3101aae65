"""The notes tell the reader of a load report what to know before believing its figures."""

import math
from collections.abc import Iterator, Mapping

from scapy_rsvpext.load.plan import LoadPlan
from scapy_rsvpext.load.report import Leftovers, Limit, LoadReport, RateSearch, TrialResult
from scapy_rsvpext.node import EventKind
from scapy_rsvpext.notation.text import counted
from scapy_rsvpext.notation.units import format_duration, rounded_time
from scapy_rsvpext.protocol.lifetimes import lifetime
from scapy_rsvpext.tester.outcome import Outcome

__all__: list[str] = []

#: In a trial of fewer seconds, a router's queue can hide a backlog, and jitter can look like one.
_SHORT_TRIAL = 1.0
#: A message that the pace held back for longer than this was part of a burst.
LONG_WAIT = 0.25


def notes_on(
    report: LoadReport, plan: LoadPlan, remarks: Mapping[EventKind, list[str]]
) -> Iterator[str]:
    yield from _on_the_run(report, plan)
    yield from _on_the_tester(report)
    if report.max_rate:
        yield from _on_the_search(report.max_rate, plan.lsps)
    yield from _on_the_method(report, plan)
    if numbering := plan.numbering():
        yield numbering
    # RFC 2205 §3.7: an LSP's first refresh may come this late.
    enough = 1.5 * plan.refresh_period
    if report.refresh is None and report.outcome is Outcome.COMPLETE:
        yield f"To see what refreshing costs, hold for at least {format_duration(enough)}."
    elif report.refresh and plan.hold < enough:
        yield (
            "Some LSPs may not have been refreshed yet, so refreshing can cost more than it "
            f"seems. Hold for at least {format_duration(enough)}."
        )
    if report.refresh and (plan.churn or plan.resize or plan.silence):
        yield "The cost of a refresh period includes the churn, resizing or silence in it."
    if learnt := remarks[EventKind.NEIGHBOR]:
        yield f"With the router: {'; '.join(learnt)}."
    if (dropped := remarks[EventKind.DROPPED]) and report.outcome is not Outcome.NO_RSVP:
        yield f"The tester could not use, send or deliver some packets: {'; '.join(dropped)}."


def _on_the_run(report: LoadReport, plan: LoadPlan) -> Iterator[str]:
    trials = report.max_rate.trials if report.max_rate else ()
    if report.outcome is Outcome.INTERRUPTED:
        unstarted = " LSPs that were never started count as pending." if report.pending else ""
        yield f"The run was interrupted.{unstarted}"
    elif report.outcome is Outcome.NO_RSVP:
        yield f"{report.peer} says that RSVP is not running there."
    elif not report.received.messages and any(trial.up for trial in trials):
        yield (
            f"{report.peer} answered during the search, but not in the ramp that followed it. "
            "The counts of LSPs and traffic are that ramp's."
        )
    elif report.counters.get("dropped unsent") and not report.sent.packets:
        yield "The tester could send nothing. Check its own link and route."
    elif not report.received.messages:
        yield f"Nothing came from {report.peer}. rsvpext probe can tell why."
    elif plan.far_end and not (report.up or report.failed):
        yield (
            f"Check that the router has a route to {plan.far_end}. Over IPv4, the interface with "
            "that address also needs accept_local."
        )
    if report.left_at_far_end:
        yield f"{report.left_at_far_end:,} of the teardowns did not reach the far end."
    if left := report.may_be_left:
        yield _on_leftovers(left)


def _on_leftovers(left: Leftovers) -> str:
    expiry = f"within {format_duration(math.ceil(left.expire_in))} (RFC 2205 §3.7)"
    if left.likely:
        return (
            f"Up to {counted(left.lsps, 'LSP')} may be left on the router: teardowns could not be "
            f"delivered, or were not acknowledged. They should expire {expiry}."
        )
    times = "once" if left.tries == 1 else f"{left.tries} times"
    return (
        f"Nothing acknowledged the teardowns of {counted(left.lsps, 'LSP')}; each was sent "
        f"{times}. Any that the router missed are left there, and should expire {expiry}."
    )


def _on_the_search(search: RateSearch, lsps: int) -> Iterator[str]:
    passes = [t for t in search.trials if t.result in (TrialResult.PASSED, TrialResult.STEADY_LOSS)]
    if lost := sum(trial.lost for trial in passes):
        yield (
            f"About {100 * lost / lsps / len(passes):.2g}% of the set-ups met a loss whatever the "
            "rate, as on a lossy link. Only loss above that was counted against the router."
        )
    if search.limited_by is Limit.TESTER:
        yield "The search met the tester's limit, not the router's."
    elif search.limited_by is Limit.LINK and search.trials[-1].result is TrialResult.NO_ANSWER:
        yield (
            "The search ended when no LSP got an answer, so it found no limit. The link may be "
            "down, at either end, or the router may have stopped answering."
        )
    elif search.limited_by is Limit.LINK:
        yield (
            "The search found no limit of the router's: it cannot tell the loss that ended it "
            "from a lossy link. Check the link, or give more LSPs."
        )


def _on_the_method(report: LoadReport, plan: LoadPlan) -> Iterator[str]:
    if (search := report.max_rate) and search.trials and search.limited_by is not Limit.LINK:
        seconds = plan.lsps / (search.rate or search.trials[-1].rate)
        if seconds < _SHORT_TRIAL:
            yield (
                f"The deciding trial lasted only {rounded_time(seconds)}, so the rate that the "
                "router keeps up may be far lower or higher. Give enough LSPs for several seconds."
            )
    silence, kept_for = report.silence, lifetime(plan.refresh_period)
    # A refresh may have left one and a half periods before the silence, and the next one after it.
    if silence and not silence.lost and silence.seconds + 2.5 * plan.refresh_period > kept_for:
        yield (
            f"A router keeps an LSP for {rounded_time(kept_for)} after our last refresh, so it may "
            "have dropped them in the silence. They count as down only when it says so, or when "
            "its Resvs time out here."
        )


def _on_the_tester(report: LoadReport) -> Iterator[str]:
    tester = report.tester
    if tester.behind:
        yield (
            f"The tester fell {format_duration(tester.lag)} behind its pace, and ramped up at "
            f"{tester.offered_rate:,.0f} LSPs a second. The router may be faster than it seems."
        )
    if tester.socket_drops:
        yield (
            f"The tester's socket dropped {tester.socket_drops:,} packets, so some losses and "
            "delays are not the router's. Lower the rate, or raise net.core.rmem_max."
        )
    if tester.most_waiting:
        yield (
            f"Up to {tester.most_waiting:,} Paths waited for the router to acknowledge earlier "
            "ones. Set-up times leave that wait out. With --features none, nothing waits."
        )
    if tester.longest_wait > LONG_WAIT:
        yield (
            f"More was to be sent than the rate allows, so messages waited up to "
            f"{rounded_time(tester.longest_wait)} for their turn."
        )
