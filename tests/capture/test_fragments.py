import io
from itertools import permutations

import pytest
from scapy.layers.inet import UDP, IPOption_Router_Alert, fragment
from scapy.layers.inet6 import IPv6ExtHdrFragment, IPv6ExtHdrHopByHop, RouterAlert
from scapy.layers.l2 import GRE

from scapy_rsvpext.capture import fragments
from tests.capture.frames import ether, ip, ip6, message, outer, pcap, read, tshark

BIG = message(bytes(range(252)))


def split(packet, size=96):
    return [bytes(piece) for piece in fragment(packet, size)]


def ipv4(payload=BIG, **fields):
    return split(ether() / ip(payload, options=[IPOption_Router_Alert()], **fields))


def ipv6():
    head = ether() / ip6() / IPv6ExtHdrHopByHop(options=[RouterAlert(value=1)])
    return [
        head / IPv6ExtHdrFragment(nh=46, id=9, offset=at // 8, m=at < 192) / BIG[at : at + 96]
        for at in (0, 96, 192)
    ]


def read_frames(frames, **options):
    return read(io.BytesIO(pcap(frames, **options)))


@pytest.mark.parametrize("pieces", [ipv4, ipv6])
def test_fragments_are_joined_in_any_order_at_the_last_frame(pieces):
    for order in permutations(pieces()):
        (found,), notices = read_frames(order)
        assert (found.frame, found.time, found.payload, found.router_alert) == (3, 2, BIG, True)
        assert not notices


def test_interleaved_and_tunnelled_fragments_get_tshark_s_frame_numbers(tmp_path):
    tunnel = split(outer(id=5) / GRE() / ip(BIG))
    udp = split(ether() / ip(UDP(sport=1699, dport=1698) / BIG, proto=17, id=6))
    frames = [*tunnel[1:], *ipv4()[::-1], *ipv6()[:2], *udp, tunnel[0], ipv6()[2]]
    (path := tmp_path / "a.pcap").write_bytes(pcap(frames))
    found, notices = read(path)
    assert [c.payload for c in found] == [BIG] * 4 and not notices
    assert [[str(c.frame)] for c in found] == tshark(path, "frame.number")


def test_doubled_and_overlapping_fragments_give_one_message():
    doubled = [piece for piece in ipv4() for _ in range(2)]
    overlapping = [ipv4()[0], *split(ether() / ip(BIG), 64)[1:]]
    for frames in doubled, overlapping:
        found, notices = read_frames(frames)
        assert [c.payload for c in found] == [BIG] and not notices


def test_a_lost_fragment_is_reported_with_its_frame():
    found, notices = read_frames([b"other", *ipv4()[1:]])
    assert not found
    assert notices == [
        "the input: frame 2: IP fragments of RSVP from 192.0.2.1 to 192.0.2.2 were never completed"
    ]


def test_a_lost_fragment_matters_only_if_rsvp_is_inside():
    assert read_frames(split(outer() / UDP(sport=53, dport=53) / BIG)[:2]) == ([], [])
    assert "never completed" in read_frames(split(outer() / GRE() / ip(BIG))[:2])[1][0]


@pytest.mark.parametrize(("last", "count"), [(59, 1), (61, 0)])
def test_fragments_wait_a_minute_of_the_capture_s_time(last, count):
    found, notices = read_frames(ipv4(), times=[(0, 0), (1, 0), (last, 0)])
    assert len(found) == count and bool(notices) != bool(count)


def test_a_reused_identification_does_not_mix_two_messages():
    other = message(bytes(252))
    found, (notice,) = read_frames([*ipv4(other)[:2], *ipv4()])
    assert [c.payload for c in found] == [BIG] and "identification" in notice


def test_fragments_cut_by_the_snap_length_give_their_readable_start():
    (found,), notices = read_frames(ipv4(), snap=38 + 50)
    assert (found.payload, found.missing, notices) == (BIG[:50], len(BIG) - 50, [])


def test_a_fragment_past_the_largest_packet_is_refused():
    _, (notice,) = read_frames([ether() / ip(BIG, frag=8191)])
    assert "past 65,535 bytes" in notice


@pytest.mark.parametrize(("limit", "value"), [("MAX_DATAGRAMS", 4), ("MAX_BYTES", 2000)])
def test_the_oldest_fragments_go_when_the_buffer_is_full(monkeypatch, limit, value):
    monkeypatch.setattr(fragments, limit, value)
    found, notices = read_frames([ipv4(id=number)[0] for number in range(2, 9)] + ipv4())
    assert [c.payload for c in found] == [BIG]
    assert "frame 1:" in notices[0] and "too many" in notices[0]
