import os
import stat

import pytest
from scapy.layers.inet import ICMP, IP, IPOption_Router_Alert
from scapy.layers.inet6 import IPv6ExtHdrHopByHop, RouterAlert
from scapy.utils import rdpcap

from scapy_rsvpext.capture.writer import CaptureWriter, ip_packet
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.files.outfile import replacing
from tests.capture.frames import DST, DST6, MESSAGE, SRC, SRC6, V6, ip, ip6, read, tshark

DATAGRAMS = [
    Datagram(src, dst, MESSAGE, 63, alert)
    for src, dst in [(SRC, DST), (SRC6, DST6)]
    for alert in (False, True)
]
TIMES = [0.0, 1.000001, 1700000000.123457, 4000000000.999999]


def write(path):
    with CaptureWriter(path) as writer:
        return [writer.write(*pair) for pair in zip(DATAGRAMS, TIMES, strict=True)]


def test_ip_packets_equal_those_that_scapy_builds():
    alert6 = IPv6ExtHdrHopByHop(nh=46, options=[RouterAlert(value=1)])
    expected = [ip(id=0), ip(id=0, options=[IPOption_Router_Alert()]), V6, ip6() / alert6 / MESSAGE]
    assert [ip_packet(datagram) for datagram in DATAGRAMS] == [bytes(p) for p in expected]


@pytest.mark.parametrize(
    ("datagram", "cause"),
    [
        (Datagram(SRC, DST6, b""), "not both"),
        (Datagram("router", DST, b""), "'router' is not an IPv4 or IPv6 address"),
        (Datagram(SRC, DST, b"", ttl=256), "TTL"),
        (Datagram(SRC, DST, bytes(65512), router_alert=True), "room for 65,511"),
        (Datagram(SRC6, DST6, bytes(65536)), "room for 65,535"),
    ],
)
def test_a_datagram_that_makes_no_packet_is_refused(datagram, cause):
    with pytest.raises(InputError, match=cause):
        ip_packet(datagram)


@pytest.mark.parametrize(
    ("name", "magic"),
    [("a.pcap", b"\xd4\xc3"), ("a.pcapng", b"\n\r"), ("a.pcapng.gz", b"\x1f\x8b")],
)
def test_what_is_written_is_read_by_us_tshark_and_scapy(tmp_path, name, magic):
    path = tmp_path / name
    assert write(path) == [1, 2, 3, 4]
    found, _ = read(path)
    assert ([c.datagram() for c in found], [c.time for c in found]) == (DATAGRAMS, TIMES)
    assert [float(time) for (time,) in tshark(path, "frame.time_epoch")] == TIMES
    assert [packet.payload.src for packet in rdpcap(str(path))] == [SRC, SRC, SRC6, SRC6]
    write(again := tmp_path / f"again-{name}")
    assert again.read_bytes() == path.read_bytes() and path.read_bytes().startswith(magic)


def test_any_ip_packet_can_be_written(tmp_path):
    with CaptureWriter(path := tmp_path / "a.pcap") as writer:
        writer.write_ip(bytes(IP(src=DST, dst=SRC) / ICMP(type=3, code=2) / ip()), 1)
        for time in -1, float("nan"), 2**32:
            with pytest.raises(InputError, match="time"):
                writer.write(DATAGRAMS[0], time)
    assert [packet[ICMP].code for packet in rdpcap(str(path))] == [2]


def test_a_dash_is_standard_output(tmp_path, capsysbinary):
    write("-")
    write(path := tmp_path / "a.pcap")
    assert capsysbinary.readouterr().out == path.read_bytes()


def test_an_exception_leaves_the_old_file_and_nothing_else(tmp_path):
    (path := tmp_path / "a.pcap.gz").write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt), CaptureWriter(path) as writer:
        writer.write(DATAGRAMS[0], 0)
        raise KeyboardInterrupt
    assert path.read_bytes() == b"old" and list(tmp_path.iterdir()) == [path]


def test_links_are_followed_and_permissions_kept(tmp_path):
    (old := tmp_path / "old").touch()
    write(new := tmp_path / "new")
    assert new.stat().st_mode == old.stat().st_mode
    old.chmod(0o640)
    (link := tmp_path / "link").symlink_to(old)
    write(link)
    assert link.is_symlink() and old.read_bytes() == new.read_bytes()
    assert stat.S_IMODE(old.stat().st_mode) == 0o640


def test_a_fifo_is_written_directly(tmp_path):
    os.mkfifo(path := tmp_path / "fifo")
    with open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as other_end:
        with replacing(path) as file:
            file.write(b"through")
        assert other_end.read() == b"through" and path.is_fifo()


@pytest.mark.parametrize("name", ["no/such.pcap", ".", "new/"])
def test_an_unwritable_place_fails_at_once_under_the_user_s_name(tmp_path, name):
    path = f"{tmp_path}/{name}"
    with pytest.raises(InputError) as caught, replacing(path):
        pytest.fail("the block ran")
    assert str(caught.value).startswith(f"{path}: cannot write: ")
