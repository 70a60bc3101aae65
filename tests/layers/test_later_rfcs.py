"""Route subobjects, attributes and associations of the later RFCs, against their figures."""

import json

import pytest

from scapy_rsvpext import layers
from scapy_rsvpext.codec.wire import assemble, parse_object
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.layers import RSVPObject, RSVPPath
from tests.layers.dissectors import tshark_fields
from tests.support import rsvpext, shared

A, B = "c0000201", "c6336407"
A6, B6 = "20010db8" + "0" * 23 + "1", "20010db8" + "0" * 23 + "7"
READY = f"002cc703 00050009 {A} 00000000 01020000 {A} {B} 0000002a 000c1701 00000007 00000063"
ACTIVE = (
    f"0034c703 00060009 {A} 00000000 00020000 0000002a 0000002b"
    f" 000c0301 {B} 00000003 00080501 00007530 {A}"
)


def route(name, *subobjects):
    return {"name": name, "subobjects": list(subobjects)}


def attributes(*tlvs):
    return {"name": "LSP_ATTRIBUTES", "tlvs": list(tlvs)}


def crafted(spec):
    return RSVPObject.family.encode(RSVPObject.family.clean(spec, "spec"))


DIVERSE = {"name": "diversity", "exclusions": "srlg+link"}
ASSOCIATION = {"name": "ASSOCIATION", "association_id": 9}
BYPASS = {"bypass_tunnel_id": 258, "bypass_group": 42, "epoch": 7, "message_id": 99}

FIGURES = {
    "RFC 8001 4.2": (
        route("RRO", "srlg 101 102", {"name": "SRLG", "upstream": 1, "srlg_ids": [7]}),
        "00181501 220c0000 00000065 00000066 22088000 00000007",
        "SRLG 101 102, upstream SRLG 7",
    ),
    "RFC 7570 2.1, RFC 8577 9.4": (
        route("ERO", {"name": "hop attributes", "required": 1, "tlvs": ["lsi_d"]}),
        "00101401 230c0001 00010008 00004000",
        "required hop attributes [lsi_d]",
    ),
    "RFC 7570 3.1, RFC 8577 9.7": (
        route("RRO", {"name": "hop attributes", "tlvs": [{"name": "ETLD", "depth": 3}]}),
        "00101501 230c0000 00060008 00000003",
        "hop attributes [ETLD 3]",
    ),
    "RFC 7898 3.2": (
        route("ERO", "AS64500", "AS65537 loose", "OSPF area 0.0.0.9", "IS-IS area 49.0001 loose"),
        "00201401 2004fbf4 85080000 00010001 06080000 00000009 87080300 49000100",
        "AS64500, AS65537 loose, OSPF area 0.0.0.9, IS-IS area 49.0001 loose",
    ),
    "RFC 7898 3.3": (
        route("XRO", "AS65537 avoid", "OSPF area 0.0.0.9", "IS-IS area 49"),
        "001ce801 85080000 00010001 06080000 00000009 07080100 49000000",
        "AS65537 avoid, OSPF area 0.0.0.9, IS-IS area 49",
    ),
    "RFC 8271 7.1": (
        route(
            "RRO",
            {"type": 38, "bypass_tunnel_id": 258, "bypass_destination": "198.51.100.7"},
            {"name": "bypass assignment", "bypass_destination": "2001:db8::7"},
        ),
        f"00201501 26080102 {B} 27140001 {B6}",
        "bypass tunnel 258 to 198.51.100.7, bypass tunnel 1 to 2001:db8::7",
    ),
    "RFC 8390 2.1, client": (
        route("XRO", {**DIVERSE, "destination": "198.51.100.7", "tunnel_id": 5, "lsp_id": 6}),
        f"001ce801 26181050 {A} {B} 00000005 {A} 00000006",
        "srlg+link diverse from tunnel 5 LSP 6 from 192.0.2.1 to 198.51.100.7",
    ),
    "RFC 8390 2.1, client, IPv6": (
        route("XRO", {**DIVERSE, "destination": "2001:db8::7", "exceptions": "lsp_id"}),
        f"0040e801 273c1850 {A6} {B6} 00000001 {A6} 00000001",
        "srlg+link diverse from tunnel 1 LSP 1 from 2001:db8::1 to 2001:db8::7 except lsp_id",
    ),
    "RFC 8390 2.1, PCE and network": (
        route("XRO", {**DIVERSE, "path_key": 258}, {**DIVERSE, "affinity_set": 9, "avoid": 1}),
        f"001ce801 260c2050 {A} 00000102 a60c3050 {A} 00000009",
        "srlg+link diverse from path key 258 of 192.0.2.1, "
        "srlg+link diverse from path affinity set 9 of 192.0.2.1 avoid",
    ),
    "RFC 6790 5.3, RFC 7260 4.2": (
        attributes(
            "entropy_label+oam_mep",
            {"name": "OAM configuration", "oam_type": 3, "tlvs": ["continuity_check+delay"]},
        ),
        "001cc501 00010008 00600000 00030010 03000000 00010008 88000000",
        "entropy_label+oam_mep, OAM type 3 [continuity_check+delay]",
    ),
    "RFC 7260 5.1": (
        {"name": "ADMIN_STATUS", "flags": "oam_flows"},
        "0008c401 00000100",
        "oam_flows",
    ),
    "RFC 8796 3.1.1": (
        {**ASSOCIATION, **BYPASS, "bypass_destination": "198.51.100.7"},
        READY,
        "b-sfrr-ready, group 42 on bypass tunnel 258 from 192.0.2.1 to 198.51.100.7",
    ),
    "RFC 8796 3.1.2": (
        {**ASSOCIATION, **BYPASS, "bypass_destination": "2001:db8::7"},
        f"0050c704 00050009 {A6} 00000000 01020000 {A6} {B6} 0000002a 000c1701 00000007 00000063",
        "b-sfrr-ready, group 42 on bypass tunnel 258 from 2001:db8::1 to 2001:db8::7",
    ),
    "RFC 8796 3.2.1": (
        {**ASSOCIATION, "bypass_groups": [42, 43], "hop_address": "198.51.100.7", "lih": 3},
        ACTIVE,
        "b-sfrr-active, groups 42 43 rerouted by 192.0.2.1",
    ),
    "RFC 8796 3.2.2": (
        {**ASSOCIATION, "bypass_groups": [42], "hop_address": "2001:db8::7"},
        f"0054c704 00060009 {A6} 00000000 00010000 0000002a"
        f" 00180302 {B6} 00000000 00080501 00007530 {A6}",
        "b-sfrr-active, groups 42 rerouted by 2001:db8::1",
    ),
    "RFC 5063 5.1": (
        {"name": "MESSAGE_ID_NACK", "flags": "recovery_path"},
        "000c1802 02000001 00000001",
        "epoch 1, ID 1",
    ),
    "RFC 2215 3.4": (
        {
            "name": "ADSPEC",
            "services": [{"parameters": [{"name": "path_latency", "latency": "indeterminate"}]}],
        },
        "00140d02 00000003 01000002 08000001 ffffffff",
        "general (path_latency indeterminate)",
    ),
}


@pytest.mark.parametrize(("spec", "figure", "words"), FIGURES.values(), ids=list(FIGURES))
def test_it_is_laid_out_as_in_its_figure(spec, figure, words):
    data = bytes.fromhex(figure)
    assert crafted(spec).hex(" ", 4) == data.hex(" ", 4)
    item = parse_object(data)
    assert (item.describe(), item.problems) == (words, ())


EXTENDED = {**ASSOCIATION, "form": "IPv4 extended", "class_num": 199, "c_type": 3}
JUNIPER = {"name": "JUNIPER_PROPERTIES", "tlv_count": 1, "pad_length": 0, "tlvs": "02040001"}


@pytest.mark.parametrize(
    ("stored", "figure"),
    [
        (route("RRO", {"name": "unknown", "type": 34, "data": "000000000065"}), "2208000000000065"),
        (route("ERO", {"type": 5, "data": "000000010001"}), "0508000000010001"),
        (route("ERO", {"type": 6, "loose": 1}), "86040000"),
        (route("XRO", {"type": 38, "data": f"2050{A}00000102"}), f"260c2050 {A} 00000102"),
        (attributes({"name": "unknown", "type": 6, "data": "00000003"}), "00060008 00000003"),
        ({**EXTENDED, "association_type": 5, "extended_id": READY[36:]}, READY[9:]),
        ({**ASSOCIATION, "association_type": 5}, f"00050009 {A}"),
        (JUNIPER, "00010000 02040001"),
    ],
)
def test_what_was_stored_as_bytes_gives_the_same_bytes(stored, figure):
    assert crafted(stored)[4:] == bytes.fromhex(figure)


def test_the_general_class_and_its_bytes_still_reach_a_spelled_out_object():
    packet = RSVPPath(assemble(RSVPPath, [bytes.fromhex(READY)]))
    association = packet[layers.RSVPExtendedAssociation]
    assert (association.bypass_group, association.extended_id) == (42, bytes.fromhex(READY)[16:])
    association.extended_id = b"abcd"
    assert bytes(packet)[8:] == bytes.fromhex(f"0014c703 00050009 {A} 00000000 61626364")


def test_a_subobject_with_a_layout_still_has_its_data():
    packet = RSVPPath(assemble(RSVPPath, [crafted(route("RRO", "srlg 101"))]))
    (srlg,) = packet[layers.RSVPRecordRoute].subobjects
    assert (srlg.srlg_ids, srlg.data.hex()) == ([101], "000000000065")
    srlg.data = bytes(2)
    assert bytes(packet)[8:].hex() == "0008150122040000"


def test_an_edited_record_is_written_from_its_fields():
    record = json.loads(json.dumps(parse_object(crafted(JUNIPER)).values))
    assert record["tlvs"] == "02040001"
    record["properties"].append("metric_2 7")
    assert crafted(record) == bytes.fromhex("0014cc01 00020002 02040001 04060000 00070000")
    with pytest.raises(InputError, match="has association_type b-sfrr-ready"):
        crafted({**ASSOCIATION, "association_type": 6, "bypass_group": 1})


def record_of(figure):
    return json.loads(json.dumps(parse_object(bytes.fromhex(figure)).values))


@pytest.mark.parametrize(
    ("before", "edit", "after"),
    [
        (READY, {"extended_id": "61626364"}, f"0014c703 00050009 {A} 00000000 61626364"),
        (READY, {"extended_id": READY[36:-2] + "64"}, READY[:-2] + "64"),
        (READY, {"message_id": 100}, READY[:-2] + "64"),
        (READY, {"message_id": 100, "extended_id": READY[36:-2] + "64"}, READY[:-2] + "64"),
        (READY, {"association_type": 1}, READY.replace("00050009", "00010009")),
        ("000ccc01 00010000 02040001", {"tlvs": "02040009"}, "000ccc01 00010000 02040009"),
        ("000ccc01 00010000 02040001", {"tlv_count": 3}, "000ccc01 00030000 02040001"),
    ],
)
def test_of_a_records_bytes_and_fields_the_one_that_was_edited_counts(before, edit, after):
    assert crafted(record_of(before) | edit) == bytes.fromhex(after)


def test_bytes_and_fields_that_were_edited_apart_are_refused():
    with pytest.raises(InputError, match=r"extended_id is the bytes of .* remove either"):
        crafted(record_of(READY) | {"message_id": 100, "extended_id": "61626364"})


def test_an_identifier_that_does_not_fit_its_type_stays_bytes():
    item = parse_object(bytes.fromhex(READY.replace("000c1701", "000c1702")))
    assert (item.kind, item.problems) == (layers.RSVPExtendedAssociation, ())


def test_tshark_agrees_on_names_and_values(tmp_path):
    properties = ["cos 3", "metric_1 10", "metric_2 20", "ccc_status 1", "path_type 2"]
    cases = [
        (
            {"name": "JUNIPER_PROPERTIES", "properties": properties},
            {"juniper.tlvs": "5", "juniper.padlength": "2", "juniper.attrib.metric2": "0x0014"},
        ),
        (route("RRO", "srlg 101"), {"xro.sobj.srlg.id": "101"}),
        (
            {"name": "LABEL_REQUEST", "encoding": "line", "switching_type": "Flexi-Grid-LSC"},
            {"label_request.lsp_encoding_type": "14", "label_request.switching_type": "152"},
        ),
    ]
    session = layers.RSVPTunnelSession.encode({})
    messages = [assemble(RSVPPath, [session, crafted(spec)]) for spec, _ in cases]
    expected = [fields for _, fields in cases]
    assert tshark_fields(messages, expected, tmp_path) == [(fields, []) for fields in expected]


def tree(name):
    path = shared(f"cases/objects/{name}.pcap")
    return rsvpext("dissect", path, "--format", "tree").stdout


def test_a_recorded_route_shows_every_flag_once():
    text = tree("rro-tree")
    assert "label 16518 (global)\n" in text and "SRLG 101 102\n" in text
    assert text.count("protection_available") == text.count("avoid") == 1


def test_juniper_properties_are_decoded_and_cite_no_rfc():
    assert "metric 1: 1\n" in tree("juniper-properties")
    assert "RFC" not in rsvpext("objects", "JUNIPER_PROPERTIES").stdout


def test_attributes_of_rfc_4420_are_decoded_with_a_warning():
    text = tree("lsp-attributes-rfc4420")
    assert "oob_mapping" in text and "error" not in text
    assert "warning: LSP_ATTRIBUTES" in text and "RFC 5420 §14" in text
