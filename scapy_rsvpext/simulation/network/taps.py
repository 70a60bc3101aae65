"""The taps write a capture for each link, and a names file and the ground truth go beside them.

A tap sits at one end of its link, and a cut or a loss happens in mid-link. So it sees all that its
own end sends, as it leaves, and of what the other end sends only what arrives, as it arrives. On a
shared link it is a mirror port, which sees each packet once as it is sent.
"""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, cast

from scapy_rsvpext.capture.writer import CaptureWriter, ip_packet
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.files.outfile import replacing
from scapy_rsvpext.notation.addresses import is_ipv6, is_multicast, pack_address
from scapy_rsvpext.simulation.network.fabric import Fabric, Host
from scapy_rsvpext.simulation.network.plan import Link, Network
from scapy_rsvpext.transport.virtual import Crossing

__all__: list[str] = []

#: A run begins on 2025-01-01 at 00:00 UTC.
START = 1_735_689_600
NAMES, TRUTH = "names.txt", "truth.json"


def capture_name(link: Link) -> str:
    return f"{link.name}.pcap"


def outputs(plan: Network, folder: str | os.PathLike[str]) -> list[Path]:
    """List the files that a run writes."""
    return [Path(folder, name) for name in (*map(capture_name, plan.links), NAMES, TRUTH)]


class Taps:
    def __init__(self, fabric: Fabric, writers: Mapping[str, CaptureWriter]) -> None:
        self._fabric = fabric
        self._writers = {wire: writers[link.name] for wire, link in fabric.links.items()}

    def see(self, crossing: Crossing) -> None:
        link = self._fabric.links[wire := crossing.wire]
        if link.is_shared or cast(Host, wire.start).name == link.tap:
            self._write(crossing)
        elif not crossing.lost:
            self._fabric.timers.at(crossing.time + wire.delay, self._write, crossing)

    def _write(self, crossing: Crossing) -> None:
        wire, datagram = crossing.wire, crossing.datagram
        far_end = wire.end.wires[wire.start].address or wire.end.address
        to = _mac(datagram.dst if is_multicast(datagram.dst) else far_end)
        ether_type = b"\x86\xdd" if is_ipv6(datagram.dst) else b"\x08\x00"
        header = to + _mac(wire.address or wire.start.address) + ether_type
        frame = header + ip_packet(datagram.marked())
        self._writers[wire].write_frame(frame, START + self._fabric.now)


def _mac(address: str) -> bytes:
    """Give a group's Ethernet address (RFC 1112 §6.4, RFC 2464 §7), or a local one for a port."""
    tail = pack_address(address)[-4:]
    if not is_multicast(address):
        return b"\x02\x00" + tail
    if is_ipv6(address):
        return b"\x33\x33" + tail
    return b"\x01\x00\x5e" + bytes([tail[1] & 0x7F]) + tail[2:]


@contextmanager
def tapping(plan: Network, fabric: Fabric, folder: str | os.PathLike[str]) -> Iterator[Taps]:
    """The captures take the place of older ones only when the block ends without an exception."""
    if len({link.name.lower() for link in plan.links}) < len(plan.links):
        raise InputError('two links would have one file; take "-" out of the nodes\' names')
    try:
        os.makedirs(folder, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make the folder: {error.strerror}") from None
    with ExitStack() as stack:
        writers = {
            link.name: stack.enter_context(CaptureWriter(Path(folder, capture_name(link))))
            for link in plan.links
        }
        yield Taps(fabric, writers)


def write_beside(plan: Network, truth: Mapping[str, Any], folder: str | os.PathLike[str]) -> None:
    with replacing(Path(folder, NAMES)) as file:
        for name, router in plan.routers.items():
            file.write(f"{name} {' '.join(router.config.own_addresses)}\n".encode())
    with replacing(Path(folder, TRUTH)) as file:
        file.write(json.dumps(truth, indent=1, allow_nan=False).encode() + b"\n")
