import gzip
import io
import os
import random
import struct
import threading
import zlib

import pytest
from scapy.layers.inet import ICMP, IP, TCP, UDP, fragment
from scapy.layers.l2 import GRE

from scapy_rsvpext.capture.ip import parse_ip
from scapy_rsvpext.capture.links import match_transit
from scapy_rsvpext.capture.reader import CaptureReader, FrameDecoder, looks_like_capture
from scapy_rsvpext.capture.writer import ip_packet
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.errors import InputError
from tests.capture.frames import (
    DST,
    DST6,
    FRAME,
    MESSAGE,
    SRC,
    SRC6,
    V4,
    V6,
    WRAPPINGS,
    block,
    enhanced,
    ether,
    interface,
    ip,
    outer,
    pcap,
    read,
    section,
    tshark,
)
from tests.support import real_captures, shared, tool


def read_bytes(data):
    return read(io.BytesIO(data))


def every_wrapping():
    frames = list(WRAPPINGS.values())
    interfaces = b"".join(interface(link) for link, _ in frames)
    return section() + interfaces + b"".join(enhanced(f, i) for i, (_, f) in enumerate(frames))


class Trickle(io.BytesIO):
    def read1(self, size=-1):
        return super().read1(1)


@pytest.mark.parametrize("name", WRAPPINGS)
def test_the_same_message_comes_out_of_every_wrapping(name):
    link, frame = WRAPPINGS[name]
    (found,), notices = read_bytes(pcap([frame], link))
    addresses = (SRC6, DST6) if "v6" in name else (SRC, DST)
    assert found.datagram() == Datagram(*addresses, MESSAGE, 63, "alert" in name)
    assert (found.frame, found.missing, notices) == (1, 0, [])


def test_tshark_finds_the_message_in_every_wrapping_too(tmp_path):
    (path := tmp_path / "all.pcapng").write_bytes(every_wrapping())
    seen = {int(number) for (number,) in tshark(path, "frame.number")}
    assert [name for number, name in enumerate(WRAPPINGS, 1) if number not in seen] == []


def test_real_captures_hold_126_messages():
    results = [read(path) for path in real_captures()]
    assert sum(len(found) for found, _ in results) == 126
    assert not any(notices for _, notices in results)


@pytest.mark.parametrize("form", ["pcapng", "pcap", "nsecpcap", "modpcap"])
def test_frames_times_and_addresses_agree_with_tshark(tmp_path, form):
    files = real_captures()
    if form == "pcapng":
        files += sorted(shared("routers").glob("*.pcap"))
    tool("mergecap", "-a", "-F", form, "-w", path := tmp_path / "all", *files)
    fields = "frame.number", "frame.time_epoch", "ip.src", "ipv6.src", "rsvp.message_checksum"
    expected = [(int(n), float(t), a or b, int(c, 16)) for n, t, a, b, c in tshark(path, *fields)]
    found, notices = read(path)
    assert len(found) >= 126 and not notices
    assert [(c.frame, c.time, c.src) for c in found] == [row[:3] for row in expected]
    for captured, row in zip(found, expected, strict=True):
        assert row[3].to_bytes(2) in captured.payload


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(("magic", "ticks"), [(0xA1B2C3D4, 123456), (0xA1B23C4D, 123456000)])
def test_pcap_is_read_in_either_byte_order_and_resolution(order, magic, ticks):
    data = pcap([FRAME], order=order, magic=magic, times=[(1700000000, ticks)])
    assert looks_like_capture(data[:4])
    assert [(c.time, c.payload) for c in read_bytes(data)[0]] == [(1700000000.123456, MESSAGE)]


def test_the_original_frames_of_a_message_are_kept_on_request():
    tunnelled = [outer(id=n) / part for n, part in enumerate(fragment(ip(), 32))]
    parts = [bytes(part) for packet in tunnelled for part in fragment(packet, 32)]
    frames = [parts[0], FRAME + bytes(60), *parts[1:]]
    times = [(1700000000, 123456789 + n) for n in range(len(frames))]
    data = pcap(frames, magic=0xA1B23C4D, times=times, snap=len(FRAME))
    reader = CaptureReader(io.BytesIO(data), keep_frames=True)
    (first, whole), (second, pieces) = [(captured, reader.originals) for captured in reader]
    assert whole == ((2, 1, FRAME, 1700000000_123456790, len(FRAME) + 60),)
    assert [piece.data for piece in pieces] == parts and len(parts) == 4
    assert [first, second] == read_bytes(data)[0]


def test_fcs_bits_in_the_link_type_are_ignored():
    assert read_bytes(pcap([FRAME + bytes(4)], link=0x24000001))[0][0].payload == MESSAGE


def test_pcapng_sections_blocks_and_clocks_agree_with_tshark(tmp_path):
    binary = struct.pack(">HHB3xHHq", 9, 1, 0x8A, 14, 8, 1000)
    data = section() + interface(1) + interface(101, options=struct.pack("<HHB3x", 9, 1, 9))
    data += enhanced(FRAME, 0, 1_500_000) + enhanced(V4, 1, 2_250_000_000)
    data += block(0xBAD, struct.pack("<I", 32473) + b"data") + block(4, bytes(4))
    data += block(2, struct.pack("<HH4I", 0, 7, 0, 3_000_000, len(FRAME), len(FRAME)) + FRAME)
    data += section(">") + interface(101, ">", binary) + enhanced(V6, 0, 512, ">")
    data += section() + interface(1) + block(3, struct.pack("<I", len(FRAME)) + FRAME)
    (path := tmp_path / "a.pcapng").write_bytes(data)
    found, notices = read(path)
    assert [c.time for c in found[:4]] == [1.5, 2.25, 3.0, 1000.5]
    assert [c.payload for c in found] == [MESSAGE] * 5 and not notices
    assert [[str(c.frame)] for c in found] == tshark(path, "frame.number")


def test_other_traffic_and_quoted_messages_are_counted_but_not_yielded():
    others = [
        outer() / TCP(),
        outer() / ICMP(type=3, code=2) / ip(),
        outer() / UDP(sport=53, dport=1698) / (b"\x12\x34\x81\x80" + bytes(20)),
        ether(type=0x806) / bytes(28),
        b"",
    ]
    found, notices = read_bytes(pcap([*others, FRAME]))
    assert [c.frame for c in found] == [6] and not notices


@pytest.mark.parametrize("name", ["ethernet", "length 0", "vlan", "vxlan", "udp 1698", "v6", "ah"])
def test_a_short_snap_length_counts_the_missing_bytes(name):
    link, frame = WRAPPINGS[name]
    (found,), notices = read_bytes(pcap([frame], link, snap=len(frame) - 10))
    assert (found.payload, found.missing, notices) == (MESSAGE[:-10], 10, [])


def test_a_wrong_ip_length_is_not_blamed_on_the_snap_length():
    (found,), _ = read_bytes(pcap([ether() / ip(len=999)]))
    assert (found.payload, found.missing) == (MESSAGE, 0)


@pytest.mark.parametrize("head", [pcap([]), section() + interface(1)], ids=["pcap", "pcapng"])
def test_a_file_cut_anywhere_gives_all_before_the_cut(head):
    record = pcap([FRAME])[24:] if len(head) == 24 else enhanced(FRAME)
    for size in range(1, len(record)):
        found, notices = read_bytes(head + record * 2 + record[:size])
        assert len(found) == 2
        assert notices == ["the input: the file is cut short after frame 2"]


@pytest.mark.parametrize(
    "data",
    [
        pcap([FRAME]) + struct.pack("<4I", 0, 0, 0xFFFFFFF0, 0) + bytes(99),
        *(
            section() + interface(1) + enhanced(FRAME) + struct.pack("<II", 6, size) + bytes(99)
            for size in (0, 8, 13, 32, 0xFFFFFFF0)
        ),
    ],
    ids=lambda data: data[-104:-96].hex(),
)
def test_an_absurd_length_ends_the_file_with_a_notice(data):
    found, (notice,) = read_bytes(data)
    assert len(found) == 1 and "corrupt" in notice and "after frame 1" in notice


def test_a_faulty_packet_block_is_skipped_and_keeps_its_number():
    found, (notice,) = read_bytes(section() + interface(1) + enhanced(FRAME, 7) + enhanced(FRAME))
    assert [c.frame for c in found] == [2] and "frame 1 is skipped" in notice


def test_an_interface_of_unknown_link_type_does_not_hide_the_others():
    data = section() + interface(147) + interface(1) + enhanced(bytes(99)) * 3 + enhanced(FRAME, 1)
    found, notices = read_bytes(data)
    assert [c.frame for c in found] == [4]
    assert notices == ["the input: frame 1 and 2 more are skipped: unknown link type 147"]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (gzip.compress(b"", mtime=0), "empty"),
        (b"[[message]]\n", "not a capture"),
        (b"\n\r\r\n" + b"text " * 9, "not a capture"),
        (b"\x28\xb5\x2f\xfd....", "zstd data is corrupt"),
        (b"\x04\x22\x4d\x18" + b"." * 30, "lz4 data is corrupt"),
        (b"BZh91AY&SY", "bzip2"),
        (b"\x1f\x8bjunk and more junk", "gzip data is corrupt"),
        (pcap([])[:10], "cut short"),
        (pcap([bytes(99)], link=147), "unknown link type 147"),
        (section() + interface(147) + enhanced(bytes(99)), "unknown link type 147"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unreadable_input_is_named_with_its_cause(tmp_path, data, cause):
    (path := tmp_path / "x.pcap").write_bytes(data)
    with pytest.raises(InputError, match=rf"x\.pcap: .*{cause}"):
        read(path)


def test_a_missing_file_and_a_directory_are_named(tmp_path):
    with pytest.raises(InputError, match=r"nothing\.pcap: No such file"):
        read(tmp_path / "nothing.pcap")
    with pytest.raises(InputError, match="Is a directory"):
        read(tmp_path)


def test_gzip_may_have_several_members_and_trailing_zeros():
    data = pcap([FRAME] * 6000)
    packed = gzip.compress(data[:1000]) + gzip.compress(data[1000:]) + bytes(100)
    found, notices = read_bytes(packed)
    assert len(found) == 6000 and not notices


@pytest.mark.parametrize(("tail", "cause"), [(b"", "cut short"), (b"\xff" * 9, "corrupt")])
def test_damaged_gzip_gives_all_before_the_damage(tail, cause):
    packer = zlib.compressobj(wbits=31)
    packed = packer.compress(pcap([FRAME] * 50)) + packer.flush(zlib.Z_FULL_FLUSH)
    found, (notice,) = read_bytes(packed + tail)
    assert len(found) == 50 and f"gzip data is {cause}" in notice


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_input_may_arrive_a_byte_at_a_time(pack):
    for data in pcap([FRAME] * 3), every_wrapping():
        assert read(Trickle(pack(data))) == read_bytes(data)


def test_a_pipe_yields_each_packet_before_the_next_is_written():
    output, entry = os.pipe()
    os.write(entry, pcap([FRAME]))
    waits = []
    with open(output, "rb") as pipe, open(entry, "wb") as writer:
        watchdog = threading.Timer(20, writer.close)
        watchdog.start()
        reader = CaptureReader(pipe)
        reader.on_wait = lambda: waits.append(reader.messages)
        first = next(iter(reader))
        watchdog.cancel()
        assert not writer.closed and first.payload == MESSAGE
        writer.close()
        assert list(reader) == []
    assert (waits, reader.size, reader.complete) == ([0, 1], None, True)


def test_progress_ends_at_the_size_of_the_file(tmp_path):
    (path := tmp_path / "a.gz").write_bytes(gzip.compress(pcap([FRAME, b"other"])))
    reader = CaptureReader(path)
    assert len(list(reader)) == 1
    assert (reader.frames, reader.position, reader.size) == (2, *[path.stat().st_size] * 2)


def test_nesting_and_notices_are_bounded():
    def nested(depth):
        packet = ip()
        for _ in range(depth):
            packet = IP(src=SRC, dst=DST) / GRE() / packet
        return bytes(ether() / packet)

    tags = FRAME[:12] + b"\x81\0\0\1" * 33 + FRAME[12:]
    found, notices = read_bytes(pcap([nested(8), nested(9), *[tags] * 100]) + b"cut")
    assert [c.frame for c in found] == [1]
    assert "frame 2 is skipped: its headers are nested too deeply" in notices[0]
    assert len(notices) == 22 and "cut short" in notices[-1]


def test_parse_ip_takes_only_whole_rsvp_packets():
    assert parse_ip(V4) == Datagram(SRC, DST, MESSAGE, 63)
    assert parse_ip(V6) == Datagram(SRC6, DST6, MESSAGE, 63)
    for other in b"", V4[:19], bytes(ip(proto=6)), bytes(ip(flags="MF")):
        assert parse_ip(other) is None


def mutated(data, chance):
    data = bytearray(data)
    for _ in range(chance.randint(1, 6)):
        at = chance.randrange(len(data))
        data[at] = chance.choice([0, 1, 17, 44, 46, 0x20, 0x45, 0x46, 255, chance.randrange(256)])
    return bytes(data[: chance.choice([len(data), chance.randrange(len(data))])])


def test_short_cuts_for_ethernet_give_what_the_general_way_gives():
    chance = random.Random(1)
    frames = [frame for link, frame in WRAPPINGS.values() if link == 1]
    for _ in range(20_000):
        frame = mutated(chance.choice(frames), chance)
        tagged = frame[:12] + b"\x91\0\0\1" + frame[12:]  # This tag has no short cut.
        assert FrameDecoder().decode(1, frame, 0, 1) == FrameDecoder().decode(1, tagged, 0, 1)


@pytest.mark.parametrize("before", ["8100 0064 0800", "8847 003e80ff 007d01ff"])
def test_the_short_cut_past_other_traffic_leaves_rsvp_in_udp(before):
    def frame(port):
        udp = struct.pack("!4H", 50_000, port, 16, 0) + bytes.fromhex("100d 0000 ff00 0008")
        packet = ip_packet(Datagram("192.0.2.1", "192.0.2.2", udp))
        return bytes(12) + bytes.fromhex(before) + packet[:9] + b"\x11" + packet[10:]

    decoder, other = FrameDecoder(), frame(9)
    assert not any(decoder.decode(1, other, 0, n) for n in range(2000))
    assert decoder.is_sampling and match_transit(other)
    assert decoder.decode(1, frame(1698), 0, 2000).payload[1] == 13


def test_mutated_files_raise_nothing_but_input_errors():
    chance = random.Random(2)
    seeds = [pcap([frame], link) for link, frame in WRAPPINGS.values()]
    seeds += [every_wrapping(), gzip.compress(every_wrapping(), mtime=0)] * 10
    outcomes = set()
    for _ in range(3000):
        try:
            found, notices = read_bytes(mutated(chance.choice(seeds), chance))
            outcomes.add("damaged" if notices else "read" if found else "nothing")
        except InputError:
            outcomes.add("refused")
    assert outcomes == {"damaged", "read", "nothing", "refused"}


@pytest.mark.parametrize("size", [1 << 20, (1 << 20) + 1])
def test_a_pcap_frame_may_have_one_mebibyte_and_no_more(size, tmp_path):
    header = struct.pack("<IHHIIII", 0xA1B2C3D4, 2, 4, 0, 0, 262_144, 1)
    (tmp_path / "x.pcap").write_bytes(header + struct.pack("<4I", 1, 0, size, size) + bytes(size))
    reader = CaptureReader(tmp_path / "x.pcap", on_notice=lambda notice: None)
    assert list(reader) == [] and reader.complete == (size == 1 << 20)
