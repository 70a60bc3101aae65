"""What protection an LSP asks for, and what it has (RFC 4090)."""

from scapy_rsvpext import layers
from scapy_rsvpext.codec.wire import Object, first_of

__all__: list[str] = []

#: In SESSION_ATTRIBUTE (RFC 4090 §4.3), and in a recorded hop (§4.4).
_DESIRED = {0x01: "local", 0x08: "bandwidth", 0x10: "node"}
_AVAILABLE, _IN_USE, _NODE, _NODE_ID = 0x01, 0x02, 0x08, 0x20


def describe_protection(path: list[Object], recorded: Object | None) -> list[str]:
    attribute = first_of(path, layers.RSVPSessionAttribute)
    flags = attribute.values.get("flags", 0) if attribute else 0
    desired = [name for flag, name in _DESIRED.items() if flags & flag]
    words = [f"{' and '.join(desired)} protection desired"] if desired else []
    for kind, title in ((layers.RSVPFastReroute, "fast reroute"), (layers.RSVPProtection, "GMPLS")):
        if item := first_of(path, kind):
            words.append(f"{title}: {item.describe()}")
    subobjects = recorded.values.get("subobjects", ()) if recorded else ()
    hops = [hop for hop in subobjects if "address" in hop]
    # A router may record its ID and then its interface, with the same flags (RFC 4561).
    for hop in [hop for hop in hops if hop.get("flags", 0) & _NODE_ID] or hops:
        flags = hop.get("flags", 0)
        if flags & (_AVAILABLE | _IN_USE):
            what = "node" if flags & _NODE else "link"
            how = "in use" if flags & _IN_USE else "available"
            words.append(f"{what} protection {how} at {hop['address']}")
    return words
