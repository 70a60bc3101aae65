"""``analyze`` reads a capture to its end, and gives the report on it."""

import math
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from itertools import chain, islice
from typing import Any, BinaryIO, cast

from scapy.packet import Packet

from scapy_rsvpext import layers
from scapy_rsvpext.analysis.detect.findings import Detection
from scapy_rsvpext.analysis.filters import Selection, Words
from scapy_rsvpext.analysis.report.building import report_so_far
from scapy_rsvpext.analysis.report.ladder import Recorder
from scapy_rsvpext.analysis.report.links import crosses
from scapy_rsvpext.analysis.report.model import Report
from scapy_rsvpext.analysis.track.causes import SessionState
from scapy_rsvpext.analysis.track.locating import Signal
from scapy_rsvpext.analysis.track.state import Tunnel
from scapy_rsvpext.capture.links import RAW_IP
from scapy_rsvpext.capture.merging import Icmp, MergedCaptures, OutOfOrder, Pulse, Tap
from scapy_rsvpext.capture.reader import Captured, CaptureReader, FrameDecoder
from scapy_rsvpext.capture.taps import Item
from scapy_rsvpext.codec.wire import keeping_few_objects
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.files.keys import IntegrityKey

__all__ = ["analyze"]

#: Ladders are kept for no more sessions than this.
MAX_LADDERS = 16
_PROGRESS_STEP = 1024
_Path = str | os.PathLike[str]
#: A time in seconds since 1970, or a function that gives one from that of the first frame.
_Time = float | Callable[[float], float] | None


class _Chooser:
    """It marks the tunnels that were asked for, and has their ladders recorded."""

    def __init__(self, selection: Selection, recorder: Recorder | None, most: float) -> None:
        self.selection, self.recorder, self.most = selection, recorder, most
        self.chosen = 0

    def signal(self, tunnel: Tunnel, signal: Signal, refresh: bool) -> None:
        if not tunnel.selected:
            if self.selection.takes(signal.message):
                tunnel.selected = True
                self.chosen += 1
            # Only a Path has the name, so what comes before the first may yet be wanted.
            is_named = tunnel.sessions[0].name or signal.message.kind is layers.RSVPPath
            if self.recorder:
                wanted = tunnel.selected or not is_named
                self.recorder.keep(tunnel, wanted and self.chosen <= self.most)
        if self.recorder:
            self.recorder.signal(tunnel, signal, refresh)


class _Reading:
    """This is one pass over the frames, from the first to the end of the time asked for."""

    def __init__(
        self, detection: Detection, recorder: Recorder | None, key: IntegrityKey | None
    ) -> None:
        self.detection, self.tracker = detection, detection.tracker
        self.recorder, self.key = recorder, key
        self.since, self.until = -math.inf, math.inf

    def read(
        self,
        items: Iterable[tuple[Tap | None, Item]],
        since: _Time,
        until: _Time,
        on_step: Callable[[], None] | None,
    ) -> None:
        tracker, key, rest = self.tracker, self.key, iter(items)
        first = list(islice(rest, 1))
        for _, item in first:
            self.since = _resolved(since, item.time, -math.inf)
            self.until = _resolved(until, item.time, math.inf)
        if self.since >= self.until:
            raise InputError("the time to begin at is not before the time to end at")
        edge = self.until if since is None else self.since
        for tap, item in chain(first, rest):
            if item.time >= edge:
                if edge == self.since:
                    self._begin()
                if item.time > (edge := self.until):
                    tracker.clock.hear(tap, item.time)
                    tracker.tick(edge, tap)
                    break
            if isinstance(item, Captured):
                tracker.read(item, tap, key)
                if on_step and not tracker.packets % _PROGRESS_STEP:
                    on_step()
            else:
                tracker.see_other(item, tap)
        if edge == self.since and first:
            raise InputError("the capture ends before the time to begin at")
        tracker.finish()

    def _begin(self) -> None:
        """What came before has built the state, and is no part of the report."""
        self.tracker.begin_at(self.since)
        self.detection.expire(self.since)
        if self.recorder:
            self.recorder.start_again()

    def wanted(self, selection: Selection, through: Sequence[str]) -> list[Tunnel]:
        tracker = self.tracker
        tracker.settle()
        known = [tunnel for tunnel in tracker.tunnels.all if not _was_over(tunnel, self.since)]
        wanted = [tunnel for tunnel in known if tunnel.selected or not selection.by_content]
        if known and not wanted:
            raise InputError(f"no RSVP session in the capture matches{selection.hint()}")
        if through:
            routers = [tracker.routers.address_of(each) for each in through]
            wanted = [tunnel for tunnel in wanted if crosses(tracker, tunnel, routers)]
            if known and not wanted:
                raise InputError(f"no RSVP session in the capture goes through {','.join(through)}")
        return wanted


def analyze(
    source: _Path | BinaryIO | Sequence[_Path] | Iterable[Captured | Packet],
    *,
    sessions: Words = (),
    ladder: bool = False,
    urgent_ladders: int = 0,
    on_demand: bool = False,
    key: IntegrityKey | None = None,
    on_progress: Callable[[int, float | None], None] | None = None,
    names: Mapping[str, Sequence[str]] | None = None,
    since: _Time = None,
    until: _Time = None,
    through: str | Sequence[str] = (),
) -> Report:
    """Read a capture once, and report on its RSVP sessions, neighbours, problems and savings.

    ``source`` is a path, a folder, a list of those, an open file, or packets such as ``rdpcap`` and
    ``sniff`` give. ``sessions`` narrows the sessions by destination, tunnel ID, port or name, and
    ``through`` to those that have crossed one router, or the link between two. With ``ladder``,
    each of the first 16 has its messages in order; ``urgent_ladders`` gives them instead to that
    many of those that most need attention. ``key`` checks each message's INTEGRITY.
    ``names`` has the addresses of each router by its name. ``since`` and ``until`` bound the
    report, in seconds since 1970 or by a function of the first frame's time.
    With ``on_demand``, a session, neighbour or router is built only when it is read from the
    report, which saves time and memory if few are.
    ``on_progress`` is given the packets so far and the share of the file read. A file that is
    damaged part-way still gives its report, in which ``capture.complete`` is false.
    """
    selection = Selection(sessions=sessions)
    through = through.split(",") if isinstance(through, str) else through
    if len(through) > 2:
        raise InputError(f"{','.join(through)}: give one router, or the two ends of a link")

    def read(*, index_first: bool) -> tuple[_Reading, MergedCaptures | None, list[str]]:
        detection = Detection(names)
        tracker, notices = detection.tracker, list[str]()
        tracker.historian.tells_first_ups = False
        for each in through:
            tracker.routers.address_of(each)
        recorder = Recorder(tracker) if ladder or urgent_ladders else None
        if recorder or selection.by_content:
            most = math.inf if urgent_ladders else MAX_LADDERS
            tracker.on_signal = _Chooser(selection, recorder, most).signal
            tracker.delivery.on_trace = recorder.trace if recorder else None
        files, reading = None, _Reading(detection, recorder, key)
        if _is_files(source):
            files = MergedCaptures(
                cast(Any, source), on_notice=notices.append, index_first=index_first
            )
        stream = files or (source if isinstance(source, CaptureReader) else None)

        def on_step() -> None:
            if on_progress:
                on_progress(
                    tracker.packets,
                    stream.position / stream.size if stream and stream.size else None,
                )

        # A ladder holds on to objects, which are then better shared.
        with files or nullcontext(), nullcontext() if recorder else keeping_few_objects():
            reading.read(files or _items(source), since, until, on_step if on_progress else None)
        return reading, files, notices

    try:
        reading, files, notices = read(index_first=False)
    except OutOfOrder as error:
        if not error.can_retry:
            raise
        reading, files, notices = read(index_first=True)
    wanted, recorder = reading.wanted(selection, through), reading.recorder
    report = report_so_far(
        reading.detection,
        wanted,
        None if urgent_ladders else recorder,
        on_demand=on_demand and not urgent_ladders,
        since=reading.since,
    )
    if recorder and urgent_ladders:
        report = _with_ladders(report, wanted, recorder, urgent_ladders)
    stream = files or (source if isinstance(source, CaptureReader) else None)
    if stream is None:
        return report
    capture = replace(report.capture, name=stream.name, complete=stream.complete, notices=notices)
    return replace(report, capture=replace(capture, files=tuple(files.files) if files else ()))


def _with_ladders(report: Report, tunnels: list[Tunnel], recorder: Recorder, count: int) -> Report:
    """The first of every cause comes before the second of any, so that none goes without."""
    rows = list(report.sessions)
    places = {id(row): n for group in report.causes() for n, row in enumerate(group)}
    ranks = [(places.get(id(row), math.inf), row.urgency, n) for n, row in enumerate(rows)]
    for *_, n in sorted(ranks)[:count]:
        rows[n] = replace(rows[n], ladder=recorder.ladder(tunnels[n]))
    return replace(report, sessions=rows)


def _resolved(time: _Time, start: float, default: float) -> float:
    return default if time is None else time(start) if callable(time) else time


def _was_over(tunnel: Tunnel, time: float) -> bool:
    """A tunnel that was torn down before the report begins is no part of it. One that failed is."""
    is_torn = tunnel.state is SessionState.TORN_DOWN and tunnel.changes[-1].at.time < time
    return is_torn and all(
        state.last.time < time for flow in tunnel.flows() for state in flow.states()
    )


def _is_files(source: object) -> bool:
    first = source[0] if isinstance(source, list | tuple) and source else source
    return isinstance(first, str | os.PathLike) or hasattr(first, "read")


def _items(packets: Any) -> Iterator[tuple[None, Item]]:
    """Only a packet's IP part is built: an unfinished Ethernet header would have Scapy send ARP."""
    decoder, others = FrameDecoder(), list[Icmp | Pulse]()

    def on_icmp(frame: int, time: float, packet: Any) -> None:
        others.append(Icmp(frame, time, packet))

    decoder.on_icmp, decoder.on_pulse = on_icmp, others.append
    if isinstance(packets, CaptureReader):
        packets.watch_icmp(on_icmp)
        packets.watch_pulses(others.append)
    for number, packet in enumerate(packets if hasattr(packets, "__iter__") else [packets], 1):
        found = packet
        if isinstance(packet, Packet):
            ip = next((each for each in packet.iterpayloads() if each.name in ("IP", "IPv6")), None)
            found = decoder.decode(RAW_IP, bytes(ip), float(packet.time), number) if ip else None
        elif not isinstance(packet, Captured):
            given = type(packet).__name__
            raise InputError(f"analyze takes a path, an open file or packets, and got {given}")
        while others:
            yield None, others.pop(0)
        if found:
            yield None, found
    yield from ((None, item) for item in others)
