"""Generalized labels, requests for them and sets of them (RFC 3471, RFC 3473, RFC 6002)."""

from collections.abc import Mapping
from typing import Any

from scapy.fields import (
    BitEnumField,
    ByteEnumField,
    IntField,
    ShortEnumField,
    ShortField,
    XIntField,
)

from scapy_rsvpext.codec.fields import Length, Reserved
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.structure import Structure
from scapy_rsvpext.codec.variable import Items, Values

__all__ = [
    "RSVPAcceptableLabelSet",
    "RSVPChannelSetLabel",
    "RSVPChannelSetLabelRequest",
    "RSVPChannelSetRecoveryLabel",
    "RSVPChannelSetSuggestedLabel",
    "RSVPChannelSetUpstreamLabel",
    "RSVPChannels",
    "RSVPGeneralizedLabel",
    "RSVPGeneralizedLabelRequest",
    "RSVPGeneralizedRecoveryLabel",
    "RSVPGeneralizedSuggestedLabel",
    "RSVPGeneralizedUpstreamLabel",
    "RSVPLabelSet",
    "RSVPLongLabel",
    "RSVPLongRecoveryLabel",
    "RSVPLongSuggestedLabel",
    "RSVPLongUpstreamLabel",
    "RSVPRecoveryLabel",
    "RSVPShortChannelSetLabel",
    "RSVPShortChannelSetRecoveryLabel",
    "RSVPShortChannelSetSuggestedLabel",
    "RSVPShortChannelSetUpstreamLabel",
    "RSVPShortChannels",
    "RSVPSuggestedLabel",
    "RSVPUpstreamLabel",
    "RSVPWavebandLabel",
    "RSVPWavebandRecoveryLabel",
    "RSVPWavebandSuggestedLabel",
    "RSVPWavebandUpstreamLabel",
]

#: RFC 3471 §3.1.1, RFC 4328 §3.1.1 and RFC 6004.
ENCODINGS = {
    1: "packet",
    2: "ethernet",
    3: "pdh",
    5: "sdh",
    7: "digital-wrapper",
    8: "lambda",
    9: "fiber",
    11: "fiber-channel",
    12: "g709-oduk",
    13: "g709-och",
    14: "line",
}
#: RFC 3471 §3.1.1, RFC 6002 §2, and RFC 6004, 6060, 7138, 7688 and 8363.
SWITCHING_TYPES = {
    1: "PSC-1",
    2: "PSC-2",
    3: "PSC-3",
    4: "PSC-4",
    30: "EVPL",
    40: "PBB-TE",
    51: "L2SC",
    100: "TDM",
    110: "OTN-TDM",
    125: "DCSC",
    150: "LSC",
    151: "WSON-LSC",
    152: "Flexi-Grid-LSC",
    200: "FSC",
}
#: RFC 3471 §3.1.1, RFC 4328 §3.1.3 and RFC 7139 §4; packet and Ethernet LSPs use Ethertypes.
_PAYLOADS = {
    0: "unknown",
    5: "async-e4",
    6: "async-ds3",
    7: "async-e3",
    8: "bit-sync-e3",
    9: "byte-sync-e3",
    10: "async-ds2",
    11: "bit-sync-ds2",
    13: "async-e1",
    14: "byte-sync-e1",
    15: "byte-sync-31-ds0",
    16: "async-ds1",
    17: "bit-sync-ds1",
    18: "byte-sync-ds1",
    19: "vc-11-in-vc-12",
    22: "ds1-sf",
    23: "ds1-esf",
    24: "ds3-m23",
    25: "ds3-c-bit",
    26: "vt-lovc",
    27: "sts-spe-hovc",
    28: "pos-crc16",
    29: "pos-crc32",
    30: "pos-scrambled-crc16",
    31: "pos-scrambled-crc32",
    32: "atm",
    33: "ethernet",
    34: "sonet-sdh",
    36: "digital-wrapper",
    37: "lambda",
    38: "pdh",
    40: "laps",
    41: "fddi",
    42: "dqdb",
    43: "fiber-channel-3",
    44: "hdlc",
    45: "ethernet-v2",
    46: "ethernet-802.3",
    47: "odu-2.5g",
    48: "otuk",
    49: "cbr",
    50: "cbrb",
    51: "bsot",
    52: "bsnt",
    53: "ip-ppp-gfp",
    54: "ethernet-mac-gfp",
    55: "ethernet-phy-gfp",
    56: "escon",
    57: "ficon",
    58: "fiber-channel",
    59: "framed-gfp",
    60: "stm-1",
    61: "stm-4",
    62: "infiniband",
    63: "sdi",
    64: "sdi-1.001",
    65: "dvb-asi",
    66: "odu-1.25g",
    67: "odu-any",
    68: "null-test",
    69: "random-test",
    70: "ethernet-64b66b-gfp",
    0x0800: "IPv4",
    0x86DD: "IPv6",
    0x8847: "MPLS",
}
_ACTIONS = {0: "inclusive-list", 1: "exclusive-list", 2: "inclusive-range", 3: "exclusive-range"}
_LABEL_TYPES = {1: "MPLS", 2: "generalized", 3: "waveband"}


class _GeneralizedRequest(RSVPObject):
    name = "LABEL_REQUEST"
    fields_desc = [
        RSVPObject,
        ByteEnumField("encoding", 1, ENCODINGS),
        ByteEnumField("switching_type", 1, SWITCHING_TYPES),
        ShortEnumField("gpid", 0x0800, _PAYLOADS),
    ]


class RSVPGeneralizedLabelRequest(_GeneralizedRequest):
    """RFC 3473 §2.1."""

    form, class_num, c_type = "generalized", 19, 4


class RSVPChannelSetLabelRequest(_GeneralizedRequest):
    """RFC 6002 §3.1."""

    form, class_num, c_type = "channel set", 19, 5


def _describe_set(values: Mapping[str, Any]) -> str:
    action = _ACTIONS.get(values["action"]) or f"action {values['action']}"
    return " ".join([action, *map(str, values["subchannels"])])


def _channel_fields(subchannel: Any, default: list[int]) -> list[Any]:
    return [
        ByteEnumField("action", 0, _ACTIONS),
        Length("count", 10, unit=subchannel.sz, skip=4),
        BitEnumField("label_type", 2, 14, _LABEL_TYPES),
        Values("subchannels", subchannel, default),
    ]


class RSVPChannels(Structure):
    """A Channel_Set subobject of 32-bit labels (RFC 6002 §3.2)."""

    name = "channels"
    fields_desc = _channel_fields(IntField("subchannel", 0), [])

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        return _describe_set(values)


class RSVPShortChannels(Structure):
    """A Channel_Set subobject of 16-bit labels (RFC 6002 §3.2).

    The bytes do not give a label's size: a set that also fits 32-bit labels is read as those.
    """

    name, align = "16-bit channels", 4
    fields_desc = _channel_fields(ShortField("subchannel", 0), [1, 2])

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        return _describe_set(values)


class _Mpls(RSVPObject):
    form, c_type = "MPLS", 1
    fields_desc = [RSVPObject, IntField("label", 16)]


class _Generalized(_Mpls):
    form, c_type = "generalized", 2


class _Long(RSVPObject):
    form, c_type = "long generalized", 2
    fields_desc = [RSVPObject, Values("label_words", XIntField("word", 0), [0, 0])]


class _Waveband(RSVPObject):
    form, c_type = "waveband", 3
    brief = "waveband {waveband_id}, {start_label} to {end_label}"
    fields_desc = [
        RSVPObject,
        IntField("waveband_id", 1),
        IntField("start_label", 1),
        IntField("end_label", 2),
    ]


class _ChannelSet(RSVPObject):
    form, c_type = "channel set", 4
    fields_desc = [RSVPObject, Items("subobjects", RSVPChannels, [RSVPChannels()])]


class _ShortChannelSet(RSVPObject):
    form, c_type = "16-bit channel set", 4
    fields_desc = [RSVPObject, Items("subobjects", RSVPShortChannels, [RSVPShortChannels()])]


class RSVPGeneralizedLabel(_Generalized):
    """RFC 3473 §2.3."""

    name, class_num = "LABEL", 16


class RSVPLongLabel(_Long):
    """RFC 3473 §2.3: a label of several words."""

    name, class_num = "LABEL", 16


class RSVPWavebandLabel(_Waveband):
    """RFC 3473 §2.4."""

    name, class_num = "LABEL", 16


class RSVPChannelSetLabel(_ChannelSet):
    """RFC 6002 §3.2."""

    name, class_num = "LABEL", 16


class RSVPShortChannelSetLabel(_ShortChannelSet):
    """RFC 6002 §3.2, with 16-bit labels."""

    name, class_num = "LABEL", 16


class RSVPRecoveryLabel(_Mpls):
    """RFC 3473 §9.5.1, in the format of RFC 3209 §4.1."""

    name, class_num = "RECOVERY_LABEL", 34


class RSVPGeneralizedRecoveryLabel(_Generalized):
    """RFC 3473 §9.5.1, in the format of RFC 3473 §2.3."""

    name, class_num = "RECOVERY_LABEL", 34


class RSVPLongRecoveryLabel(_Long):
    """RFC 3473 §9.5.1, in the format of RFC 3473 §2.3: a label of several words."""

    name, class_num = "RECOVERY_LABEL", 34


class RSVPWavebandRecoveryLabel(_Waveband):
    """RFC 3473 §9.5.1, in the format of RFC 3473 §2.4."""

    name, class_num = "RECOVERY_LABEL", 34


class RSVPChannelSetRecoveryLabel(_ChannelSet):
    """RFC 3473 §9.5.1, in the format of RFC 6002 §3.2."""

    name, class_num = "RECOVERY_LABEL", 34


class RSVPShortChannelSetRecoveryLabel(_ShortChannelSet):
    """RFC 3473 §9.5.1, in the format of RFC 6002 §3.2, with 16-bit labels."""

    name, class_num = "RECOVERY_LABEL", 34


class RSVPUpstreamLabel(_Mpls):
    """RFC 3473 §3, in the format of RFC 3209 §4.1."""

    name, class_num = "UPSTREAM_LABEL", 35


class RSVPGeneralizedUpstreamLabel(_Generalized):
    """RFC 3473 §3, in the format of RFC 3473 §2.3."""

    name, class_num = "UPSTREAM_LABEL", 35


class RSVPLongUpstreamLabel(_Long):
    """RFC 3473 §3, in the format of RFC 3473 §2.3: a label of several words."""

    name, class_num = "UPSTREAM_LABEL", 35


class RSVPWavebandUpstreamLabel(_Waveband):
    """RFC 3473 §3, in the format of RFC 3473 §2.4."""

    name, class_num = "UPSTREAM_LABEL", 35


class RSVPChannelSetUpstreamLabel(_ChannelSet):
    """RFC 3473 §3, in the format of RFC 6002 §3.2."""

    name, class_num = "UPSTREAM_LABEL", 35


class RSVPShortChannelSetUpstreamLabel(_ShortChannelSet):
    """RFC 3473 §3, in the format of RFC 6002 §3.2, with 16-bit labels."""

    name, class_num = "UPSTREAM_LABEL", 35


class RSVPSuggestedLabel(_Mpls):
    """RFC 3473 §2.5, in the format of RFC 3209 §4.1."""

    name, class_num = "SUGGESTED_LABEL", 129


class RSVPGeneralizedSuggestedLabel(_Generalized):
    """RFC 3473 §2.5, in the format of RFC 3473 §2.3."""

    name, class_num = "SUGGESTED_LABEL", 129


class RSVPLongSuggestedLabel(_Long):
    """RFC 3473 §2.5, in the format of RFC 3473 §2.3: a label of several words."""

    name, class_num = "SUGGESTED_LABEL", 129


class RSVPWavebandSuggestedLabel(_Waveband):
    """RFC 3473 §2.5, in the format of RFC 3473 §2.4."""

    name, class_num = "SUGGESTED_LABEL", 129


class RSVPChannelSetSuggestedLabel(_ChannelSet):
    """RFC 3473 §2.5, in the format of RFC 6002 §3.2."""

    name, class_num = "SUGGESTED_LABEL", 129


class RSVPShortChannelSetSuggestedLabel(_ShortChannelSet):
    """RFC 3473 §2.5, in the format of RFC 6002 §3.2, with 16-bit labels."""

    name, class_num = "SUGGESTED_LABEL", 129


class _LabelSet(RSVPObject):
    fields_desc = [
        RSVPObject,
        ByteEnumField("action", 0, _ACTIONS),
        Reserved(10),
        BitEnumField("label_type", 2, 14, _LABEL_TYPES),
        Values("subchannels", IntField("subchannel", 0), [16]),
    ]

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        return _describe_set(values)


class RSVPLabelSet(_LabelSet):
    """RFC 3473 §2.6. A label of several words takes several ``subchannels``."""

    name, class_num, c_type = "LABEL_SET", 36, 1


class RSVPAcceptableLabelSet(_LabelSet):
    """RFC 3473 §4.1."""

    name, class_num, c_type = "ACCEPTABLE_LABEL_SET", 130, 1
