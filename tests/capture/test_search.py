"""Uncommon links and tunnels, most of which are searched rather than read."""

import io
import random
import struct

import pytest
from scapy.layers.inet import ICMP, TCP, UDP, IPOption_Router_Alert, fragment
from scapy.layers.inet6 import IPv6ExtHdrHopByHop, RouterAlert, fragment6
from scapy.layers.l2 import GRE

from scapy_rsvpext.analysis.dissection import dissect
from scapy_rsvpext.capture.reader import CaptureReader, FrameDecoder
from tests.capture.frames import (
    FRAME,
    MESSAGE,
    V4,
    V6,
    enhanced,
    ether,
    interface,
    ip,
    ip6,
    outer,
    pcap,
    read,
    section,
    tshark,
)
from tests.support import rsvpext, shared, tool


def forms(packet):
    """By name, the link type and the frame that carry an IP packet."""
    is_v4 = packet[0] >> 4 == 4
    typed = (b"\x08\x00" if is_v4 else b"\x86\xdd") + packet
    frame, snap = FRAME[:12] + typed, b"\xaa\xaa\x03\0\0\0" + typed
    ppp = (b"\0\x21" if is_v4 else b"\0\x57") + packet
    nlpid = b"\x18\x41\x03" + (b"\xcc" if is_v4 else b"\x8e") + packet
    juniper = b"MGC\0"
    pktap = struct.pack("<III24s72x", 108, 1, 1, b"en0")
    nflog = struct.pack("<BBHHH", 2 if is_v4 else 10, 0, 0, len(packet) + 4, 9)
    found = {
        "juniper ppp": (179, juniper + b"\xff\x03" + ppp),
        "juniper frame relay": (180, juniper + nlpid),
        "juniper hdlc": (181, juniper + b"\x0f\0" + typed),
        "juniper pppoe": (
            167,
            juniper + FRAME[:12] + b"\x88\x64\x11\0\0\1" + len(ppp).to_bytes(2) + ppp,
        ),
        "juniper atm1": (137, juniper + bytes(4) + snap),
        "juniper atm2": (135, juniper + bytes(8) + snap),
        "juniper mlppp": (130, juniper + b"\xc0\0" + ppp),
        "frame relay": (107, nlpid),
        "frame relay, cisco": (107, b"\x18\x41" + typed),
        "atm rfc 1483": (100, snap),
        "atm clip": (106, packet),
        "sunatm": (123, b"\x02\0\0\x20" + snap),
        "multilink ppp": (9, b"\xff\x03\0\x3d\xc0\0\0\1" + ppp),
        "nflog": (239, nflog + packet),
        "pktap": (258, pktap + frame),
        "ppi": (192, struct.pack("<BBHI", 0, 0, 8, 1) + frame),
        "exported pdu": (252, b"\0\x0c\0\4ip\0\0\0\0\0\0" + packet),
        "tzsp": (1, outer() / UDP(sport=50000, dport=37008) / (b"\1\0\0\1\1" + frame)),
        "eoip": (1, outer(proto=47) / (struct.pack("!4H", 0x2001, 0x6400, len(frame), 1) + frame)),
        "vxlan-gpe": (1, outer() / UDP(sport=50000, dport=4790) / (b"\x0c\0\0\3\0\0\1\0" + frame)),
        "macsec": (1, ether(type=0x88E5) / (b"\x20\0\0\0\0\1" + bytes(8) + typed + bytes(16))),
        "pbb": (1, ether(type=0x88E7) / (b"\0\0\0\1" + frame)),
        "vn-tag": (1, ether(type=0x8926) / (b"\0\1\0\2" + typed)),
        "cisco metadata": (1, ether(type=0x8909) / (b"\1\1\0\1\0\5" + typed)),
        "etherip": (1, outer(proto=97) / (b"\x30\0" + frame)),
        "gtp-u": (
            1,
            outer()
            / UDP(sport=2152, dport=2152)
            / (struct.pack("!BBHI", 0x30, 255, len(packet), 1) + packet),
        ),
    }
    return {name: (link, bytes(data)) for name, (link, data) in found.items()}


def capture(frames):
    interfaces = b"".join(interface(link) for link, _ in frames)
    return section() + interfaces + b"".join(enhanced(f, i) for i, (_, f) in enumerate(frames))


def payloads(data):
    notices = []
    reader = CaptureReader(io.BytesIO(data), on_notice=notices.append)
    return [captured.payload for captured in reader], notices, reader.complete


ALERT6 = IPv6ExtHdrHopByHop(nh=46, options=[RouterAlert(value=1)])
PACKETS = {
    "v4": V4,
    "v4 alert": bytes(ip(options=[IPOption_Router_Alert()])),
    "v6": V6,
    "v6 alert": bytes(ip6() / ALERT6 / MESSAGE),
}


@pytest.mark.parametrize("packet", PACKETS.values(), ids=PACKETS)
def test_every_form_gives_its_message_with_one_notice_in_all(packet):
    frames = list(forms(packet).values())
    found, (notice,), complete = payloads(capture(frames))
    assert found == [MESSAGE] * len(frames) and complete
    assert "frame 1: RSVP was found by searching" in notice


def test_tshark_finds_the_message_in_every_form_too(tmp_path):
    (path := tmp_path / "all.pcapng").write_bytes(capture(forms(V4).values()))
    seen = {int(number) for (number,) in tshark(path, "frame.number")}
    assert [name for number, name in enumerate(forms(V4), 1) if number not in seen] == []


def test_fragments_are_put_together_in_every_form():
    for parts in fragment(ip(), 32), fragment6(ip6(nh=46) / MESSAGE, 88):
        for name in forms(V4) if parts[0].version == 4 else ["tzsp", "nflog", "macsec"]:
            frames = [forms(bytes(part))[name] for part in parts]
            assert len(frames) > 1 and payloads(capture(frames))[0] == [MESSAGE], name


@pytest.mark.parametrize("link", [147, 1])
def test_any_unknown_header_is_searched(link):
    frames = [FRAME[:12] + b"\x88\xb5" + b"\x45\x60\x46" * n + V4 + b"trailer" for n in range(99)]
    found, (_,), complete = payloads(pcap([*frames, b"no IP here"], link))
    assert found == [MESSAGE] * 99 and complete
    assert len(list(dissect(io.BytesIO(pcap(frames, link))))) == 99


def test_a_tunnel_on_an_unknown_port_is_learned_from_its_other_traffic():
    def to(port, payload):
        return bytes(outer() / UDP(sport=50000, dport=port) / (bytes(8) + bytes(payload)))

    busy, other = [to(443, bytes(60))] * 3000, ether() / ip(TCP(), proto=6)
    early, late = [to(7000, other)], [to(7001, other)] * 509
    frames = [*early, *busy, *late, *busy, to(7000, FRAME), to(7001, FRAME)]
    assert payloads(pcap(frames))[0] == [MESSAGE] * 2


def test_search_all_finds_what_the_samples_miss(tmp_path):
    def to(port, payload):
        return bytes(outer() / UDP(sport=50000, dport=port) / (bytes(8) + payload))

    path = tmp_path / "busy.pcap"
    path.write_bytes(pcap([*[to(443, bytes(60))] * 1100, to(7000, bytes(FRAME))]))
    assert "no RSVP messages in 1,101 frames; --search-all" in rsvpext("dissect", path).stderr
    assert rsvpext("dissect", path, "--search-all", "--fields", "frame").stdout.split()[1:] == [
        "1101"
    ]


def test_a_snap_length_does_not_defeat_the_search():
    frame = forms(V4)["tzsp"][1]
    (captured,) = CaptureReader(io.BytesIO(pcap([frame], snap=len(frame) - 10)))
    assert (captured.payload, captured.missing) == (MESSAGE[:-10], 10)


def test_a_malformed_message_is_believed_only_on_a_link_that_is_known_to_carry_ip():
    packet = bytes(ip(MESSAGE[:2] + b"\xba\xad" + MESSAGE[4:]))
    assert len(payloads(pcap([b"junk" + packet], 107))[0]) == 1
    found, (notice,), _ = payloads(pcap([b"junk" + packet] * 2, 147))
    assert not found and "no sound RSVP message" in notice


def test_quoted_and_transferred_messages_are_not_found():
    head = outer()[1]
    carriers = [
        head / ICMP(type=3, code=2) / V4,
        head / GRE() / head / ICMP(type=11) / V4,
        head / TCP() / FRAME,
        head / UDP(sport=50000, dport=50001) / (b"\0\3\0\1" + pcap([FRAME] * 4)),
        V4[:10] + b"\xba\xad" + V4[12:],
    ]
    frames = [frame for packet in carriers for frame in forms(bytes(packet)).values()]
    known = ("multilink ppp", "eoip", "pbb", "vn-tag", "cisco metadata")  # They need no checksum.
    assert len(payloads(capture(frames[: -len(forms(V4))]))[0]) == 0
    assert len(payloads(capture(frames))[0]) == len(known)


def test_random_bytes_hold_no_rsvp():
    chance, notices = random.Random(1), []
    decoder = FrameDecoder(notices.append)
    decoder.on_search = notices.append
    udp = bytes(outer() / UDP(sport=50000, dport=37008) / bytes(200))[:42]
    likely = bytes(chance.choice(b"\0\0\0\x10\x20\x2e\x2e\x45\x46\x60") for _ in range(256))
    for number in range(4000):
        noise = chance.randbytes(200).translate(likely if number % 2 else None)
        for link, head in (147, b""), (107, b""), (1, FRAME[:12] + b"\x88\xb5"), (1, udp):
            assert decoder.decode(link, head + noise, 0.0, number) is None
    assert not notices


def multilink(first, size=30):
    data = b"\0\x21" + V4
    parts = [data[at : at + size] for at in range(0, len(data), size)]
    flags = [0x80, *[0] * (len(parts) - 2), 0x40]
    return [
        b"\xff\x03\0\x3d" + (flag << 24 | (first + index) % 2**24).to_bytes(4) + part
        for index, (flag, part) in enumerate(zip(flags, parts, strict=True))
    ]


def test_multilink_fragments_are_put_together_in_any_order(tmp_path):
    (path := tmp_path / "a.pcap").write_bytes(pcap(multilink(7), 9))
    assert [[str(c.frame)] for c in read(path)[0]] == tshark(path, "frame.number") == [["3"]]
    frames = multilink(2**24 - 1)[::-1]
    reader = CaptureReader(io.BytesIO(pcap(frames, 9)), keep_frames=True)
    ((captured, originals),) = [(captured, reader.originals) for captured in reader]
    assert captured.payload == MESSAGE and [one.data for one in originals] == frames


def test_multilink_may_have_short_sequence_numbers():
    frames = [b"\0\x3d" + header + b"\0\x21" + V4 for header in (b"\xc0\1", b"\xc4\1", b"\xcf\1")]
    assert payloads(pcap(frames, 9))[0] == [MESSAGE] * 3


def test_a_lost_multilink_fragment_is_reported():
    found, (notice,) = read(io.BytesIO(pcap(multilink(7)[:2], 9)))
    assert not found and "frame 1: multilink PPP fragments of RSVP" in notice


@pytest.mark.parametrize("variant", ["nokiapcap", "rh6_1pcap", "suse6_3pcap", "modpcap"])
@pytest.mark.parametrize("count", [1, 9])
def test_variants_of_pcap_give_what_the_plain_file_gives(tmp_path, variant, count):
    times = [(1700000000 + index, 5) for index in range(count)]
    (plain := tmp_path / "a.pcap").write_bytes(pcap([FRAME] * count, times=times))
    tool("editcap", "-F", variant, plain, tmp_path / "b.pcap")
    assert read(tmp_path / "b.pcap") == read(plain)


def test_a_clock_that_is_set_does_not_make_a_plain_file_look_like_a_variant():
    frame = b"\0\0\x0c\0" + FRAME[4:]  # Read four bytes late, its address is a likely length.
    times = [(5, 0), *[(1700000000, 7)] * 3]
    assert payloads(pcap([frame] * 4, times=times)) == ([MESSAGE] * 4, [], True)


def test_the_collected_forms_are_read():
    for path in sorted(shared("cases/forms").iterdir()):
        is_text = path.suffix == ".txt"
        result = rsvpext("dissect", path, "--format", "jsonl", *["--hex"] * is_text)
        count = 2 if "nokia" in path.name else 1
        word = '"Hello"' if is_text or count == 2 else '"Path"'
        assert (result.exit_code, result.stdout.count(word)) == (0, count), path.name
