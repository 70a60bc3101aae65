"""This follows BFD, OSPF and IS-IS, only for when a neighbour went and came back."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from scapy_rsvpext.analysis.track.activity import Activity
from scapy_rsvpext.analysis.track.clock import Moment
from scapy_rsvpext.analysis.track.facts import AdjacencyLost, Emit, Place
from scapy_rsvpext.analysis.track.peering.routers import IGP, Routers, are_on_one_link
from scapy_rsvpext.capture.pulses import Pulse
from scapy_rsvpext.capture.taps import Tap
from scapy_rsvpext.notation.addresses import pack_address

#: The addresses that are kept of one router's identity, and the identities that one may hear.
_MOST = 256
_PROTOCOLS = ("BFD", "OSPF", "IS-IS")
#: In seconds: packets closer than the first are copies, and no BFD is slower than the second.
_SAME_PACKET, _SLOWEST = 0.002, 2.0


@dataclass(slots=True, eq=False)
class Adjacency(Activity):
    """These are the packets of one protocol from one address, as far as they concern one peer."""

    protocol: str
    src: str
    dst: str
    #: What its Hellos call the peer. BFD has no need of it.
    identity: str = ""
    hold: float = math.inf
    #: Whether it has shown that it hears its peer, and whether its silence has been told.
    hears: bool = False
    is_missed: bool = False
    #: The last few times at which it heard its peer again, and those at which it ceased to.
    regained: tuple[float, ...] = ()
    lost: tuple[float, ...] = ()
    #: When it last gave its peer up; and the last few such times at which the peer still heard it.
    gave_up: float = -math.inf
    gave_up_alone: tuple[float, ...] = ()

    def deaf_until(self, time: float) -> float:
        """Give when it heard its peer again, if it had lost it by this time; or else that time."""
        lost = max((each for each in self.lost if each <= time), default=None)
        if lost is None:
            return time
        back = (each for each in self.regained if each > lost)
        return max(time, min(back, default=time if self.hears else math.inf))

    def has_lasted(self, start: float, end: float) -> bool:
        """Say whether it was sent and heard its peer, all through a time longer than its hold."""
        is_lost = not self.hears or any(time > start for time in self.regained)
        is_silent = not self.is_used_since(end - self.hold) or any(
            resumed and resumed.time > max(start, paused.time + self.hold) and paused.time < end
            for paused, resumed in self.silences
        )
        return end - start > self.hold and not (is_lost or is_silent)


class Adjacencies:
    def __init__(self, routers: Routers, emit: Emit) -> None:
        self.clock, self.routers, self.emit = routers.clock, routers, emit
        #: By protocol and source, then by peer.
        self._sent: dict[tuple[str, str], dict[str, Adjacency]] = {}
        #: By protocol and identity, the addresses that have used it, and whom each last heard.
        self._addresses: dict[tuple[str, str], dict[str, tuple[str, ...]]] = {}
        #: By router ID, link-local address and tap, the routers that it has heard there.
        self._local_peers: dict[tuple[str, str, Tap | None], tuple[str, ...]] = {}
        self._next_round = -math.inf

    def all(self) -> Iterator[Adjacency]:
        return (each for sent in self._sent.values() for each in sent.values())

    @property
    def are_seen(self) -> bool:
        return bool(self._sent)

    def has_worked(self, one: str, other: str, start: float, end: float) -> bool:
        """Say whether some protocol shows that a link worked both ways all through this time."""
        for protocol in _PROTOCOLS:
            ends = (one, other), (other, one)
            both = [self._sent.get((protocol, src), {}).get(dst) for src, dst in ends]
            if all(each and each.has_lasted(start, end) for each in both):
                return True
        return False

    def see(self, pulse: Pulse, at: Moment) -> None:
        is_local = pulse.protocol == "OSPF" and pulse.src.startswith("fe80:")
        if is_local and self.routers.label(pulse.src) is None:
            return self._see_by_router_id(pulse, at)
        sent = self._sent.setdefault((pulse.protocol, pulse.src), {})
        if pulse.dst is None:
            self._find_peers(pulse, at, sent)
        elif pulse.dst not in sent:
            sent[pulse.dst] = Adjacency(pulse.protocol, pulse.src, pulse.dst)
        for adjacency in [sent[pulse.dst]] if pulse.dst else sent.values():
            hears = bool(pulse.hears) if pulse.dst else adjacency.identity in pulse.hears
            self._follow(adjacency, pulse, at, hears)
        if at.time >= self._next_round:
            self.find_silences(at.time)

    def _see_by_router_id(self, pulse: Pulse, at: Moment) -> None:
        """RSVP does not use OSPFv3's link-local addresses, but a router ID is often a node ID."""
        key = pulse.identity, pulse.src, at.source
        peers = tuple(dict.fromkeys((*self._local_peers.get(key, ()), *pulse.hears)))[-_MOST:]
        if peers:
            self._local_peers[key] = peers
        for peer in peers:
            hears = (peer,) * (peer in pulse.hears)
            self.see(pulse._replace(src=pulse.identity, dst=peer, hears=hears), at)

    def _follow(self, own: Adjacency, pulse: Pulse, at: Moment, hears: bool) -> None:
        back = self._sent.get((own.protocol, own.dst), {}).get(own.src)
        is_heard = back is None or (back.hears and not back.is_missed)
        last, waited = own.last, at.time - own.last.time if own.last else 0.0
        if waited > min(pulse.hold / 2, _SLOWEST):
            own.was_silent_until(at)
        if last and own.hears and not (hears or own.is_missed or pulse.is_shut):
            if waited > own.hold:
                # The whole link was silent, and this shows that it was no pause in capturing.
                self.emit(AdjacencyLost(last, Place(own.src, own.dst), own.protocol, own.hold))
            elif back is None or back.hears:
                hold = min(own.hold, back.hold if back else pulse.hold)
                self.emit(AdjacencyLost(at, Place(own.dst, own.src), own.protocol, hold, True))
        if last is None:
            own.began = at.time
        elif own.hears and not (hears or pulse.is_shut):
            own.lost = (*own.lost[-_MOST:], at.time)
        if own.hears and not hears:
            own.gave_up = at.time
        elif hears and back and not back.hears and back.gave_up not in back.gave_up_alone:
            # Had the link failed both ways, this end would have given up by now too.
            wait = max(own.hold, _SLOWEST)
            if wait / 2 < at.time - back.gave_up < 2 * wait:
                back.gave_up_alone = (*back.gave_up_alone[-_MOST:], back.gave_up)
        if last and hears and is_heard and not own.hears:
            own.regained = (*own.regained[-_MOST:], at.time)
        if not pulse.dst:
            own.hold = pulse.hold
        elif own.hears and hears and not own.is_missed and waited > _SAME_PACKET:
            # BFD sends no faster than its peer wants to receive, whatever it says of itself.
            own.hold = max(pulse.hold, 3 * min(waited, _SLOWEST))
        own.last, own.hears, own.is_missed = at, hears, pulse.is_shut

    def _find_peers(self, pulse: Pulse, at: Moment, sent: dict[str, Adjacency]) -> None:
        """A Hello goes to a group, so its peer is the nearest address whose Hellos name it too.

        The interfaces that send one router ID or system ID are one router's.
        """
        own = self._addresses.setdefault((pulse.protocol, pulse.identity), {})
        first = next(iter(own), pulse.src)
        # Routers may all use one link-local address.
        if pulse.src not in own and not (
            first.startswith("fe80:") or pulse.src.startswith("fe80:")
        ):
            self.routers.join(first, pulse.src, IGP, at)
        if pulse.src in own or len(own) < _MOST:
            own[pulse.src] = pulse.hears
        for identity in set(pulse.hears[:_MOST]) - {each.identity for each in sent.values()}:
            theirs = self._addresses.get((pulse.protocol, identity), {})
            near = [
                a
                for a, hears in theirs.items()
                if pulse.identity in hears and are_on_one_link(a, pulse.src)
            ]
            if near:
                peer = min(near, key=lambda each: _distance(each, pulse.src))
                sent[peer] = Adjacency(pulse.protocol, pulse.src, peer, identity)

    def find_silences(self, now: float) -> None:
        """Tell of each sender that its peer must have given up, if the tap has other frames."""
        self._next_round = now + 1
        for each in self.all():
            last = each.last
            if (
                last
                and each.hears
                and not each.is_missed
                and self.clock.has_missed(last, each.hold)
            ):
                each.is_missed = True
                self._tell_silence(each, last)

    def _tell_silence(self, own: Adjacency, last: Moment) -> None:
        """A router may also stop sending because it has given its peer up, or has been told to."""
        back = self._sent.get((own.protocol, own.dst), {}).get(own.src)
        others = (a for p in _PROTOCOLS for a in self._sent.get((p, own.src), {}).values())
        if back and back.last and back.last.time < last.time - own.hold / 2:
            self.emit(AdjacencyLost(last, Place(own.dst, own.src), own.protocol, own.hold, True))
        elif not any(each.is_used_since(last.time + own.hold / 2) for each in others):
            self.emit(AdjacencyLost(last, Place(own.src, own.dst), own.protocol, own.hold))

    def forget(self, source: Tap | None) -> None:
        for each in [each for each in self.all() if each.last and each.last.source == source]:
            del self._sent[each.protocol, each.src][each.dst]

    def expire(self, before: float) -> None:
        used = {
            key: s
            for key, s in self._sent.items()
            if any(a.is_used_since(before) for a in s.values())
        }
        self._sent = used
        self._local_peers = {k: p for k, p in self._local_peers.items() if ("OSPF", k[0]) in used}
        self._addresses = {
            key: left
            for key, addresses in self._addresses.items()
            if (left := {a: hears for a, hears in addresses.items() if (key[0], a) in used})
        }


def _distance(one: str, other: str) -> int:
    return int.from_bytes(pack_address(one)) ^ int.from_bytes(pack_address(other))
