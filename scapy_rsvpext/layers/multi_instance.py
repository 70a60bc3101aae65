"""The MULTI_INSTANCE object (draft-polk-rsvp-multi-instance-object-02).

The draft leaves the format open (§3.1). This one is ours, after its figures 6 to 8 and 12.
"""

from collections.abc import Mapping
from typing import Any

from scapy.packet import Packet, Raw

from scapy_rsvpext.codec.fields import Constant, Key, Length, Measure, Reserved
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.structure import Structure
from scapy_rsvpext.codec.variable import Items
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.layers.rfc2750 import RSVPPolicyElement

__all__ = ["RSVPInstanceGroup", "RSVPMultiInstance", "RSVPPolicyGroup"]

#: A node acts on no more instances of a group than this (§7).
MAX_INSTANCES = 16


class _Group(Structure):
    name = "group"
    fields_desc = [Length("length", 16), Key("class_num", 8), Reserved(8)]


class _GroupClass(Measure):
    implied = False

    def measure(self, size: int, parts: Mapping[str, bytes], values: Mapping[str, Any]) -> int:
        return parts["instances"][2] if len(parts["instances"]) > 2 else 0


class RSVPInstanceGroup(_Group):
    """MULTI_INSTANCE draft §3: alternatives for one object, best first.

    ``class_num`` follows the first unless it is set.
    """

    name, catch_all = "objects", True
    fields_desc = [
        Length("length", 16),
        _GroupClass("class_num", 8),
        Reserved(8),
        Items("instances", RSVPObject),
    ]

    @classmethod
    def takes(cls, table: Mapping[str, Any], name: Any, unknown: bool) -> bool:
        return "instances" in table or super().takes(table, name, unknown)

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        return cls.show_value("instances", values["instances"])


class RSVPPolicyGroup(_Group):
    """MULTI_INSTANCE draft §5: bare policy elements, one for each other TSPEC or FLOWSPEC."""

    name, class_num = "policy", 14
    fields_desc = [_Group, Items("elements", RSVPPolicyElement)]


class _Groups(Items):
    def any2i(self, pkt: Packet | None, x: Any) -> Any:
        """Objects and policy elements that are given bare are put in a group for each class."""
        groups: list[Any] = []
        by_class: dict[int | None, list[Packet]] = {}
        for item in super().any2i(pkt, x):
            if isinstance(item, _Group | Raw):
                groups.append(item)
                continue
            if not isinstance(item, RSVPObject | RSVPPolicyElement):
                raise InputError(f"groups: expected groups or objects, not {type(item).__name__}")
            class_num = item.class_num if isinstance(item, RSVPObject) else None
            if class_num not in by_class:
                groups.append(by_class.setdefault(class_num, []))
            by_class[class_num].append(item)
        return [_grouped(group) if isinstance(group, list) else group for group in groups]


def _grouped(items: list[Packet]) -> _Group:
    if isinstance(items[0], RSVPObject):
        return RSVPInstanceGroup(instances=items)
    return RSVPPolicyGroup(elements=items)


class RSVPMultiInstance(RSVPObject):
    """MULTI_INSTANCE draft §3, in our format. Parameter 125 is the draft's one number (§6)."""

    name, code_point, c_type = "MULTI_INSTANCE", "multi_instance_class", 1
    fields_desc = [
        RSVPObject,
        Constant("parameter", 125, 8),
        Reserved(8, "flags"),
        Length("words", 16, unit=4, skip=8),
        _Groups("groups", _Group),
    ]
