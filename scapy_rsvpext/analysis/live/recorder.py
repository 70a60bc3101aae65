"""The flight recorder holds the recent frames, and each LSP's last whole messages before those."""

from collections import OrderedDict, defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from scapy_rsvpext.analysis.detect.incidents.incident import Incident
from scapy_rsvpext.analysis.live.monitor import Monitor
from scapy_rsvpext.analysis.live.recall import Named
from scapy_rsvpext.analysis.track.identifiers import SAME_PACKET
from scapy_rsvpext.analysis.track.locating import Signal
from scapy_rsvpext.analysis.track.state import Hop, Tunnel
from scapy_rsvpext.capture import pcapng
from scapy_rsvpext.capture.decoder import Captured
from scapy_rsvpext.capture.links import ETHERNET
from scapy_rsvpext.capture.merging import HELD_ITEMS
from scapy_rsvpext.capture.taps import Item, Tap, Tick
from scapy_rsvpext.capture.writer import ethernet_frame, ip_packet
from scapy_rsvpext.codec.wire import Message
from scapy_rsvpext.layers import RSVP, RSVPPath, RSVPPathTear, RSVPResv, RSVPResvTear
from scapy_rsvpext.protocol.lifetimes import LONGEST_PERIOD

#: The recent frames go back so many refresh periods, since a failure may show only as time-outs.
_PERIODS = 20
#: In seconds, that is no less than the first and no more than the second.
_LEAST_WINDOW, _MOST_WINDOW = 600.0, 86_400.0
#: They go back less far if they would take more bytes than this.
MOST_BYTES = 32 << 20
#: An incident is saved so many seconds after it is told, and again so long after any news of it.
FIRST_SAVE, AFTERMATH = 10.0, 120.0
#: Of no more tunnels than this, all are saved: those that were spared show where the fault is not.
_FEW = 2000
#: At 15 s apart, so many reach back beyond two lifetimes of a refresh period of 20 minutes.
_MOST_BEATS = 1000
#: What Python needs for a frame, beyond its bytes.
_OVERHEAD = 300
#: This frame, of IEEE 802's local experimental type, stands for a second of other traffic.
_FILLER = (bytes(12) + b"\x88\xb5").ljust(60, b"\0")
_ENDS = {RSVPPathTear: (RSVPPath, RSVPResv), RSVPResvTear: (RSVPResv,)}


class Kept(NamedTuple):
    time: float
    tap: Tap | None
    link: int
    frame: bytes


class Recording(NamedTuple):
    number: int
    start: float
    frames: list[Kept]


def rebuilt(named: Named) -> Kept:
    return Kept(named.time, named.tap, ETHERNET, ethernet_frame(ip_packet(named.datagram())))


def pcapng_blocks(frames: Iterable[Kept]) -> Iterator[bytes]:
    """Give the blocks of a capture, in which each tap has an interface of its own."""
    interfaces: dict[tuple[Tap | None, int], int] = {}
    for time, tap, link, frame in frames:
        if (tap, link) not in interfaces:
            yield pcapng.interface(link) if interfaces else pcapng.file_header(link)
            interfaces[tap, link] = len(interfaces)
        yield pcapng.record(frame, round(time * 1e6), interfaces[tap, link])


@dataclass(slots=True)
class _Wanted:
    start: float
    first_told: float
    tunnels: set[Tunnel]
    due: list[float]


class FlightRecorder:
    """``save`` returns False while it is busy, and is then asked again a second later."""

    def __init__(self, monitor: Monitor, save: Callable[[Callable[[], Recording]], bool]) -> None:
        self._monitor, self._save = monitor, save
        self._recent, self._bytes, self._window = deque[Kept](), 0, _LEAST_WINDOW
        #: What the recent frames say, in their order: of which tunnel, and of which of its states.
        self._said = deque[tuple[Kept, Tunnel, Hop, type[RSVP]]]()
        #: By tunnel and state, the last whole message that is older than the recent frames.
        self._earlier: dict[Tunnel, dict[tuple[Hop, type[RSVP]], Kept]] = {}
        #: By tap, times before the recent frames at which it had one, and so was listening.
        self._beats = defaultdict[Tap | None, deque[float]](lambda: deque(maxlen=_MOST_BEATS))
        self._originals = OrderedDict[tuple[Tap | None, int], tuple[int, bytes]]()
        self._wanted: dict[int, _Wanted] = {}
        self._forgotten_until = 0.0
        monitor.on_item.append(self._item)
        monitor.on_signal.append(self._signal)
        monitor.on_second.append(self._second)
        monitor.after_sweep.append(self._forget)

    def offer(self, tap: Tap | None, number: int, link: int, frame: bytes) -> None:
        """Take the frame of an ICMP error or a pulse, whose item is yet to come."""
        self._originals[tap, number] = link, bytes(frame)
        if len(self._originals) > 2 * HELD_ITEMS:
            self._originals.popitem(last=False)

    def want(self, incident: Incident, first_told: float) -> None:
        now = self._monitor.now
        if now - first_told >= self._window / 2:
            return
        new = _Wanted(incident.start, first_told, set(), [first_told + FIRST_SAVE])
        wanted = self._wanted.setdefault(incident.number, new)
        wanted.tunnels.update(sign.tunnel for sign in incident.signs if sign.tunnel)
        wanted.tunnels.update(incident.unaware, incident.stayed)
        last = min(now + AFTERMATH, first_told + self._window / 2)
        wanted.due = [*(time for time in wanted.due if time == first_told + FIRST_SAVE), last]

    def finish(self) -> list[Callable[[], Recording]]:
        """Give the recordings that were still waiting for their time."""
        return [partial(self._recording, n, each) for n, each in self._wanted.items() if each.due]

    def _item(self, item: Item, tap: Tap | None, message: Message | None) -> None:
        link, frame = ETHERNET, _FILLER
        if isinstance(item, Captured):
            frame = ethernet_frame(ip_packet(item.datagram()))
        elif not isinstance(item, Tick):
            link, frame = self._originals.pop((tap, item.frame), (link, frame))
        self._bytes += len(frame) + _OVERHEAD
        while self._recent and (
            self._bytes > MOST_BYTES or self._recent[0].time < item.time - self._window
        ):
            self._age(self._recent.popleft())
        self._recent.append(Kept(item.time, tap, link, frame))

    def _signal(self, tunnel: Tunnel, signal: Signal, refresh: bool) -> None:
        kind = signal.message.kind
        for state in (state for hop in signal.hops for state in hop.states()):
            self._window = min(max(self._window, _PERIODS * state.period), _MOST_WINDOW)
        if named := self._monitor.recalled:
            kept = rebuilt(named._replace(tap=self._recent[-1].tap))
            self._earlier.setdefault(tunnel, {}).update({(hop, kind): kept for hop in signal.hops})
        elif kind in (RSVPPath, RSVPResv) or kind in _ENDS:
            for hop in signal.hops:
                self._said.append((self._recent[-1], tunnel, hop, kind))

    def _age(self, kept: Kept) -> None:
        self._bytes -= len(kept.frame) + _OVERHEAD
        self._forgotten_until = kept.time
        beats = self._beats[kept.tap]
        if (
            not beats
            or abs(kept.time - beats[-1]) > self._monitor.tracker.clock.shortest_period / 2
        ):
            beats.append(kept.time)
        while self._said and self._said[0][0] is kept:
            _, tunnel, hop, kind = self._said.popleft()
            if tunnel not in self._monitor.tracker.tunnels.all:
                continue
            states = self._earlier.setdefault(tunnel, {})
            for ended in _ENDS.get(kind, ()):
                states.pop((hop, ended), None)
            if kind not in _ENDS:
                states[hop, kind] = kept

    def _second(self, now: float) -> None:
        for number, wanted in self._wanted.items():
            if wanted.due and wanted.due[0] <= now:
                # A later recording must not replace one that had the beginning.
                is_first = wanted.due[0] == wanted.first_told + FIRST_SAVE
                is_worse = not is_first and self._forgotten_until > wanted.first_told - FIRST_SAVE
                if is_worse or self._save(partial(self._recording, number, wanted)):
                    del wanted.due[0]

    def _recording(self, number: int, wanted: _Wanted) -> Recording:
        tunnels = self._earlier if len(self._earlier) <= _FEW else wanted.tunnels
        times: dict[Kept, float] = {}
        for tunnel in tunnels:
            for (hop, kind), kept in self._earlier.get(tunnel, {}).items():
                times[kept] = max(times.get(kept, 0.0), self._stood_until(kept, hop, kind))
        frames = [k._replace(time=times[k]) for k in sorted(times, key=lambda each: each.time)]
        until = self._forgotten_until
        for named in self._monitor.recall.lists(until):
            frames.append(rebuilt(named._replace(time=min(named.time, until))))
        start = min((each.time for each in frames), default=until)
        for tap, beats in self._beats.items():
            frames += (Kept(time, tap, ETHERNET, _FILLER) for time in beats if time > start)
        frames.sort(key=lambda each: each.time)
        return Recording(number, wanted.start, [*frames, *self._recent])

    def _stood_until(self, kept: Kept, hop: Hop, kind: type[RSVP]) -> float:
        """Date an old message by the last refresh that stood for it, which is not saved.

        Under its own date, it would seem to have timed out long before the recent frames.
        """
        kept_until = self._monitor.tracker.lifetimes.kept_until
        states = [each for each in hop.states() if each.is_path == (kind is RSVPPath)]
        for state in states or hop.states():
            time, slack = kept_until(state), LONGEST_PERIOD * state.period
            if time > kept.time + SAME_PACKET and self._forgotten_until - kept.time > slack:
                # Those that were alive share one date, and so keep their order.
                return time if time < self._forgotten_until - slack else self._forgotten_until
        return kept.time

    def _forget(self, tunnels: list[Tunnel]) -> None:
        for tunnel in tunnels:
            self._earlier.pop(tunnel, None)
        if tunnels:
            known = self._monitor.tracker.tunnels.all
            self._said = deque(each for each in self._said if each[1] in known)
        for tunnel, states in self._earlier.items():
            # A head end that keeps trying makes new LSPs, of which the tracker drops the old.
            hops = {hop for flow in tunnel.flows() for hop in flow.hops}
            for key in [key for key in states if key[0] not in hops]:
                del states[key]
        since = self._monitor.now - self._window / 2
        self._wanted = {n: w for n, w in self._wanted.items() if w.due or w.first_told > since}
