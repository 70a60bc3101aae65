"""From a frame of any link type to the RSVP datagram in it."""

import struct
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from scapy_rsvpext.capture.fragments import Reassembler
from scapy_rsvpext.capture.ip import Packet, address_pair, past_extensions, read_ip
from scapy_rsvpext.capture.links import (
    ETHERNET,
    IPV4,
    LINKS,
    PPP,
    PPP_LINK,
    SEARCHED_LINKS,
    MultilinkFragment,
    TooDeep,
    find_ip,
    find_isis,
    match_transit,
    source_mac,
)
from scapy_rsvpext.capture.multilink import Multilink
from scapy_rsvpext.capture.pulses import BFD_PORT, ISIS, OSPF, Pulse, PulseReader, is_pulse_protocol
from scapy_rsvpext.capture.search import (
    FRAME_REACH,
    PAYLOAD_REACH,
    is_sound,
    search_ip,
    shows_protocol,
)
from scapy_rsvpext.capture.stream import OriginalFrame
from scapy_rsvpext.capture.tunnels import OPAQUE, PORTS, UDP, inside, is_udp_encapsulation
from scapy_rsvpext.datagram import PROTOCOL, Datagram
from scapy_rsvpext.protocol.icmp import ICMP, ICMPV6

__all__ = ["Captured", "FrameDecoder"]

#: The most tunnels, one inside another, that are opened.
MAX_TUNNELS = 8
#: To search all UDP would take two thirds longer, so tunnels on unknown ports are found from
#: samples. The step is a prime, so as not to fall in with the rhythm of other traffic.
FIRST_SAMPLES, SAMPLE_EVERY = 1024, 509

_FOUND = "RSVP was found by searching behind a header that is not decoded"
_DOUBTED = "a search found IP protocol 46, but no sound RSVP message; such frames are left out"

# Ethernet, IPv4, and the next word: an IP option, or the ports of UDP.
_PLAIN = struct.Struct("!12xHBxHHHB3x8sH2x")
_plain_udp = struct.Struct("!12xHB5xH12xHH").unpack_from
_udp_ports = struct.Struct("!HH").unpack
_plain, _PLAIN_SIZE = _PLAIN.unpack_from, _PLAIN.size
_ROUTER_ALERT = 0x9404
_ICMPS = (ICMP, ICMPV6)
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
        #: Gets a sentence when a search behind unknown headers first finds RSVP.
        self.on_search: Callable[[str], None] | None = None
        #: Gets the frame's number and time, and the IP packet, for each ICMP or ICMPv6 message.
        self.on_icmp: Callable[[int, float, Packet], None] | None = None
        #: Gets what each BFD packet, and each Hello of OSPF or IS-IS, shows.
        self.on_pulse: Callable[[Pulse], None] | None = None
        self._pulses = PulseReader()
        #: The link types in whose frames a search has found an IP header.
        self.links_with_ip: set[int] = set()
        self._ports = {*PORTS, BFD_PORT}  # With those that have shown themselves to be tunnels.
        self._samples = self._to_skip = 0
        #: Search every UDP datagram for a tunnel, and not only samples.
        self.search_all = False
        #: The DSCP and the IP identification of the datagram that was decoded last.
        self.dscp = self.ip_id = 0
        self._searched = False  # In the frame in hand.
        self._explained: set[bool] = set()
        #: Put a frame here before decoding it, and find here all those that its datagram came in.
        self.originals: list[OriginalFrame] = []
        # Two buffers, so that the fragments of other traffic cannot crowd out those of RSVP.
        self._rsvp_fragments = Reassembler(self._report_loss, self.originals)
        self._other_fragments = Reassembler(self._report_loss, self.originals)
        self._multilink = Multilink(self._report_multilink_loss, self.originals)

    @property
    def is_sampling(self) -> bool:
        """Whether there has been so much UDP on unknown ports that only samples are searched."""
        return self._samples >= FIRST_SAMPLES and not self.search_all

    @staticmethod
    def knows(link_type: int) -> bool:
        """Whether frames of this link type are known to carry IP. Others are searched for it."""
        return link_type in LINKS

    def decode(
        self, link_type: int, frame: bytes, time: float, number: int, cut: int = 0
    ) -> Captured | None:
        """The datagram that ``frame`` holds or completes; the snap length took ``cut`` bytes."""
        # Short cuts for what most frames are; the general way below gives the same answers.
        if link_type == ETHERNET and len(frame) >= _PLAIN_SIZE:
            if frame[12] != 0x08:
                if other := match_transit(frame):
                    if other.lastindex is None:
                        return None
                    if self._to_skip and self._ports.isdisjoint(_udp_ports(other[1])):
                        self._to_skip -= 1
                        return None
            elif (protocol := frame[23]) == PROTOCOL:
                kind, first, length, self.ip_id, flags, ttl, addresses, option = _plain(frame)
                if kind == IPV4:
                    alert = first == 0x46 and option == _ROUTER_ALERT
                    whole = not flags & 0x3FFF and 24 <= length <= len(frame) - 14
                    if whole and (alert or first == 0x45):
                        src, dst = address_pair(addresses)
                        self.dscp = frame[15] >> 2
                        payload = frame[38 if alert else 34 : 14 + length]
                        return _new(Captured, (number, time, src, dst, ttl, alert, payload, 0))
            elif protocol == UDP:
                kind, first, flags, source, destination = _plain_udp(frame)
                if kind == IPV4 and first == 0x45 and not flags & 0x3FFF:
                    ports = self._ports
                    if self._to_skip and source not in ports and destination not in ports:
                        self._to_skip -= 1
                        return None
            elif protocol in OPAQUE and not frame[13]:
                is_watched = self.on_icmp if protocol == ICMP else protocol == OSPF
                if not is_watched:
                    return None
        self._searched = False
        try:
            try:
                packet = self._unwrap(self._outermost(link_type, frame, cut), time, number)
            except MultilinkFragment as fragment:
                whole_frame = self._multilink.add(fragment.args[0], number, cut)
                packet = whole_frame and self._outermost(PPP_LINK, *whole_frame)
                packet = self._unwrap(packet, time, number)
        except IndexError:  # The frame ends inside a header.
            return None
        except TooDeep:
            self._on_notice(f"frame {number} is skipped: its headers are nested too deeply")
            return None
        if packet is None or (self._searched and not self._believes(packet, link_type, number)):
            return None
        addresses, ttl, alert, _, payload, missing, _, self.dscp, self.ip_id = packet
        src, dst = address_pair(addresses)
        return _new(Captured, (number, time, src, dst, ttl, alert, payload, missing))

    def finish(self) -> None:
        """Report the fragments that were never completed. Call it after the last frame."""
        self._multilink.finish()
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
            if self.on_icmp and packet.protocol in _ICMPS:
                self.on_icmp(number, time, packet)
                return None
            if is_pulse_protocol(packet):
                if self.on_pulse and (pulse := self._pulses.read(packet, number, time)):
                    self.on_pulse(pulse)
                return None
            packet = self._tunnelled(packet)
        if packet is None:
            return None
        raise TooDeep

    def _outermost(self, link_type: int, frame: bytes, cut: int) -> Packet | None:
        if link_type in LINKS and link_type not in SEARCHED_LINKS:
            kind, at = LINKS[link_type](frame, 0)
            start = find_ip(frame, kind, at)
            if start is not None:
                return self._wanted_packet(frame, start, cut)
            if self.on_pulse and (start := find_isis(frame, kind, at)) is not None:
                return Packet(
                    source_mac(link_type, frame), 0, False, ISIS, frame[start:], cut, None
                )
            if not shows_protocol(frame, 0, FRAME_REACH):
                return None
        start = search_ip(frame, cut, in_tunnel=False)
        if start is None:
            return None
        self._searched = True
        self.links_with_ip.add(link_type)
        return self._wanted_packet(frame, start, cut)

    def _tunnelled(self, packet: Packet) -> Packet | None:
        data, cut = packet.payload, packet.missing
        start = find_ip(data, *inside(packet.protocol, data))
        if start is None and shows_protocol(data, 0, PAYLOAD_REACH):
            start = search_ip(data, cut, in_tunnel=True)
            self._searched = True
        return None if start is None else self._wanted_packet(data, start, cut)

    def _wanted_packet(self, data: bytes, start: int, cut: int) -> Packet | None:
        """The IP packet at ``start``, unless it cannot hold RSVP."""
        first = data[start]
        protocol = data[start + 6] if first >> 4 == 6 else data[start + 9]
        if protocol in OPAQUE:
            is_watched = self.on_pulse if protocol == OSPF else protocol in _ICMPS and self.on_icmp
            if not is_watched:
                return None
        if protocol == UDP and (first >> 4 == 6 or not (data[start + 6] & 0x3F or data[start + 7])):
            at = start + (40 if first >> 4 == 6 else (first & 15) * 4)
            source, destination = data[at] << 8 | data[at + 1], data[at + 2] << 8 | data[at + 3]
            if source not in self._ports and destination not in self._ports:
                if self._to_skip:
                    self._to_skip -= 1
                    return None
                self._samples += 1
                self._to_skip = SAMPLE_EVERY - 1 if self.is_sampling else 0
                if search_ip(data[at:], cut, in_tunnel=True) is None:
                    return None
                self._ports.add(destination)
        return read_ip(data, start, cut)

    def _believes(self, packet: Packet, link_type: int, number: int) -> bool:
        """Whether to take a message that the search found. Each answer is explained once."""
        believed = is_sound(packet.payload, packet.missing)
        if not believed and len(packet.addresses) == 32:
            return False  # Without a checksum, the IPv6 header may be there by chance.
        believed = believed or link_type in SEARCHED_LINKS
        if self.on_search and believed not in self._explained:
            self._explained.add(believed)
            self.on_search(f"frame {number}: {_FOUND if believed else _DOUBTED}")
        return believed

    def _report_loss(self, start: Packet, frame: int, reason: str, layer: str = "IP") -> None:
        searched = self._searched
        if self._leads_to_rsvp(start):
            src, dst = address_pair(start.addresses)
            what = f"{layer} fragments of RSVP from {src} to {dst}"
            self._on_notice(f"frame {frame}: {what} {reason}")
        self._searched = searched

    def _report_multilink_loss(self, start: bytes, frame: int) -> None:
        with suppress(IndexError, TooDeep):
            at = find_ip(start, PPP, 0)
            if at is not None and (packet := read_ip(start, at, 0)):
                self._report_loss(packet, frame, "were never completed", "multilink PPP")

    def _leads_to_rsvp(self, start: Packet) -> bool:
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
                packet = self._tunnelled(packet)
        return False
