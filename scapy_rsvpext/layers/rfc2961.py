"""The objects of refresh reduction (RFC 2961)."""

from collections.abc import Mapping
from typing import Any

from scapy.fields import BitField, FlagsField, IntField

from scapy_rsvpext.codec import message
from scapy_rsvpext.codec.fields import Address, ipv4, ipv6
from scapy_rsvpext.codec.idlists import IdListBase, IdWords
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.structure import Structure
from scapy_rsvpext.codec.variable import Items
from scapy_rsvpext.ids import IdSet

__all__ = [
    "RSVPMessageId",
    "RSVPMessageIdAck",
    "RSVPMessageIdList",
    "RSVPMessageIdMcastList",
    "RSVPMessageIdMcastList6",
    "RSVPMessageIdNack",
    "RSVPMessageIdSrcList",
    "RSVPMessageIdSrcList6",
    "RSVPMulticastId",
    "RSVPMulticastId6",
    "RSVPSourceId",
    "RSVPSourceId6",
]

#: In the common header (§2).
REFRESH_REDUCTION = message.REFRESH_REDUCTION
ACK_DESIRED = 0x01
#: In a list, an ACK or a NACK: the IDs are of Paths that RecoveryPath can restore (RFC 5063 §5.1).
RECOVERY_PATH = 0x02
#: The size of a list of message IDs that is empty.
LIST_HEADER = 8
#: A summary spells out no more tuples than this.
_MOST_TUPLES = 1


def _epoch(flags: dict[int, str] | None = None) -> list[Any]:
    names = flags or {RECOVERY_PATH: "recovery_path"}
    return [RSVPObject, FlagsField("flags", 0, 8, names), BitField("epoch", 1, 24)]


class _OneId(RSVPObject):
    is_serial = True
    brief = "epoch {epoch}, ID {message_id}"
    fields_desc = [*_epoch(), IntField("message_id", 1)]


class RSVPMessageId(_OneId):
    """RFC 2961 §4.2."""

    name, class_num, c_type = "MESSAGE_ID", 23, 1
    fields_desc = [*_epoch({ACK_DESIRED: "ack_desired"}), IntField("message_id", 1)]


class RSVPMessageIdAck(_OneId):
    """RFC 2961 §4.3."""

    name, class_num, c_type = "MESSAGE_ID_ACK", 24, 1


class RSVPMessageIdNack(_OneId):
    """RFC 2961 §4.3."""

    name, class_num, c_type = "MESSAGE_ID_NACK", 24, 2


class RSVPMessageIdList(IdListBase):
    """RFC 2961 §5.1."""

    name, class_num, c_type = "MESSAGE_ID_LIST", 25, 1
    fields_desc = [*_epoch(), IdWords()]


def _source_id(address: Address) -> list[Any]:
    return [IntField("message_id", 1), address("source")]


class RSVPSourceId(Structure):
    """A Source_Message_Identifier_Tuple (RFC 2961 §5.1)."""

    name = "source ID"
    fields_desc = _source_id(ipv4)


class RSVPSourceId6(Structure):
    """An IPv6 Source_Message_Identifier_Tuple (RFC 2961 §5.1)."""

    name = "source ID"
    fields_desc = _source_id(ipv6)


class RSVPMulticastId(Structure):
    """A Multicast_Message_Identifier_Tuple (RFC 2961 §5.1)."""

    name = "multicast ID"
    fields_desc = [*_source_id(ipv4), ipv4("destination", 2)]


class RSVPMulticastId6(Structure):
    """An IPv6 Multicast_Message_Identifier_Tuple (RFC 2961 §5.1)."""

    name = "multicast ID"
    fields_desc = [*_source_id(ipv6), ipv6("destination", 2)]


class _TupleList(RSVPObject):
    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        """A long list is said as a plain one is. The tree has each ID's addresses."""
        if len(values["entries"]) <= _MOST_TUPLES:
            return super().describe(values)
        ids = IdSet([entry["message_id"] for entry in values["entries"]])
        return RSVPMessageIdList.describe({**values, "ids": ids})


class RSVPMessageIdSrcList(_TupleList):
    """RFC 2961 §5.1."""

    name, form, class_num, c_type = "MESSAGE_ID_SRC_LIST", "IPv4", 25, 2
    fields_desc = [*_epoch(), Items("entries", RSVPSourceId)]


class RSVPMessageIdSrcList6(_TupleList):
    """RFC 2961 §5.1."""

    name, form, class_num, c_type = "MESSAGE_ID_SRC_LIST", "IPv6", 25, 3
    fields_desc = [*_epoch(), Items("entries", RSVPSourceId6)]


class RSVPMessageIdMcastList(_TupleList):
    """RFC 2961 §5.1."""

    name, form, class_num, c_type = "MESSAGE_ID_MCAST_LIST", "IPv4", 25, 4
    fields_desc = [*_epoch(), Items("entries", RSVPMulticastId)]


class RSVPMessageIdMcastList6(_TupleList):
    """RFC 2961 §5.1."""

    name, form, class_num, c_type = "MESSAGE_ID_MCAST_LIST", "IPv6", 25, 5
    fields_desc = [*_epoch(), Items("entries", RSVPMulticastId6)]
