"""The captures of the benchmarks. ``python -m benchmarks._captures KIND N FILE`` saves one."""

import sys
from collections.abc import Callable, Iterator
from itertools import chain, count, cycle, islice, repeat
from pathlib import Path
from socket import inet_ntoa
from typing import Any

from scapy_rsvpext import layers
from scapy_rsvpext.capture import pcap
from scapy_rsvpext.capture.links import ETHERNET
from scapy_rsvpext.capture.writer import CaptureWriter, ip_packet
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.wire import assemble
from scapy_rsvpext.datagram import Datagram

SESSIONS = 2_000
HEAD, NEXT_HOP = "192.0.2.1", "192.0.2.2"


def _object(name: str, **fields: Any) -> bytes:
    return RSVPObject.family.encode(RSVPObject.family.clean({"name": name, **fields}, name))


def _route(number: int) -> list[str]:
    return [NEXT_HOP, *(f"198.51.100.{(number + 50 * hop) % 250 + 1}" for hop in range(5))]


class _Tunnels:
    """The Path and Resv of any number of tunnels, over 200 routes and at 50 bandwidths.

    A tunnel has its own SESSION, LSP ID, name and label, as on a router.
    """

    def __init__(self) -> None:
        rates = [f"{5 * step}Mbps" for step in range(1, 51)]
        self.eros = [_object("EXPLICIT_ROUTE", subobjects=_route(n)) for n in range(200)]
        self.rros = [_object("RECORD_ROUTE", subobjects=_route(n)) for n in range(200)]
        self.tspecs = [_object("SENDER_TSPEC", rate=rate) for rate in rates]
        self.flowspecs = [_object("FLOWSPEC", rate=rate) for rate in rates]
        self.hops = [_object("RSVP_HOP", address=address) for address in (HEAD, NEXT_HOP)]
        self.period, self.request = _object("TIME_VALUES"), _object("LABEL_REQUEST")
        self.adspec, self.style = _object("ADSPEC"), _object("STYLE", style="SE")

    def packets(self, number: int) -> tuple[bytes, bytes]:
        tail = f"203.0.113.{number % 200 + 1}"
        session = layers.RSVPTunnelSession.encode(
            {"destination": tail, "tunnel_id": number % 65_536, "extended_tunnel_id": HEAD}
        )
        sender = {"source": HEAD, "lsp_id": number % 65_521}
        name = {"session_name": f"pe1-to-pe{number % 200 + 1}-t{number}", "flags": 4}
        path = [
            *(session, self.hops[0], self.period, self.eros[number % 200], self.request),
            layers.RSVPSessionAttribute.encode(name),
            layers.RSVPTunnelSenderTemplate.encode(sender),
            *(self.tspecs[number % 50], self.adspec),
        ]
        resv = [
            *(session, self.hops[1], self.period, self.style, self.flowspecs[number % 50]),
            layers.RSVPTunnelFilterSpec.encode(sender),
            layers.RSVPLabel.encode({"label": 16 + number % 1_000_000}),
            self.rros[number % 200],
        ]
        return (
            ip_packet(Datagram(HEAD, tail, assemble(layers.RSVPPath, path), router_alert=True)),
            ip_packet(Datagram(NEXT_HOP, HEAD, assemble(layers.RSVPResv, resv))),
        )


def distinct() -> Iterator[bytes]:
    """One Path and one Resv for each tunnel, and never the same message twice."""
    return chain.from_iterable(map(_Tunnels().packets, count()))


def repeated() -> Iterator[bytes]:
    """The Paths and Resvs of 2,000 tunnels, refreshed over and over."""
    return cycle(islice(distinct(), 2 * SESSIONS))


def _unique_packet(number: int, usual: _Tunnels) -> bytes:
    # This takes 1,600,000 addresses, and the documentation and benchmarking ranges together have
    # under 132,000. So they are private ones; the capture is only read, and never sent.
    head, tail, *route = (inet_ntoa((10 << 24 | 8 * number + n + 1).to_bytes(4)) for n in range(8))
    session = {"destination": tail, "tunnel_id": number % 65_536, "extended_tunnel_id": head}
    sender = {"source": head, "lsp_id": number % 65_521}
    traffic = {"rate": 1000.0 + number, "bucket_size": 2000.0 + number}
    hops = [{"name": "IPv4", "type": 1, "address": address} for address in route]
    is_path = number % 2 == 0
    start = [
        layers.RSVPTunnelSession.encode(session),
        layers.RSVPHop.encode({"address": head if is_path else route[0], "lih": number}),
        usual.period,
    ]
    if is_path:
        rest = [
            layers.RSVPExplicitRoute.encode({"subobjects": hops}),
            usual.request,
            layers.RSVPSessionAttribute.encode({"session_name": f"pe1-to-pe-t{number}"}),
            layers.RSVPTunnelSenderTemplate.encode(sender),
            layers.RSVPSenderTSpec.encode(traffic),
            usual.adspec,
        ]
        path = assemble(layers.RSVPPath, start + rest)
        return ip_packet(Datagram(head, tail, path, router_alert=True))
    rest = [
        usual.style,
        layers.RSVPFlowSpec.encode(traffic),
        layers.RSVPTunnelFilterSpec.encode(sender),
        layers.RSVPLabel.encode({"label": 16 + number % 1_000_000}),
        layers.RSVPRecordRoute.encode({"subobjects": hops}),
    ]
    return ip_packet(Datagram(route[0], head, assemble(layers.RSVPResv, start + rest)))


def unique() -> Iterator[bytes]:
    """Paths and Resvs by turns. No session, hop, route, name, TSPEC or label comes twice."""
    return map(_unique_packet, count(), repeat(_Tunnels()))


def sparse() -> Iterator[bytes]:
    """One RSVP message, then 99 UDP datagrams of 200 bytes to the discard port."""
    header = bytes.fromhex("c000 0009 00d0 0000")
    packet = ip_packet(Datagram(HEAD, NEXT_HOP, header + bytes(200)))
    other = packet[:9] + b"\x11" + packet[10:]
    return chain.from_iterable([message, *repeat(other, 99)] for message in repeated())


def write_mirror(path: Path, frames: int) -> Path:
    """A mirror port: one frame in 1,000 is RSVP, and the rest are TCP and UDP under two labels.

    Half of those have a VLAN tag.
    """
    addresses, labels = bytes.fromhex("00005e005301 00005e005302"), "8847 003e80ff 007d01ff"
    others = []
    for number in range(1000):
        is_tcp, tag = number % 2, "8100 0064" * (number // 2 % 2)
        ports = (49_152 + number).to_bytes(2) + (9).to_bytes(2)
        header = bytes.fromhex("00000001 00000001 5010 ffff 0000 0000" if is_tcp else "00d0 0000")
        packet = ip_packet(Datagram(HEAD, NEXT_HOP, ports + header + bytes(200)))
        protocol = b"\x06" if is_tcp else b"\x11"
        others.append(addresses + bytes.fromhex(tag + labels) + packet[:9] + protocol + packet[10:])
    rounds = ([addresses + b"\x08\x00" + message, *others[1:]] for message in repeated())
    with path.open("wb") as file:
        file.write(pcap.file_header(ETHERNET))
        for index, frame in enumerate(islice(chain.from_iterable(rounds), frames)):
            file.write(pcap.record(frame, 1_700_000_000_000_000 + 20 * index))
    return path


def write(
    path: Path, packets: Callable[[], Iterator[bytes]], frames: int, step: float = 0.0075
) -> Path:
    with CaptureWriter(path) as writer:
        for index, packet in enumerate(islice(packets(), frames)):
            writer.write_ip(packet, 1_700_000_000 + index * step)
    return path


if __name__ == "__main__":
    kinds = {make.__name__: make for make in (repeated, distinct, unique, sparse)}
    write(Path(sys.argv[3]), kinds[sys.argv[1]], int(sys.argv[2]))
