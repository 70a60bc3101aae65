"""DCLASS, which tells a sender how to mark its packets (RFC 2996)."""

from typing import Any

from scapy.fields import BitField
from scapy.packet import Packet

from scapy_rsvpext.codec.fields import Reserved
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.structure import Structure
from scapy_rsvpext.codec.variable import Items, as_list

__all__ = ["RSVPDClass", "RSVPDscp"]


class RSVPDscp(Structure):
    """One word of a DCLASS (RFC 2996 §2)."""

    name, brief = "DSCP", "{dscp}"
    fields_desc = [Reserved(24), BitField("dscp", 46, 6), Reserved(2, "reserved2")]


def _tables(value: Any) -> list[Any]:
    return [{"dscp": item} if isinstance(item, int | str) else item for item in as_list(value)]


class _Dscps(Items):
    """Takes bare numbers too."""

    def clean(self, value: Any, place: str) -> Any:
        return super().clean(_tables(value), place)

    def any2i(self, pkt: Packet | None, x: Any) -> Any:
        return super().any2i(pkt, _tables(x))


class RSVPDClass(RSVPObject):
    """RFC 2996 §2. A DSCP may be given as a bare number."""

    name, class_num, c_type = "DCLASS", 225, 1
    fields_desc = [RSVPObject, _Dscps("dscps", RSVPDscp, [RSVPDscp()])]
