"""What the latest Resv on a hop says, and what is wrong with that for an LSP that is up."""

from scapy_rsvpext import layers
from scapy_rsvpext.analysis.findings import Findings, Parties
from scapy_rsvpext.analysis.state import Hop, State, TrackedSession
from scapy_rsvpext.codec.wire import Object, first_of, objects_in, parse_object
from scapy_rsvpext.layers.errorcodes import STYLE_NAMES
from scapy_rsvpext.layers.rfc2210 import bandwidth_of
from scapy_rsvpext.protocol.contents import objects_of
from scapy_rsvpext.protocol.descriptors import SenderFilter, flow_descriptors, style_of
from scapy_rsvpext.protocol.identity import leaves_of
from scapy_rsvpext.protocol.protection import asks_for_protection, desired_protection
from scapy_rsvpext.protocol.routes import RecordedHop, recorded_hops

__all__: list[str] = []

#: Labels below this are reserved, the nulls among them (RFC 3032 §2.1).
_FIRST_LABEL = 16
#: All of a flow descriptor list but the routes and leaves, which take longest to decode.
_DESCRIPTOR_CLASSES = {
    kind.key[0]
    for kind in (layers.RSVPStyle, layers.RSVPFlowSpec, layers.RSVPFilterSpec, layers.RSVPLabel)
}
_NO_FILTER = SenderFilter(b"")


class Reservation:
    """What the latest Resv on a hop says of the hop's own sender."""

    __slots__ = ("bandwidth", "hop", "is_mpls", "label", "state", "style")

    def __init__(self, hop: Hop, state: State | None = None) -> None:
        self.hop, self.state = hop, state or _latest_resv(hop)
        self.style: str | None = None
        self.bandwidth: float | None = None
        self.label: int | None = None
        self.is_mpls = False
        if self.state:
            objects = objects_of(self.state.body, _DESCRIPTOR_CLASSES)
            style, flowspec, ours = self._select(objects)
            self.style = STYLE_NAMES.get(style)
            self.bandwidth = bandwidth_in(parse_object(flowspec) if flowspec else None)
            self.label = ours.label if isinstance(ours.label, int) else None
            label = first_of(objects, layers.RSVPLabel)
            self.is_mpls = label is not None and label.kind is layers.RSVPLabel

    def _select(self, objects: list[Object]) -> tuple[int, bytes, SenderFilter]:
        """The style, and the FLOWSPEC and filter that are for the hop's sender."""
        style = style_of(first_of(objects, layers.RSVPStyle))
        flowspec, ours = b"", _NO_FILTER
        for descriptor in flow_descriptors(objects, style):
            for each in descriptor.filters:
                if each.sender in (b"", self.hop.flow.sender):
                    flowspec, ours = descriptor.flowspec, each
        return style, flowspec, ours

    @property
    def record_route(self) -> Object | None:
        return self._select(objects_in(self.state.body))[2].record_route if self.state else None

    @property
    def route(self) -> tuple[RecordedHop, ...]:
        """The routers downstream, the nearest first."""
        return recorded_hops(self.record_route)

    @property
    def leaves(self) -> list[str]:
        return leaves_of(objects_in(self.state.body), self.hop.flow.sender) if self.state else []


def _latest_resv(hop: Hop) -> State | None:
    resvs = [resv for resv in hop.resvs.values() if resv.body]
    if len(resvs) > 1:
        return max(resvs, key=lambda resv: (not resv.ended, resv.last))
    return resvs[0] if resvs else None


def bandwidth_in(spec: Object | None) -> float | None:
    return bandwidth_of(spec.values) if spec else None


def route_upstream(hop: Hop) -> tuple[RecordedHop, ...]:
    """The routers that the hop's Path has recorded, the nearest first."""
    objects = objects_in(hop.path.body) if hop.path else []
    return recorded_hops(first_of(objects, layers.RSVPRecordRoute))


def lacking_protection(path: list[Object], route: tuple[RecordedHop, ...]) -> list[str]:
    """RFC 4090 §4.4, in words. The tail-end protects nothing, nor can it be avoided as a node."""
    if len(route) < 2 or not asks_for_protection(path):
        return []
    desired, transit = desired_protection(path), route[:-1]
    lacking = {
        "local": [hop for hop in transit if not hop.protection],
        "node": [hop for hop in transit[:-1] if hop.protection == "link"],
        "bandwidth": [hop for hop in transit if hop.protection and not hop.bandwidth_protection],
    }
    return [
        f"{kind} protection was asked for, and is not given at {', '.join(h.address for h in hops)}"
        for kind, hops in lacking.items()
        if hops and (kind == "local" or kind in desired)
    ]


class SharedLabels:
    """Finds a label that one router has given to different RSVP sessions on one link."""

    def __init__(self, findings: Findings) -> None:
        self.findings = findings
        self._given: dict[tuple[str, str, int], TrackedSession] = {}

    def add(self, reservation: Reservation, state: State) -> None:
        label, hop = reservation.label, reservation.hop
        if label is None or label < _FIRST_LABEL or not reservation.is_mpls:
            return
        session = hop.flow.session
        first = self._given.setdefault((state.sender, hop.upstream, label), session)
        if first is not session and not any(each.shared_label for each in reservation.route[:1]):
            self.findings.add(
                "label-shared",
                f"{state.sender} gave label {label} to {first.title}, and also to {session.title}",
                state.first,
                Parties(state.sender, hop.upstream),
                subject=label,
            )
