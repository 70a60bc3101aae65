"""Reading a flow descriptor list (RFC 2205 §3.1.4, RFC 3209 §3.2)."""

from dataclasses import dataclass, field

from scapy_rsvpext.codec.wire import Object
from scapy_rsvpext.layers.rfc2205 import RSVPFilterSpec, Style
from scapy_rsvpext.layers.rfc2210 import RSVPFlowSpec
from scapy_rsvpext.layers.rfc3209 import RSVPLabel, RSVPRecordRoute
from scapy_rsvpext.layers.rfc4875 import RSVPP2MPSecondaryRecordRoute, RSVPS2LSubLsp
from scapy_rsvpext.protocol.building import leaf_object
from scapy_rsvpext.protocol.identity import filter_of, sender_key

__all__: list[str] = []

_FLOWSPEC, _FILTER_SPEC = RSVPFlowSpec.key[0], RSVPFilterSpec.key[0]
_LABEL, _RECORD_ROUTE = RSVPLabel.key[0], RSVPRecordRoute.key[0]
_SE, _WF = Style.SE.value, Style.WF.value


@dataclass(slots=True)
class SenderFilter:
    #: Empty for the wildcard.
    sender: bytes
    label: int | None = None
    record_route: Object | None = None
    #: RFC 4875 §6.1: each leaf's address, and its secondary recorded route or nothing.
    leaves: tuple[tuple[str, bytes], ...] = ()

    def wire(self) -> bytes:
        return filter_of(self.sender) + b"".join(leaf_object(leaf) for leaf, _ in self.leaves)


@dataclass(slots=True)
class FlowDescriptor:
    """One reservation: a FLOWSPEC and the senders that share it."""

    flowspec: bytes
    filters: list[SenderFilter] = field(default_factory=list)

    def wire(self) -> bytes:
        return self.flowspec + b"".join(f.wire() for f in self.filters if f.sender)


def style_of(item: Object | None) -> int:
    """The style that a STYLE names, or 0. The rest of its option vector is reserved (A.7)."""
    return item.values.get("style", 0) & 0x1F if item else 0


def flow_descriptors(objects: list[Object], style: int) -> list[FlowDescriptor]:
    """The FLOWSPEC is empty where the message has none, as a ResvTear may."""
    descriptors: list[FlowDescriptor] = []
    flowspec, last = b"", None
    for item in objects:
        if item.class_num == _FLOWSPEC:
            flowspec = item.wire
        elif item.class_num == _FILTER_SPEC:
            if not descriptors or style != _SE:
                descriptors.append(FlowDescriptor(flowspec, []))
            last = SenderFilter(sender_key(item))
            descriptors[-1].filters.append(last)
        elif last is None:
            continue
        elif item.class_num == _LABEL:
            last.label = item.values.get("label")
        elif item.class_num == _RECORD_ROUTE:
            last.record_route = item
        elif item.class_num == RSVPS2LSubLsp.key[0] and "destination" in item.values:
            last.leaves += ((item["destination"], b""),)
        elif last.leaves and item.kind is RSVPP2MPSecondaryRecordRoute:
            last.leaves = (*last.leaves[:-1], (last.leaves[-1][0], item.wire))
    return [FlowDescriptor(flowspec, [SenderFilter(b"")])] if style == _WF else descriptors
