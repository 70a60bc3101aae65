"""The rules of fast reroute (RFC 4090)."""

from collections.abc import Iterator

from scapy_rsvpext import layers
from scapy_rsvpext.codec.problems import Problem
from scapy_rsvpext.codec.wire import Message, Object
from scapy_rsvpext.layers.rfc3209 import (
    BANDWIDTH_DESIRED,
    LABEL_RECORDING,
    LOCAL_DESIRED,
    NODE_DESIRED,
)
from scapy_rsvpext.layers.subobjects import (
    BANDWIDTH_PROTECTION,
    NODE_PROTECTION,
    PROTECTION_AVAILABLE,
    PROTECTION_IN_USE,
)
from scapy_rsvpext.lint.rfc2205 import RESV_MESSAGES, WARNING
from scapy_rsvpext.protocol.contents import flags_in

__all__: list[str] = []

_ATTRIBUTE, _FAST_REROUTE = layers.RSVPSessionAttribute, layers.RSVPFastReroute.key[0]
_DETOUR = layers.RSVPDetour.key[0]
_ANY_DESIRED = LOCAL_DESIRED | BANDWIDTH_DESIRED | NODE_DESIRED
_ANY_GIVEN = PROTECTION_IN_USE | BANDWIDTH_PROTECTION | NODE_PROTECTION


def request_in_resv(message: Message) -> Iterator[Problem]:
    if message.kind in RESV_MESSAGES and _FAST_REROUTE in message.by_class:
        text = f"FAST_REROUTE belongs in a Path, not in a {message.title} (RFC 4090 §4.1)"
        yield Problem("forbidden-object", text)


def request_in_detour(message: Message) -> Iterator[Problem]:
    if message.kind is layers.RSVPPath and {_DETOUR, _FAST_REROUTE} <= message.by_class.keys():
        text = "the Path of a detour must not have FAST_REROUTE (RFC 4090 §6.3)"
        yield Problem("forbidden-object", text)


def detour_flags(message: Message) -> Iterator[Problem]:
    if message.kind is layers.RSVPPath and flags_in(message, _ATTRIBUTE) & _ANY_DESIRED:
        text = "the SESSION_ATTRIBUTE of a detour must not ask for protection (RFC 4090 §6.3)"
        yield Problem("detour-flags", text)


def empty_detour(item: Object) -> Problem | None:
    if not item["detours"]:
        return Problem("detour-empty", "DETOUR names no point of local repair (RFC 4090 §4.2)")
    return None


def label_recording(message: Message) -> Iterator[Problem]:
    """A warning: the head-end must set the flag, but a repairing router may clear it (§6.4.3)."""
    flags, present = flags_in(message, _ATTRIBUTE), message.by_class
    is_protected = flags & LOCAL_DESIRED or _FAST_REROUTE in present
    if not is_protected or flags & LABEL_RECORDING or _DETOUR in present:
        return
    attribute = message.get(_ATTRIBUTE)
    flags_are_known = "flags" in attribute.values if attribute else message.whole
    if message.kind is layers.RSVPPath and flags_are_known:
        text = "the LSP asks for protection, but not for label recording (RFC 4090 §5)"
        yield Problem("label-recording", text, WARNING)


def recorded_protection(item: Object) -> Problem | None:
    """A warning, since the LSP works and only the report of its protection is in doubt."""
    for hop in item.values["subobjects"]:
        address, flags = hop.get("address") or hop.get("router_id"), hop.get("flags", 0)
        if address and flags & _ANY_GIVEN and not flags & PROTECTION_AVAILABLE:
            text = f'{item["name"]}: {address} has protection flags without "available"'
            return Problem("protection-flags", f"{text} (RFC 4090 §6, §6.5)", WARNING)
    return None
