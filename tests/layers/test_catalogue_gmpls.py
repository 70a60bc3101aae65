"""GMPLS objects, against tshark where it decodes them and against the RFCs' figures."""

import pytest

import scapy_rsvpext.all as rsvp
from scapy_rsvpext.codec.wire import assemble, parse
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
    kind,
    wire_object,
    words,
)

LABEL_CLASSES = {"": 16, "Recovery": 34, "Upstream": 35, "Suggested": 129}
INDEX = {"address": OTHER4, "interface_id": 9}
ERROR = {"flags": 4, "error_code": 24, "error_value": 5}


def tshark_tlvs():
    v4, v6 = {"ifid_tlv.ipv4_address": OTHER4}, {"ifid_tlv.ipv6_address": OTHER6}
    for names, fields, expected in (
        ("IPv4 PreviousHop Incoming", {"address": OTHER4}, v4),
        ("IPv6 PreviousHop6 Incoming6", {"address": OTHER6}, v6),
        (
            "Index ComponentDownstream ComponentUpstream IncomingIndex",
            INDEX,
            {**v4, "ifid_tlv.interface_id": "9"},
        ),
        (
            "DownstreamLabel UpstreamLabel IncomingDownLabel IncomingUpLabel",
            {"label": 99},
            {"ifid_tlv.label": "99"},
        ),
        ("Node ReportingNode", {"router_id": OTHER4}, {"ifid_tlv.node_id": OTHER4}),
        ("OspfArea ReportingOspfArea", {"area": "0.0.0.5"}, {"ifid_tlv.area": "5"}),
        ("AS ReportingAS", {"as_number": 65550}, {"ifid_tlv.autonomous_system": "65550"}),
        ("IsisArea ReportingIsisArea", {"area": b"\x49\0\2"}, {"isis_area_id": "49.0002"}),
        ("NodeExclusions LinkExclusions", {"tlvs": [OTHER4]}, v4),
        ("ErrorString", {"text": "LOS"}, {"ifid_tlv.error_string": "LOS"}),
    ):
        for name in names.split():
            yield rsvp.RSVPIfIdErrorSpec(tlvs=[kind(f"IfId{name}")(**fields)]), expected


TSHARK = [
    (
        rsvp.RSVPIfIdHop(address=V4, lih=5, tlvs=[rsvp.RSVPIfIdIndex(**INDEX)]),
        {
            "hop.neighbor_address_ipv4": V4,
            "hop.logical_interface": "5",
            "ifid_tlv.ipv4_address": OTHER4,
            "ifid_tlv.interface_id": "9",
        },
    ),
    (
        rsvp.RSVPIfIdErrorSpec(node=V4, **ERROR),
        {
            "error.error_node_ipv4": V4,
            "error_flags.path_state_removed": "1",
            "error.error_code": "24",
            "error_value": "5",
        },
    ),
    *tshark_tlvs(),
    (
        rsvp.RSVPGeneralizedLabelRequest(encoding="sdh", switching_type="TDM", gpid="atm"),
        {
            "label_request.lsp_encoding_type": "5",
            "label_request.switching_type": "100",
            "label_request.g_pid": "0x0020",
        },
    ),
    (
        rsvp.RSVPChannelSetLabelRequest(
            encoding="ethernet", switching_type="DCSC", gpid="ethernet"
        ),
        {
            "label_request.lsp_encoding_type": "2",
            "label_request.switching_type": "125",
            "label_request.g_pid": "0x0021",
        },
    ),
    *(
        (kind(f"Generalized{role}Label")(label=70000), {"label.generalized_label": "70000"})
        for role in LABEL_CLASSES
    ),
    (rsvp.RSVPLongLabel(label_words=[5, 6]), {"label.generalized_label": "5 6"}),
    (
        rsvp.RSVPLabelSet(action="inclusive-range", subchannels=[17, 40]),
        {"label_set.action": "2", "label_set.type": "2", "label_set.subchannel": "17 40"},
    ),
    (
        rsvp.RSVPProtection(secondary=1, link_flags="shared+enhanced"),
        {
            "pi.flags.secondary_lsp": "1",
            "pi_link.flags.shared": "1",
            "pi_link.flags.enhanced": "1",
            "pi_link.flags.unprotected": "0",
        },
    ),
    (
        rsvp.RSVPRecoveryProtection(
            protecting=1,
            operational=1,
            lsp_flags="one_for_n",
            link_flags="shared",
            required=1,
            segment_flags="full_rerouting",
        ),
        {
            "rfc4872.secondary": "0",
            "rfc4872.protecting": "1",
            "rfc4872.notification_msg": "0",
            "rfc4872.operational": "1",
            "pi_lsp.flags.1_n_protection": "1",
            "pi_link.flags.shared": "1",
            "protection_info.in_place": "0",
            "protection_info.required": "1",
            # tshark 4.0 takes its segment flags from the LSP flags' byte: see FIGURES.
        },
    ),
    *(
        (rsvp.RSVPAdminStatus(flags=ours), {f"admin_status.{theirs}": "1"})
        for ours, theirs in {
            "reflect": "reflect",
            "handover": "handover",
            "lockout": "lockout",
            "inhibit_alarms": "inhibit",
            "call_management": "callmgmt",
            "testing": "testing",
            "down": "down",
            "deleting": "delete",
        }.items()
    ),
    (rsvp.RSVPNotifyRequest(address=V4), {"notify_request.notify_node_address_ipv4": V4}),
    (rsvp.RSVPNotifyRequest6(address=V6), {"notify_request.notify_node_address_ipv6": V6}),
    (
        rsvp.RSVPTunnelInterfaceId(router_id=V4, interface_id=9),
        {"lsp_tunnel_if_id.router_id": V4, "lsp_tunnel_if_id.interface_id": "9"},
    ),
]


def figure_labels():
    channels = [
        rsvp.RSVPChannels(action=2, subchannels=[5, 9]),
        rsvp.RSVPChannels(subchannels=[20]),
    ]
    short = rsvp.RSVPShortChannels(subchannels=[100, 101, 102])
    for role, number in LABEL_CLASSES.items():
        yield kind(f"{role}Label")(label=17), number, 1, "00000011"
        yield kind(f"Generalized{role}Label")(label=17), number, 2, "00000011"
        yield (
            kind(f"Long{role}Label")(label_words=[1, 2, 3]),
            number,
            2,
            "00000001 00000002 00000003",
        )
        yield (
            kind(f"Waveband{role}Label")(waveband_id=7, start_label=8, end_label=9),
            number,
            3,
            "00000007 00000008 00000009",
        )
        yield (
            kind(f"ChannelSet{role}Label")(subobjects=channels),
            number,
            4,
            "02008002 00000005 00000009 00004002 00000014",
        )
        yield (
            kind(f"ShortChannelSet{role}Label")(subobjects=[short]),
            number,
            4,
            "0000c002 00640065 00660000",
        )


ALARM_TLVS = [
    rsvp.RSVPIfIdReferenceCount(count=3),
    rsvp.RSVPIfIdSeverity(impact="service-affecting", severity="major"),
    rsvp.RSVPIfIdGlobalTimestamp(seconds=0x60000000),
    rsvp.RSVPIfIdLocalTimestamp(seconds=77),
    rsvp.RSVPIfIdErrorString(text="LOS"),
]
ALARM_HEX = (
    "02000008 00000003 02010008 00000203 02020008 60000000 02030008 0000004d 02040008 4c4f5300"
)
LINK_TLVS = [
    rsvp.RSVPIgpInstance(instance=2),
    rsvp.RSVPComponentLink(link_id=3),
    rsvp.RSVPComponentLinkIPv4(address=OTHER4),
    rsvp.RSVPComponentLinkIPv6(address=OTHER6),
]
LINK_HEX = f"00010008 00000002 00020008 00000003 00030008 {OTHER4_HEX} 00040014 {OTHER6_HEX}"

FIGURES = [
    (
        rsvp.RSVPIfIdHop6(address=V6, lih=5, tlvs=[OTHER6]),
        3,
        4,
        f"{V6_HEX} 00000005 00020014 {OTHER6_HEX}",
    ),
    (
        rsvp.RSVPIfIdErrorSpec6(node=V6, **ERROR, tlvs=[OTHER4]),
        6,
        4,
        f"{V6_HEX} 04180005 00010008 {OTHER4_HEX}",
    ),
    (
        rsvp.RSVPIfIdErrorSpec(
            node=V4,
            **ERROR,
            tlvs=[
                rsvp.RSVPIfIdIsisArea(area=b"\x49\0\2"),
                rsvp.RSVPIfIdReportingIsisArea(area=b"\x49\1"),
            ],
        ),
        6,
        3,
        f"{V4_HEX} 04180005 000a0008 03490002 00170007 02490100",
    ),
    (
        rsvp.RSVPAlarmSpec(node=V4, error_code=31, error_value=8, tlvs=ALARM_TLVS),
        198,
        3,
        f"{V4_HEX} 001f0008 {ALARM_HEX}",
    ),
    (rsvp.RSVPAlarmSpec6(node=V6, error_code=31, error_value=8), 198, 4, f"{V6_HEX} 001f0008"),
    *(
        (
            rsvp.RSVPIfIdErrorSpec(
                node=V4, **ERROR, tlvs=[kind(f"IfId{name}")(subobjects=[OTHER4])]
            ),
            6,
            3,
            f"{V4_HEX} 04180005 {number:04x}000c 0108 {OTHER4_HEX} 2000",
        )
        for name, number in (("EroContext", 12), ("EroNextContext", 13), ("ProposedEro", 25))
    ),
    (
        rsvp.RSVPRecoveryProtection(
            protecting=1, lsp_flags=8, link_flags=2, in_place=1, segment_flags=4
        ),
        37,
        2,
        "40080002 80040000",
    ),
    *figure_labels(),
    (
        rsvp.RSVPAcceptableLabelSet(action=1, subchannels=[17, 40]),
        130,
        1,
        "01000002 00000011 00000028",
    ),
    # tshark 4.0 expects an IGP instance before the actions; RFC 6107 has it in a TLV.
    (
        rsvp.RSVPNumberedTunnelInterfaceId(address=V4, actions="private+bundle", tlvs=LINK_TLVS),
        193,
        2,
        f"{V4_HEX} 09000000 {LINK_HEX}",
    ),
    (
        rsvp.RSVPNumberedTunnelInterfaceId6(address=V6, actions="stitching"),
        193,
        3,
        f"{V6_HEX} 10000000",
    ),
    (
        rsvp.RSVPTargetTunnelInterfaceId(router_id=V4, interface_id=9, actions="routing_adjacency"),
        193,
        4,
        f"{V4_HEX} 00000009 04000000",
    ),
    (
        rsvp.RSVPReverseLsp(objects=[rsvp.RSVPAdminStatus(flags="testing")]),
        203,
        1,
        "0008c401 00000004",
    ),
]


TestCatalogue = catalogue(TSHARK, FIGURES)


def test_interface_tlvs_have_the_numbers_of_rfc_4920():
    table = """IPv4 IPv6 IF_INDEX COMPONENT_IF_DOWNSTREAM COMPONENT_IF_UPSTREAM DOWNSTREAM_LABEL
        UPSTREAM_LABEL NODE_ID OSPF_AREA ISIS_AREA AUTONOMOUS_SYSTEM ERO_CONTEXT ERO_NEXT_CONTEXT
        PREVIOUS_HOP_IPv4 PREVIOUS_HOP_IPv6 INCOMING_IPv4 INCOMING_IPv6 INCOMING_IF_INDEX
        INCOMING_DOWN_LABEL INCOMING_UP_LABEL REPORTING_NODE_ID REPORTING_OSPF_AREA
        REPORTING_ISIS_AREA REPORTING_AS PROPOSED_ERO NODE_EXCLUSIONS LINK_EXCLUSIONS"""
    hop = from_spec(name="RSVP_HOP", tlvs=[{"name": name} for name in table.split()])
    assert [tlv["type"] for tlv in hop["tlvs"]] == list(range(1, 28))


@pytest.mark.parametrize("length", ["0007", "0008"])
def test_an_isis_area_may_count_its_padding_or_not(length):
    data = wire_object(6, 3, f"{V4_HEX} 00180005 000a{length} 02490100")
    found = decoded(data)
    assert found["tlvs"][0]["area"] == "4901"
    assert found.kind.encode(found.values) == data


def test_an_unknown_tlv_keeps_its_bytes_and_the_next_is_read():
    found = decoded(wire_object(3, 3, f"{V4_HEX} 00000000 70000005 ab000000 00010008 {OTHER4_HEX}"))
    assert (found["tlvs"][0]["data"], found["tlvs"][1]["address"]) == ("ab", OTHER4)


@pytest.mark.parametrize(
    "data",
    [
        wire_object(3, 3, f"{V4_HEX} 00000000 00010000 {OTHER4_HEX}"),
        wire_object(3, 3, f"{V4_HEX} 00000000 0001000c {OTHER4_HEX}"),
        wire_object(16, 4, "00040002 00000001"),
    ],
    ids=["TLV of length 0", "TLV past the end", "too few subchannels"],
)
def test_a_wrong_inner_length_is_a_problem_and_the_next_object_is_read(data):
    message = parse(assemble(rsvp.RSVPPath, [data, bytes(rsvp.RSVPAdminStatus())]))
    assert message.problems
    assert [item.kind for item in message.objects] == [rsvp.RSVPUnknownObject, rsvp.RSVPAdminStatus]


@pytest.mark.parametrize(
    ("table", "key"),
    [
        ({"name": "LABEL", "label": 5}, (16, 1)),
        ({"name": "LABEL", "form": "generalized", "label": 5}, (16, 2)),
        ({"name": "UPSTREAM_LABEL", "waveband_id": 5}, (35, 3)),
        ({"name": "LABEL_REQUEST", "encoding": "lambda"}, (19, 4)),
        ({"name": "RSVP_HOP", "address": V6, "tlvs": [V4]}, (3, 4)),
        ({"name": "PROTECTION", "link_flags": "shared"}, (37, 1)),
        ({"name": "PROTECTION", "protecting": True}, (37, 2)),
        ({"name": "SENDER_TSPEC", "signal_type": "VC-4"}, (12, 4)),
        ({"name": "FLOWSPEC", "signal_type": "ODU0", "bit_rate": "1Gbps"}, (9, 7)),
    ],
)
def test_a_spec_gets_the_form_that_its_fields_imply(table, key):
    assert from_spec(**table).kind.key == key


@pytest.mark.parametrize(
    ("item", "text"),
    [
        (rsvp.RSVPRecoveryProtection(protecting=1, lsp_flags=4), "protecting, lsp_flags one_for_n"),
        (rsvp.RSVPLabelSet(action=2, subchannels=[1, 9]), "inclusive-range 1 9"),
        (
            rsvp.RSVPIfIdHop(address=V4, tlvs=[rsvp.RSVPIfIdIndex(**INDEX)]),
            f"{V4} (IF_INDEX {OTHER4} interface 9)",
        ),
    ],
)
def test_an_object_is_described_in_the_words_of_its_trade(item, text):
    assert words(item) == text
