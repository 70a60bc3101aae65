"""From a frame of any known link type to the RSVP datagram in it."""

import struct
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from scapy_rsvpext.capture.fragments import Reassembler
from scapy_rsvpext.capture.ip import EXTENSIONS, Packet, address_pair, past_extensions, read_ip
from scapy_rsvpext.capture.links import ETHERNET, IPV4, LINKS, TooDeep, find_ip
from scapy_rsvpext.capture.stream import OriginalFrame
from scapy_rsvpext.capture.tunnels import CARRIERS, PORTS, UDP, inside, is_udp_encapsulation
from scapy_rsvpext.datagram import PROTOCOL, Datagram

__all__ = ["Captured", "FrameDecoder"]

#: The most tunnels, one inside another, that are opened.
MAX_TUNNELS = 8

_WANTED = CARRIERS | EXTENSIONS | {PROTOCOL}

# Ethernet, IPv4, and the next word: an IP option, or the ports of UDP.
_PLAIN = struct.Struct("!12xHBxH2xHBB2x8sHH")
_plain, _PLAIN_SIZE = _PLAIN.unpack_from, _PLAIN.size
_ROUTER_ALERT = 0x9404
_new = tuple.__new__  # A third of the time of a NamedTuple's own constructor.


class Captured(NamedTuple):
    """An RSVP datagram, and where it was found."""

    frame: int
    time: float
    src: str
    dst: str
    ttl: int
    router_alert: bool
    payload: bytes
    #: The bytes of the IP payload that the snap length cut off.
    missing: int

    def datagram(self) -> Datagram:
        return Datagram(self.src, self.dst, self.payload, self.ttl, self.router_alert)


class FrameDecoder:
    """Decodes the frames of one capture or interface in order, and holds their IP fragments.

    ``on_notice`` gets a sentence whenever RSVP may have been lost.
    """

    def __init__(self, on_notice: Callable[[str], None] | None = None) -> None:
        self._on_notice = on_notice or (lambda notice: None)
        #: Put a frame here before decoding it, and find here all those that its datagram came in.
        self.originals: list[OriginalFrame] = []
        # Two buffers, so that the fragments of other traffic cannot crowd out those of RSVP.
        self._rsvp_fragments = Reassembler(self._report_loss, self.originals)
        self._other_fragments = Reassembler(self._report_loss, self.originals)

    @staticmethod
    def knows(link_type: int) -> bool:
        """Whether frames of this link type can be read."""
        return link_type in LINKS

    def decode(
        self, link_type: int, frame: bytes, time: float, number: int, cut: int = 0
    ) -> Captured | None:
        """The datagram that ``frame`` holds or completes; the snap length took ``cut`` bytes."""
        # Short cuts for what most frames are; the general way below gives the same answers.
        if link_type == ETHERNET and len(frame) >= _PLAIN_SIZE:
            kind, first, length, flags, ttl, protocol, addresses, one, two = _plain(frame)
            if kind == IPV4:
                if protocol == PROTOCOL:
                    alert = first == 0x46 and one == _ROUTER_ALERT
                    whole = not flags & 0x3FFF and 24 <= length <= len(frame) - 14
                    if whole and (alert or first == 0x45):
                        src, dst = address_pair(addresses)
                        payload = frame[38 if alert else 34 : 14 + length]
                        return _new(Captured, (number, time, src, dst, ttl, alert, payload, 0))
                elif protocol == UDP:
                    if first == 0x45 and not (flags & 0x3FFF or one in PORTS or two in PORTS):
                        return None
                elif protocol not in _WANTED:
                    return None
        if link_type not in LINKS:
            return None
        try:
            kind, at = LINKS[link_type](frame, 0)
            packet = self._unwrap(_next_packet(frame, kind, at, cut), time, number)
        except IndexError:  # The frame ends inside a header.
            return None
        except TooDeep:
            self._on_notice(f"frame {number} is skipped: its headers are nested too deeply")
            return None
        if packet is None:
            return None
        addresses, ttl, alert, _, payload, missing, _ = packet
        src, dst = address_pair(addresses)
        return _new(Captured, (number, time, src, dst, ttl, alert, payload, missing))

    def finish(self) -> None:
        """Report the fragments that were never completed. Call it after the last frame."""
        self._rsvp_fragments.finish()
        self._other_fragments.finish()

    def _unwrap(self, packet: Packet | None, time: float, number: int) -> Packet | None:
        for _ in range(MAX_TUNNELS + 1):
            if packet and packet.fragment:
                is_rsvp = packet.protocol == PROTOCOL
                fragments = self._rsvp_fragments if is_rsvp else self._other_fragments
                whole = fragments.add(packet, packet.fragment, time, number)
                packet = whole and past_extensions(whole)
            if packet is None or (packet.protocol == PROTOCOL and not packet.fragment):
                return packet
            if packet.protocol == UDP and is_udp_encapsulation(packet.payload):
                return packet._replace(payload=packet.payload[8:])
            packet = _tunnelled(packet)
        if packet is None:
            return None
        raise TooDeep

    def _report_loss(self, start: Packet, frame: int, reason: str) -> None:
        if _leads_to_rsvp(start):
            src, dst = address_pair(start.addresses)
            self._on_notice(f"frame {frame}: IP fragments of RSVP from {src} to {dst} {reason}")


def _next_packet(data: bytes, kind: int, at: int, cut: int) -> Packet | None:
    """The IP packet behind a header of EtherType ``kind``, unless it cannot hold RSVP."""
    start = find_ip(data, kind, at)
    if start is None:
        return None
    first = data[start]
    protocol = data[start + 6] if first >> 4 == 6 else data[start + 9]
    if protocol not in _WANTED:
        return None
    if protocol == UDP and (first >> 4 == 6 or not (data[start + 6] & 0x3F or data[start + 7])):
        at = start + (40 if first >> 4 == 6 else (first & 15) * 4)
        source, destination = data[at] << 8 | data[at + 1], data[at + 2] << 8 | data[at + 3]
        if source not in PORTS and destination not in PORTS:
            return None
    return read_ip(data, start, cut)


def _tunnelled(packet: Packet) -> Packet | None:
    return _next_packet(packet.payload, *inside(packet.protocol, packet.payload), packet.missing)


def _leads_to_rsvp(start: Packet) -> bool:
    """Whether the start of a packet that was never completed shows RSVP inside."""
    packet: Packet | None = past_extensions(start)
    with suppress(IndexError, TooDeep):
        for _ in range(MAX_TUNNELS + 1):
            if packet is None:
                break
            if packet.protocol == PROTOCOL or (
                packet.protocol == UDP and is_udp_encapsulation(packet.payload)
            ):
                return True
            packet = _tunnelled(packet)
    return False
