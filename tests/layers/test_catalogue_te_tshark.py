"""What we craft of the traffic-engineering extensions, tshark reads as we meant it."""

import pytest

from scapy_rsvpext.codec.wire import assemble, parse
from scapy_rsvpext.layers import RSVPObject, RSVPPath, RSVPTunnelSession
from tests.layers.dissectors import tshark_fields

A, B, A6, B6 = "198.51.100.7", "203.0.113.9", "2001:db8::a", "2001:db8::b"
SENDER = {"source": A, "lsp_id": 17, "sub_group_originator": B, "sub_group_id": 300}
SENDER_SEEN = {
    "template_filter.ipv4_tunnel_sender_address": A,
    "sender.lsp_id": "17",
    "template_filter.sub_group_originator_id": "cb007109",
    "template_filter.sub_group_id": "300",
}
SENDER6 = {**SENDER, "source": A6, "sub_group_originator": B6}
SENDER6_SEEN = {
    "template_filter.ipv6_tunnel_sender_address": A6,
    "sender.lsp_id": "17",
    "template_filter.sub_group_originator_id": "20010db8" + "00" * 11 + "0b",
    "template_filter.sub_group_id": "300",
}
BACKUP = {
    "name": "FAST_REROUTE",
    "setup_priority": 3,
    "holding_priority": 2,
    "hop_limit": 5,
    "bandwidth": "1Mbps",
    "include_any": 0x10,
    "exclude_any": 0x20,
}
BACKUP_SEEN = {
    "fast_reroute.setup_priority": "3",
    "fast_reroute.hold_priority": "2",
    "fast_reroute.hop_limit": "5",
    "fast_reroute.bandwidth": "125000",
    "fast_reroute.include_any": "0x00000010",
    "fast_reroute.exclude_any": "0x00000020",
}
#: Our name of each attribute flag, and tshark's.
ATTRIBUTE_FLAGS = {
    "end_to_end_rerouting": "e2e",
    "boundary_rerouting": "boundary",
    "segment_rerouting": "segment",
    "lsp_integrity": "integrity",
    "contiguous": "contiguous",
    "stitching": "stitching",
    "pre_planned": "preplanned",
    "non_php": "nophp",
    "oob_mapping": "oobmap",
    "entropy_label": "entropy",
    "oam_mep": "oammep",
    "oam_mip": "oammip",
    "srlg_collection": "srlgcollect",
    "loopback": "Loopback",
    "p2mp_reevaluation": "p2mp",
    "rtm_set": "rtm",
    "te_link_label": "telinklabel",
    "lsi_d": "lsi",
    "lsi_d_s2e": "lsids2e",
}

#: A spec, the class and C-Type that it must get, and tshark's fields; repeats are joined by spaces.
CASES = [
    (
        {"name": "SESSION", "p2mp_id": 70000, "tunnel_id": 9, "extended_tunnel_id": A},
        (1, 13),
        {"session.p2mp_id": "70000", "session.tunnel_id": "9", "extended_tunnel": A},
    ),
    ({"name": "SENDER_TEMPLATE", **SENDER}, (11, 12), SENDER_SEEN),
    ({"name": "SENDER_TEMPLATE", **SENDER6}, (11, 13), SENDER6_SEEN),
    ({"name": "FILTER_SPEC", **SENDER}, (10, 12), SENDER_SEEN),
    ({"name": "FILTER_SPEC", **SENDER6}, (10, 13), SENDER6_SEEN),
    (
        {"name": "S2L_SUB_LSP", "destination": B},
        (50, 1),
        {"s2l_sub_lsp.destination_ipv4_address": B},
    ),
    (
        {"name": "S2L_SUB_LSP", "destination": B6},
        (50, 2),
        {"s2l_sub_lsp.destination_ipv6_address": B6},
    ),
    (
        {"name": "RESTART_CAP", "restart_time": "90s", "recovery_time": 1500},
        (131, 1),
        {"restart_cap.restart_time": "90000", "restart_cap.recovery_time": "1500"},
    ),
    (
        {**BACKUP, "flags": "facility", "include_all": 0x40},
        (205, 1),
        {
            **BACKUP_SEEN,
            "frr.flags.facility_backup": "1",
            "frr.flags.one2one_backup": "0",
            "fast_reroute.include_all": "0x00000040",
        },
    ),
    ({**BACKUP, "form": "legacy"}, (205, 7), BACKUP_SEEN),
    (
        {"name": "DIFFSERV", "maps": [{"exp": 5, "phb_id": "EF"}, {"exp": 2, "phb_id": "AF32"}]},
        (65, 1),
        {"diffserv.mapnb": "2", "diffserv.map.exp": "5 2", "diffserv.phbid.dscp": "46 28"},
    ),
    (
        {"name": "DIFFSERV", "psc": "AF4"},
        (65, 2),
        {"diffserv.phbid.dscp": "34", "diffserv.phbid.bit14": "1", "diffserv.phbid.bit15": "0"},
    ),
    ({"name": "CLASSTYPE", "class_type": 6}, (66, 1), {"dste.classtype": "6"}),
    *(
        ({"name": "LSP_ATTRIBUTES", "tlvs": [ours]}, (197, 1), {f"lsp_attr.{theirs}": "1"})
        for ours, theirs in ATTRIBUTE_FLAGS.items()
    ),
    (
        {"name": "LSP_REQUIRED_ATTRIBUTES", "tlvs": ["contiguous+non_php"]},
        (67, 1),
        {"lsp_attr": "0x09000000"},
    ),
    (
        {
            "name": "ASSOCIATION",
            "association_type": "resource-sharing",
            "association_id": 513,
            "source": A,
        },
        (199, 1),
        {"association.type": "2", "association.id": "513", "association.source_ipv4": A},
    ),
    (
        {"name": "ASSOCIATION", "association_id": 513, "source": A6},
        (199, 2),
        {"association.type": "1", "association.id": "513", "association.source_ipv6": A6},
    ),
    (
        {"name": "EXCLUDE_ROUTE", "subobjects": ["198.51.100.0/24 node avoid", "srlg 70000"]},
        (232, 1),
        {
            "xro.sobj.lbit": "1 0",
            "xro.sobj.ipv4.addr": "198.51.100.0",
            "xro.sobj.ipv4.prefix": "24",
            "xro.sobj.ipv4.attr": "1",
            "xro.sobj.srlg.id": "70000",
        },
    ),
    (
        {"name": "EXCLUDE_ROUTE", "subobjects": [f"{A6} srlg", f"{A} interface 12"]},
        (232, 1),
        {
            "ero_rro_subobjects.ipv6_hop": A6,
            "xro.sobj.ipv6.attr": "2",
            "ero_rro_subobjects.router_id": A,
            "ero_rro_subobjects.interface_id": "12",
        },
    ),
    (
        {
            "name": "EXPLICIT_ROUTE",
            "subobjects": [
                f"{A} interface 12 loose",
                "label 1000",
                {"name": "path key", "path_key": 258, "pce_id": B},
                {"name": "path key", "path_key": 259, "pce_id": B6},
            ],
        },
        (20, 1),
        {
            "loose_hop": "1 0",
            "ero_rro_subobjects.router_id": A,
            "ero_rro_subobjects.interface_id": "12",
            "ero_rro_subobjects.label": "1000",
            "ero_rro_subobjects.path_key": "258 259",
            "ero_rro_subobjects.pce_id_ipv4": B,
            "ero_rro_subobjects.pce_id_ipv6": B6,
        },
    ),
    (
        {
            "name": "RECORD_ROUTE",
            "subobjects": [
                {"name": "unnumbered", "flags": "protection_in_use", "router_id": A},
            ],
        },
        (21, 1),
        {
            "rro.flags.local_in_use": "1",
            "rro.flags.local_avail": "0",
            "ero_rro_subobjects.router_id": A,
        },
    ),
    *(
        (
            {"class_num": number, "c_type": 1, "enterprise": "Juniper", "data": "0a0b0c0d"},
            (number, 1),
            {"obj_private.enterprise": "2636", "private.data": "0a0b0c0d"},
        )
        for number in (124, 127, 188, 191, 252, 255)
    ),
]


def crafted(spec):
    """tshark complains of a message without a SESSION, so each gets one."""
    family = RSVPObject.family
    session = [] if spec.get("name") == "SESSION" else [RSVPTunnelSession.encode({})]
    return assemble(RSVPPath, [*session, family.encode(family.clean(spec, "spec"))])


@pytest.fixture(scope="module")
def frames(tmp_path_factory):
    specs, _, expectations = zip(*CASES, strict=True)
    return tshark_fields(map(crafted, specs), expectations, tmp_path_factory.mktemp("catalogue"))


@pytest.mark.parametrize("number", range(len(CASES)), ids=lambda n: "{}/{}".format(*CASES[n][1]))
def test_tshark_reads_the_values_of_the_spec_without_complaint(frames, number):
    spec, key, expected = CASES[number]
    assert frames[number] == (expected, [])

    message = parse(crafted(spec))
    item = message.objects[-1]
    assert (item["class_num"], item["c_type"]) == key
    assert "raw" not in item.values
    assert message.problems == []
