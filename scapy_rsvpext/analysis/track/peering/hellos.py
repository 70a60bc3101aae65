"""This follows Hello adjacencies (RFC 3209 §5.3, RFC 4558), and finds when a node was silent."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from statistics import median_low

from scapy_rsvpext import layers
from scapy_rsvpext.analysis.track.clock import Moment
from scapy_rsvpext.analysis.track.facts import HellosChanged, Place, WrongInstance
from scapy_rsvpext.analysis.track.outages import Outage
from scapy_rsvpext.analysis.track.peering.neighbors import Neighbors
from scapy_rsvpext.analysis.track.peering.routers import HELLO, Routers
from scapy_rsvpext.capture.taps import Tap
from scapy_rsvpext.codec.wire import Message
from scapy_rsvpext.layers.restart import RI_RSVP
from scapy_rsvpext.layers.rfc2961 import REFRESH_REDUCTION
from scapy_rsvpext.protocol.contents import flags_in
from scapy_rsvpext.protocol.lifetimes import DEAD_INTERVALS

#: The request by which a silent neighbour has been given up.
DEAD_HELLOS = math.ceil(DEAD_INTERVALS)
#: Copies closer than this are one Hello seen twice. The shortest interval is 5 ms.
_SAME_HELLO = 0.002
#: So are those this close whose TTL differs: a capture may see each link between two routers.
_TRANSIT_TIME = 0.5
_KEPT_OUTAGES, _KEPT_REQUESTS = 8, 6
#: So many Hellos in a row with a wrong instance are no accident of timing.
_WRONG = 3
#: A node that passes over so many of its peer's Hellos does not hear them.
_IGNORED = 2
_INDETERMINATE = 0xFFFFFFFF


@dataclass(slots=True, eq=False)
class HelloStream:
    """The Hellos from one address to another."""

    src: str
    dst: str
    instance: int
    first: Moment
    last: Moment
    ttl: int
    count: int = 1
    #: The times of its last few requests.
    asked: tuple[float, ...] = ()
    #: Requests since the other side was last heard, and when the first of them was sent.
    unanswered: int = 0
    since: Moment | None = None
    #: The interval of the first four of those. A node that has given up may ask less often.
    unanswered_interval: float = 0.0
    gave_up: float | None = None
    #: Its requests since the last Ack; None if none has ever had one.
    unacknowledged: int | None = None
    #: When it last took a new instance.
    renewed: float = -math.inf
    #: Its instance before this one, and how many Hellos in a row have reflected a wrong one.
    old_instance: int = 0
    wrong: int = 0
    #: Whether its present silence has been told.
    is_missed: bool = False
    #: Whether it has ever shown that it hears the other side, and whether its last Hello did.
    has_heard: bool = False
    hears: bool = False
    #: Since it took a new instance unannounced: how many of its Hellos have ignored the peer's.
    deaf: int | None = None
    losses: int = 0
    resets: int = 0
    #: None without RESTART_CAP.
    restart_time: float | None = None
    is_independent: bool = False
    outages: list[Outage] = field(default_factory=list)

    @property
    def interval(self) -> float:
        """Between its requests: those that went unanswered, if there are enough. 0 if unknown."""
        if self.unanswered >= DEAD_HELLOS:
            return self.unanswered_interval
        return _usual_gap(self.asked)

    def overlaps(self, other: "HelloStream") -> bool:
        """Whether the two were sent at one time, so that either could have heard the other."""
        return max(self.first, other.first) < min(self.last, other.last)

    def is_copy(self, instance: int, ttl: int, time: float) -> bool:
        most = _SAME_HELLO if ttl == self.ttl else _TRANSIT_TIME
        return instance == self.instance and abs(time - self.last.time) < most


class Hellos:
    def __init__(self, neighbors: Neighbors, routers: Routers) -> None:
        self.clock, self.neighbors, self.routers = neighbors.clock, neighbors, routers
        #: By source, then destination.
        self.streams: dict[str, dict[str, HelloStream]] = {}
        #: When a node last came back from an outage.
        self.last_return = -math.inf
        self.emit, self._next_round = neighbors.emit, -math.inf
        #: Told when an outage has begun or ended.
        self.on_outage: Callable[[Outage], None] = lambda outage: None

    def stream(self, src: str, dst: str | None) -> HelloStream | None:
        return self.streams.get(src, {}).get(dst or "")

    def between(self, one: str, other: str) -> list[HelloStream]:
        """The streams from any address of one router to any of another."""
        targets = self.routers.addresses(other)
        sent = (self.streams[a] for a in self.routers.addresses(one) if a in self.streams)
        return [streams[dst] for streams in sent for dst in targets if dst in streams]

    def see(self, message: Message, src: str, dst: str, ttl: int) -> None:
        hello, now = message.get(layers.RSVPHelloRequest), self.clock.now
        if hello is None or "src_instance" not in hello.values:
            return
        instance, is_request = hello["src_instance"], hello.kind is layers.RSVPHelloRequest
        ours, theirs = self.stream(src, dst), self.stream(dst, src)
        if theirs is None and not is_request:
            theirs = self._answered_from_elsewhere(src, dst, hello["dst_instance"])
        restart = message.get(layers.RSVPRestartCap)
        times = restart.values if restart and "restart_time" in restart.values else None
        if ours is None:
            ours = HelloStream(src, dst, instance, now, now, ttl)
            self.streams.setdefault(src, {})[dst] = ours
        elif ours.is_copy(instance, ttl, now.time):
            is_request = False
        else:
            is_new = instance != ours.instance
            if theirs and (is_new or theirs.unanswered >= DEAD_HELLOS):
                self._is_back(ours, theirs, is_new, times["recovery_time"] / 1000 if times else 0)
            elif theirs and now.time - ours.last.time > DEAD_INTERVALS * hello_interval(
                ours, theirs
            ):
                self._is_back(ours, theirs, False, 0.0)
            if is_new:
                ours.old_instance, ours.instance = ours.instance, instance
                ours.gave_up = now.time if ours.unanswered > 1 else None
                ours.resets, ours.renewed = ours.resets + 1, now.time
                if theirs and ours.gave_up:
                    theirs.is_missed = False
                    self._next_round = -math.inf
            if theirs:
                self._check_reflection(ours, theirs, hello["dst_instance"])
                self._settle_restart(ours, theirs, hello["dst_instance"])
            ours.count += 1
        ours.last, ours.is_missed = now, False
        ours.hears = bool(hello["dst_instance"])
        ours.has_heard |= ours.hears
        if message.whole:
            flags = flags_in(message, layers.RSVPCapability)
            ours.is_independent = bool(flags & RI_RSVP and message.flags & REFRESH_REDUCTION)
            ours.restart_time = _seconds(times["restart_time"]) if times else None
        if theirs:
            theirs.losses += ours.count > 1 and (
                bool(theirs.gave_up) or theirs.unanswered >= DEAD_HELLOS
            )
            theirs.unanswered, theirs.gave_up = 0, None
            if hello.kind is not layers.RSVPHelloRequest:
                theirs.unacknowledged = 0
        if is_request:
            ours.since = ours.since if ours.unanswered else now
            ours.unanswered += 1
            if ours.unacknowledged is not None:
                ours.unacknowledged += 1
            ours.asked = (*ours.asked[1 - _KEPT_REQUESTS :], now.time)
            if ours.unanswered == DEAD_HELLOS:
                ours.unanswered_interval = _usual_gap(ours.asked[-DEAD_HELLOS:])
        if now.time >= self._next_round:
            self._next_round = now.time + 1
            self._find_silences()

    def _check_reflection(self, ours: HelloStream, theirs: HelloStream, reflected: int) -> None:
        is_right = reflected in (0, theirs.instance, theirs.old_instance)
        ours.wrong = 0 if is_right else ours.wrong + 1
        if ours.wrong >= _WRONG:
            place = Place(ours.src, ours.dst)
            self.emit(WrongInstance(self.clock.now, place, reflected, theirs.instance))

    def _settle_restart(self, ours: HelloStream, theirs: HelloStream, reflected: int) -> None:
        """A node that no longer hears its peer takes a new instance, like one that has restarted.

        Only the latter then reflects the peer's instance.
        """
        if ours.deaf is None:
            return
        outage = ours.outages[-1]
        if reflected:
            ours.deaf, ours.outages[-1] = None, replace(outage, restarted=True)
            self._tell(ours.outages[-1])
        elif outage.back and theirs.last > max(ours.last, outage.back):
            ours.deaf += 1
            ours.deaf = ours.deaf if ours.deaf < _IGNORED else None

    def _find_silences(self) -> None:
        now = self.clock.now.time
        for stream in self.all():
            if stream.is_missed or now - stream.last.time < 3 * stream.interval:
                continue
            back = self.stream(stream.dst, stream.src)
            was_asked = back and back.unanswered >= DEAD_HELLOS - 1
            if (outage := self._present(stream)) and (outage.is_witnessed or was_asked):
                stream.is_missed = True
                self._tell(outage)

    def _tell(self, outage: Outage) -> None:
        back = self.stream(outage.peer, outage.node)
        was_asked = bool(back and (back.gave_up or back.unanswered >= DEAD_HELLOS - 1))
        self.emit(HellosChanged(self.clock.now, Place(outage.node, outage.peer), outage, was_asked))
        self.on_outage(outage)

    def lately_lost(self, one: str, other: str) -> HelloStream | None:
        """Find Hellos between two routers whose loss may just have ended their adjacency."""
        now = self.clock.now.time
        for stream in (*self.between(one, other), *self.between(other, one)):
            back = self.stream(stream.dst, stream.src)
            if stream.wrong >= _WRONG:
                return stream
            if back and back.unanswered >= DEAD_HELLOS - 1 and (stream.has_heard or back.has_heard):
                waited, interval = now - stream.last.time, hello_interval(stream, back)
                if (DEAD_HELLOS - 1) * interval <= waited and now - back.last.time <= 2 * interval:
                    return stream
        return None

    def _answered_from_elsewhere(self, src: str, dst: str, instance: int) -> HelloStream | None:
        """An Ack from another address than the request went to shows that both are one router."""
        asked = [
            stream
            for stream in self.streams.get(dst, {}).values()
            if stream.instance == instance and stream.unanswered
            if self.routers.same(src, stream.dst) or not self.stream(stream.dst, dst)
            if self.clock.now.time - stream.last.time < 1
        ]
        if len(asked) != 1:
            return None
        signals = self.neighbors.directions.get((src, dst))
        is_interface = signals and set(signals.messages) != {"Hello"}
        self.routers.join(*((asked[0].dst, src) if is_interface else (src, asked[0].dst)), HELLO)
        return asked[0]

    def _is_back(
        self, ours: HelloStream, theirs: HelloStream, is_new: bool, recovery: float
    ) -> None:
        now = self.clock.now
        outage = self._silence(ours, theirs)
        # A node that gives its peer up takes a new instance, and has not restarted.
        is_restart = is_new and ours.unanswered <= 1
        # So does one that has just seen its peer take one (RFC 3209 §5.3).
        last = theirs.outages[-1] if theirs.outages else None
        soon = 2 * hello_interval(ours, theirs)
        is_prompt = last and last.back and now.time - last.back.time < soon
        # A node with RESTART_CAP waits out a silence, but a peer's restart may still end the wait.
        is_reply = (theirs.gave_up or is_prompt) and ours.restart_time is None
        is_echo = now.time - theirs.renewed < soon
        if is_restart and not recovery and (is_reply or is_echo):
            is_restart = False
            if not theirs.gave_up:
                return
        # After a long silence it would have given its peer up too, unseen if the link was at fault.
        is_patient = now.time < outage.lost + (theirs.restart_time or 0.0) or (
            outage.is_witnessed and not theirs.gave_up
        )
        if is_restart and recovery and theirs.restart_time is not None and now.time < outage.lost:
            # RFC 3473 §9.5.3: back before it was missed, it is helped whatever it asked for before.
            outage = replace(outage, restart_time=outage.restart_time or recovery)
        if is_restart or (is_new and not outage.restart_time):
            outage = replace(outage, lost=min(outage.lost, now.time), is_witnessed=True)
        if outage.lost <= now.time:
            self.last_return = now.time
            silent_from = outage.silent_from if outage.lost < now.time else ours.last.time
            ended = replace(outage, back=now, recovery_time=recovery, is_anew=is_restart)
            ended = replace(ended, restarted=is_restart and bool(recovery))
            ours.deaf = 0 if is_restart and is_patient and ours.hears and not recovery else None
            ours.outages = [
                *ours.outages[1 - _KEPT_OUTAGES :],
                replace(ended, silent_from=silent_from),
            ]
            if outage.is_witnessed:
                self._tell(ours.outages[-1])

    def _silence(self, ours: HelloStream, theirs: HelloStream) -> Outage:
        """The outage that it would be, if the last Hello of ``ours`` were its last."""
        is_witnessed = theirs.unanswered >= DEAD_HELLOS or bool(theirs.gave_up)
        interval = (theirs.interval if is_witnessed else 0) or hello_interval(ours, theirs)
        # RFC 3473 §9.3: a peer that waits keeps its instance.
        is_waiting = theirs.restart_time is not None or not theirs.gave_up
        restart_time = ours.restart_time if is_waiting else None
        return Outage(
            ours.src,
            ours.dst,
            ours.last,
            ours.last.time + interval,
            ours.last.time + DEAD_INTERVALS * interval,
            restart_time or 0.0,
            ours.is_independent and theirs.is_independent,
            is_witnessed,
            given_up=theirs.gave_up,
            has_ignored=(theirs.unacknowledged or 0) - theirs.unanswered >= _IGNORED,
        )

    def _present(self, ours: HelloStream) -> Outage | None:
        theirs = self.stream(ours.dst, ours.src)
        if theirs is None or not (ours.has_heard or theirs.has_heard):
            return None
        outage = self._silence(ours, theirs)
        if outage.lost > self.clock.now.time:
            return None
        # A link that is down carries no request. The peer's other Hellos show that we still listen.
        others = (
            s for a in self.routers.addresses(ours.dst) for s in self.streams.get(a, {}).values()
        )
        is_watched = theirs.last.time <= outage.silent_from and any(
            _outlasts(stream, outage) for stream in others
        )
        return replace(outage, is_witnessed=True) if is_watched else outage

    def outages(self, one: str, other: str) -> list[Outage]:
        """Those of either router, as the other saw them."""
        found = []
        for src, dst in ((one, other), (other, one)):
            streams = self.between(src, dst)
            for stream in streams:
                present = self._present(stream)
                for outage in (*stream.outages, present) if present else stream.outages:
                    # One of several links may fail, and leave the routers their adjacency.
                    if not any(s is not stream and _outlasts(s, outage) for s in streams):
                        found.append(outage)
        return found

    def join_node_ids(self) -> None:
        """A router whose only neighbour has no Hellos, and whose only Hellos have no signalling.

        Hellos with a TTL of 1 are to a neighbour (RFC 4558 §3), so the two are one.
        """
        if not self.streams:
            return
        routers, directions = self.routers, self.neighbors.directions.values()
        signalling = [d for d in directions if d.dst and set(d.messages) - {"Hello"}]
        peers: dict[str, set[str]] = {}
        for direction in signalling:
            one, other = routers.name(direction.src), routers.name(direction.dst or "")
            peers.setdefault(one, set()).add(other)
            peers.setdefault(other, set()).add(one)
        for name, near in peers.items():
            sent = [s for a in routers.addresses(name) for s in self.streams.get(a, {}).values()]
            if (
                len(near) == len(sent) == 1
                and sent[0].ttl == 1
                and self.stream(sent[0].dst, sent[0].src)
            ):
                [stream], [peer] = sent, near
                is_interface = any(stream.src in (d.src, d.dst) for d in signalling)
                if not is_interface and routers.name(stream.dst) not in peers:
                    routers.join(stream.dst, peer, HELLO, stream.first)

    def losses(self, stream: HelloStream) -> int:
        return stream.losses + self.is_lost(stream)

    def is_lost(self, stream: HelloStream) -> bool:
        is_silent = stream.unanswered >= DEAD_HELLOS * (1 if stream.gave_up else 2)
        return is_silent and self.stream(stream.dst, stream.src) is not None

    def all(self) -> Iterator[HelloStream]:
        return (stream for sent in self.streams.values() for stream in sent.values())

    def ignored(self) -> dict[HelloStream, HelloStream | None]:
        """Find the streams that nothing has ever answered.

        Each comes with the stream that crosses it, if the other router asks as vainly from and to
        other addresses.
        """
        ignored = [
            stream
            for stream in self.all()
            if stream.unanswered >= DEAD_HELLOS and not stream.has_heard
            if self.stream(stream.dst, stream.src) is None
        ]
        same, talking = self.routers.same, self.neighbors.signalling() if ignored else set()

        def crosses(stream: HelloStream, other: HelloStream) -> bool:
            if same(other.src, stream.dst) and same(other.dst, stream.src):
                return True
            # Only one of the two uses addresses that signalling uses too.
            ours, theirs = {stream.src, stream.dst}, {other.src, other.dst}
            return len(ignored) == 2 and ours <= talking and not theirs & talking

        return {one: next((o for o in ignored if crosses(one, o)), None) for one in ignored}

    def forget(self, source: Tap | None) -> None:
        for stream in [each for each in self.all() if each.last.source == source]:
            del self.streams[stream.src][stream.dst]

    def expire(self, before: float) -> None:
        """A stream stays while either side still sends, since its silence is then news."""
        for stream in list(self.all()):
            back = self.stream(stream.dst, stream.src)
            if max(stream.last.time, (back or stream).last.time) < before:
                del self.streams[stream.src][stream.dst]
        self.streams = {src: sent for src, sent in self.streams.items() if sent}


def hello_interval(one: HelloStream, other: HelloStream) -> float:
    """Two requests alone show an interval only if nothing else does."""
    known = [each for each in (one, other) if len(each.asked) > 2] or [one, other]
    return max(each.interval for each in known) or math.inf


def _usual_gap(times: tuple[float, ...]) -> float:
    """A node may leave the asking to its peer for a long time, so the mean would mislead."""
    return median_low([later - earlier for earlier, later in pairwise(times)] or [0.0])


def _outlasts(stream: HelloStream, outage: Outage) -> bool:
    """Whether a stream went on all through an outage of another."""
    began, ended = outage.heard.time, outage.lost
    is_broken = any(
        o.back and o.heard.time <= ended and o.back.time >= began for o in stream.outages
    )
    return stream.first.time <= ended <= stream.last.time and not is_broken


def _seconds(milliseconds: int) -> float:
    return math.inf if milliseconds == _INDETERMINATE else milliseconds / 1000
