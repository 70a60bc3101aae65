"""RSVP on Linux raw sockets (raw(7), ip(7), ipv6(7)), over IPv4 and IPv6."""

import errno
import itertools
import os
import selectors
import socket
import struct
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from functools import lru_cache, partial
from socket import AF_INET, AF_INET6, IPPROTO_IP, IPPROTO_IPV6, IPPROTO_RAW, SOL_SOCKET
from typing import Self

from scapy_rsvpext.capture.decoder import FrameDecoder
from scapy_rsvpext.capture.ip import parse_ip
from scapy_rsvpext.capture.links import RAW_IP
from scapy_rsvpext.capture.writer import ip_packet
from scapy_rsvpext.datagram import PROTOCOL, Datagram
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.notation.addresses import is_ipv6, is_multicast, pack_address
from scapy_rsvpext.protocol.icmp import ICMP, ICMPV6
from scapy_rsvpext.transport import groups
from scapy_rsvpext.transport.base import SendError, Unreachable
from scapy_rsvpext.transport.fragmenting import fragments
from scapy_rsvpext.transport.icmp import read_error
from scapy_rsvpext.transport.privilege import raw_socket
from scapy_rsvpext.transport.routing import (
    SocketAddress,
    family_of,
    find_route,
    is_on_link,
    path_mtu,
    require_linux,
    route_to,
    socket_address,
    source_for,
)

__all__ = ["RawTransport", "SendError", "Unreachable", "is_on_link", "route_to", "source_for"]

#: The most packets that one call of ``receive`` reads, so that a flood cannot starve timers.
BATCH = 256
#: The most that is read from one socket, to be put in order with what the others hold.
_MOST_SORTED = 4096

_ANY = {AF_INET: "0.0.0.0", AF_INET6: "::"}
_IP_ROUTER_ALERT, _IP_RECVERR = 5, 11
_IPV6_ROUTER_ALERT, _IPV6_RECVERR, _IPV6_ROUTER_ALERT_ISOLATE, _IPV6_HDRINCL = 22, 25, 30, 36
_SO_TIMESTAMPNS, _SO_MEMINFO = 35, 55
_TIME = struct.Struct("@ll")  # A timespec, or a timeval.
_MEMINFO = struct.Struct("=32xI")  # sock_diag(7): the drops follow eight other counts.
_ANCILLARY_ROOM = 4096
_ALERT_FOR_RSVP = 1  # RFC 2711 §2.1
_LARGEST_PACKET = 0xFFFF + 40
#: A packet of this size fits nearly every link, so it is tried whole without asking for the MTU.
_USUALLY_FITS = 576
_MTU_TRUSTED = 0.02
_SEND_TIMEOUT = _TIME.pack(1, 0)
_LONGEST_WAIT = 3600.0  # epoll refuses a timeout past 24 days.
_MAX_LINK_LOCAL_NEIGHBOURS = 4096
_CAUSES: dict[int | None, str] = {
    errno.ENETUNREACH: "no route to it",
    errno.EHOSTUNREACH: "no route to it",
    errno.ENOBUFS: "no buffer space; send more slowly",
    errno.EAGAIN: "no buffer space; send more slowly",  # A timeout.
    errno.EPERM: "a firewall rule on this host forbids it",
    errno.EACCES: "it is a broadcast address, or its route prohibits it",
}

Arrival = Datagram | Unreachable
_Reader = Callable[[], Arrival | None]
_unscoped_address = lru_cache(maxsize=4096)(socket_address)


class RawTransport:
    """A context manager that sends any RSVP datagram, and receives those for ``addresses``.

    ``0.0.0.0`` and ``::`` stand for every local address of their family. With ``intercept``,
    packets with Router Alert that this host would forward are received instead of forwarded,
    in each family that has an address here.
    """

    def __init__(self, addresses: Sequence[str], *, intercept: bool = False) -> None:
        require_linux()
        self.addresses = tuple(addresses)
        self._senders: dict[int | str, socket.socket] = {}
        self._groups: dict[str, ExitStack] = {}
        self._receivers: list[socket.socket] = []
        #: What has been read, and not yet handed over.
        self._sorted: list[Arrival] = []
        self._wall_clock_lead = 0.0
        self._last_mtu: tuple[SocketAddress | None, int, float] = (None, 0, 0.0)
        self._identifications = itertools.count(int.from_bytes(os.urandom(4)))
        self._interfaces: dict[str, int] = {}  # Where each link-local neighbour was last heard.
        with ExitStack() as self._stack:
            self._selector = self._stack.enter_context(selectors.DefaultSelector())
            wanted = dict.fromkeys(socket_address(address) for address in addresses)
            for family, wildcard in _ANY.items():
                local = [address for address in wanted if family_of(address[0]) == family]
                local = [address for address in local if address[0] == wildcard] or local
                for address in local:
                    self._listen(address, address is local[0], intercept)
            stack = self._stack.pop_all()
        self._stack = stack

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Close every socket."""
        self.set_groups({})
        self._stack.close()

    def now(self) -> float:
        """Seconds on the monotonic clock."""
        return time.monotonic()

    def dropped(self) -> int:
        """How many RSVP packets the kernel has dropped because they were not read in time."""
        counts = (one.getsockopt(SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size) for one in self._receivers)
        return sum(_MEMINFO.unpack(count)[0] for count in counts)

    def send(self, datagram: Datagram) -> None:
        """Send from any source address, to ``via`` if that is set, in fragments if need be.

        A datagram without a DSCP is marked CS6. One for a group goes to every member on a link
        if ``via`` is our own address there.
        """
        via = datagram.via
        if via and is_ipv6(via) != is_ipv6(datagram.dst):
            raise _unsent(datagram, "they are not both IPv4 or both IPv6")
        try:
            packet = ip_packet(datagram.marked())
            # With the header included, this address alone chooses the route and the neighbour.
            link = via if via and via in self.addresses and is_multicast(datagram.dst) else None
            target = _unscoped_address(datagram.dst) if link else self._target(datagram)
            sender = self._sender(family_of(datagram.dst), link)
            if len(packet) <= _USUALLY_FITS:
                try:
                    sender.sendto(packet, target)
                    return
                except OSError as error:
                    if error.errno != errno.EMSGSIZE:
                        raise
            mtu = groups.link_mtu(datagram.dst, link) if link else self._path_mtu(target)
            for piece in fragments(packet, mtu, next(self._identifications)):
                sender.sendto(piece, target)
        except InputError as error:
            raise _unsent(datagram, error) from None
        except OSError as error:
            raise _unsent(datagram, _CAUSES.get(error.errno, error.strerror)) from None

    def set_groups(self, wanted: Mapping[str, Sequence[str]]) -> None:
        """Receive these multicast groups and no others, each on the links of some addresses."""
        for group in [group for group in self._groups if group not in wanted]:
            self._groups.pop(group).close()
        for group in [group for group in wanted if group not in self._groups]:
            with ExitStack() as stack:
                for address in wanted[group]:
                    stack.enter_context(groups.membership(group, address))
                if not is_ipv6(group):  # An IPv6 socket gets multicast whatever it is bound to.
                    bound = stack.enter_context(raw_socket(AF_INET, PROTOCOL))
                    bound.setblocking(False)
                    bound.bind(socket_address(group))
                    self._watch(bound, partial(self._read_ipv4, bound))
                    stack.callback(self._selector.unregister, bound)
                    stack.callback(self._receivers.remove, bound)
                self._groups[group] = stack.pop_all()

    def receive(self, timeout: float | None) -> list[Datagram | Unreachable]:
        """Up to ``BATCH`` arrivals, after waiting at most ``timeout`` seconds for the first."""
        deadline = float("inf") if timeout is None else self.now() + timeout
        while not self._sorted:
            ready = self._selector.select(min(max(deadline - self.now(), 0), _LONGEST_WAIT))
            self._wall_clock_lead = time.time() - self.now()
            limit = BATCH if len(ready) == 1 else _MOST_SORTED
            arrivals = [arrival for key, _ in ready for arrival in _drain(key.data, limit)]
            if len(ready) > 1:
                # Each address has a socket. Out of order, signed messages would pass for replays.
                arrivals.sort(key=lambda arrival: getattr(arrival, "arrived", None) or 0.0)
            self._sorted = arrivals
            if self.now() >= deadline:
                break
        batch, self._sorted = self._sorted[:BATCH], self._sorted[BATCH:]
        return batch

    def _path_mtu(self, target: SocketAddress) -> int:
        """Asking costs more than sending, so an answer serves a burst of packets."""
        known, mtu, asked = self._last_mtu
        if known != target or self.now() - asked > _MTU_TRUSTED:
            mtu = path_mtu(target)
            self._last_mtu = target, mtu, self.now()
        return mtu

    def _target(self, datagram: Datagram) -> SocketAddress:
        address = datagram.via or datagram.dst
        if not _is_link_local(address):
            return socket_address(address) if "%" in address else _unscoped_address(address)
        route = find_route(datagram.dst)
        interface = route.interface if route else 0
        if not (datagram.via and route and route.next_hop == address):
            interface = self._interfaces.get(address, interface)
        return socket_address(address, interface)

    def _sender(self, family: int, link: str | None) -> socket.socket:
        if (link or family) not in self._senders:
            sender = self._open(family, IPPROTO_RAW)
            if link:
                groups.aim(sender, link)
            self._senders[link or family] = sender
            # The kernel's own timeout spares the poll that Python would make before each packet.
            sender.setblocking(True)
            sender.setsockopt(SOL_SOCKET, socket.SO_SNDTIMEO, _SEND_TIMEOUT)
            # Without this, a full queue drops the packet and reports success.
            if family == AF_INET:
                sender.setsockopt(IPPROTO_IP, _IP_RECVERR, 1)
            else:
                sender.setsockopt(IPPROTO_IPV6, _IPV6_RECVERR, 1)
        return self._senders[link or family]

    def _open(self, family: int, protocol: int) -> socket.socket:
        opened = self._stack.enter_context(raw_socket(family, protocol))
        opened.setblocking(False)
        return opened

    def _watch(self, opened: socket.socket, reader: _Reader) -> None:
        self._selector.register(opened, selectors.EVENT_READ, reader)
        if opened.proto not in (ICMP, ICMPV6):
            opened.setsockopt(SOL_SOCKET, _SO_TIMESTAMPNS, 1)
            self._receivers.append(opened)

    def _arrival_time(self, ancillary: list[tuple[int, int, bytes]]) -> float | None:
        """The kernel stamps packets by the wall clock."""
        for level, kind, value in ancillary:
            if (level, kind) == (SOL_SOCKET, _SO_TIMESTAMPNS):
                seconds, nanoseconds = _TIME.unpack(value)
                return float(seconds - self._wall_clock_lead + nanoseconds / 1e9)
        return None

    def _read_ipv4(self, bound: socket.socket) -> Datagram | None:
        packet, ancillary, _, _ = bound.recvmsg(_LARGEST_PACKET, _ANCILLARY_ROOM)
        return _received(parse_ip(packet), packet, self._arrival_time(ancillary))

    def _listen(self, address: SocketAddress, first: bool, intercept: bool) -> None:
        """What several sockets of a family could match is left to the ``first``."""
        if not is_ipv6(address[0]):
            rsvp, errors = self._bound(address, PROTOCOL), self._bound(address, ICMP)
            if first and intercept:
                rsvp.setsockopt(IPPROTO_IP, _IP_ROUTER_ALERT, 1)
            self._watch(rsvp, partial(self._read_ipv4, rsvp))
            self._watch(errors, lambda: read_error(errors.recv(_LARGEST_PACKET)))
            return
        for protocol in PROTOCOL, ICMPV6:
            bound = self._bound(address, protocol)
            self._watch(bound, partial(self._read_ipv6, bound, first))
        if first and intercept:
            self._intercept_ipv6()

    def _bound(self, address: SocketAddress, protocol: int) -> socket.socket:
        host = address[0]
        bound = self._open(family_of(host), protocol)
        if is_ipv6(host):
            for option in socket.IPV6_RECVTCLASS, socket.IPV6_RECVPKTINFO, socket.IPV6_RECVHOPLIMIT:
                bound.setsockopt(IPPROTO_IPV6, option, 1)
            bound.setsockopt(IPPROTO_IPV6, socket.IPV6_RECVHOPOPTS, 1)
        if _is_link_local(host) and not address[-1]:
            raise InputError(f"{host} is link-local; name its interface too, as in {host}%eth0")
        # Before any interface is up, bind() takes every IPv4 address for a broadcast.
        route = find_route(host)
        try:
            if host in _ANY.values() or address[-1] or (route and route.local):
                bound.bind(address)
                return bound
        except OSError as error:
            if error.errno != errno.EADDRNOTAVAIL:
                raise
        raise InputError(
            f'{host} is not an address of this host, or its interface is down; "ip address" '
            "lists those that are"
        )

    def _read_ipv6(self, bound: socket.socket, first: bool) -> Arrival | None:
        """An IPv6 socket gives only the payload, so the headers are put back in front of it."""
        payload, ancillary, _, (src, *_) = bound.recvmsg(_LARGEST_PACKET, _ANCILLARY_ROOM)
        extras = {kind: value for level, kind, value in ancillary if level == IPPROTO_IPV6}
        if not extras.keys() >= {socket.IPV6_TCLASS, socket.IPV6_PKTINFO, socket.IPV6_HOPLIMIT}:
            return None  # It came before the options were set.
        dst, interface = struct.unpack("=16sI", extras[socket.IPV6_PKTINFO])
        if dst[0] == 0xFF and not first:
            return None
        src = src.partition("%")[0]
        if _is_link_local(src):
            if len(self._interfaces) >= _MAX_LINK_LOCAL_NEIGHBOURS:
                self._interfaces.clear()
            self._interfaces[src] = interface
        hop_limit = int.from_bytes(extras[socket.IPV6_HOPLIMIT], sys.byteorder)
        next_header = bound.proto
        if options := extras.get(socket.IPV6_HOPOPTS):
            next_header, payload = 0, bytes([bound.proto]) + options[1:] + payload
        first_word = 6 << 28 | int.from_bytes(extras[socket.IPV6_TCLASS], sys.byteorder) << 20
        header = struct.pack("!IHBB", first_word, min(len(payload), 0xFFFF), next_header, hop_limit)
        packet = header + pack_address(src) + dst + payload
        if bound.proto != PROTOCOL:
            return read_error(packet)
        return _received(parse_ip(packet), packet, self._arrival_time(ancillary))

    def _intercept_ipv6(self) -> None:
        """Linux takes this option only on an IPPROTO_RAW socket, and does not reassemble for it."""
        alerts, decoder = self._open(AF_INET6, IPPROTO_RAW), FrameDecoder()
        # With the header included, the kernel drops whatever lacks an upper-layer checksum.
        alerts.setsockopt(IPPROTO_IPV6, _IPV6_HDRINCL, 0)
        # Otherwise the socket takes the packets of every network namespace on the host.
        alerts.setsockopt(IPPROTO_IPV6, _IPV6_ROUTER_ALERT_ISOLATE, 1)
        alerts.setsockopt(IPPROTO_IPV6, _IPV6_ROUTER_ALERT, _ALERT_FOR_RSVP)

        def read() -> Datagram | None:
            packet, ancillary, _, _ = alerts.recvmsg(_LARGEST_PACKET, _ANCILLARY_ROOM)
            captured = decoder.decode(RAW_IP, packet, self.now(), 0)
            datagram = captured.datagram() if captured else None
            return _received(datagram, packet, self._arrival_time(ancillary))

        self._watch(alerts, read)


def _unsent(datagram: Datagram, why: object) -> SendError:
    via = f" via {datagram.via}" if datagram.via else ""
    return SendError(f"cannot send to {datagram.dst}{via}: {why}")


def _received(read: Datagram | None, packet: bytes, arrived: float | None) -> Datagram | None:
    return read and Datagram(
        read.src, read.dst, read.payload, read.ttl, read.router_alert, None, _dscp(packet), arrived
    )


def _dscp(packet: bytes) -> int:
    return packet[1] >> 2 if packet[0] >> 4 == 4 else int.from_bytes(packet[:2]) >> 6 & 63


def _drain(read: _Reader, limit: int) -> list[Arrival]:
    arrivals = []
    for _ in range(limit):
        try:
            arrival = read()
        except OSError:  # Nothing is left, or the kernel dropped a packet on a second look.
            break
        if arrival is not None:
            arrivals.append(arrival)
    return arrivals


def _is_link_local(address: str) -> bool:
    return address[:5].lower() == "fe80:"
