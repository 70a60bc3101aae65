"""This says what the IDs in each message stand for, for the option ``--resolve``."""

import gc
import math
from collections import Counter
from typing import Any

from scapy_rsvpext.analysis.report.wording import Wording
from scapy_rsvpext.analysis.track.identifiers import Part, Receipt, SentAgain, Stored, Trace
from scapy_rsvpext.analysis.track.peering.neighbors import Direction
from scapy_rsvpext.analysis.track.state import KnownId, ids_of
from scapy_rsvpext.analysis.track.tracker import Tracker
from scapy_rsvpext.capture.decoder import Captured
from scapy_rsvpext.codec.wire import Message, Object
from scapy_rsvpext.notation.text import counted

__all__ = ["IdResolver"]

_say = Wording()
#: Tunnels that have ended are forgotten once there are this many more than twice the rest.
_SPARE_TUNNELS = 2000
#: Besides, whatever has been over for so many seconds is forgotten that often.
_LINGER = 3600.0


class IdResolver:
    """Give one to ``dissect`` as its ``resolver``. It learns from the messages that it sees.

    Text names at most ``max_lines`` messages for one object, and a record at most ``max_ids``.
    """

    def __init__(self, max_lines: int = 8, max_ids: int = 65_536) -> None:
        self._max_lines, self._max_ids = max_lines, max_ids
        self._traces: dict[tuple[Message, Object], Trace] = {}
        self._tracker, self._room = Tracker(), _SPARE_TUNNELS
        self._next_sweep = math.inf
        self._tracker.delivery.on_trace = self._keep

    def _keep(self, message: Message, item: Object, direction: Direction, trace: Trace) -> None:
        self._traces[message, item] = trace

    def see(self, captured: Captured, message: Message) -> None:
        self._traces.clear()
        if len(self._tracker.tunnels.all) > self._room:
            self._forget(captured.time)
        elif captured.time >= self._next_sweep:
            self._forget(captured.time - _LINGER)
        self._next_sweep = min(self._next_sweep, captured.time + _LINGER)
        self._tracker.see(captured, message)

    def _forget(self, before: float) -> None:
        tunnels, self._next_sweep = self._tracker.tunnels, math.inf
        self._tracker.expire(before)
        for tunnel in tunnels.all:
            tunnel.forget_changes(before)
        gc.collect()  # A tunnel has cycles, and the commands hardly ever search for those.
        self._room = 2 * len(tunnels.all) + _SPARE_TUNNELS

    def lines(self, message: Message, item: Object) -> list[str]:
        trace = self._traces.get((message, item))
        if trace is None:
            return []
        entries = [*trace.lists, *trace.leaves]
        lines = [remark] if (remark := _remark(trace)) else []
        lines += map(_line, entries[: self._max_lines])
        if rest := Counter(_title(entry) for entry in entries[self._max_lines :]):
            lines.append("and " + ", ".join(f"{n:,} more {title}" for title, n in rest.items()))
        if untraced := trace.untraced:
            lines.append(f"{counted(len(untraced), 'ID')} not traced: {untraced.abridged(4)}")
        return lines

    def record(self, message: Message, item: Object) -> dict[str, Any]:
        trace = self._traces.get((message, item))
        if trace is None:
            return {}
        resolved = {
            "owner": trace.owner,
            "traced": len(trace.leaves),
            "messages": [_record(entry) for entry in trace.leaves[: self._max_ids]],
            "lists": [_record(entry) for entry in trace.lists[: self._max_ids]],
            "untraced": [list(span) for span in trace.untraced.ranges],
            "remark": _remark(trace),
        }
        return {"resolved": resolved}


def _remark(trace: Trace) -> str | None:
    match trace.role:
        case SentAgain(first):
            return f"ID {first.number} was first sent in {_say(first.at)}"
        case Stored(number):
            return f"stores this list as ID {number}"
        case Part(progress, is_open):
            return _say(progress) + " so far" * is_open
        case Receipt(_, (at, progress)):
            return f"the IDExchange of {_say(at)}: {_say(progress)}"
        case Receipt(list_id):
            return f"list {list_id} is not in the capture"
    return None


def _title(entry: KnownId) -> str:
    return entry.title if entry.members is None else "stored list"


def _is_stale(entry: KnownId) -> bool:
    return entry.title in ("Path", "Resv") and not entry.states


def _line(entry: KnownId) -> str:
    what = _title(entry)
    if entry.members is not None:
        ids = ids_of(entry.members)
        what += f" of {counted(len(ids), 'ID')} {ids.abridged(4)}"
    elif entry.hop:
        what += f" {_say(entry.hop.flow.lsp)}"
    stale = ", since replaced or torn down" * _is_stale(entry)
    return f"ID {entry.number}: {what}, frame {entry.at.frame}{stale}"


def _record(entry: KnownId) -> dict[str, Any]:
    record: dict[str, Any] = {"id": entry.number, "message": entry.title, "frame": entry.at.frame}
    if entry.members is not None:
        record["ranges"] = [list(span) for span in ids_of(entry.members).ranges]
    elif entry.hop:
        flow = entry.hop.flow
        record["session"], record["name"] = flow.session.key.describe(), flow.session.name
        record["sender"] = flow.template.describe() if flow.template else None
        record["current"] = not _is_stale(entry)
    return record
