"""BFD, OSPF and IS-IS give pulses. The values are those that the packets were built with."""

import random

import pytest
from scapy.contrib import isis, ospf
from scapy.contrib.bfd import BFD
from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import LLC, CookedLinux, Dot1Q, Dot3, Ether
from scapy.utils import wrpcap

from scapy_rsvpext.capture.decoder import FrameDecoder
from scapy_rsvpext.capture.merging import MergedCaptures, Pulse

A, B, MAC_A, MAC_B = "192.0.2.1", "192.0.2.2", "02:00:00:00:00:0a", "02:00:00:00:00:0b"
SYSTEM_A, SYSTEM_B = "0000.0000.0001", "0000.0000.0002"
ETHER = Ether(src=MAC_A, dst=MAC_B)
V4, V6 = IP(src=A, dst=B), IPv6(src="2001:db8::1", dst="2001:db8::2")
OSI = LLC(dsap=0xFE, ssap=0xFE, ctrl=3) / isis.ISIS_CommonHdr()
ADDRESS = isis.ISIS_IpInterfaceAddressTlv(addresses=[A])


def bfd(state=3, port=3784):
    control = BFD(sta=state, my_discriminator=7, your_discriminator=9, min_tx_interval=500_000)
    return UDP(sport=49152, dport=port) / control


def point_to_point(state, *tlvs):
    adjacency = isis.ISIS_P2PAdjacencyStateTlv(
        len=11, state=state, extlocalcircuitid=1, neighboursystemid=SYSTEM_B
    )
    return OSI / isis.ISIS_P2P_Hello(sourceid=SYSTEM_A, holdingtime=9, tlvs=[adjacency, *tlvs])


def pulses(*frames, link=1):
    decoder, found = FrameDecoder(), []
    decoder.on_pulse = found.append
    for frame in frames:
        assert decoder.decode(link, bytes(frame), 0.0, 1) is None
    return [pulse[2:] for pulse in found]


CASES = [
    (ETHER / V4 / bfd(), ("BFD", A, B, "7", ("9",), 1.5, False)),
    (ETHER / Dot1Q() / V6 / bfd(1), ("BFD", V6.src, V6.dst, "7", (), 1.5, False)),
    (ETHER / V4 / bfd(0), ("BFD", A, B, "7", (), 1.5, True)),
    (
        ETHER / V4 / ospf.OSPF_Hdr(src=A, authtype=2) / ospf.OSPF_Hello(neighbors=[B]),
        ("OSPF", A, None, A, (B,), 40, False),
    ),
    (
        ETHER / V6 / ospf.OSPFv3_Hdr(src=A) / ospf.OSPFv3_Hello(deadinterval=4, neighbors=[B]),
        ("OSPF", V6.src, None, A, (B,), 4, False),
    ),
    (
        Dot3(src=MAC_A, dst=MAC_B) / point_to_point(0, ADDRESS),
        ("IS-IS", A, None, SYSTEM_A, (SYSTEM_B,), 9, False),
    ),
    (
        ETHER / Dot1Q(type=100) / point_to_point(2, ADDRESS),
        ("IS-IS", A, None, SYSTEM_A, (), 9, False),
    ),
]


@pytest.mark.parametrize(("frame", "pulse"), CASES, ids=range(len(CASES)))
def test_a_frame_gives_its_pulse(frame, pulse):
    assert pulses(frame) == [pulse]


def test_is_is_is_read_in_a_cooked_capture():
    assert pulses(CookedLinux(proto=4) / point_to_point(0, ADDRESS), link=113) == [CASES[5][1]]


def test_a_neighbour_on_a_lan_is_known_by_its_system_id():
    def hello(mac, system, heard):
        tlvs = [ADDRESS, isis.ISIS_IsNeighbourTlv(neighbours=heard)]
        return Dot3(src=mac, dst=mac) / OSI / isis.ISIS_L2_LAN_Hello(sourceid=system, tlvs=tlvs)

    found = pulses(hello(MAC_B, SYSTEM_B, []), hello(MAC_A, SYSTEM_A, [MAC_B]))
    assert [pulse[4] for pulse in found] == [(), (SYSTEM_B,)]


def test_what_says_nothing_of_a_link_gives_no_pulse():
    assert not pulses(
        ETHER / V4 / bfd(port=4784),
        ETHER / IP(src=A, dst="127.0.0.1") / bfd(),
        ETHER / V4 / ospf.OSPF_Hdr() / ospf.OSPF_LSAck(),
        Dot3(src=MAC_A, dst=MAC_B) / point_to_point(0),
    )


def test_a_cut_frame_gives_no_wrong_pulse_and_a_damaged_one_no_error():
    chance = random.Random(1)
    for packet, pulse in CASES:
        frame = bytes(packet)
        assert set(pulses(*(frame[:size] for size in range(len(frame))))) <= {pulse}
        for at in range(12, len(frame)):
            assert len(pulses(frame[:at] + chance.randbytes(1) + frame[at + 1 :])) <= 1


def test_two_files_of_the_same_pulses_give_no_notice(tmp_path):
    frames = [Ether(bytes(CASES[0][0])) for _ in range(50)]
    for number, frame in enumerate(frames):
        frame.time = number / 20
    for name in "ab":
        wrpcap(str(tmp_path / f"{name}.pcap"), frames)
    notices = []
    items = [item for _, item in MergedCaptures(tmp_path, on_notice=notices.append)]
    assert [type(item) for item in items] == [Pulse] * 100
    assert not notices
