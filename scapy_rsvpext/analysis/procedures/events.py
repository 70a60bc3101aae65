"""A session's life in order: up and down, repairs, restarts, and moves to a new LSP."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from scapy_rsvpext.analysis.findings import Findings, Moment, Parties
from scapy_rsvpext.analysis.peering.hellos import Hellos
from scapy_rsvpext.analysis.procedures.fates import KEPT_UPTIMES, Fate
from scapy_rsvpext.analysis.state import Notice, SessionState, TrackedSession, Uptime
from scapy_rsvpext.notation.units import format_duration
from scapy_rsvpext.protocol import errors

__all__ = ["TimelineEvent"]

MOVE = "make-before-break"
#: A session that has gone down this often is flapping.
_FLAPS = 3


@dataclass(frozen=True, slots=True)
class TimelineEvent:
    """``kind`` is a state that begins here, or one of "repair", "reversion", "graceful-restart",
    "soft-preemption", "reroute-request" and "make-before-break".
    """

    kind: str
    frame: int
    time: float
    text: str
    node: str | None = None


def joined(uptimes: list[Uptime]) -> list[Uptime]:
    """A session is up while any of its senders is."""
    if len(uptimes) < 2:
        return uptimes
    found: list[Uptime] = []
    for uptime in sorted(uptimes, key=lambda each: each.began.time):
        if not found or uptime.began.time > _end(found[-1]):
            found.append(uptime)
        elif _end(uptime) > _end(found[-1]):
            found[-1] = Uptime(found[-1].began, uptime.ended)
    return found


def _end(uptime: Uptime) -> float:
    return uptime.ended.at.time if uptime.ended else math.inf


def state_events(first: Moment, uptimes: list[Uptime], last: Fate) -> list[TimelineEvent]:
    """``last`` is the fate that the session takes its state from."""
    events = []
    if not uptimes or first < uptimes[0].began:
        events.append(TimelineEvent(SessionState.PENDING.value, *first, "first seen"))
    for began, ended in uptimes:
        events.append(TimelineEvent(SessionState.UP.value, *began, "reserved"))
        if ended:
            events.append(TimelineEvent(ended.state.value, *ended.at, ended.words))
    outcome = last.outcome
    if events[-1].kind != outcome.state:
        at = outcome.at or last.lsp.flow.first
        time = max(at.time, events[-1].time)
        events.append(TimelineEvent(outcome.state.value, at.frame, time, outcome.reason))
    return events


def check_flapping(session: TrackedSession, uptimes: list[Uptime], findings: Findings) -> None:
    if len(uptimes) < _FLAPS:
        return
    downs = [uptime.ended for uptime in uptimes if uptime.ended]
    # Messages that are cut before their sender do not show whether a new LSP was up in time.
    if len(downs) >= _FLAPS and not session.has_unnamed:
        more = " or more" * (len(downs) >= KEPT_UPTIMES - 1)
        span = format_duration(round(downs[-1].at.time - downs[0].at.time, 1))
        text = (
            f"{session.title} went down {len(downs)} times{more} in {span}; "
            f"the last time, {downs[-1].words}"
        )
        findings.add("flapping", text, downs[0].at, Parties(session=session.key.describe()))


def _requests(fate: Fate) -> Iterator[tuple[str, Notice]]:
    history = fate.lsp.flow.history
    for notice in (history.notices or {}).values() if history else ():
        if (notice.code, notice.value) == (errors.REROUTE, errors.SOFT_PREEMPTION):
            yield "soft-preemption", notice
        elif errors.is_reroute_request(notice.code, notice.value):
            yield "reroute-request", notice


def _request_words(kind: str, notice: Notice) -> str:
    if kind == "soft-preemption":
        return f"{notice.node} soft-preempted it in frame {notice.at.frame}"
    return f"{notice.node} asked for a reroute in frame {notice.at.frame}"


def procedure_events(fate: Fate, hellos: Hellos) -> Iterator[TimelineEvent]:
    flow = fate.lsp.flow
    if repair := fate.repair:
        yield TimelineEvent(
            "repair", *repair.at, repair._replace(is_over=False).describe(), repair.node
        )
        if flow.history and flow.history.reverted:
            words = f"{repair.node} no longer uses its backup"
            yield TimelineEvent("reversion", *flow.history.reverted, words, repair.node)
    for kind, notice in _requests(fate):
        yield TimelineEvent(kind, *notice.at, _request_words(kind, notice), notice.node)
    until = fate.outcome.at.time if fate.outcome.at else math.inf
    for hop in fate.hops if hellos.streams else ():
        for outage in hellos.outages(hop.upstream, hop.downstream or ""):
            at = outage.back if outage.back and outage.restarted else outage.heard
            is_during = hop.first.time < outage.lost and outage.heard.time < until
            if outage.restart_time and outage.is_witnessed and is_during:
                yield TimelineEvent("graceful-restart", *at, outage.describe(), outage.node)


def moves(fates: list[Fate]) -> Iterator[tuple[Fate, TimelineEvent]]:
    """RFC 3209 §4.6.4: a new LSP of the same head-end comes up while the old one still is.

    Gives the old LSP's fate, and the whole move as one event.
    """
    firsts: dict[tuple[str | None, int], tuple[Moment, Fate]] = {}
    for fate in fates:
        flow, template = fate.lsp.flow, fate.lsp.flow.template
        if flow.up_since and template and "lsp_id" in template.values:
            firsts.setdefault((flow.source, template["lsp_id"]), (flow.up_since, fate))
    ordered = sorted(firsts.items(), key=lambda each: (each[0][0] or "", each[1][0]))
    for ((source, old_id), (_, old)), ((other, new_id), (up, new)) in pairwise(ordered):
        ended = old.outcome.at
        if source != other or not (old.outcome.is_up or (ended and ended.time >= up.time)):
            continue
        causes = [_request_words(*request) for request in _requests(old)]
        if old.repair and old.repair.node:
            causes.append(f"{old.repair.node} repaired it in frame {old.repair.at.frame}")
        # Two LSPs that both stay up, such as a primary and a standby, are no move.
        if not (ended or causes) or not new.uptimes():
            continue
        words = f"make-before-break from LSP {old_id} to LSP {new_id} in frame {up.frame}"
        words += f", after {' and '.join(causes)}" if causes else ""
        if ended:
            words += f"; then for LSP {old_id}, {old.outcome.reason}"
        yield old, TimelineEvent(MOVE, *up, words, source)
