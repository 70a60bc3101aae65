"""Questions for the kernel's routing table. None of them sends a packet or needs privilege."""

import socket
import struct
import sys
from functools import lru_cache
from ipaddress import ip_address
from typing import NamedTuple

from scapy_rsvpext.errors import InputError, RsvpextError
from scapy_rsvpext.notation.addresses import is_ipv6, pack_address, parse_address, unpack_address

__all__: list[str] = []

# rtnetlink(7): a netlink header, a route message, and the header of one attribute.
_REQUEST = struct.Struct("=IHHIIBB6xIHH")
_NEW_ROUTE, _GET_ROUTE = 24, 26
_DESTINATION, _INTERFACE, _GATEWAY, _OTHER_FAMILY_GATEWAY = 1, 4, 5, 18
_LOCAL, _FIB_MATCH = 2, 0x2000
_IP_MTU, _IPV6_MTU = 14, 24
_DISCARD_PORT = 9

SocketAddress = tuple[str, int] | tuple[str, int, int, int]


class Route(NamedTuple):
    next_hop: str
    interface: int
    on_link: bool
    local: bool


def source_for(destination: str) -> str:
    """The local address that routing would send from."""
    try:
        with _connected(socket_address(destination)) as probe:
            source = parse_address(probe.getsockname()[0].partition("%")[0])
    except OSError as error:
        raise RsvpextError(f"no route to {destination}: {error.strerror}") from None
    if not any(pack_address(source)):
        raise RsvpextError(f"this host has no address from which to reach {destination}")
    return source


def route_to(destination: str) -> str | None:
    """The next hop: the gateway, or ``destination`` when it is on-link; None without a route."""
    route = find_route(destination)
    return route.next_hop if route else None


def is_on_link(address: str) -> bool:
    """Whether ``address`` is reached without a gateway."""
    route = find_route(address)
    return route is not None and route.on_link


def is_local(address: str) -> bool:
    """Whether ``address`` is one of this host's."""
    route = find_route(address)
    return route is not None and route.local


@lru_cache(maxsize=1024)
def is_loopback(address: str) -> bool:
    return ip_address(address).is_loopback if is_ipv6(address) else address.startswith("127.")


def find_route(destination: str, as_listed: bool = False) -> Route | None:
    """With ``as_listed``, a local address gives the interface that has it, and not loopback."""
    require_linux()
    destination = parse_address(destination.partition("%")[0])
    packed = pack_address(destination)
    size, family = len(packed), family_of(destination)
    header = _REQUEST.size + size, _GET_ROUTE, 1, 0, 0
    request = _REQUEST.pack(
        *header, family, size * 8, _FIB_MATCH * as_listed, size + 4, _DESTINATION
    )
    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE) as kernel:
        kernel.send(request + packed)
        reply = kernel.recv(8192)
    length, kind = struct.unpack_from("=IH", reply)
    if kind != _NEW_ROUTE:
        return None
    attributes, at = {}, 28
    while at + 4 <= length:
        size, name = struct.unpack_from("=HH", reply, at)
        attributes[name] = reply[at + 4 : at + size]
        at += max(size + 3 & ~3, 4)
    gateway = attributes.get(_GATEWAY)
    return Route(
        next_hop=unpack_address(gateway) if gateway else destination,
        interface=int.from_bytes(attributes.get(_INTERFACE, b""), sys.byteorder),
        on_link=not gateway and _OTHER_FAMILY_GATEWAY not in attributes,
        local=reply[23] == _LOCAL,
    )


def path_mtu(target: SocketAddress) -> int:
    """The largest IP packet that goes to ``target`` whole. Raises OSError without a route."""
    with _connected(target) as probe:
        return mtu_of(probe)


def mtu_of(connected: socket.socket) -> int:
    if connected.family == socket.AF_INET6:
        return connected.getsockopt(socket.IPPROTO_IPV6, _IPV6_MTU)
    return connected.getsockopt(socket.IPPROTO_IP, _IP_MTU)


def family_of(address: str) -> socket.AddressFamily:
    return socket.AF_INET6 if is_ipv6(address) else socket.AF_INET


def socket_address(address: str, interface: int = 0) -> SocketAddress:
    """``address`` for a socket call. It is checked first, so that no name is ever looked up."""
    host, _, zone = address.partition("%")
    host = parse_address(host)
    if not is_ipv6(host):
        return host, 0
    try:
        return host, 0, 0, socket.if_nametoindex(zone) if zone else interface
    except OSError:
        raise InputError(f'{address}: this host has no interface "{zone}"') from None


def require_linux() -> None:
    if not hasattr(socket, "AF_NETLINK"):
        raise RsvpextError("sending and receiving live RSVP needs Linux")


def _connected(target: SocketAddress) -> socket.socket:
    """Connecting a UDP socket only chooses its route."""
    probe = socket.socket(family_of(target[0]), socket.SOCK_DGRAM)
    try:
        probe.connect((target[0], _DISCARD_PORT, *target[2:]))
    except OSError:
        probe.close()
        raise
    return probe
