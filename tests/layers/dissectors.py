"""What tshark says of a capture, and what it should say if our decoding is right."""

import json
import math
import struct
from collections import defaultdict
from xml.etree import ElementTree

from scapy_rsvpext.capture.writer import CaptureWriter
from scapy_rsvpext.codec.idlists import IdListBase
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.variable import Items
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.notation.addresses import pack_address
from tests.support import tool

_BUCKET = {"rate": "token_bucket_rate", "bucket_size": "token_bucket_size"}
_BUCKET |= {"peak_rate": "peak_data_rate", "service": "service_header"}
_SIZES = {"min_policed_unit": "minimum_policed_unit", "max_packet_size": "maximum_packet_size"}
_SENDER = {
    "source": "sender.ip template_filter.source_address_ipv6"
    " template_filter.ipv4_tunnel_sender_address template_filter.ipv6_tunnel_sender_address",
    "port": "sender.port template_filter.source_port",
    "lsp_id": "sender.lsp_id",
    "sub_group_id": "template_filter.sub_group_id",
}
_ROUTE = {
    "address": "ero_rro_subobjects.ipv4_hop ero_rro_subobjects.ipv6_hop",
    "prefix_length": "ero_rro_subobjects.prefix_length",
    "label": "ero_rro_subobjects.label",
    "as_number": "ero_rro_subobjects.autonomous_system",
}

#: By class number: our field, and the fields of tshark's that may stand for it.
FIELDS = {
    1: {
        "destination": "session.ip session.destination_address",
        "protocol": "session.proto session.protocol",
        "flags": "session.flags",
        "port": "session.port session.destination_port",
        "tunnel_id": "session.tunnel_id",
        "extended_tunnel_id": "session.ext_tunnel_id session.ext_tunnel_id_ipv6",
        "p2mp_id": "session.p2mp_id",
    },
    3: {
        "address": "hop.neighbor_address_ipv4 neighbor_address_ipv6 ifid_tlv.ipv4_address",
        "lih": "hop.logical_interface",
        "interface_id": "ifid_tlv.interface_id",
    },
    4: {
        "flags": "integrity.flags",
        "key_id": "integrity.key_identifier",
        "sequence": "integrity.sequence_number",
        "digest": "integrity.hash",
    },
    5: {"refresh_period": "refresh_interval"},
    6: {
        "node": "error.error_node_ipv4 error.error_node_ipv6",
        "flags": "error_flags",
        "error_code": "error.error_code",
        "error_value": "error_value",
    },
    7: {"sources": "scope.ipv4_address scope.ipv6_address"},
    8: {"style": "style.style"},
    9: {ours: f"flowspec.{theirs}" for ours, theirs in _BUCKET.items()}
    | _SIZES
    | {"rate": "flowspec.token_bucket_rate flowspec.rate", "slack": "flowspec.slack_term"},
    10: _SENDER,
    11: _SENDER,
    12: {ours: f"tspec.{theirs}" for ours, theirs in _BUCKET.items()} | _SIZES,
    13: {"service": "adspec.service_header", "id": "adspec.type", "bandwidth": "adspec.float"}
    | dict.fromkeys(["hops", "latency", "mtu", "value"], "adspec.uint"),
    15: {"receiver": "confirm.receiver_address_ipv4 confirm.receiver_address_ipv6"},
    16: {"label": "label.label"},
    19: {"l3pid": "label_request.l3pid"}
    | {
        f"{end}_{name}": f"label_request.{end}_{name}"
        for end in ("min", "max")
        for name in ("vpi", "vci")
    },
    20: _ROUTE | {"loose": "loose_hop"},
    21: _ROUTE | {"flags": "ero_rro_subobjects.flags"},
    22: {"src_instance": "hello.source_instance", "dst_instance": "hello.destination_instance"},
    23: {name: f"message_id.{name}" for name in ("flags", "epoch", "message_id")},
    24: {name: f"message_id_ack.{name}" for name in ("flags", "epoch", "message_id")},
    25: {"epoch": "message_id_list.epoch", "ids": "message_id_list.message_id"},
    50: {"destination": "s2l_sub_lsp.destination_ipv4_address"},
    131: {name: f"restart_cap.{name}" for name in ("restart_time", "recovery_time")},
    207: {
        "holding_priority": "session_attribute.hold_priority",
        "session_name": "session_attribute.name",
    }
    | {
        name: f"session_attribute.{name}"
        for name in ("setup_priority", "flags", "exclude_any", "include_any", "include_all")
    },
}


def tshark_messages(capture):
    """The RSVP subtree of each frame, leaving out messages quoted in ICMP errors."""
    pdml = tool("tshark", "-n", "-r", capture, "-Y", "rsvp && !icmp && !icmpv6", "-T", "pdml")
    return list(ElementTree.fromstring(pdml).iter("packet"))


def tshark_fields(messages, expectations, folder):
    """For each message, tshark's texts in the fields that its expectation names, and complaints."""
    path = folder / "messages.pcap"
    with CaptureWriter(path) as writer:
        for message in messages:
            writer.write(Datagram("192.0.2.1", "192.0.2.2", message), 1)
    names = {"_ws.expert.message", *(f"rsvp.{name}" for each in expectations for name in each)}
    output = tool("tshark", "-n", "-r", path, "-T", "json", *(f"-e{name}" for name in names))
    frames = [frame["_source"]["layers"] for frame in json.loads(output)]
    return [
        (
            {name: " ".join(frame.get(f"rsvp.{name}", [])) for name in expected},
            frame.get("_ws.expert.message", []),
        )
        for frame, expected in zip(frames, expectations, strict=True)
    ]


def complaints(packet):
    """tshark's expert notes, and its verdicts of a wrong checksum or a malformed packet."""
    return [
        node.get("showname")
        for node in packet.iter()
        if node.get("name", "").startswith(("_ws.expert.message", "_ws.malformed"))
        or "incorrect" in node.get("showname", "")
    ]


def compare(message, packet):
    """Assert that tshark's fields have our values. Gives the names of those compared."""
    nodes = list(packet.iter("field"))
    leaves = [message, *message.messages]
    for name, ours in [
        ("msg", [part.type for part in leaves]),
        ("flags", [part.flags for part in leaves]),
        ("sending_ttl", [part.send_ttl for part in leaves]),
        ("message_length", [len(part.wire) for part in leaves]),
    ]:
        assert [int(n.get("show"), 0) for n in nodes if n.get("name") == f"rsvp.{name}"] == ours

    objects = [item for part in leaves for item in part.objects]
    trees = [n for n in nodes if any(child.get("name") == "rsvp.object" for child in n)]
    assert [(item.class_num, len(item.wire)) for item in objects] == [
        (int(tree.find("field[@name='rsvp.object']").get("show")), int(tree.get("size")))
        for tree in trees
    ]
    compared = []
    for item, tree in zip(objects, trees, strict=True):
        fields, ours = FIELDS.get(item.class_num, {}), defaultdict(list)
        for name, value in _flattened(RSVPObject.family, item.values):
            if name in fields:
                ours[fields[name]].append(value)
        for names, values in ours.items():
            wanted = {f"rsvp.{name}" for name in names.split()}
            # Keyed by position, since tshark shows some bytes under two names.
            theirs = {n.get("pos"): n for n in tree.iter("field") if n.get("name") in wanted}
            if theirs:
                for value, node in zip(values, theirs.values(), strict=True):
                    assert _same(value, node), (item.values, node.attrib)
                    compared.append(node.get("name"))
    return compared


def _flattened(family, values):
    kind = family.kind_of(values)
    for name, field in kind.layout().fields.items():
        if isinstance(field, Items):
            for item in values[name]:
                yield from _flattened(field.family, item)
        elif name == "ids" and issubclass(kind, IdListBase):
            yield from (("ids", number) for number in kind.listed(values))
        elif isinstance(values.get(name), list):
            yield from ((name, item) for item in values[name])
        elif name in values and (name, kind._name) != ("loose", "AS"):  # Which tshark omits.
            yield name, values[name]


def _same(value, node):
    shown, data = node.get("show"), bytes.fromhex(node.get("unmaskedvalue", node.get("value")))
    if node.get("name").endswith(("rate", "bucket_size", "float")):
        number = float(value)
        close = math.isclose(number, float(shown), rel_tol=1e-5)
        return close and struct.pack("!f", number) == data[-4:]
    if isinstance(value, int):
        return value == (int.from_bytes(data) if ":" in shown else int(shown, 0))
    if node.get("name").endswith("name"):
        return value.rstrip("\0") == shown
    return data == (pack_address(value) if {".", ":"} & set(value) else bytes.fromhex(value))
