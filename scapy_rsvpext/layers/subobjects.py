"""The subobjects of explicit and recorded routes (RFC 3209, 3473, 3477 and 5553)."""

from collections.abc import Mapping
from typing import Any

from scapy.fields import BitField, ByteField, FlagsField, IntField, ShortField, XIntField

from scapy_rsvpext.codec.fields import Address, Key, Length, Reserved, ipv4, ipv6
from scapy_rsvpext.codec.layout import Plain
from scapy_rsvpext.codec.problems import Decoding, Problem
from scapy_rsvpext.codec.structure import Structure
from scapy_rsvpext.codec.variable import Octets, Values
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.layers.rfc3936 import describe_enterprise
from scapy_rsvpext.notation.addresses import is_ipv6

__all__ = [
    "RSVPEroAS",
    "RSVPEroIPv4",
    "RSVPEroIPv6",
    "RSVPEroLabel",
    "RSVPEroLongLabel",
    "RSVPEroPathKey",
    "RSVPEroPathKey6",
    "RSVPEroSubobject",
    "RSVPEroUnknown",
    "RSVPEroUnnumbered",
    "RSVPRroIPv4",
    "RSVPRroIPv6",
    "RSVPRroLabel",
    "RSVPRroLongLabel",
    "RSVPRroPathKey",
    "RSVPRroPathKey6",
    "RSVPRroSubobject",
    "RSVPRroUnknown",
    "RSVPRroUnnumbered",
]

#: RFC 3209 §4.4.1.3, RFC 8577 §9.3 and §9.5, and RFC 3473 §5.2.
GLOBAL_LABEL, TE_LINK_LABEL, DELEGATION_LABEL, UPSTREAM_LABEL = 0x01, 0x02, 0x04, 0x80
_LABEL_FLAGS = {
    GLOBAL_LABEL: "global",
    TE_LINK_LABEL: "te_link",
    DELEGATION_LABEL: "delegation",
    UPSTREAM_LABEL: "upstream",
}
#: RFC 3209 §4.4.1.1, RFC 4090 §4.4 and RFC 4561 §3. IANA has not assigned 0x10.
PROTECTION_AVAILABLE, PROTECTION_IN_USE, BANDWIDTH_PROTECTION = 0x01, 0x02, 0x04
NODE_PROTECTION, PREEMPTION_PENDING, NODE_ID = 0x08, 0x10, 0x20
HOP_FLAGS = {
    PROTECTION_AVAILABLE: "protection_available",
    PROTECTION_IN_USE: "protection_in_use",
    BANDWIDTH_PROTECTION: "bandwidth_protection",
    NODE_PROTECTION: "node_protection",
    PREEMPTION_PENDING: "preemption_pending",
    NODE_ID: "node_id",
}

#: The types that IANA lists and that have no class here.
_OTHER_ERO_TYPES = {36: "SR-ERO", 40: "SRv6-ERO"}
_OTHER_RRO_TYPES = {36: "SR-RRO", 40: "SRv6-RRO"}


def prefix_from_text(text: str, place: str) -> Plain:
    """The table for a string such as ``192.0.2.9``, ``192.0.2.0/24 loose`` or ``AS64500``."""
    words = text.lower().split()
    table: Plain = {"loose": 1} if "loose" in words else {}
    rest = [word for word in words if word not in ("loose", "strict")]
    if len(rest) == 2 and rest[0] == "label":
        return {**table, "name": "label", "label": rest[1]}
    if len(rest) == 3 and rest[1] == "interface":
        return {**table, "name": "unnumbered", "router_id": rest[0], "interface_id": rest[2]}
    if len(rest) == 3 and rest[:2] == ["ospf", "area"]:
        return {**table, "name": "OSPF area", "area": rest[2]}
    if len(rest) == 3 and rest[:2] in (["is-is", "area"], ["isis", "area"]):
        return {**table, "name": "IS-IS area", "area": rest[2].replace(".", "")}
    if len(rest) != 1:
        raise InputError(f'{place}: "{text}" is not a hop such as "192.0.2.9" or "192.0.2.9 loose"')
    if rest[0].startswith("as"):
        return {**table, "name": "AS", "as_number": rest[0][2:]}
    address, _, length = rest[0].partition("/")
    table |= {"name": "IPv6" if is_ipv6(address) else "IPv4", "address": address}
    return {**table, "prefix_length": length} if length else table


def prefix_fields(address: Address) -> list[Any]:
    return [address("address", 2), ByteField("prefix_length", 32 if address is ipv4 else 128)]


def describe_prefix(values: Mapping[str, Any]) -> str:
    address, length = values["address"], values["prefix_length"]
    return str(address) if length == (128 if is_ipv6(address) else 32) else f"{address}/{length}"


def describe_unknown(
    values: Mapping[str, Any], names: Mapping[int, str], private: range = range(0)
) -> str:
    """A subobject by its type. One of a ``private`` type names its vendor (RFC 3936 §2.3.1)."""
    number, data = values["type"], values.get("data", "")
    name = names.get(number)
    if number in private and len(data) >= 8:
        return f"subobject type {number} of {describe_enterprise(int(data[:8], 16))}"
    return f"subobject type {number}" + (f" ({name})" if name else "")


UNNUMBERED_BRIEF = "{router_id} interface {interface_id}"
_PATH_KEY_BRIEF = "path key {path_key} of {pce_id}"


def unnumbered_fields() -> list[Any]:
    return [ipv4("router_id", 2), IntField("interface_id", 1)]


def _path_key(address: Address) -> list[Any]:
    return [ShortField("path_key", 1), address("pce_id")]


def direction_fields() -> list[Any]:
    return [BitField("upstream", 0, 1), Reserved(7)]


def label_fields() -> list[Any]:
    return [ByteField("c_type", 1), IntField("label", 16)]


def long_label_fields() -> list[Any]:
    return [ByteField("c_type", 2), Values("words", XIntField("word", 0), [0, 16])]


def describe_label(values: Mapping[str, Any]) -> str:
    """Either length of label, in any kind of route."""
    upstream = values.get("upstream") or values.get("flags", 0) & UPSTREAM_LABEL
    label = values.get("label")
    if label is None:
        label = "0x" + "".join(f"{word:08x}" for word in values["words"])
    return f"upstream label {label}" if upstream else f"label {label}"


def check_long_label(values: Mapping[str, Any]) -> tuple[Problem, ...]:
    if values["words"]:
        return ()
    return (Decoding.OBJECT_MALFORMED("a label subobject holds no label"),)


class RSVPEroSubobject(Structure):
    """A subobject of an explicit route (RFC 3209 §4.3.3)."""

    name = "subobject"
    fields_desc = [BitField("loose", 0, 1), Key("type", 7), Length("length", 8)]

    @classmethod
    def from_text(cls, text: str, place: str) -> Plain:
        return prefix_from_text(text, place)

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        rest = {name: value for name, value in values.items() if name != "loose"}
        text = describe_prefix(values) if "prefix_length" in values else super().describe(rest)
        return f"{text} loose" if values["loose"] else text


class RSVPEroUnknown(RSVPEroSubobject):
    """A subobject that we do not know."""

    name, catch_all, type = "unknown", True, 127
    bare_types = (5, 6, 7, 35)
    fields_desc = [RSVPEroSubobject, Octets("data", bytes(2))]

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        text = describe_unknown(values, _OTHER_ERO_TYPES, private=range(124, 128))
        return f"{text} loose" if values["loose"] else text


class RSVPEroIPv4(RSVPEroSubobject):
    """RFC 3209 §4.3.3.2."""

    name, type = "IPv4", 1
    fields_desc = [RSVPEroSubobject, *prefix_fields(ipv4), Reserved(8)]


class RSVPEroIPv6(RSVPEroSubobject):
    """RFC 3209 §4.3.3.3."""

    name, type = "IPv6", 2
    fields_desc = [RSVPEroSubobject, *prefix_fields(ipv6), Reserved(8)]


class RSVPEroAS(RSVPEroSubobject):
    """RFC 3209 §4.3.3.4."""

    name, type = "AS", 32
    brief = "AS{as_number}"
    fields_desc = [RSVPEroSubobject, ShortField("as_number", 64496)]


class RSVPEroLabel(RSVPEroSubobject):
    """RFC 3473 §5.1: the label to use on the hop before it."""

    name, type = "label", 3
    fields_desc = [RSVPEroSubobject, *direction_fields(), *label_fields()]
    describe = staticmethod(describe_label)


class RSVPEroLongLabel(RSVPEroSubobject):
    """RFC 3473 §5.1: a generalized label of more than one word."""

    name, type = "long label", 3
    fields_desc = [RSVPEroSubobject, *direction_fields(), *long_label_fields()]
    describe = staticmethod(describe_label)
    check = staticmethod(check_long_label)


class RSVPEroUnnumbered(RSVPEroSubobject):
    """RFC 3477 §4. As text: ``"192.0.2.9 interface 7"``."""

    name, type, brief = "unnumbered", 4, UNNUMBERED_BRIEF
    fields_desc = [RSVPEroSubobject, Reserved(16), *unnumbered_fields()]


class RSVPEroPathKey(RSVPEroSubobject):
    """RFC 5553 §3: a part of the route that only the PCE can expand."""

    name, form, type, brief = "path key", "IPv4", 64, _PATH_KEY_BRIEF
    fields_desc = [RSVPEroSubobject, *_path_key(ipv4)]


class RSVPEroPathKey6(RSVPEroSubobject):
    """RFC 5553 §3: a part of the route that only the PCE can expand."""

    name, form, type, brief = "path key", "IPv6", 65, _PATH_KEY_BRIEF
    fields_desc = [RSVPEroSubobject, *_path_key(ipv6)]


class RSVPRroSubobject(Structure):
    """A subobject of a recorded route (RFC 3209 §4.4.1)."""

    name = "subobject"
    fields_desc = [Key("type", 8), Length("length", 8)]

    @classmethod
    def from_text(cls, text: str, place: str) -> Plain:
        words = text.lower().split()
        if words[:1] == ["srlg"]:
            return {"name": "SRLG", "srlg_ids": words[1:]}
        return prefix_from_text(text, place)

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        text = describe_prefix(values) if "prefix_length" in values else super().describe(values)
        flags = cls.show_value("flags", values["flags"]) if values.get("flags") else ""
        return f"{text} ({flags})" if flags else text


class RSVPRroUnknown(RSVPRroSubobject):
    """A subobject that we do not know."""

    name, catch_all, type = "unknown", True, 255
    bare_types = (34, 35, 38, 39)
    fields_desc = [RSVPRroSubobject, Octets("data", bytes(2))]

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        return describe_unknown(values, _OTHER_RRO_TYPES, private=range(252, 256))


class RSVPRroIPv4(RSVPRroSubobject):
    """RFC 3209 §4.4.1.1."""

    name, type = "IPv4", 1
    fields_desc = [RSVPRroSubobject, *prefix_fields(ipv4), FlagsField("flags", 0, 8, HOP_FLAGS)]


class RSVPRroIPv6(RSVPRroSubobject):
    """RFC 3209 §4.4.1.2."""

    name, type = "IPv6", 2
    fields_desc = [RSVPRroSubobject, *prefix_fields(ipv6), FlagsField("flags", 0, 8, HOP_FLAGS)]


def _label_flags() -> FlagsField:
    return FlagsField("flags", GLOBAL_LABEL, 8, _LABEL_FLAGS)


class RSVPRroLabel(RSVPRroSubobject):
    """RFC 3209 §4.4.1.3, and RFC 3473 §5.2."""

    name, type = "label", 3
    fields_desc = [RSVPRroSubobject, _label_flags(), *label_fields()]
    describe = staticmethod(describe_label)


class RSVPRroLongLabel(RSVPRroSubobject):
    """RFC 3473 §5.2: a generalized label of more than one word."""

    name, type = "long label", 3
    fields_desc = [RSVPRroSubobject, _label_flags(), *long_label_fields()]
    describe = staticmethod(describe_label)
    check = staticmethod(check_long_label)


class RSVPRroUnnumbered(RSVPRroSubobject):
    """RFC 3477 §5. As text: ``"192.0.2.9 interface 7"``."""

    name, type, brief = "unnumbered", 4, UNNUMBERED_BRIEF
    fields_desc = [
        RSVPRroSubobject,
        FlagsField("flags", 0, 8, HOP_FLAGS),
        Reserved(8),
        *unnumbered_fields(),
    ]


class RSVPRroPathKey(RSVPRroSubobject):
    """RFC 5553 §3.2: a part of the route that its domain hides."""

    name, form, type, brief = "path key", "IPv4", 64, _PATH_KEY_BRIEF
    fields_desc = [RSVPRroSubobject, *_path_key(ipv4)]


class RSVPRroPathKey6(RSVPRroSubobject):
    """RFC 5553 §3.2: a part of the route that its domain hides."""

    name, form, type, brief = "path key", "IPv6", 65, _PATH_KEY_BRIEF
    fields_desc = [RSVPRroSubobject, *_path_key(ipv6)]
