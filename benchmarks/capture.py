"""How fast datagrams are taken out of capture files and put into them, and in how much memory."""

import random
import tempfile
import time
import tracemalloc
from pathlib import Path

from scapy_rsvpext.capture.merging import MergedCaptures
from scapy_rsvpext.capture.reader import CaptureReader
from scapy_rsvpext.capture.writer import CaptureWriter, ip_packet
from scapy_rsvpext.datagram import Datagram

FRAMES = 200_000
PAYLOAD = random.Random(1).randbytes(200)


def _read(path: Path, reader: type[CaptureReader | MergedCaptures] = CaptureReader) -> float:
    start = time.process_time()
    for _ in reader(path):
        pass
    return time.process_time() - start


def _measure(title: str, path: Path, packet: bytes) -> None:
    start = time.process_time()
    with CaptureWriter(path) as writer:
        for index in range(FRAMES):
            writer.write_ip(packet, 1_700_000_000 + index / 1000)
    writing = time.process_time() - start
    reading = min(_read(path) for _ in range(3))
    merging = min(_read(path, MergedCaptures) for _ in range(3))
    tracemalloc.start()
    _read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(
        f"{title:22} read {reading / FRAMES * 1e6:5.2f} µs a frame in {peak / 1e6:.1f} MB, "
        f"merge {merging / FRAMES * 1e6:5.2f} µs, write {writing / FRAMES * 1e6:5.2f} µs"
    )


def main() -> None:
    ipv4 = ip_packet(Datagram("192.0.2.1", "192.0.2.2", PAYLOAD, router_alert=True))
    ipv6 = ip_packet(Datagram("2001:db8::1", "2001:db8::2", PAYLOAD, router_alert=True))
    plain = ip_packet(Datagram("192.0.2.1", "192.0.2.2", PAYLOAD))
    with tempfile.TemporaryDirectory() as folder:
        for title, name, packet in [
            ("RSVP, IPv4, pcap", "a.pcap", ipv4),
            ("RSVP, IPv4, pcapng", "a.pcapng", ipv4),
            ("RSVP, IPv6, pcap", "a.pcap", ipv6),
            ("TCP, IPv4, pcap", "a.pcap", plain[:9] + b"\x06" + plain[10:]),
            ("UDP, IPv4, pcap", "a.pcap", plain[:9] + b"\x11" + plain[10:]),
            ("UDP, IPv6, pcap", "a.pcap", ipv6[:6] + b"\x11" + ipv6[7:40] + PAYLOAD),
            ("TCP, IPv6, pcap", "a.pcap", ipv6[:6] + b"\x06" + ipv6[7:]),
        ]:
            _measure(title, Path(folder, name), packet)


if __name__ == "__main__":
    main()
