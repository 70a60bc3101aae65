"""IP addresses as text, in the one spelling that packets decode to."""

from functools import lru_cache
from ipaddress import IPv4Network, IPv6Network, ip_network
from socket import AF_INET, AF_INET6, inet_ntop, inet_pton

from scapy_rsvpext.errors import InputError

__all__: list[str] = []


def is_ipv6(address: str) -> bool:
    return ":" in address


def pack_address(address: str) -> bytes:
    return inet_pton(AF_INET6 if ":" in address else AF_INET, address)


def unpack_address(packed: bytes) -> str:
    return inet_ntop(AF_INET if len(packed) == 4 else AF_INET6, packed)


def parse_address(text: object) -> str:
    """An address that a user wrote. Host names are refused, so nothing is ever looked up."""
    try:
        return unpack_address(pack_address(str(text).strip()))
    except (OSError, ValueError):
        raise InputError(f'"{text}" is not an IPv4 or IPv6 address') from None


def parse_prefix(word: object) -> IPv4Network | IPv6Network:
    try:
        return ip_network(str(word).strip(), strict=False)
    except ValueError:
        raise InputError(
            f'"{word}" is not an address or a prefix, such as 192.0.2.1 or 2001:db8::/32'
        ) from None


def is_multicast(address: str) -> bool:
    packed = pack_address(address)
    return packed[0] >> 4 == 14 if len(packed) == 4 else packed[0] == 255


@lru_cache(maxsize=1024)
def is_unicast(address: str) -> bool:
    """False for multicast, the limited broadcast and the unspecified address."""
    packed = pack_address(address)
    return any(packed) and packed[0] < (224 if len(packed) == 4 else 255)
