"""What a Hello advertises: graceful restart (RFC 3473 §9, RFC 5063) and RFC 8370's techniques."""

from collections.abc import Mapping
from typing import Any

from scapy.fields import FlagsField

from scapy_rsvpext.codec.fields import Duration
from scapy_rsvpext.codec.objects import RSVPObject

__all__ = ["RSVPCapability", "RSVPRestartCap"]

RECOVERY_PATH_DESIRED, RECOVERY_PATH_TRANSMIT, RI_RSVP, FLOW_CONTROL = 0x02, 0x04, 0x08, 0x10
_CAPABILITIES = {
    0x01: "recovery_path_srefresh",
    RECOVERY_PATH_DESIRED: "recovery_path_desired",
    RECOVERY_PATH_TRANSMIT: "recovery_path_transmit",
    RI_RSVP: "refresh_interval_independent",
    FLOW_CONTROL: "per_peer_flow_control",
}


class RSVPRestartCap(RSVPObject):
    """RFC 3473 §9.1. Times are in milliseconds; a recovery time of 0 says that state was lost."""

    name, class_num, c_type = "RESTART_CAP", 131, 1
    fields_desc = [
        RSVPObject,
        Duration("restart_time", 60_000, all_ones="indeterminate"),
        Duration("recovery_time", 0),
    ]

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        restart, recovery = (
            cls.show_value(n, values[n]) for n in ("restart_time", "recovery_time")
        )
        return f"restart {restart}, recovery {recovery}"


class RSVPCapability(RSVPObject):
    """RFC 5063 §4.2, with the flags of RFC 8370 §3.1 and §4.1."""

    name, class_num, c_type = "CAPABILITY", 134, 1
    fields_desc = [RSVPObject, FlagsField("flags", 0, 32, _CAPABILITIES)]
