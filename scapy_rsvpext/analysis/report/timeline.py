"""A timeline tells a session's life in order: up and down, repairs, restarts and moves."""

import math
from collections.abc import Iterator
from dataclasses import replace

from scapy_rsvpext.analysis.report.model import TimelineEvent
from scapy_rsvpext.analysis.report.wording import Wording, prompt_words
from scapy_rsvpext.analysis.track.causes import SessionState
from scapy_rsvpext.analysis.track.clock import Moment
from scapy_rsvpext.analysis.track.peering.hellos import Hellos
from scapy_rsvpext.analysis.track.status.lsps import LspStatus
from scapy_rsvpext.analysis.track.status.sessions import SessionStatus


def timeline_of(found: SessionStatus, hellos: Hellos, say: Wording) -> tuple[TimelineEvent, ...]:
    events = _state_events(found, say)
    for sender in found.senders:
        events += _procedure_events(sender.status, hellos, say)
    events += [_event("make-before-break", m.at, say(m), m.head_end) for m in found.moves]
    return tuple(sorted(dict.fromkeys(events), key=lambda event: event.time))


def _event(kind: str, at: Moment, text: str, node: str | None = None) -> TimelineEvent:
    return TimelineEvent(str(kind), at.frame, at.time, text, node)


def _state_events(found: SessionStatus, say: Wording) -> list[TimelineEvent]:
    events, uptimes = [], found.uptimes
    first = min(flow.first for flow in found.session.flows.values())
    if not uptimes or first < uptimes[0].began:
        events.append(_event(SessionState.PENDING, first, "first seen"))
    for began, ended in uptimes:
        events.append(_event(SessionState.UP, began, "reserved"))
        if ended:
            events.append(_event(ended.state, ended.at, say(ended.cause)))
    last = found.lead.status.own
    if events[-1].kind != last.state:
        at = last.at or found.lead.flow.first
        at = at._replace(time=max(at.time, events[-1].time))
        events.append(_event(last.state, at, say(last.cause)))
    return events


def _procedure_events(status: LspStatus, hellos: Hellos, say: Wording) -> Iterator[TimelineEvent]:
    flow = status.lsp.flow
    if repair := status.repair:
        yield _event("repair", repair.at, say(replace(repair, is_over=False)), repair.node)
        if flow.history and flow.history.reverted:
            words = f"{say(repair.node)} no longer uses its backup"
            yield _event("reversion", flow.history.reverted, words, repair.node)
    for notice in status.requests():
        kind = "soft-preemption" if notice.is_soft_preemption else "reroute-request"
        yield _event(kind, notice.at, prompt_words(notice, say), notice.error.node)
    until = status.own.at.time if status.own.at else math.inf
    for hop in status.hops if hellos.streams else ():
        for outage in hellos.outages(hop.upstream, hop.downstream or ""):
            at = outage.back if outage.back and outage.restarted else outage.heard
            is_during = hop.first.time < outage.lost and outage.heard.time < until
            if outage.restart_time and outage.is_witnessed and is_during:
                yield _event("graceful-restart", at, say(outage), outage.node)
