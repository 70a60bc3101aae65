"""A timeline tells a tunnel's changes in order. Each row describes its own frame."""

from dataclasses import replace

from scapy_rsvpext.analysis.report.model import TimelineEvent
from scapy_rsvpext.analysis.report.wording import Wording, prompt_words
from scapy_rsvpext.analysis.track.causes import (
    MakeBeforeBreak,
    Moved,
    Notice,
    Repair,
    Restarted,
    Reverted,
    SessionState,
)
from scapy_rsvpext.analysis.track.clock import Moment
from scapy_rsvpext.analysis.track.facts import Change, Kind
from scapy_rsvpext.analysis.track.status.sessions import SessionStatus


def timeline_of(found: SessionStatus, say: Wording, since: float) -> tuple[TimelineEvent, ...]:
    """What came before ``since`` is left out, but for an outage that was still going on."""
    changes = found.tunnel.history()
    events = [event_of(change, say) for change in changes]
    first = min(flow.first for flow in found.tunnel.flows())
    start = next((each.at for each in changes if each.kind.state), None)
    if start is None or (
        not found.tunnel.forgotten and (first < start or not changes[0].kind.state)
    ):
        events.insert(0, _event(Kind.PENDING, first, "first seen"))
    last = found.lead.status.own
    told = next((each.kind.state for each in reversed(changes) if each.kind.state), None)
    if last.state is not (told or SessionState.PENDING):
        at = last.at or max(hop.since for hop in found.lead.flow.hops)
        at = at._replace(time=max(at.time, events[-1].time))
        events.append(_event(Kind(last.state), at, say(last.cause)))
    earlier = [each for each in events if each.time < since and Kind(each.kind).state]
    lasting = [each for each in earlier[-1:] if each.kind != Kind.UP]
    return (*lasting, *(each for each in events if each.time >= since))


def event_of(change: Change, say: Wording) -> TimelineEvent:
    kind, at, cause = change.kind, change.at, change.cause
    match cause:
        case None:
            return _event(kind, at, "reserved")
        case Moved(before, after):
            event = _event(kind, at, say(cause))
            return replace(event, before=say.route(before), after=say.route(after))
        case Notice():
            return _event(kind, at, prompt_words(cause, say), cause.error.node)
        case MakeBeforeBreak():
            words = say(replace(cause, after=()))
            prompts = " and ".join(prompt_words(each, say, cited=False) for each in cause.after)
            return _event(
                kind, at, f"{words}, after {prompts}" if prompts else words, cause.head_end
            )
        case Repair() | Reverted() | Restarted():
            return _event(kind, at, say(cause), cause.node)
    return _event(kind, at, say(cause))


def _event(kind: Kind, at: Moment, text: str, node: str | None = None) -> TimelineEvent:
    return TimelineEvent(kind.value, at.frame, at.time, text, node, at.file)
