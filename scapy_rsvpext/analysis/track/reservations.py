"""This reads what a Path asks for, and what the latest Resv on a hop gives."""

from collections.abc import Mapping
from functools import lru_cache

from scapy_rsvpext import layers
from scapy_rsvpext.analysis.track.causes import Unprotected
from scapy_rsvpext.analysis.track.course import Leg
from scapy_rsvpext.analysis.track.state import Hop, State
from scapy_rsvpext.analysis.track.traits import NO_TERMS, Terms, shared_terms
from scapy_rsvpext.codec.wire import Message, Object, objects_in, parse_object
from scapy_rsvpext.layers.errorcodes import STYLE_NAMES
from scapy_rsvpext.layers.rfc2210 import bandwidth_of
from scapy_rsvpext.protocol.descriptors import flow_descriptors, style_of
from scapy_rsvpext.protocol.identity import leaves_of
from scapy_rsvpext.protocol.protection import asks_for_protection, desired_protection
from scapy_rsvpext.protocol.routes import RecordedHop, recorded_hops

_TSPEC, _STYLE = layers.RSVPSenderTSpec.key[0], layers.RSVPStyle.key[0]
_LABEL, _FLOWSPEC = layers.RSVPLabel.key[0], layers.RSVPFlowSpec.key[0]


class Reservation:
    """What the latest Resv on a hop says of the hop's own sender."""

    __slots__ = ("hop", "state", "terms")

    def __init__(self, hop: Hop, state: State | None = None) -> None:
        self.hop, self.state = hop, state or _latest_resv(hop)
        self.terms = self.state.terms if self.state else NO_TERMS

    @property
    def label(self) -> int | None:
        return self.state.label if self.state else None

    @property
    def record_route(self) -> Object | None:
        return leg_of(self.hop, self.state).descriptor()[1]

    @property
    def route(self) -> tuple[RecordedHop, ...]:
        """The routers downstream, the nearest first."""
        return recorded_hops(self.record_route)


@lru_cache(maxsize=16)
def leaves_in(body: bytes, sender: bytes) -> dict[str, None]:
    """A Path may list thousands of leaves, and an error may come for each."""
    return dict.fromkeys(leaves_of(objects_in(body), sender))


def leg_of(hop: Hop, resv: State | None = None) -> Leg:
    resv = resv or _latest_resv(hop)
    bodies = hop.path.body if hop.path else b"", resv.body if resv else b""
    return Leg(hop.upstream, hop.downstream, hop.flow.sender, *bodies)


def terms_of(message: Message) -> Mapping[bytes, tuple[Terms, int | None]]:
    """Give the terms and the label by sender. The empty key stands for any that is not named."""
    first = message.by_class
    if message.kind is layers.RSVPPath:
        is_protected = asks_for_protection(message.objects)
        is_flexible = layers.RSVPMultiInstance.key[0] in first
        terms = shared_terms(bandwidth_in(first.get(_TSPEC)), is_protected, is_flexible)
        return {b"": (terms, None)}
    style, item = style_of(first.get(_STYLE)), first.get(_LABEL)
    name, is_mpls = STYLE_NAMES.get(style), item is not None and item.kind is layers.RSVPLabel
    found: dict[bytes, tuple[Terms, int | None]] = {
        b"": (shared_terms(None, False, False, name), None)
    }
    spec = first.get(_FLOWSPEC)
    for descriptor in flow_descriptors(message.objects, style):
        if not spec or spec.wire != descriptor.flowspec:
            spec = parse_object(descriptor.flowspec) if descriptor.flowspec else None
        terms = shared_terms(bandwidth_in(spec), False, False, name, is_mpls)
        for each in descriptor.filters:
            found[each.sender] = terms, each.label if isinstance(each.label, int) else None
    return found


def _latest_resv(hop: Hop) -> State | None:
    latest = None
    for resv in hop.resvs.values():
        if resv.body and (
            not latest or (not resv.ended, resv.last) > (not latest.ended, latest.last)
        ):
            latest = resv
    return latest


def bandwidth_in(spec: Object | None) -> float | None:
    bandwidth = bandwidth_of(spec.values) if spec else None
    return 0.0 if bandwidth == 0 else bandwidth  # A float on the wire can be minus zero.


def lacking_protection(path: list[Object], route: tuple[RecordedHop, ...]) -> list[Unprotected]:
    """The tail-end protects nothing, nor can it be avoided as a node (RFC 4090 §4.4)."""
    if len(route) < 2 or not asks_for_protection(path):
        return []
    desired, transit = desired_protection(path), route[:-1]
    lacking = {
        "local": [hop for hop in transit if not hop.protection],
        "node": [hop for hop in transit[:-1] if hop.protection == "link"],
        "bandwidth": [hop for hop in transit if hop.protection and not hop.bandwidth_protection],
    }
    return [
        Unprotected(kind, tuple(hop.address for hop in hops))
        for kind, hops in lacking.items()
        if hops and (kind == "local" or kind in desired)
    ]
