"""A load run ramps up, holds, tears down and reports."""

import os
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from scapy_rsvpext.errors import InputError
from scapy_rsvpext.load.figures import LoadStatus
from scapy_rsvpext.load.headend import HeadEnd, Lsp
from scapy_rsvpext.load.holding import Hold
from scapy_rsvpext.load.meter import LspState, Purpose
from scapy_rsvpext.load.notes import notes_on
from scapy_rsvpext.load.plan import LoadPlan
from scapy_rsvpext.load.report import ListedLsp, LoadReport, RateSearch, TesterHealth
from scapy_rsvpext.load.search import find_max_rate
from scapy_rsvpext.protocol.identity import lsp_id_of
from scapy_rsvpext.tester.outcome import Outcome
from scapy_rsvpext.tester.run import open_run
from scapy_rsvpext.transport.base import Transport
from scapy_rsvpext.transport.pacing import Pace
from scapy_rsvpext.transport.routing import is_local, require_linux, source_for

__all__: list[str] = []

_MOST_LISTED = 1000
#: The highest rate is on the edge of loss, so the ramp that follows a search keeps below it.
_MARGIN = 0.9


def run_load(
    plan: LoadPlan,
    *,
    transport: Transport | None = None,
    capture: str | os.PathLike[str] | None = None,
    progress: Callable[[LoadStatus], None] | None = None,
    stop: Callable[[], bool] = lambda: False,
    hurry: Callable[[], bool] = lambda: False,
    on_capture_error: Callable[[InputError], None] | None = None,
) -> LoadReport:
    """Carry out a plan, on raw sockets unless there is a ``transport``.

    ``progress`` is called four times a second. When ``stop()`` is true, or on the first Ctrl-C,
    it tears down at its pace and reports. When ``hurry()`` is true, the rest of a teardown is sent
    at once. A Ctrl-C during the teardown does that too, and so does any other exception before it
    is raised; but those can come while messages are being sent, which are then lost.
    A ``capture`` that cannot be written ends the run too; with ``on_capture_error`` that error is
    passed on in place of being raised, and the report is kept.
    """
    if transport is None or plan.source is None:
        plan = on_this_host(plan)
    with open_run(plan.addresses, transport, capture or None, on_capture_error) as run:
        head = HeadEnd(plan, run.transport, run.capture, progress, stop, hurry)
        report = _LoadRun(head).report()
        run.closing.callback(head.port.raise_capture_error)
        return report


def on_this_host(plan: LoadPlan) -> LoadPlan:
    """Fill in the plan's source. An endpoint that is on this host becomes its far end."""
    require_linux()
    if plan.endpoint and is_local(plan.endpoint) and not is_local(plan.peer):
        plan = replace(plan, far_end=plan.endpoint)
    return plan if plan.source else replace(plan, source=source_for(plan.peer))


class _LoadRun:
    def __init__(self, head: HeadEnd) -> None:
        self._head, self._plan = head, head.plan
        self._search: RateSearch | None = None
        self._hold: Hold | None = None

    def report(self) -> LoadReport:
        try:
            return self._carry_out()
        except BaseException:
            self._head.abandon()
            raise

    def _carry_out(self) -> LoadReport:
        head, start = self._head, self._head.now()
        try:
            self._load()
            ending, at_once = head.ending or Outcome.COMPLETE, False
            held, slowest, not_up = self._standing()
        except KeyboardInterrupt:
            # If the run was ending already, this is a second Ctrl-C.
            ending, at_once = Outcome.INTERRUPTED, head.ending is not None
            held, slowest, not_up = self._standing()
        ramp = head.paces[0] if head.paces else Pace(self._plan.rate, start)
        if self._tear_down(ramp.achieved, at_once):
            ending = Outcome.INTERRUPTED
        head.enter("done")

        plan, meter, hold = self._plan, head.meter, self._hold
        report = LoadReport(
            peer=plan.peer,
            source=plan.addresses[0],
            endpoint=plan.destination,
            outcome=ending,
            requested=plan.lsps,
            up=held.up,
            failed=held.failed,
            pending=plan.lsps - held.up - held.failed,
            flaps=held.flaps,
            errors=held.errors,
            setup_rate=held.setup_rate,
            setup_time=held.setup_time,
            counters=self._counters(),
            sent=meter.traffic_out,
            received=meter.traffic_in,
            refresh=hold.refresh if hold else None,
            slowest=slowest,
            not_up=not_up,
            churn=hold.resignalling(Purpose.CHURN) if hold else None,
            resize=hold.resignalling(Purpose.RESIZE) if hold else None,
            silence=hold.silence if hold else None,
            max_rate=self._search,
            left_at_far_end=len(head.far_node.flows()) if head.far_node else None,
            tester=TesterHealth(
                behind=any(pace.behind for pace in head.paces),
                lag=held.lag,
                asked_rate=ramp.rate,
                offered_rate=round(ramp.achieved, 2),
                socket_drops=head.socket_drops,
                read_delay=round(head.read_delay, 6),
                most_waiting=head.most_waiting,
                peak=head.port.peak.most,
                longest_wait=round(head.queues.longest_wait, 3),
            ),
            notes=(),
            settings=_settings(plan),
            duration=round(head.now() - start, 3),
            setup_curve=tuple(meter.setup_times.at(range(101))),
            timeline=head.timeline.samples(),
            may_be_left=head.leftovers(),
        )
        return replace(report, notes=tuple(notes_on(report, plan, head.remarks)))

    def _load(self) -> None:
        head, rate = self._head, self._plan.rate
        if self._plan.find_max:
            self._search = search = find_max_rate(head)
            if head.ending:
                return
            rate = search.rate * _MARGIN if search.rate else search.trials[-1].rate
            head.measure_afresh()
        second_id = bool(self._search and len(self._search.trials) % 2 == 0)
        head.keep_to(rate)
        head.ramp_up("ramp", rate, second_id)
        if not head.ending:
            # Each turn of churn or resizing is a Path and a PathTear.
            head.keep_to(max(rate, 2 * (self._plan.churn + self._plan.resize)))
            self._hold = Hold(head)
            self._hold.run()

    def _standing(self) -> tuple[LoadStatus, tuple[ListedLsp, ...], tuple[ListedLsp, ...]]:
        """Give the counts, the slowest LSPs and those that are not up, before the teardown."""
        head = self._head
        slowest = tuple(map(_listed, head.slowest()))
        return head.status(), slowest, _not_up(list(head.lsps.values()))

    def _tear_down(self, rate: float, at_once: bool) -> bool:
        """Tear down, and say whether the run has been interrupted by then."""
        head = self._head
        with suppress(KeyboardInterrupt):
            head.enter("teardown")
            if not at_once:
                head.tear_down(rate)
                return head.ending is Outcome.INTERRUPTED
        head.abandon()
        return True

    def _counters(self) -> dict[str, int]:
        head = self._head
        sent, received = head.meter.traffic_out, head.meter.traffic_in
        unread = Counter({"dropped unread": head.socket_drops})
        others = head.node.counters + head.port.counters + unread
        messages = {"sent": sent.messages, "received": received.messages}
        return dict(sorted(others.items())) | messages | {"retransmitted": sent.retransmissions}


def _settings(plan: LoadPlan) -> dict[str, Any]:
    return {name: value for name, value in vars(plan).items() if name != "key"}


def _not_up(lsps: list[Lsp]) -> tuple[ListedLsp, ...]:
    states = (LspState.FAILED, LspState.PENDING)
    chosen = [lsp for state in states for lsp in lsps if lsp.attempt.state is state]
    return tuple(map(_listed, chosen[:_MOST_LISTED]))


def _listed(lsp: Lsp) -> ListedLsp:
    flow, attempt = lsp.flow, lsp.attempt
    assert flow.tunnel_id is not None and flow.source is not None
    unexplained = "no answer" if attempt.departed is not None else "its Path has not left"
    return ListedLsp(
        flow.tunnel_id,
        lsp_id_of(attempt.sender_key),
        flow.source,
        flow.extended_tunnel_id or flow.source,
        str(attempt.state),
        None if attempt.setup_time is None else round(attempt.setup_time, 6),
        "" if attempt.state is LspState.UP else attempt.reason or unexplained,
    )
