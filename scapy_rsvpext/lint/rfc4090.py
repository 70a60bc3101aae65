"""These are the rules of fast reroute (RFC 4090)."""

from scapy_rsvpext import layers
from scapy_rsvpext.codec.problems import Code, Problem, error, warning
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
from scapy_rsvpext.lint.rfc2205 import RESV_MESSAGES
from scapy_rsvpext.lint.rfc3209 import RECORDED_ROUTES
from scapy_rsvpext.lint.rules import Problems, object_rule, shape_rule, value_rule
from scapy_rsvpext.protocol.contents import flags_in

__all__: list[str] = []

_ATTRIBUTE, _FAST_REROUTE = layers.RSVPSessionAttribute, layers.RSVPFastReroute.key[0]
_DETOUR = layers.RSVPDetour.key[0]
_ANY_DESIRED = LOCAL_DESIRED | BANDWIDTH_DESIRED | NODE_DESIRED
_ANY_GIVEN = PROTECTION_IN_USE | BANDWIDTH_PROTECTION | NODE_PROTECTION


@shape_rule(error("forbidden-object"), messages=RESV_MESSAGES)
def request_in_resv(message: Message, problem: Code) -> Problems:
    """FAST_REROUTE is in a message of the Resv kind (§4.1)."""
    if _FAST_REROUTE in message.by_class:
        yield problem(f"FAST_REROUTE belongs in a Path, not in a {message.title} (RFC 4090 §4.1)")


@shape_rule(error("forbidden-object"), messages=[layers.RSVPPath])
def request_in_detour(message: Message, problem: Code) -> Problems:
    """FAST_REROUTE is in a Path with DETOUR (§6.3)."""
    if {_DETOUR, _FAST_REROUTE} <= message.by_class.keys():
        yield problem("the Path of a detour must not have FAST_REROUTE (RFC 4090 §6.3)")


@value_rule(error("detour-flags"), messages=[layers.RSVPPath], classes=[layers.RSVPDetour])
def detour_flags(message: Message, problem: Code) -> Problems:
    """A Path with DETOUR asks for local, bandwidth or node protection (§6.3)."""
    if flags_in(message, _ATTRIBUTE) & _ANY_DESIRED:
        text = "the SESSION_ATTRIBUTE of a detour must not ask for protection (RFC 4090 §6.3)"
        yield problem(text)


@object_rule(error("detour-empty"), [layers.RSVPDetour, layers.RSVPDetour6])
def empty_detour(item: Object, problem: Code) -> Problem | None:
    """DETOUR names no point of local repair (§4.2)."""
    if not item["detours"]:
        return problem("DETOUR names no point of local repair (RFC 4090 §4.2)")
    return None


@value_rule(
    warning("label-recording"),
    messages=[layers.RSVPPath],
    classes=[_ATTRIBUTE, layers.RSVPFastReroute],
)
def label_recording(message: Message, problem: Code) -> Problems:
    """A Path asks for protection without label recording, which facility backup needs (§5). A
    repairing router may clear the flag (§6.4.3).
    """
    flags, present = flags_in(message, _ATTRIBUTE), message.by_class
    is_protected = flags & LOCAL_DESIRED or _FAST_REROUTE in present
    if not is_protected or flags & LABEL_RECORDING or _DETOUR in present:
        return
    attribute = message.get(_ATTRIBUTE)
    flags_are_known = "flags" in attribute.values if attribute else message.whole
    if flags_are_known:
        yield problem("the LSP asks for protection, but not for label recording (RFC 4090 §5)")


@object_rule(warning("protection-flags"), RECORDED_ROUTES)
def recorded_protection(item: Object, problem: Code) -> Problem | None:
    """A recorded hop says "in use", "bandwidth" or "node", and not "available" (§6, §6.5)."""
    for hop in item.values["subobjects"]:
        address, flags = hop.get("address") or hop.get("router_id"), hop.get("flags", 0)
        if address and flags & _ANY_GIVEN and not flags & PROTECTION_AVAILABLE:
            text = f'{item["name"]}: {address} has protection flags without "available"'
            return problem(f"{text} (RFC 4090 §6, §6.5)")
    return None
