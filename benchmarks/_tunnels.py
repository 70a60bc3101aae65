"""In this traffic one head end has many tunnels, which come, move and go."""

import struct
from ipaddress import IPv4Address

from scapy_rsvpext import layers
from scapy_rsvpext.codec.wire import assemble
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.protocol.building import hop_object

HEAD, NEXT_HOP, USUAL, SPARE, TAIL = (f"192.0.2.{n}" for n in (1, 2, 3, 4, 9))
_REQUEST, _STYLE = layers.RSVPLabelRequest.encode({}), bytes.fromhex("00080801 00000012")
_TSPEC = layers.RSVPSenderTSpec.encode({"rate": 1000.0})
_FLOWSPEC = layers.RSVPFlowSpec.encode({"rate": 1000.0})
_DOWN, _UP = hop_object(HEAD, 1), hop_object(NEXT_HOP, 1)
#: A Notify error: tunnel locally repaired (RFC 4090 §6.5.1).
_REPAIRED = layers.RSVPErrorSpec.encode({"node": NEXT_HOP, "error_code": 25, "error_value": 3})


def _object(number: int, ctype: int, body: bytes) -> bytes:
    return struct.pack("!HBB", len(body) + 4, number, ctype) + body


def _route(via: str, flags: int) -> bytes:
    hops = (NEXT_HOP, flags), (via, 0), (TAIL, 0)
    parts = (b"\x01\x08" + IPv4Address(hop).packed + bytes([32, bits]) for hop, bits in hops)
    return _object(21, 1, b"".join(parts))


class Tunnel:
    def __init__(self, number: int, period: float = 1200, name: bytes | None = None) -> None:
        name = name or b"tunnel-%d" % number
        ends = IPv4Address(TAIL).packed + struct.pack("!II", number & 0xFFFF, number >> 16)
        self._session, self._label = _object(1, 7, ends), _object(16, 1, (16 + number).to_bytes(4))
        self._period = _object(5, 1, int(period * 1000).to_bytes(4))
        padded = name + bytes(-len(name) % 4)
        self._attribute = _object(207, 7, bytes([7, 7, 4, len(name)]) + padded)

    def _sender(self, number: int, lsp: int) -> bytes:
        return _object(number, 7, IPv4Address(HEAD).packed + lsp.to_bytes(4))

    def set_up(self, lsp: int = 1, via: str = USUAL, flags: int = 0) -> list[Datagram]:
        path = [self._session, _DOWN, self._period, _REQUEST, self._attribute]
        path += [self._sender(11, lsp), _TSPEC]
        resv = [self._session, _UP, self._period, _STYLE, _FLOWSPEC, self._sender(10, lsp)]
        resv += [self._label, _route(via, flags)]
        return [
            Datagram(HEAD, TAIL, assemble(layers.RSVPPath, path, 1), router_alert=True),
            Datagram(NEXT_HOP, HEAD, assemble(layers.RSVPResv, resv, 1)),
        ]

    def tear_down(self, lsp: int = 1) -> list[Datagram]:
        tear = assemble(layers.RSVPPathTear, [self._session, _DOWN, self._sender(11, lsp)], 1)
        return [Datagram(HEAD, TAIL, tear, router_alert=True)]

    def move(self) -> list[Datagram]:
        """A link fails: the LSP is repaired, and the head end replaces it with another."""
        error = assemble(layers.RSVPPathErr, [self._session, _REPAIRED, self._sender(11, 1)], 1)
        return [Datagram(NEXT_HOP, HEAD, error), *self.set_up(2, SPARE), *self.tear_down()]
