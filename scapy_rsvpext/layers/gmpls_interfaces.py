"""Interface identification: the IF_ID objects of RFC 3473 §8 and RFC 4783, and their TLVs."""

from collections.abc import Mapping
from typing import Any

from scapy.fields import BitEnumField, ByteEnumField, IntField

from scapy_rsvpext.codec.fields import Key, Length, Reserved, SizeOf, ipv4, ipv6
from scapy_rsvpext.codec.layout import Plain
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.problems import MalformedError
from scapy_rsvpext.codec.structure import Structure
from scapy_rsvpext.codec.variable import Items, Octets, Pad, Text
from scapy_rsvpext.layers.rfc2205 import ErrorSpecBase, error_fields, hop_fields
from scapy_rsvpext.layers.subobjects import RSVPEroSubobject
from scapy_rsvpext.notation.addresses import is_ipv6

__all__ = [
    "RSVPAlarmSpec",
    "RSVPAlarmSpec6",
    "RSVPIfIdAS",
    "RSVPIfIdComponentDownstream",
    "RSVPIfIdComponentUpstream",
    "RSVPIfIdDownstreamLabel",
    "RSVPIfIdEroContext",
    "RSVPIfIdEroNextContext",
    "RSVPIfIdErrorSpec",
    "RSVPIfIdErrorSpec6",
    "RSVPIfIdErrorString",
    "RSVPIfIdGlobalTimestamp",
    "RSVPIfIdHop",
    "RSVPIfIdHop6",
    "RSVPIfIdIPv4",
    "RSVPIfIdIPv6",
    "RSVPIfIdIncoming",
    "RSVPIfIdIncoming6",
    "RSVPIfIdIncomingDownLabel",
    "RSVPIfIdIncomingIndex",
    "RSVPIfIdIncomingUpLabel",
    "RSVPIfIdIndex",
    "RSVPIfIdIsisArea",
    "RSVPIfIdLinkExclusions",
    "RSVPIfIdLocalTimestamp",
    "RSVPIfIdNode",
    "RSVPIfIdNodeExclusions",
    "RSVPIfIdOspfArea",
    "RSVPIfIdPreviousHop",
    "RSVPIfIdPreviousHop6",
    "RSVPIfIdProposedEro",
    "RSVPIfIdReferenceCount",
    "RSVPIfIdReportingAS",
    "RSVPIfIdReportingIsisArea",
    "RSVPIfIdReportingNode",
    "RSVPIfIdReportingOspfArea",
    "RSVPIfIdSeverity",
    "RSVPIfIdTlv",
    "RSVPIfIdUnknown",
    "RSVPIfIdUpstreamLabel",
]

_IMPACTS = {0: "unspecified", 1: "non-service-affecting", 2: "service-affecting"}
_SEVERITIES = dict(enumerate(("cleared", "indeterminate", "critical", "major", "minor", "warning")))


class RSVPIfIdTlv(Structure):
    """A TLV of an IF_ID object (RFC 3471 §9.1.1). A bare address stands for IPv4 or IPv6."""

    name, align = "interface TLV", 4
    fields_desc = [Key("type", 16), Length("length", 16)]

    @classmethod
    def from_text(cls, text: str, place: str) -> Plain:
        return {"name": "IPv6" if is_ipv6(text) else "IPv4", "address": text}

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        return f"{cls._name} {super().describe(values)}"


class RSVPIfIdUnknown(RSVPIfIdTlv):
    """A TLV that we do not know."""

    name, catch_all, type = "unknown", True, 0xFFFF
    brief = "TLV type {type}"
    fields_desc = [RSVPIfIdTlv, Octets("data")]


class _Address(RSVPIfIdTlv):
    fields_desc = [RSVPIfIdTlv, ipv4("address")]


class _Address6(RSVPIfIdTlv):
    fields_desc = [RSVPIfIdTlv, ipv6("address")]


class _InterfaceIndex(RSVPIfIdTlv):
    brief = "{address} interface {interface_id}"
    fields_desc = [RSVPIfIdTlv, ipv4("address"), IntField("interface_id", 1)]


class _Label(RSVPIfIdTlv):
    brief = "{label}"
    fields_desc = [RSVPIfIdTlv, IntField("label", 16), Octets("label_rest")]


class _NodeId(RSVPIfIdTlv):
    fields_desc = [RSVPIfIdTlv, ipv4("router_id")]


class _OspfArea(RSVPIfIdTlv):
    fields_desc = [RSVPIfIdTlv, ipv4("area", 0)]


class _IsisArea(RSVPIfIdTlv):
    # Not ``Pad``: the TLV's length may count the zeros (RFC 4920) or leave them out (RFC 3471).
    brief = "{area}"
    fields_desc = [
        RSVPIfIdTlv,
        SizeOf("area_length", 8, of="area"),
        Octets("area", b"\x49\0\1"),
        Octets("padding"),
    ]


class _AutonomousSystem(RSVPIfIdTlv):
    fields_desc = [RSVPIfIdTlv, IntField("as_number", 64496)]


class _RouteContext(RSVPIfIdTlv):
    fields_desc = [RSVPIfIdTlv, Items("subobjects", RSVPEroSubobject)]


class _Exclusions(RSVPIfIdTlv):
    fields_desc = [RSVPIfIdTlv, Items("tlvs", RSVPIfIdTlv)]


class _Timestamp(RSVPIfIdTlv):
    fields_desc = [RSVPIfIdTlv, IntField("seconds", 0)]


class RSVPIfIdIPv4(_Address):
    """RFC 3471 §9.1.1."""

    name, type = "IPv4", 1


class RSVPIfIdIPv6(_Address6):
    """RFC 3471 §9.1.1."""

    name, type = "IPv6", 2


class RSVPIfIdIndex(_InterfaceIndex):
    """RFC 3471 §9.1.1."""

    name, type = "IF_INDEX", 3


class RSVPIfIdComponentDownstream(_InterfaceIndex):
    """RFC 3471 §9.1.1."""

    name, type = "COMPONENT_IF_DOWNSTREAM", 4


class RSVPIfIdComponentUpstream(_InterfaceIndex):
    """RFC 3471 §9.1.1."""

    name, type = "COMPONENT_IF_UPSTREAM", 5


class RSVPIfIdDownstreamLabel(_Label):
    """RFC 4920 §6.2."""

    name, type = "DOWNSTREAM_LABEL", 6


class RSVPIfIdUpstreamLabel(_Label):
    """RFC 4920 §6.2."""

    name, type = "UPSTREAM_LABEL", 7


class RSVPIfIdNode(_NodeId):
    """RFC 4920 §6.2."""

    name, type = "NODE_ID", 8


class RSVPIfIdOspfArea(_OspfArea):
    """RFC 4920 §6.2."""

    name, type = "OSPF_AREA", 9


class RSVPIfIdIsisArea(_IsisArea):
    """RFC 4920 §6.2."""

    name, type = "ISIS_AREA", 10


class RSVPIfIdAS(_AutonomousSystem):
    """RFC 4920 §6.2."""

    name, type = "AUTONOMOUS_SYSTEM", 11


class RSVPIfIdEroContext(_RouteContext):
    """RFC 4920 §6.2."""

    name, type = "ERO_CONTEXT", 12


class RSVPIfIdEroNextContext(_RouteContext):
    """RFC 4920 §6.2."""

    name, type = "ERO_NEXT_CONTEXT", 13


class RSVPIfIdPreviousHop(_Address):
    """RFC 4920 §6.2."""

    name, type = "PREVIOUS_HOP_IPv4", 14


class RSVPIfIdPreviousHop6(_Address6):
    """RFC 4920 §6.2."""

    name, type = "PREVIOUS_HOP_IPv6", 15


class RSVPIfIdIncoming(_Address):
    """RFC 4920 §6.2."""

    name, type = "INCOMING_IPv4", 16


class RSVPIfIdIncoming6(_Address6):
    """RFC 4920 §6.2."""

    name, type = "INCOMING_IPv6", 17


class RSVPIfIdIncomingIndex(_InterfaceIndex):
    """RFC 4920 §6.2."""

    name, type = "INCOMING_IF_INDEX", 18


class RSVPIfIdIncomingDownLabel(_Label):
    """RFC 4920 §6.2."""

    name, type = "INCOMING_DOWN_LABEL", 19


class RSVPIfIdIncomingUpLabel(_Label):
    """RFC 4920 §6.2."""

    name, type = "INCOMING_UP_LABEL", 20


class RSVPIfIdReportingNode(_NodeId):
    """RFC 4920 §6.2."""

    name, type = "REPORTING_NODE_ID", 21


class RSVPIfIdReportingOspfArea(_OspfArea):
    """RFC 4920 §6.2."""

    name, type = "REPORTING_OSPF_AREA", 22


class RSVPIfIdReportingIsisArea(_IsisArea):
    """RFC 4920 §6.2."""

    name, type = "REPORTING_ISIS_AREA", 23


class RSVPIfIdReportingAS(_AutonomousSystem):
    """RFC 4920 §6.2."""

    name, type = "REPORTING_AS", 24


class RSVPIfIdProposedEro(_RouteContext):
    """RFC 4920 §6.2."""

    name, type = "PROPOSED_ERO", 25


class RSVPIfIdNodeExclusions(_Exclusions):
    """RFC 4920 §6.2."""

    name, type = "NODE_EXCLUSIONS", 26


class RSVPIfIdLinkExclusions(_Exclusions):
    """RFC 4920 §6.2."""

    name, type = "LINK_EXCLUSIONS", 27


class RSVPIfIdReferenceCount(RSVPIfIdTlv):
    """RFC 4783 §3.1.1."""

    name, type = "REFERENCE_COUNT", 512
    fields_desc = [RSVPIfIdTlv, IntField("count", 1)]


class RSVPIfIdSeverity(RSVPIfIdTlv):
    """RFC 4783 §3.1.1."""

    name, type = "SEVERITY", 513
    fields_desc = [
        RSVPIfIdTlv,
        Reserved(20),
        BitEnumField("impact", 0, 4, _IMPACTS),
        ByteEnumField("severity", 1, _SEVERITIES),
    ]


class RSVPIfIdGlobalTimestamp(_Timestamp):
    """RFC 4783 §3.1.1. The seconds count from 1970."""

    name, type = "GLOBAL_TIMESTAMP", 514


class RSVPIfIdLocalTimestamp(_Timestamp):
    """RFC 4783 §3.1.1."""

    name, type = "LOCAL_TIMESTAMP", 515


class RSVPIfIdErrorString(RSVPIfIdTlv):
    """RFC 4783 §3.1.1. Its length counts the padding."""

    name, type = "ERROR_STRING", 516
    fields_desc = [RSVPIfIdTlv, Text("text", b"fail"), Pad()]

    @classmethod
    def decode(cls, data: bytes, depth: int = 0) -> Plain:
        if len(data) % 4:
            raise MalformedError(f"its length is {len(data)}, and must count the padding")
        return super().decode(data, depth)


class _WithTlvs(RSVPObject):
    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        text, tlvs = super().describe(values), cls.show_value("tlvs", values["tlvs"])
        return f"{text} ({tlvs})" if tlvs else text


class _Error(_WithTlvs, ErrorSpecBase):
    name, form = "ERROR_SPEC", "IPv4 IF_ID"
    fields_desc = [*error_fields(ipv4), Items("tlvs", RSVPIfIdTlv)]


class _Error6(_Error):
    form = "IPv6 IF_ID"
    fields_desc = [*error_fields(ipv6), Items("tlvs", RSVPIfIdTlv)]


class RSVPIfIdHop(_WithTlvs):
    """RFC 3473 §8.1.1."""

    name, form, class_num, c_type = "RSVP_HOP", "IPv4 IF_ID", 3, 3
    brief = "{address}"
    fields_desc = [*hop_fields(ipv4), Items("tlvs", RSVPIfIdTlv)]


class RSVPIfIdHop6(_WithTlvs):
    """RFC 3473 §8.1.1."""

    name, form, class_num, c_type = "RSVP_HOP", "IPv6 IF_ID", 3, 4
    brief = "{address}"
    fields_desc = [*hop_fields(ipv6), Items("tlvs", RSVPIfIdTlv)]


class RSVPIfIdErrorSpec(_Error):
    """RFC 3473 §8.2.1."""

    class_num, c_type = 6, 3


class RSVPIfIdErrorSpec6(_Error6):
    """RFC 3473 §8.2.1."""

    class_num, c_type = 6, 4


class RSVPAlarmSpec(_Error):
    """RFC 4783 §3.1."""

    name, class_num, c_type = "ALARM_SPEC", 198, 3


class RSVPAlarmSpec6(_Error6):
    """RFC 4783 §3.1."""

    name, class_num, c_type = "ALARM_SPEC", 198, 4
