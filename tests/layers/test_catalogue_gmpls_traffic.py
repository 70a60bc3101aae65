"""GMPLS traffic parameters in each direction, against tshark and the RFCs' figures."""

import pytest

import scapy_rsvpext.all as rsvp
from tests.layers.conformance import (
    catalogue,
    kind,
    words,
)

TRAFFIC_CLASSES = {"SenderTSpec": 12, "FlowSpec": 9, "UpstreamFlowSpec": 120, "UpstreamTSpec": 121}
SONET = {
    "signal_type": 5,
    "rcc": 1,
    "ncc": 3,
    "nvc": 7,
    "multiplier": 2,
    "transparency": 2,
    "profile": 9,
}
G709 = {"signal_type": 2, "nmc": 4, "nvc": 3, "multiplier": 5}
PROFILE = rsvp.RSVPBandwidthProfile(
    profile="color_aware", index=3, cir=1024, cbs=2048, eir=512, ebs=256
)
ETHERNET = {"granularity": 1, "mtu": 9000, "tlvs": [PROFILE]}
BUCKET = {
    "rate": 1024,
    "bucket_size": 2048,
    "peak_rate": 4096,
    "min_policed_unit": 64,
    "max_packet_size": 576,
}
BUCKET_HEX = "7f000005 44800000 45000000 45800000 00000040 00000240"


def tshark_traffic():
    for role, tree in (("SenderTSpec", "tspec"), ("FlowSpec", "flowspec")):
        sonet = {
            "signal_type": "5",
            "requested_concatenation": "1",
            "number_of_contiguous_components": "3",
            "number_of_virtual_components": "7",
            "multiplier": "2",
            "transparency": "0x00000002",
            "profile": "9",
        }
        yield kind(f"Sonet{role}")(**SONET), {f"{tree}.{k}": v for k, v in sonet.items()}
        nmc = ("" if tree == "tspec" else "flowspec.") + "number_of_multiplexed_components"
        yield (
            kind(f"G709{role}")(**G709),
            {
                f"{tree}.signal_type": "2",
                nmc: "4",
                f"{tree}.number_of_virtual_components": "3",
                f"{tree}.multiplier": "5",
            },
        )
        yield (
            kind(f"Ethernet{role}")(**ETHERNET),
            {
                "switching_granularity": "1",
                f"{tree}.mtu": "9000",
                "eth_tspec_tlv.color_mode": "1",
                "eth_tspec_tlv.coupling_flag": "0",
                "eth_tspec.index": "0x03",
                "eth_tspec.cir": "1024",
                "eth_tspec.cbs": "2048",
                "eth_tspec.eir": "512",
                "eth_tspec.ebs": "256",
            },
        )


def figure_traffic():
    for role, number in TRAFFIC_CLASSES.items():
        yield kind(f"Sonet{role}")(**SONET), number, 4, "05010003 00070002 00000002 00000009"
        yield kind(f"G709{role}")(**G709), number, 5, "02000004 00030005 00000000"
        yield (
            kind(f"Ethernet{role}")(**ETHERNET),
            number,
            6,
            "00012328 00020018 02030000 44800000 45000000 44000000 43800000",
        )
        yield (
            kind(f"Otn{role}")(signal_type="ODUflex-CBR", nvc=2, multiplier=3, bit_rate=1024),
            number,
            7,
            "14000000 00020003 44800000",
        )
        yield kind(f"FlexiGrid{role}")(m=6), number, 8, "00060000"


TSHARK = [
    *tshark_traffic(),
    (rsvp.RSVPFlexiGridFlowSpec(m=6), {"flowspec.m": "6"}),
    (rsvp.RSVPFlexiGridSenderTSpec(m=6), {"flowspec.m": "6"}),
]
FIGURES = [
    *figure_traffic(),
    (rsvp.RSVPUpstreamFlowSpec(**BUCKET), 120, 2, f"00000007 05000006 {BUCKET_HEX}"),
    (rsvp.RSVPUpstreamTSpec(**BUCKET), 121, 2, f"00000007 01000006 {BUCKET_HEX}"),
    *(
        (
            kind(f"IntServ{role}")(
                services=[rsvp.RSVPService(service=6, parameters=[rsvp.RSVPNullTSpec()])]
            ),
            TRAFFIC_CLASSES[role],
            2,
            "00000003 06000002 80000001 000005dc",
        )
        for role in ("UpstreamFlowSpec", "UpstreamTSpec")
    ),
    (
        rsvp.RSVPUpstreamAdspec(
            services=[rsvp.RSVPService(parameters=[rsvp.RSVPHopCount(hops=3)])]
        ),
        122,
        2,
        "00000003 01000002 04000001 00000003",
    ),
]


TestCatalogue = catalogue(TSHARK, FIGURES)


@pytest.mark.parametrize(
    ("item", "text"),
    [
        (rsvp.RSVPSonetSenderTSpec(rcc=1, ncc=16), "VC-4-16c"),
        (rsvp.RSVPSonetFlowSpec(nvc=7, multiplier=2), "2 x VC-4-7v"),
        (rsvp.RSVPFlexiGridSenderTSpec(m=3), "37.5 GHz slot"),
    ],
)
def test_a_signal_is_described_by_its_usual_name(item, text):
    assert words(item) == text
