"""``analyze`` reads a capture to its end, and gives the report on it."""

import math
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from dataclasses import replace
from typing import Any, BinaryIO

from scapy.packet import Packet

from scapy_rsvpext import layers
from scapy_rsvpext.analysis.detect.findings import Detection
from scapy_rsvpext.analysis.filters import Selection, Words
from scapy_rsvpext.analysis.report.building import report_so_far
from scapy_rsvpext.analysis.report.ladder import Recorder
from scapy_rsvpext.analysis.report.model import Report
from scapy_rsvpext.analysis.track.locating import Signal
from scapy_rsvpext.analysis.track.state import TrackedSession
from scapy_rsvpext.analysis.track.tracker import Tracker
from scapy_rsvpext.capture.links import RAW_IP
from scapy_rsvpext.capture.reader import Captured, CaptureReader, FrameDecoder
from scapy_rsvpext.codec.wire import keeping_few_objects
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.files.keys import IntegrityKey
from scapy_rsvpext.lint.checks import examine_shared

__all__ = ["analyze"]

#: Ladders are kept for no more sessions than this.
MAX_LADDERS = 16
_PROGRESS_STEP = 1024


class _Chooser:
    """It marks the sessions that were asked for, and has their ladders recorded."""

    def __init__(self, selection: Selection, recorder: Recorder | None, most: float) -> None:
        self.selection, self.recorder, self.most = selection, recorder, most
        self.chosen = 0

    def signal(self, session: TrackedSession, signal: Signal, refresh: bool) -> None:
        if not session.selected:
            if self.selection.takes(signal.message):
                session.selected = True
                self.chosen += 1
            # Only a Path has the name, so what comes before the first may yet be wanted.
            wanted = session.selected or not (
                session.name or signal.message.kind is layers.RSVPPath
            )
            if self.recorder:
                self.recorder.keep(session, wanted and self.chosen <= self.most)
        if self.recorder:
            self.recorder.signal(session, signal, refresh)


def analyze(
    source: str | os.PathLike[str] | BinaryIO | Iterable[Captured | Packet],
    *,
    sessions: Words = (),
    ladder: bool = False,
    urgent_ladders: int = 0,
    on_demand: bool = False,
    key: IntegrityKey | None = None,
    on_progress: Callable[[int, float | None], None] | None = None,
) -> Report:
    """Read a capture once, and report on its RSVP sessions, neighbours, problems and savings.

    ``source`` is a path, an open file, or packets such as ``rdpcap`` and ``sniff`` give.
    ``sessions`` narrows the sessions by destination, tunnel ID, port or name. With ``ladder``,
    each of the first 16 has its messages in order; ``urgent_ladders`` gives them instead to that
    many of those that most need attention. ``key`` checks each message's INTEGRITY.
    With ``on_demand``, a session, neighbour or router is built only when it is read from the
    report, which saves time and memory if few are.
    ``on_progress`` is given the packets so far and the share of the file read. A file that is
    damaged part-way still gives its report, in which ``capture.complete`` is false.
    """
    selection, detection = Selection(sessions=sessions), Detection()
    tracker = detection.tracker
    recorder = Recorder(tracker.clock) if ladder or urgent_ladders else None
    if recorder or selection.by_content:
        most = math.inf if urgent_ladders else MAX_LADDERS
        tracker.on_signal = _Chooser(selection, recorder, most).signal
        tracker.delivery.on_trace = recorder.trace if recorder else None
    notices: list[str] = []
    stream: Any = source
    if isinstance(source, str | os.PathLike) or hasattr(source, "read"):
        stream = CaptureReader(stream, on_notice=notices.append)
    reader = stream if isinstance(stream, CaptureReader) else None
    if reader:
        reader.watch_icmp(tracker.see_icmp)
    # A ladder holds on to objects, which are then better shared.
    with nullcontext() if recorder else keeping_few_objects():
        for captured in reader or _datagrams(source, tracker):
            tracker.see(captured, examine_shared(captured.payload, key, captured.missing))
            if on_progress and not tracker.packets % _PROGRESS_STEP:
                share = reader.position / reader.size if reader and reader.size else None
                on_progress(tracker.packets, share)
    known = tracker.locator.sessions.values()
    wanted = [session for session in known if session.selected or not selection.by_content]
    if known and not wanted:
        raise InputError(f"no RSVP session in the capture matches{selection.hint()}")
    drawn = None if urgent_ladders else recorder
    report = report_so_far(detection, wanted, drawn, on_demand=on_demand and not urgent_ladders)
    if recorder and urgent_ladders:
        # The first of every cause comes before the second of any, so that none goes without.
        rows = list(report.sessions)
        places = {id(row): n for group in report.causes() for n, row in enumerate(group)}
        ranks = [(places.get(id(row), math.inf), row.urgency, n) for n, row in enumerate(rows)]
        for *_, n in sorted(ranks)[:urgent_ladders]:
            rows[n] = replace(rows[n], ladder=recorder.ladder(wanted[n]))
        report = replace(report, sessions=rows)
    if reader is None:
        return report
    capture = replace(report.capture, name=reader.name, complete=reader.complete, notices=notices)
    return replace(report, capture=capture)


def _datagrams(packets: Any, tracker: Tracker) -> Iterator[Captured]:
    """Only a packet's IP part is built: an unfinished Ethernet header would have Scapy send ARP."""
    decoder = FrameDecoder()
    decoder.on_icmp = tracker.see_icmp
    for number, packet in enumerate(packets if hasattr(packets, "__iter__") else [packets], 1):
        if isinstance(packet, Captured):
            yield packet
        elif not isinstance(packet, Packet):
            given = type(packet).__name__
            raise InputError(f"analyze takes a path, an open file or packets, and got {given}")
        else:
            ip = next((each for each in packet.iterpayloads() if each.name in ("IP", "IPv6")), None)
            if ip and (found := decoder.decode(RAW_IP, bytes(ip), float(packet.time), number)):
                yield found
