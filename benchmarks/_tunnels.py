"""In this traffic one head end has many tunnels, which come, move and go."""

import struct
from collections.abc import Iterable
from functools import lru_cache
from ipaddress import IPv4Address, ip_address

from scapy_rsvpext import layers
from scapy_rsvpext.codec.wire import assemble
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.protocol.building import hop_object

HEAD, NEXT_HOP, USUAL, SPARE, TAIL = (f"192.0.2.{n}" for n in (1, 2, 3, 4, 9))
_HEAD = IPv4Address(HEAD).packed
_REQUEST, _STYLE = layers.RSVPLabelRequest.encode({}), bytes.fromhex("00080801 00000012")
_TSPEC = layers.RSVPSenderTSpec.encode({"rate": 1000.0})
_FLOWSPEC = layers.RSVPFlowSpec.encode({"rate": 1000.0})
#: Tunnel locally repaired (RFC 4090 §6.5.1), and bandwidth unavailable (RFC 2205 appendix B).
REPAIRED, NO_BANDWIDTH = (25, 3), (1, 2)


def _object(number: int, ctype: int, body: bytes) -> bytes:
    return struct.pack("!HBB", len(body) + 4, number, ctype) + body


@lru_cache(maxsize=64)
def _route(*hops: tuple[str, int]) -> bytes:
    body = b""
    for hop, flags in hops:
        address = ip_address(hop).packed
        body += bytes([1 if len(address) == 4 else 2, len(address) + 4]) + address
        body += bytes([8 * len(address), flags])
    return _object(21, 1, body)


@lru_cache(maxsize=64)
def _hop(address: str) -> bytes:
    return hop_object(address, 1)


def _id(number: int | None) -> list[bytes]:
    return [] if number is None else [_object(23, 1, struct.pack("!II", 1, number))]


def srefresh(src: str, dst: str, ids: Iterable[int]) -> Datagram:
    listed = _object(25, 1, b"".join(number.to_bytes(4) for number in (1, *ids)))
    return Datagram(src, dst, assemble(layers.RSVPSrefresh, [listed], 1))


class Tunnel:
    """``link`` has the addresses of the head end and of its neighbour."""

    def __init__(
        self,
        number: int,
        period: float = 1200,
        name: bytes | None = None,
        link: tuple[str, str] = (HEAD, NEXT_HOP),
    ) -> None:
        name, (self._near, self._far) = name or b"tunnel-%d" % number, link
        ends = IPv4Address(TAIL).packed + struct.pack("!II", number & 0xFFFF, number >> 16)
        self._session, self._label = _object(1, 7, ends), _object(16, 1, (16 + number).to_bytes(4))
        self._period = _object(5, 1, int(period * 1000).to_bytes(4))
        padded = name + bytes(-len(name) % 4)
        self._attribute = _object(207, 7, bytes([7, 7, 4, len(name)]) + padded)

    def _sender(self, number: int, lsp: int) -> bytes:
        return _object(number, 7, _HEAD + lsp.to_bytes(4))

    def set_up(
        self, lsp: int = 1, via: str = USUAL, flags: int = 0, message_id: int | None = None
    ) -> list[Datagram]:
        path = [*_id(message_id), self._session, _hop(self._near), self._period, _REQUEST]
        path += [self._attribute, self._sender(11, lsp), _TSPEC]
        resv = [*_id(message_id), self._session, _hop(self._far), self._period, _STYLE, _FLOWSPEC]
        resv += [self._sender(10, lsp), self._label]
        resv += [_route((self._far, flags), (via, 0), (TAIL, 0))]
        return [
            Datagram(HEAD, TAIL, assemble(layers.RSVPPath, path, 1), router_alert=True),
            Datagram(self._far, self._near, assemble(layers.RSVPResv, resv, 1)),
        ]

    def tear_down(self, lsp: int = 1) -> list[Datagram]:
        tear = [self._session, _hop(self._near), self._sender(11, lsp)]
        return [Datagram(HEAD, TAIL, assemble(layers.RSVPPathTear, tear, 1), router_alert=True)]

    def error(self, what: tuple[int, int], lsp: int = 1) -> list[Datagram]:
        spec = _object(6, 1, IPv4Address(NEXT_HOP).packed + struct.pack("!BBH", 0, *what))
        error = assemble(layers.RSVPPathErr, [self._session, spec, self._sender(11, lsp)], 1)
        return [Datagram(self._far, self._near, error)]

    def move(self) -> list[Datagram]:
        """A link fails: the LSP is repaired, and the head end replaces it with another."""
        return [*self.error(REPAIRED), *self.set_up(2, SPARE), *self.tear_down()]
