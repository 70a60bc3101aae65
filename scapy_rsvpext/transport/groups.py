"""Multicast on the link that has one of this host's addresses (ip(7), ipv6(7))."""

import socket
import struct
from pathlib import Path
from socket import IPPROTO_IP, IPPROTO_IPV6

from scapy_rsvpext.errors import InputError
from scapy_rsvpext.notation.addresses import is_ipv6, pack_address
from scapy_rsvpext.transport.routing import family_of, mtu_of, socket_address

__all__: list[str] = []

_IPV6_ADDRESSES = Path("/proc/thread-self/net/if_inet6")


def _interface(address: str) -> int:
    wanted = pack_address(address).hex()
    for line in _IPV6_ADDRESSES.read_text().splitlines():
        if line.startswith(wanted):
            return int(line.split()[1], 16)
    raise InputError(f"no interface of this host has the address {address}")


def aim(sender: socket.socket, address: str) -> None:
    """Make a socket's multicast leave by the link of ``address``, with no copy for this host."""
    if is_ipv6(address):
        sender.setsockopt(IPPROTO_IPV6, socket.IPV6_MULTICAST_IF, _interface(address))
        sender.setsockopt(IPPROTO_IPV6, socket.IPV6_MULTICAST_LOOP, 0)
    else:
        sender.setsockopt(IPPROTO_IP, socket.IP_MULTICAST_IF, pack_address(address))
        sender.setsockopt(IPPROTO_IP, socket.IP_MULTICAST_LOOP, 0)


def link_mtu(group: str, address: str) -> int:
    with socket.socket(family_of(group), socket.SOCK_DGRAM) as probe:
        aim(probe, address)
        # Connecting a UDP socket only chooses its route.
        probe.connect(socket_address(group))
        return mtu_of(probe)


def membership(group: str, address: str) -> socket.socket:
    """A socket that keeps the host in a group on the link of ``address``, until it is closed."""
    member = socket.socket(family_of(group), socket.SOCK_DGRAM)
    try:
        if is_ipv6(group):
            request = struct.pack("=16sI", pack_address(group), _interface(address))
            member.setsockopt(IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, request)
        else:
            request = pack_address(group) + pack_address(address)
            member.setsockopt(IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, request)
    except (OSError, InputError) as error:
        member.close()
        why = error.strerror if isinstance(error, OSError) else error
        raise InputError(f"cannot join {group} on the link of {address}: {why}") from None
    return member
