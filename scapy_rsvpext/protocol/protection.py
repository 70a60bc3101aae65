"""What protection an LSP asks for, and what it has (RFC 4090)."""

from scapy_rsvpext import layers
from scapy_rsvpext.codec.wire import Object, first_of
from scapy_rsvpext.layers.rfc3209 import BANDWIDTH_DESIRED, LOCAL_DESIRED, NODE_DESIRED
from scapy_rsvpext.protocol.routes import recorded_hops

__all__: list[str] = []

_ATTRIBUTE, _FAST_REROUTE = layers.RSVPSessionAttribute.key[0], layers.RSVPFastReroute.key[0]
_DESIRED = {LOCAL_DESIRED: "local", BANDWIDTH_DESIRED: "bandwidth", NODE_DESIRED: "node"}
#: In FAST_REROUTE (§4.1).
_METHODS = {0x01: "detour", 0x02: "bypass"}
#: What a flow may ask for, and the flags of those two objects that say so.
PROTECTIONS = {"none": 0, "link": LOCAL_DESIRED, "node": LOCAL_DESIRED | NODE_DESIRED}
BACKUPS = {"any": 0, "one-to-one": 0x01, "facility": 0x02}


def desired_protection(path: list[Object]) -> list[str]:
    """Which of "local", "bandwidth" and "node" the flags of a Path ask for."""
    attribute = first_of(path, layers.RSVPSessionAttribute)
    flags = attribute.values.get("flags", 0) if attribute else 0
    return [name for flag, name in _DESIRED.items() if flags & flag]


def asks_for_protection(path: list[Object]) -> bool:
    """§6: by the flag, by a FAST_REROUTE, or by both."""
    for item in path:
        if item.class_num == _FAST_REROUTE:
            return True
        if item.class_num == _ATTRIBUTE and item.values.get("flags", 0) & LOCAL_DESIRED:
            return True
    return False


def desired_method(path: list[Object]) -> str | None:
    """A "detour" or a "bypass", if the Path prefers one."""
    item = first_of(path, layers.RSVPFastReroute)
    return _METHODS.get(item.values.get("flags", 0) & 0x03) if item else None


def describe_protection(path: list[Object], recorded: Object | None) -> list[str]:
    desired = desired_protection(path)
    words = [f"{' and '.join(desired)} protection desired"] if desired else []
    for kind, title in ((layers.RSVPFastReroute, "fast reroute"), (layers.RSVPProtection, "GMPLS")):
        if item := first_of(path, kind):
            words.append(f"{title}: {item.describe()}")
    for hop in recorded_hops(recorded):
        if hop.protection:
            how = "in use" if hop.protection_in_use else "available"
            words.append(f"{hop.protection} protection {how} at {hop.address}")
    return words
