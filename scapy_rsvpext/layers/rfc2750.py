"""POLICY_DATA (RFC 2750) and its preemption priority element (RFC 3181)."""

from collections.abc import Mapping
from typing import Any

from scapy.fields import ByteEnumField, ShortField

from scapy_rsvpext.codec.fields import Key, Length, Reserved, SizeOf
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.problems import Decoding, Problem
from scapy_rsvpext.codec.structure import Structure
from scapy_rsvpext.codec.variable import Items, Octets

__all__ = ["RSVPPolicyData", "RSVPPolicyElement", "RSVPPreemptionPri", "RSVPUnknownPolicyElement"]


class RSVPPolicyElement(Structure):
    """A policy element (RFC 2750 §3.3)."""

    name = "policy element"
    fields_desc = [Length("length", 16), Key("p_type", 16)]


class RSVPUnknownPolicyElement(RSVPPolicyElement):
    """A policy element that we do not know."""

    name, catch_all, p_type = "unknown", True, 0xFFFF
    brief = "P-Type {p_type}"
    fields_desc = [RSVPPolicyElement, Octets("data")]


class RSVPPreemptionPri(RSVPPolicyElement):
    """RFC 3181 §3. A higher number is a higher priority."""

    name, p_type = "PREEMPTION_PRI", 1
    brief = "preemption {preemption_priority} defending {defending_priority}"
    fields_desc = [
        RSVPPolicyElement,
        Reserved(8, "flags"),
        ByteEnumField("merge_strategy", 1, {1: "highest-qos", 2: "highest-priority", 3: "error"}),
        ByteEnumField("error_code", 0, {0: "NO_ERROR", 1: "PREEMPTION", 2: "HETEROGENEOUS"}),
        Reserved(8),
        ShortField("preemption_priority", 0),
        ShortField("defending_priority", 0),
    ]

    @classmethod
    def check(cls, values: Mapping[str, Any]) -> tuple[Problem, ...]:
        preemption, defending = values["preemption_priority"], values["defending_priority"]
        if preemption <= defending:
            return ()
        text = f"preemption priority {preemption} is above defending priority {defending}"
        return (Decoding.PRIORITY_ORDER(f"PREEMPTION_PRI: {text} (RFC 3181 §3)"),)


class RSVPPolicyData(RSVPObject):
    """RFC 2750 §3.1."""

    name, class_num, c_type = "POLICY_DATA", 14, 1
    fields_desc = [
        RSVPObject,
        SizeOf("data_offset", 16, of="options", plus=8),
        Reserved(16),
        Items("options", RSVPObject),
        Items("elements", RSVPPolicyElement),
    ]
