"""The traffic-engineering extensions that tshark does not decode, against their RFCs' figures.

tshark 4.0 also misreads three, and there the RFC decides: it takes the extended tunnel ID of
SESSION 14 for an IPv4 address and class 204 for a Juniper object, and its DETOUR fields hold
addresses with their bytes reversed.
"""

import pytest

from scapy_rsvpext.codec.wire import assemble, parse
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.layers import (
    RSVP,
    RSVPExcludeRoute,
    RSVPObject,
    RSVPPath,
    RSVPUnknownObject,
    RSVPUserErrorSpec,
    RSVPVendorPrivate,
    Treatment,
)

A, B, A6, B6 = "198.51.100.7", "203.0.113.9", "2001:db8::a", "2001:db8::b"
HEX = {
    "a": "c6336407",
    "b": "cb007109",
    "a6": "20010db8 00000000 00000000 0000000a",
    "b6": "20010db8 00000000 00000000 0000000b",
}


def route(name, *subobjects, **more):
    return {"name": name, "subobjects": list(subobjects), **more}


#: The section, a spec, the object as its figure lays it out, and its words.
FIGURES = [
    (
        "RFC 4875 19.1.2",
        {"name": "SESSION", "p2mp_id": 70000, "tunnel_id": 9, "extended_tunnel_id": A6},
        "001c010e 00011170 00000009 {a6}",
        "P2MP 70000 tunnel 9",
    ),
    (
        "RFC 4875 19.5",
        route("SECONDARY_EXPLICIT_ROUTE", A, f"{B} loose", form="P2MP"),
        "0014c802 0108 {a} 2000 8108 {b} 2000",
        f"{A}, {B} loose",
    ),
    (
        "RFC 4875 19.6",
        route("SECONDARY_RECORD_ROUTE", A, "label 17", form="P2MP"),
        "0014c902 0108 {a} 2000 03080101 00000011",
        f"{A}, label 17",
    ),
    (
        "RFC 4873 4.1.1",
        route(
            "SECONDARY_EXPLICIT_ROUTE",
            A,
            {"name": "protection", "protecting": 1, "lsp_flags": 0x08, "required": 1},
        ),
        "0018c801 0108 {a} 2000 250c0002 40080000 40000000",
        f"{A}, protection [protecting, lsp_flags unidirectional_1_plus_1, required]",
    ),
    (
        "RFC 4873 5.1",
        route(
            "SECONDARY_RECORD_ROUTE",
            {"name": "protection", "secondary": 1},
            {"name": "protection", "c_type": 2},
            {"name": "protection", "c_type": 9, "data": "01020304"},
        ),
        "0020c901 25080001 80000000 250c0002 00000000 00000000 25080009 01020304",
        "protection [secondary], protection [any], protection of C-Type 9",
    ),
    (
        "RFC 8400 4.1, IPv4",
        route(
            "SECONDARY_EXPLICIT_ROUTE",
            route(
                "protection",
                {"name": "PRIMARY_EGRESS", "address": A},
                {"name": "P2P_LSP_ID", "destination": B, "tunnel_id": 9, "extended_tunnel_id": A},
            ),
        ),
        "0024c801 25200003 00000001 01080000 {a} 03100000 {b} 00000009 {a}",
        f"protection [egress, local_protection, primary egress {A}, backup {B} tunnel 9]",
    ),
    (
        "RFC 8400 4.1, IPv6",
        route(
            "PROTECTION",
            {"name": "PRIMARY_EGRESS", "address": A6},
            {"name": "P2P_LSP_ID", "destination": B6, "tunnel_id": 9, "extended_tunnel_id": A6},
            egress_flags="s2l_backup",
        ),
        "00442503 00000002 02140000 {a6} 04280000 {b6} 00000009 {a6}",
        f"egress, s2l_backup, primary egress {A6}, backup {B6} tunnel 9",
    ),
    (
        "RFC 8149 5.3",
        {
            "name": "S2L_SUB_LSP_FRAG",
            "fragment_id": 258,
            "fragments_total": 4,
            "fragment_number": 3,
        },
        "0008cc01 01020403",
        "fragment 3 of 4, ID 258",
    ),
    (
        "RFC 3473 9.1",
        {"name": "RESTART_CAP", "restart_time": 0xFFFFFFFF, "recovery_time": "2s"},
        "000c8301 ffffffff 000007d0",
        "restart indeterminate, recovery 2 s",
    ),
    (
        "RFC 5063 4.2",
        {"name": "CAPABILITY", "flags": "recovery_path_srefresh+recovery_path_transmit"},
        "00088601 00000005",
        "recovery_path_srefresh+recovery_path_transmit",
    ),
    (
        "RFC 8370 3.1",
        {"name": "CAPABILITY", "flags": "refresh_interval_independent"},
        "00088601 00000008",
        "refresh_interval_independent",
    ),
    (
        "RFC 9705 4.4.3",
        {"name": "CONDITIONS", "flags": "merge_point"},
        "00088701 00000001",
        "merge_point",
    ),
    (
        "RFC 4090 4.2.1",
        {"name": "DETOUR", "detours": [{"plr_id": A, "avoid_node_id": B}, {"plr_id": B}]},
        "00143f07 {a} {b} {b} c0000202",
        f"{A} avoids {B}, {B} avoids 192.0.2.2",
    ),
    (
        "RFC 4090 4.2.2",
        {"name": "DETOUR", "detours": [{"plr_id": A6, "avoid_node_id": B6}]},
        "00243f08 {a6} {b6}",
        f"{A6} avoids {B6}",
    ),
    ("RFC 3270 5.2.1", {"name": "DIFFSERV"}, "00084101 00000000", "preconfigured mapping"),
    (
        "RFC 3496 3",
        {"name": "ATM_SERVICECLASS", "service_class": "CBR"},
        "0008e301 00000003",
        "CBR",
    ),
    (
        "RFC 5420 3, padding",
        {"name": "LSP_ATTRIBUTES", "tlvs": [{"type": 5, "data": "aa"}, "stitching"]},
        "0014c501 00050005 aa000000 00010008 04000000",
        "TLV type 5 (RTM_SET), stitching",
    ),
    (
        "RFC 5420 3.1, two words and none",
        {
            "name": "LSP_REQUIRED_ATTRIBUTES",
            "tlvs": [{"name": "flags", "more_flags": [1]}, {"name": "flags", "form": "empty"}],
        },
        "00144301 0001000c 00000000 00000001 00010004",
        "bit 63, none",
    ),
    (
        "RFC 5420 7.2",
        route("RECORD_ROUTE", {"name": "attributes", "flags": "non_php"}),
        "000c1501 05080000 01000000",
        "attributes non_php",
    ),
    (
        "RFC 6780 4.1, IPv4",
        {
            "name": "ASSOCIATION",
            "association_type": "single-sided-bidirectional",
            "association_id": 513,
            "source": A,
            "global_source": 64500,
            "extended_id": "01020304",
        },
        "0014c703 00040201 {a} 0000fbf4 01020304",
        f"single-sided-bidirectional, ID 513 of {A}",
    ),
    (
        "RFC 6780 4.1, IPv6",
        {"name": "ASSOCIATION", "association_type": 99, "source": A6, "global_source": 64500},
        "001cc704 00630001 {a6} 0000fbf4",
        f"type 99, ID 1 of {A6}",
    ),
    (
        "RFC 4872 15.1",
        route("PRIMARY_PATH_ROUTE", A, f"{B} interface 5"),
        "00182601 0108 {a} 2000 040c0000 {b} 00000005",
        f"{A}, {B} interface 5",
    ),
    (
        "RFC 5284 3",
        {
            "name": "USER_ERROR_SPEC",
            "enterprise": "Cisco",
            "sub_org": 2,
            "error_value": 770,
            "description": "no fan",
            "subobjects": [{"type": 7, "data": "beef"}],
        },
        "0018c201 00000009 02060302 6e6f2066 616e0000 0704beef",
        'error 770 of enterprise 9 (Cisco): "no fan"',
    ),
    (
        "RFC 3473 5.1",
        route("EXPLICIT_ROUTE", {"name": "long label", "upstream": 1, "words": [0x6A000008, 4]}),
        "00101401 030c8002 6a000008 00000004",
        "upstream label 0x6a00000800000004",
    ),
    (
        "RFC 3473 5.2",
        route("RECORD_ROUTE", {"name": "long label", "flags": "upstream", "words": [1, 2, 3]}),
        "00141501 03108002 00000001 00000002 00000003",
        "upstream label 0x000000010000000200000003",
    ),
    (
        "RFC 5553 3.2",
        route(
            "RECORD_ROUTE",
            {"name": "path key", "path_key": 258, "pce_id": B},
            {"name": "path key", "path_key": 259, "pce_id": B6},
        ),
        "00201501 40080102 {b} 41140103 {b6}",
        f"path key 258 of {B}, path key 259 of {B6}",
    ),
    (
        "RFC 4874 4.1",
        route("EXPLICIT_ROUTE", route("EXRS", f"{A} node", "srlg 7 avoid")),
        "00181401 21140000 0108 {a} 2001 a208 00000007 0000",
        f"exclude [{A} node, SRLG 7 avoid]",
    ),
    (
        "RFC 4874 3.1.3 and 3.1.4",
        route("EXCLUDE_ROUTE", f"{A} interface 5 srlg avoid", "AS64500"),
        "0014e801 840c0002 {a} 00000005 2004fbf4",
        f"{A} interface 5 srlg avoid, AS64500",
    ),
    (
        "RFC 6001 4.1",
        route(
            "EXCLUDE_ROUTE",
            {"name": "switching capability", "switching_type": 100},
            "label 17 avoid",
            {"name": "long label", "words": [1, 2]},
        ),
        "001ce801 23040164 83080001 00000011 030c0002 00000001 00000002",
        "switching type TDM, label 17 avoid, label 0x0000000100000002",
    ),
    (
        "RFC 3936 2.3.1",
        route("EXPLICIT_ROUTE", {"type": 124, "data": "00000a4c0102"}),
        "000c1401 7c08 00000a4c 0102",
        "subobject type 124 of enterprise 2636 (Juniper)",
    ),
]


def read(text):
    message = parse(assemble(RSVPPath, [bytes.fromhex(text.format_map(HEX))]))
    return message.objects[0], [problem.code for problem in message.problems]


def clean(spec):
    return RSVPObject.family.clean(spec, "spec")


@pytest.mark.parametrize(
    ("spec", "figure", "words"), [pytest.param(*rest, id=name) for name, *rest in FIGURES]
)
def test_an_object_is_laid_out_as_in_its_figure(spec, figure, words):
    item, problems = read(figure)
    assert RSVPObject.family.encode(clean(spec)).hex() == item.wire.hex()
    assert (item["name"], item.describe(), problems) == (spec["name"], words, [])
    assert RSVPObject.family.encode(item.values) == bytes(RSVPObject(item.wire)) == item.wire


@pytest.mark.parametrize(
    "figure",
    [
        pytest.param("000c4101 00000002 0005b800", id="fewer maps than MAPnb"),
        pytest.param("000cc801 25080002 00000000", id="half a protection subobject"),
        pytest.param("00083f07 {a}", id="half a detour"),
        pytest.param("000cc501 00010010 00000000", id="a TLV longer than its object"),
        pytest.param("0010c201 00000009 00050000 61626364", id="a description past the end"),
        pytest.param("0010c201 00000009 00010000 61626364", id="padding that is not zero"),
        pytest.param("0010c201 00000009 00000000 07000000", id="a subobject of length 0"),
        pytest.param("00081401 03040002", id="a label subobject with no label"),
        pytest.param("000c1401 21080000 01080000", id="an exclusion longer than its EXRS"),
    ],
)
def test_an_object_that_contradicts_its_figure_is_reported(figure):
    assert read(figure)[1] == ["object-malformed"]


def test_an_edited_error_description_is_padded_anew():
    error = RSVPObject(bytes.fromhex("0014c201 00000009 00010000 61000000 0704beef"))
    assert isinstance(error, RSVPUserErrorSpec)
    error.description = "abcdef"
    assert bytes(error) == bytes.fromhex("0018c201 00000009 00060000 61626364 65660000 0704beef")


def test_an_exclusion_that_cannot_be_read_gets_an_example():
    with pytest.raises(InputError, match='"srlg 1 2" is not an exclusion such as'):
        RSVPExcludeRoute(subobjects=["srlg 1 2"])


@pytest.mark.parametrize(
    ("first", "treatment"),
    [(124, Treatment.REJECT), (188, Treatment.DROP), (252, Treatment.FORWARD)],
)
@pytest.mark.parametrize("c_type", [0, 1, 200])
def test_a_private_class_names_its_enterprise_and_its_treatment(first, treatment, c_type):
    for number in range(first, first + 4):
        item, problems = read(f"000c{number:02x}{c_type:02x} 00000009 01020304")
        assert (item.kind, problems) == (RSVPVendorPrivate, [])
        assert (item["enterprise"], item["data"]) == (9, "01020304")
        assert item["treatment"] == treatment.name.lower()
        assert "Cisco" in item.describe()
        assert RSVPObject.family.encode(clean(item.values)) == item.wire
        assert RSVP(assemble(RSVPPath, [item.wire]))[RSVPVendorPrivate].treatment is treatment


@pytest.mark.parametrize(
    "figure", ["0004fc01", "0004ff01", "00087b01 00000009", "0008bb01 00000009"]
)
def test_without_an_enterprise_number_an_object_is_unknown_and_no_error(figure):
    item, problems = read(figure)
    assert (item.kind, problems) == (RSVPUnknownObject, [])
    assert "treatment" in item.values


def test_a_spec_cannot_call_a_public_class_private():
    with pytest.raises(InputError, match="class 10 is not vendor-private"):
        clean({"name": "VENDOR_PRIVATE", "class_num": 10})
