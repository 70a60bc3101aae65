"""Traffic parameters of circuits (SONET/SDH, G.709, Ethernet, flexi-grid), in each direction.

A technology has one layout, which SENDER_TSPEC, FLOWSPEC and their upstream twins share.
"""

from collections.abc import Mapping
from typing import Any

from scapy.fields import (
    ByteEnumField,
    ByteField,
    FlagsField,
    IntField,
    ShortEnumField,
    ShortField,
)

from scapy_rsvpext.codec.fields import (
    Float,
    Key,
    Length,
    Rate,
    Reserved,
)
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.structure import Structure
from scapy_rsvpext.codec.variable import Items, Octets
from scapy_rsvpext.layers.rfc2210 import (
    CONTROLLED_LOAD,
    GENERAL,
    RSVPAdspec,
    TrafficBase,
    services_fields,
    traffic_fields,
)

__all__ = [
    "RSVPBandwidthProfile",
    "RSVPEthernetFlowSpec",
    "RSVPEthernetSenderTSpec",
    "RSVPEthernetTlv",
    "RSVPEthernetUpstreamFlowSpec",
    "RSVPEthernetUpstreamTSpec",
    "RSVPFlexiGridFlowSpec",
    "RSVPFlexiGridSenderTSpec",
    "RSVPFlexiGridUpstreamFlowSpec",
    "RSVPFlexiGridUpstreamTSpec",
    "RSVPG709FlowSpec",
    "RSVPG709SenderTSpec",
    "RSVPG709UpstreamFlowSpec",
    "RSVPG709UpstreamTSpec",
    "RSVPIntServUpstreamFlowSpec",
    "RSVPIntServUpstreamTSpec",
    "RSVPOtnFlowSpec",
    "RSVPOtnSenderTSpec",
    "RSVPOtnUpstreamFlowSpec",
    "RSVPOtnUpstreamTSpec",
    "RSVPSonetFlowSpec",
    "RSVPSonetSenderTSpec",
    "RSVPSonetUpstreamFlowSpec",
    "RSVPSonetUpstreamTSpec",
    "RSVPUnknownEthernetTlv",
    "RSVPUpstreamAdspec",
    "RSVPUpstreamFlowSpec",
    "RSVPUpstreamTSpec",
]

#: RFC 4606 §2.1.
_SONET_SIGNALS = {
    1: "VC-11",
    2: "VC-12",
    3: "VT3",
    4: "VC-2",
    5: "VC-3",
    6: "VC-4",
    7: "STM-0",
    8: "STM-1",
    9: "STM-4",
    10: "STM-16",
    11: "STM-64",
    12: "STM-256",
    20: "VC-3-via-AU-3",
}
#: RFC 4328 §3.2.1 and RFC 7139 §5.
_OTN_SIGNALS = {
    0: "none",
    1: "ODU1",
    2: "ODU2",
    3: "ODU3",
    4: "ODU4",
    6: "OCh-2.5G",
    7: "OCh-10G",
    8: "OCh-40G",
    9: "OCh-100G",
    10: "ODU0",
    11: "ODU2e",
    20: "ODUflex-CBR",
    21: "ODUflex-GFP-resizable",
    22: "ODUflex-GFP",
}
_SLOT_GHZ = 12.5


class RSVPEthernetTlv(Structure):
    """A TLV of Ethernet traffic parameters (RFC 6003 §4)."""

    name, align = "Ethernet TLV", 4
    fields_desc = [Key("type", 16), Length("length", 16)]


class RSVPUnknownEthernetTlv(RSVPEthernetTlv):
    """A TLV that we do not know."""

    name, catch_all, type = "unknown", True, 255
    brief = "TLV type {type}"
    fields_desc = [RSVPEthernetTlv, Octets("data")]


class RSVPBandwidthProfile(RSVPEthernetTlv):
    """RFC 6003 §4.1: the committed and excess rates, and their burst sizes."""

    name, type = "bandwidth_profile", 2
    fields_desc = [
        RSVPEthernetTlv,
        FlagsField("profile", 0, 8, {1: "coupling", 2: "color_aware"}),
        ByteField("index", 0),
        Reserved(16),
        Rate("cir", 0.0),
        Float("cbs", 0.0),
        Rate("eir", 0.0),
        Float("ebs", 0.0),
    ]

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        return (
            f"CIR {cls.show_value('cir', values['cir'])} EIR {cls.show_value('eir', values['eir'])}"
        )


class _CircuitSignal(RSVPObject):
    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        text = cls.show_value("signal_type", values["signal_type"])
        if values.get("rcc") and values["ncc"] > 1:
            text += f"-{values['ncc']}c"
        if values["nvc"]:
            text += f"-{values['nvc']}v"
        if values.get("bit_rate"):
            text += f" at {cls.show_value('bit_rate', values['bit_rate'])}"
        return text if values["multiplier"] == 1 else f"{values['multiplier']} x {text}"


class _Sonet(_CircuitSignal):
    form, c_type = "SONET/SDH", 4
    fields_desc = [
        RSVPObject,
        ByteEnumField("signal_type", 6, _SONET_SIGNALS),
        FlagsField("rcc", 0, 8, {1: "standard"}),
        ShortField("ncc", 0),
        ShortField("nvc", 0),
        ShortField("multiplier", 1),
        FlagsField("transparency", 0, 32, {1: "section", 2: "line"}),
        IntField("profile", 0),
    ]


class _G709(_CircuitSignal):
    form, c_type = "G.709", 5
    fields_desc = [
        RSVPObject,
        ByteEnumField("signal_type", 1, _OTN_SIGNALS),
        Reserved(8),
        ShortField("nmc", 0),
        ShortField("nvc", 0),
        ShortField("multiplier", 1),
        Reserved(32, "reserved2"),
    ]


class _Ethernet(RSVPObject):
    form, c_type = "Ethernet", 6
    fields_desc = [
        RSVPObject,
        ShortEnumField("granularity", 2, {0: "signaled", 1: "port", 2: "frame"}),
        ShortField("mtu", 1500),
        Items("tlvs", RSVPEthernetTlv, [RSVPBandwidthProfile()]),
    ]

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        return f"Ethernet MTU {values['mtu']} {cls.show_value('tlvs', values['tlvs'])}".rstrip()


class _Otn(_CircuitSignal):
    form, c_type = "OTN-TDM", 7
    fields_desc = [
        RSVPObject,
        ByteEnumField("signal_type", 2, _OTN_SIGNALS),
        Reserved(24),
        ShortField("nvc", 0),
        ShortField("multiplier", 1),
        Rate("bit_rate", 0.0),
    ]


class _FlexiGrid(RSVPObject):
    form, c_type = "SSON", 8
    fields_desc = [RSVPObject, ShortField("m", 4), Reserved(16)]

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        return f"{values['m'] * _SLOT_GHZ:.7g} GHz slot"


class RSVPSonetSenderTSpec(_Sonet):
    """RFC 4606 §2.1."""

    name, class_num = "SENDER_TSPEC", 12


class RSVPG709SenderTSpec(_G709):
    """RFC 4328 §3.2."""

    name, class_num = "SENDER_TSPEC", 12


class RSVPEthernetSenderTSpec(_Ethernet):
    """RFC 6003 §4."""

    name, class_num = "SENDER_TSPEC", 12


class RSVPOtnSenderTSpec(_Otn):
    """RFC 7139 §5."""

    name, class_num = "SENDER_TSPEC", 12


class RSVPFlexiGridSenderTSpec(_FlexiGrid):
    """RFC 7792 §4.1. The slot is ``m`` times 12.5 GHz wide."""

    name, class_num = "SENDER_TSPEC", 12


class RSVPSonetFlowSpec(_Sonet):
    """RFC 4606 §2.1."""

    name, class_num = "FLOWSPEC", 9


class RSVPG709FlowSpec(_G709):
    """RFC 4328 §3.2."""

    name, class_num = "FLOWSPEC", 9


class RSVPEthernetFlowSpec(_Ethernet):
    """RFC 6003 §4."""

    name, class_num = "FLOWSPEC", 9


class RSVPOtnFlowSpec(_Otn):
    """RFC 7139 §5."""

    name, class_num = "FLOWSPEC", 9


class RSVPFlexiGridFlowSpec(_FlexiGrid):
    """RFC 7792 §4.1. The slot is ``m`` times 12.5 GHz wide."""

    name, class_num = "FLOWSPEC", 9


class RSVPUpstreamFlowSpec(TrafficBase):
    """RFC 6387 §2.1, in the format of RFC 2210."""

    name, form, class_num, c_type = "UPSTREAM_FLOWSPEC", "token bucket", 120, 2
    fields_desc = traffic_fields(CONTROLLED_LOAD)


class RSVPIntServUpstreamFlowSpec(RSVPObject):
    """RFC 6387 §2.1, when it does not start with a token bucket."""

    name, form, class_num, c_type = "UPSTREAM_FLOWSPEC", "IntServ", 120, 2
    fields_desc = services_fields()


class RSVPSonetUpstreamFlowSpec(_Sonet):
    """RFC 6387 §2.1, in the format of RFC 4606 §2.1."""

    name, class_num = "UPSTREAM_FLOWSPEC", 120


class RSVPG709UpstreamFlowSpec(_G709):
    """RFC 6387 §2.1, in the format of RFC 4328 §3.2."""

    name, class_num = "UPSTREAM_FLOWSPEC", 120


class RSVPEthernetUpstreamFlowSpec(_Ethernet):
    """RFC 6387 §2.1, in the format of RFC 6003 §4."""

    name, class_num = "UPSTREAM_FLOWSPEC", 120


class RSVPOtnUpstreamFlowSpec(_Otn):
    """RFC 6387 §2.1, in the format of RFC 7139 §5."""

    name, class_num = "UPSTREAM_FLOWSPEC", 120


class RSVPFlexiGridUpstreamFlowSpec(_FlexiGrid):
    """RFC 6387 §2.1, in the format of RFC 7792 §4.1. The slot is ``m`` times 12.5 GHz wide."""

    name, class_num = "UPSTREAM_FLOWSPEC", 120


class RSVPUpstreamTSpec(TrafficBase):
    """RFC 6387 §2.2, in the format of RFC 2210."""

    name, form, class_num, c_type = "UPSTREAM_TSPEC", "token bucket", 121, 2
    fields_desc = traffic_fields(GENERAL)


class RSVPIntServUpstreamTSpec(RSVPObject):
    """RFC 6387 §2.2, when it does not start with a token bucket."""

    name, form, class_num, c_type = "UPSTREAM_TSPEC", "IntServ", 121, 2
    fields_desc = services_fields()


class RSVPSonetUpstreamTSpec(_Sonet):
    """RFC 6387 §2.2, in the format of RFC 4606 §2.1."""

    name, class_num = "UPSTREAM_TSPEC", 121


class RSVPG709UpstreamTSpec(_G709):
    """RFC 6387 §2.2, in the format of RFC 4328 §3.2."""

    name, class_num = "UPSTREAM_TSPEC", 121


class RSVPEthernetUpstreamTSpec(_Ethernet):
    """RFC 6387 §2.2, in the format of RFC 6003 §4."""

    name, class_num = "UPSTREAM_TSPEC", 121


class RSVPOtnUpstreamTSpec(_Otn):
    """RFC 6387 §2.2, in the format of RFC 7139 §5."""

    name, class_num = "UPSTREAM_TSPEC", 121


class RSVPFlexiGridUpstreamTSpec(_FlexiGrid):
    """RFC 6387 §2.2, in the format of RFC 7792 §4.1. The slot is ``m`` times 12.5 GHz wide."""

    name, class_num = "UPSTREAM_TSPEC", 121


class RSVPUpstreamAdspec(RSVPObject):
    """RFC 6387 §2.3, in the format of RFC 2210 §3.3."""

    name, class_num, c_type = "UPSTREAM_ADSPEC", 122, 2
    fields_desc = [RSVPAdspec]
