"""Messages and objects for FEM and REDO RSVP (Mathy et al. 2002, §4.1 and §5).

The paper gives behaviour and no formats; all of these are ours. The classes have the form
10bbbbbb, so a router that does not know them drops the object and keeps the message.
"""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any

from scapy.fields import ByteEnumField, FlagsField, IntField, XIntField

from scapy_rsvpext.codec.fields import Duration, Reserved
from scapy_rsvpext.codec.message import RSVP
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.variable import Items
from scapy_rsvpext.layers.rfc2205 import RSVPHop, RSVPSession, RSVPStyle

__all__ = [
    "RSVPFem",
    "RSVPGoClassicalNotice",
    "RSVPHeartbeat",
    "RSVPHeartbeatState",
    "RSVPPathAck",
    "RSVPRedoMark",
    "RSVPResvAck",
    "RSVPTeardownNotice",
]

RESV_ACK_DESIRED, RUNS_REDO = 0x01, 0x02
CONFIRM_DESIRED, HELD = 0x01, 0x02
MORE_NOTICES, HEARS_GROUP = 0x01, 0x02
#: Where multicast heartbeats go, for IPv4 and IPv6: link-local groups for experiments (RFC 4727).
HEARTBEAT_GROUPS = ("224.0.0.254", "ff02::114")


class Phase(IntEnum):
    """The three steps of the handshake. Every later heartbeat is an ACK."""

    SYN = 1
    SYN_ACK = 2
    ACK = 3


class RSVPHeartbeatState(RSVPObject):
    """Mathy et al. §5.2 and §5.3, in our format. An instance names one synchronisation."""

    name, code_point, c_type = "HEARTBEAT", "heartbeat_class", 1
    fields_desc = [
        RSVPObject,
        ByteEnumField("phase", Phase.SYN.value, {phase.value: phase.name for phase in Phase}),
        FlagsField("flags", 0, 8, {MORE_NOTICES: "more_notices", HEARS_GROUP: "hears_group"}),
        Reserved(16),
        Duration("period", 2000),
        XIntField("src_instance", 1),
        XIntField("dst_instance", 0),
        IntField("sequence", 1),
        IntField("acknowledged", 0),
    ]

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        phase = cls.show_value("phase", values["phase"])
        return f"{phase}, number {values['sequence']}, acknowledges {values['acknowledged']}"


class RSVPRedoMark(RSVPObject):
    """Mathy et al. §5.3, in our format: numbers a message between two synchronised nodes.

    ``instance`` is the sender's. In a Resv, ``acknowledged`` is the serial of the Path that the
    sender holds without refreshes; in a ResvConf, that of the Resv.
    """

    name, code_point, c_type = "REDO_MARK", "heartbeat_class", 2
    is_serial = True
    fields_desc = [
        RSVPObject,
        FlagsField("flags", 0, 8, {CONFIRM_DESIRED: "confirm_desired", HELD: "held"}),
        Reserved(24),
        XIntField("instance", 1),
        IntField("serial", 1),
        IntField("acknowledged", 0),
    ]


class RSVPFem(RSVPObject):
    """Mathy et al. §4.1, in our format: the sender of this Path or Resv runs FEM."""

    name, code_point, c_type = "FEM", "heartbeat_class", 3
    fields_desc = [
        RSVPObject,
        FlagsField("flags", 0, 8, {RESV_ACK_DESIRED: "resv_ack_desired", RUNS_REDO: "redo"}),
        Reserved(24),
    ]


class _HeartbeatNotice(RSVPObject):
    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        what = cls.show_value("tear", values["tear"]) if "tear" in values else "go classical"
        return f"{what} {cls.show_value('objects', values['objects'][:1])}".rstrip()


class RSVPTeardownNotice(_HeartbeatNotice):
    """Mathy et al. §5.2, in our format: the objects of a PathTear or a ResvTear."""

    name, code_point, c_type = "TEARDOWN_NOTICE", "notice_class", 1
    fields_desc = [
        RSVPObject,
        IntField("serial", 1),
        ByteEnumField("tear", 5, {5: "PathTear", 6: "ResvTear"}),
        Reserved(24),
        Items("objects", RSVPObject),
    ]


class RSVPGoClassicalNotice(_HeartbeatNotice):
    """Mathy et al. §5.4.1, in our format: the SESSION and SENDER_TEMPLATE of a flow."""

    name, code_point, c_type = "GO_CLASSICAL_NOTICE", "notice_class", 2
    fields_desc = [RSVPObject, IntField("serial", 1), Items("objects", RSVPObject)]


class RSVPHeartbeat(RSVP):
    """Mathy et al. §5.2, in our format: a HEARTBEAT, then any notices, oldest first."""

    title, code_point = "Heartbeat", "heartbeat_type"
    requires = (RSVPHeartbeatState,)


class RSVPPathAck(RSVP):
    """Mathy et al. §4.1, in our format: SESSION, RSVP_HOP and the Path's SENDER_TEMPLATE."""

    title, code_point = "PathAck", "path_ack_type"
    requires = (RSVPSession, RSVPHop)


class RSVPResvAck(RSVP):
    """Mathy et al. §4.1, in our format: SESSION, RSVP_HOP, and the Resv's STYLE and descriptors."""

    title, code_point = "ResvAck", "resv_ack_type"
    requires = (RSVPSession, RSVPHop, RSVPStyle)
