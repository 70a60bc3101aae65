"""Aggregates, VPNs, UNI, calls, diagnostics, tunnels, SBM, IPsec, DCLASS and IntServ extras."""

import pytest

import scapy_rsvpext.all as rsvp
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.errors import InputError
from tests.layers.conformance import (
    OTHER4,
    OTHER4_HEX,
    OTHER6,
    OTHER6_HEX,
    V4,
    V4_HEX,
    V6,
    V6_HEX,
    catalogue,
    decoded,
    from_spec,
    wire_object,
    words,
)

MAC, MAC_HEX = "00:00:5e:00:53:2a", "00005e00532a"
RD, RD_HEX = "64500:7", "0000fbf4 00000007"
BUCKET_HEX = "7f000005 44800000 45000000 7f800000 00000014 000005dc"
GLOBAL = {"country": "FRA", "carrier": "ABCDEF", "access_point": "P1"}
GLOBAL_HEX = "465241 414243444546 503100000000"
NULL_SERVICE = [
    rsvp.RSVPService(service="null", parameters=[rsvp.RSVPNullTSpec(max_packet_size=576)])
]
TUNNEL = {"destination": V4, "tunnel_id": 9, "extended_tunnel_id": OTHER4}
TUNNEL_FIELDS = {
    "session.ip": V4,
    "session.tunnel_id": "9",
    "session.extended_ipv4_address": OTHER4,
}

TSHARK = [
    (
        rsvp.RSVPAggregateSession(destination=V4, flags=1, dscp=34),
        {"session.ip": V4, "session.dscp": "34"},
    ),
    (rsvp.RSVPAggregateSenderTemplate(source=V4), {"sender.ip": V4}),
    (rsvp.RSVPAggregateFilterSpec(source=V4), {"sender.ip": V4}),
    (rsvp.RSVPUniSession(**TUNNEL), TUNNEL_FIELDS),
    (rsvp.RSVPEnniSession(**TUNNEL), TUNNEL_FIELDS),
    (
        rsvp.RSVPGeneralizedUni(
            subobjects=[
                rsvp.RSVPUniSource(address=V4),
                rsvp.RSVPUniDestination(address=OTHER4),
                rsvp.RSVPUniSource6(address=V6),
                rsvp.RSVPUniDestination6(address=OTHER6),
                rsvp.RSVPUniServiceLevel(data=b"\5\0\0\0"),
            ]
        ),
        {
            "guni.srctna.ipv4": V4,
            "guni.dsttna.ipv4": OTHER4,
            "guni.srctna.ipv6": V6,
            "guni.dsttna.ipv6": OTHER6,
            "gen_uni.service_level": "5",
        },
    ),
    (
        rsvp.RSVPCallId(address=V4, local_id=9),
        {"callid.srcaddr.ipv4": V4, "call_id.local_identifier": "0000000000000009"},
    ),
    (
        rsvp.RSVPCallId6(address=V6, local_id=9),
        {"callid.srcaddr.ipv6": V6, "call_id.local_identifier": "0000000000000009"},
    ),
    (
        rsvp.RSVPMacCallId(address=MAC, local_id=9),
        {"callid.srcaddr.ether": MAC, "call_id.local_identifier": "0000000000000009"},
    ),
    (
        rsvp.RSVPGlobalCallId(address=V4, **GLOBAL),
        {
            "callid.srcaddr.ipv4": V4,
            "call_id.international_segment": "FRA",
            "call_id.national_segment": "ABCDEFP1",
        },
    ),
    (
        rsvp.RSVPIntServSenderTSpec(services=NULL_SERVICE),
        {"tspec.service_header": "6", "maximum_packet_size": "576"},
    ),
    (
        rsvp.RSVPSenderTSpec(parameters=[rsvp.RSVPCompressionHint(hint="ip-tcp", factor=70)]),
        {"tspec.hint": str(0x002D0000)},
    ),
]


def both_families(version, address, hexed, other, other_hex):
    """The layouts that IPv4 and IPv6 share. The IPv6 C-Type is always the next number."""

    def case(name, class_num, c_type, body, **fields):
        kind = getattr(rsvp, f"RSVP{name}{'6' if version == 6 else ''}")
        return kind(**fields), class_num, c_type + (version == 6), body

    to = {"destination": address, "flags": 1}
    generic = {**to, "phb_id": 0x8800, "virtual_port": 9, "extended_virtual_port": other}
    generic_hex = f"{hexed} 00018800 00000009 {other_hex}"
    yield case("GpiSession", 1, 3, f"{hexed} 33012001", **to, protocol="ah", virtual_port=8193)
    yield case("AggregateSession", 1, 9, f"{hexed} 00010022", **to, dscp=34)
    for name, c_type in (("UniSession", 11), ("EnniSession", 15)):
        yield case(
            name,
            1,
            c_type,
            f"{hexed} 00000009 {other_hex}",
            destination=address,
            tunnel_id=9,
            extended_tunnel_id=other,
        )
    yield case("GenericAggregateSession", 1, 17, generic_hex, **generic)
    yield case("SessionOfInterest", 132, 1, generic_hex, **generic)
    yield case("VpnSession", 1, 19, f"{RD_HEX} {hexed} 06010050", rd=RD, **to, protocol=6, port=80)
    yield case("AggregateVpnSession", 1, 21, f"{RD_HEX} {hexed} 00010022", rd=RD, **to, dscp=34)
    yield case("GenericAggregateVpnSession", 1, 23, f"{RD_HEX} {generic_hex}", rd=RD, **generic)
    yield case(
        "VpnHop",
        3,
        5,
        f"{hexed} {RD_HEX} {other_hex} 00000005",
        address=address,
        rd=RD,
        vpn_address=other,
        lih=5,
    )
    for role, number in (("FilterSpec", 10), ("SenderTemplate", 11)):
        yield case(f"Gpi{role}", number, 4, f"{hexed} 12345678", source=address, gpi=0x12345678)
        yield case(f"Aggregate{role}", number, 9, hexed, source=address)
        yield case(
            f"Vpn{role}", number, 14, f"{RD_HEX} {hexed} 00000050", rd=RD, source=address, port=80
        )
        yield case(f"AggregateVpn{role}", number, 16, f"{RD_HEX} {hexed}", rd=RD, source=address)

    ends = {"ingress": address, "egress": other, "decision_point": address}
    yield case("PcnRequest", 248, 1, f"{hexed} {other_hex} {hexed} 80000000", **ends, rate_wanted=1)
    yield case(
        "PcnResponse", 248, 3, f"{hexed} {other_hex} {hexed} 44800000", **ends, sent_rate=1024
    )

    sender, *_ = case("SenderTemplate", 11, 1, "", source=other, port=80)
    requester, *_ = case("FilterSpec", 10, 1, "", source=address, port=81)
    yield case(
        "Diagnostic",
        30,
        1,
        f"08020001 00000063 02400040 {hexed} {(bytes(sender) + bytes(requester)).hex()}",
        max_hops=8,
        hop_count=2,
        more_fragments=1,
        request_id=99,
        path_mtu=576,
        fragment_offset=64,
        last_hop=address,
        objects=[sender, requester],
    )
    yield case(
        "DiagRoute", 31, 1, f"00000002 {hexed} {other_hex}", pointer=2, nodes=[address, other]
    )
    yield case(
        "DiagResponse",
        32,
        1,
        f"12345678 {hexed} {other_hex} {hexed} 02a5002d 00080801 00000012",
        arrival_time=0x12345678,
        incoming=address,
        outgoing=other,
        previous_hop=address,
        d_ttl=2,
        merged=1,
        error="packet-too-big",
        k=5,
        refresh_seconds=45,
        objects=[rsvp.RSVPStyle(style="SE")],
    )
    for name, number in (("DsbmAddress", 42), ("LanNextHop", 163), ("LanLoopback", 164)):
        yield case(name, number, 1, hexed, address=address)


def call_ids():
    nsap = bytes(range(20))
    for name, address, kind, body in (
        ("CallId", V4, "01", f"{V4_HEX} 00000000 00000009"),
        ("CallId6", V6, "02", f"{V6_HEX} 00000000 00000009"),
        ("OtherCallId", nsap, "03", f"{nsap.hex()} 00000000 00000009"),
        ("MacCallId", MAC, "04", f"{MAC_HEX} 00000000 00000009 0000"),
    ):
        fields = {"address": address, "local_id": 9}
        yield getattr(rsvp, f"RSVP{name}")(**fields), 230, 1, f"{kind}000000 {body}"
        yield (
            getattr(rsvp, f"RSVPGlobal{name}")(**fields, **GLOBAL),
            230,
            2,
            f"{kind}{GLOBAL_HEX} {body}",
        )


OPAQUE_UNI = [
    rsvp.RSVPUniSourceNsap(),
    rsvp.RSVPUniDestinationNsap(),
    rsvp.RSVPUniDiversity(),
    rsvp.RSVPUniEgressLabel(),
    rsvp.RSVPUniSpcLabel(),
]

FIGURES = [
    *both_families(4, V4, V4_HEX, OTHER4, OTHER4_HEX),
    *both_families(6, V6, V6_HEX, OTHER6, OTHER6_HEX),
    (
        rsvp.RSVPShortGenericAggregateVpnSession6(
            rd=RD, destination=V6, virtual_port=9, extended_virtual_port=V4
        ),
        1,
        24,
        f"{RD_HEX} {V6_HEX} 0000b800 00000009 {V4_HEX}",
    ),
    (
        rsvp.RSVPGeneralizedUni(subobjects=OPAQUE_UNI),
        229,
        1,
        "".join(f"0008{key} 00000000" for key in ("0103", "0203", "0301", "0401", "0402")),
    ),
    *call_ids(),
    (
        rsvp.RSVPLinkCapability(
            subobjects=[V4, rsvp.RSVPLinkUnnumbered(router_id=OTHER4, interface_id=9)]
        ),
        133,
        1,
        f"0108 {V4_HEX} 2000 040c0000 {OTHER4_HEX} 00000009",
    ),
    # tshark 4.0 shows the hint again in place of the factor.
    (
        rsvp.RSVPSenderTSpec(
            rate=1024, bucket_size=2048, parameters=[rsvp.RSVPCompressionHint(factor=70)]
        ),
        12,
        2,
        f"0000000a 01000009 {BUCKET_HEX} 7e000002 00610100 00000046",
    ),
    (rsvp.RSVPInitialCallId(), 230, 0, "00000000"),
    (rsvp.RSVPCallOps(flags="synchronizing"), 228, 1, "00000002"),
    (
        rsvp.RSVPCallAttributes(
            tlvs=[rsvp.RSVPCallFlags(flags="call_inheritance", more_flags=[1])]
        ),
        202,
        1,
        "0001000c 80000000 00000001",
    ),
    (
        rsvp.RSVPLinkCapability(
            subobjects=[V6, rsvp.RSVPLinkBandwidth(), rsvp.RSVPLinkSwitching()]
        ),
        133,
        1,
        f"0214 {V6_HEX} 8000 40080000 00000000 41040000",
    ),
    (
        rsvp.RSVPDiagSelect(
            selections=[{"class_num": 9, "c_type": 2}, {"class_num": 8}, {"class_num": 13}]
        ),
        33,
        1,
        "09020800 0d000000",
    ),
    (
        rsvp.RSVPSessionAssoc(
            objects=[
                rsvp.RSVPSession(destination=V4, port=80),
                rsvp.RSVPFilterSpec(source=OTHER4, port=81),
            ]
        ),
        192,
        0,
        f"000c0101 {V4_HEX} 11000050 000c0a01 {OTHER4_HEX} 00000051",
    ),
    (rsvp.RSVPNodeChar(flags="tunnel_capable"), 128, 0, "00000001"),
    (rsvp.RSVPHopL2(address=MAC), 161, 1, f"{MAC_HEX} 0000"),
    (rsvp.RSVPLanNextHopL2(address=MAC), 162, 1, f"{MAC_HEX} 0000"),
    (rsvp.RSVPTClass(user_priority=5), 165, 1, "00000005"),
    (rsvp.RSVPSbmPriority(priority=130), 43, 1, "00000082"),
    (rsvp.RSVPDsbmTimers(dead_interval=30, refresh_interval=10), 44, 1, "00001e0a"),
    (
        rsvp.RSVPNonResvSendLimit(objects=[rsvp.RSVPSenderTSpec(rate=1024, bucket_size=2048)]),
        45,
        1,
        f"00240c02 00000007 01000006 {BUCKET_HEX}",
    ),
    # RFC 2996 puts a DSCP in the top six bits of its byte; tshark 4.0 reads the whole byte.
    (rsvp.RSVPDClass(dscps=[46, 10]), 225, 1, "000000b8 00000028"),
    (rsvp.RSVPIntServFlowSpec(services=NULL_SERVICE), 9, 2, "00000003 06000002 80000001 00000240"),
]


TestCatalogue = catalogue(TSHARK, FIGURES)


@pytest.mark.parametrize(
    ("text", "data"),
    [
        ("64500:70000", "0000 fbf4 00011170"),
        ("198.51.100.7:9", "0001 c6336407 0009"),
        ("65550:9", "0002 0001000e 0009"),
        ("0x00020000fbf40009", "0002 0000fbf4 0009"),
        ("0x0009000000000001", "0009 00000000 0001"),
    ],
)
def test_a_route_distinguisher_has_one_spelling(text, data):
    wire = wire_object(11, 16, data + V4_HEX)
    assert bytes(rsvp.RSVPAggregateVpnSenderTemplate(rd=text, source=V4)) == wire
    assert decoded(wire)["rd"] == RSVPObject(wire).rd == text


@pytest.mark.parametrize(
    ("table", "error"),
    [
        ({"name": "SESSION", "rd": "64500"}, "rd: expected a route distinguisher"),
        ({"name": "SESSION", "rd": "65550:65536"}, "rd: expected a route distinguisher"),
        ({"name": "SESSION", "rd": "-1:1"}, "rd: expected a route distinguisher"),
        ({"name": "SESSION", "rd": 7}, "rd: expected a route distinguisher"),
        ({"name": "RSVP_HOP_L2", "address": "00:00:5e"}, "address: expected a MAC address"),
        ({"name": "CALL_ID", "country": "FRANCE"}, "country: expected text of at most 3 bytes"),
        ({"name": "DCLASS", "dscps": [64]}, "dscp: 64 is out of range"),
    ],
)
def test_a_bad_value_in_a_spec_names_its_field(table, error):
    with pytest.raises(InputError, match=error):
        from_spec(**table)


@pytest.mark.parametrize(
    ("table", "key"),
    [
        ({"name": "SESSION", "destination": V4}, (1, 1)),
        ({"name": "SESSION", "destination": V4, "tunnel_id": 1}, (1, 7)),
        ({"name": "SESSION", "destination": V6, "dscp": 10}, (1, 10)),
        ({"name": "SESSION", "phb_id": 0}, (1, 17)),
        ({"name": "SESSION", "rd": RD}, (1, 19)),
        ({"name": "SESSION", "rd": RD, "dscp": 10}, (1, 21)),
        ({"name": "FILTER_SPEC", "gpi": 300}, (10, 4)),
        ({"name": "CALL_ID", "address": V6, "country": "FRA"}, (230, 2)),
    ],
)
def test_a_spec_gets_the_form_that_its_fields_imply(table, key):
    assert from_spec(**table).kind.key == key


@pytest.mark.parametrize(
    ("class_num", "field"), [(1, "destination"), (10, "source"), (11, "source")]
)
def test_every_session_and_sender_shows_its_address(class_num, field):
    kinds = [k for k in RSVPObject.family.members if k.key[0] == class_num and "P2MP" not in k.form]
    assert len(kinds) > 10
    for kind in kinds:
        assert decoded(bytes(kind()))[field] in words(kind())
