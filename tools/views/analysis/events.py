"""This words the events of ``watch``, each as one dated line."""

from collections.abc import Iterator, Mapping
from datetime import datetime

from scapy_rsvpext.analysis.live.events import TAKEN_BACK, WITHDRAWN, Event, TunnelEvent
from scapy_rsvpext.analysis.report.model import IncidentReport
from scapy_rsvpext.ids import IdSet
from scapy_rsvpext.notation.text import counted, printable

_MOST_NEIGHBORS = 10


def event_line(event: Event) -> str:
    try:
        when = datetime.fromtimestamp(event.time).astimezone().isoformat(timespec="milliseconds")
    except (ValueError, OverflowError, OSError):  # A damaged capture's time may be in no year.
        when = f"{event.time:.3f}"
    if isinstance(event, TunnelEvent):
        words = event.details.text
        if event.kind == TAKEN_BACK:
            words = f'later frames show that "{event.details.kind}" did not happen'
        words = f"{event.name or event.session}: {words}"
    elif event.kind == WITHDRAWN:
        words = f"#{event.incident.id} was part of another incident, or was none"
    else:
        words = incident_line(event.incident, is_update=event.is_update)
    return f"{when}  {event.kind:<13}  {printable(words)}"


def incident_line(incident: IncidentReport, *, is_update: bool = False) -> str:
    return f"#{incident.id}{' (update)' * is_update} {incident.title}. {incident.impact}"


def unnamed_lines(untraced: Mapping[str, IdSet]) -> Iterator[str]:
    """Say which neighbours refresh states that have no name, those with the most first."""
    owners = sorted(untraced, key=lambda owner: -len(untraced[owner]))
    for owner in owners[:_MOST_NEIGHBORS]:
        ids = untraced[owner]
        states = counted(len(ids), "state")
        yield f"not followed: {states} that {owner} refreshes only by ID: {ids.abridged(4)}"
    if rest := owners[_MOST_NEIGHBORS:]:
        states = counted(sum(len(untraced[owner]) for owner in rest), "state")
        yield f"not followed: {states} of {counted(len(rest), 'other neighbour')}"
