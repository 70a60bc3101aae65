"""What the latest Resv on a hop says, and what is wrong with that for an LSP that is up."""

from scapy_rsvpext import layers
from scapy_rsvpext.analysis.findings import Findings, Parties
from scapy_rsvpext.analysis.state import Hop, State, TrackedSession
from scapy_rsvpext.codec.wire import Object, first_of, objects_in, parse_object
from scapy_rsvpext.layers.errorcodes import STYLE_NAMES
from scapy_rsvpext.layers.rfc2210 import bandwidth_of
from scapy_rsvpext.protocol.descriptors import SenderFilter, flow_descriptors, style_of
from scapy_rsvpext.protocol.identity import leaves_of
from scapy_rsvpext.protocol.protection import asks_for_protection, desired_protection
from scapy_rsvpext.protocol.routes import RecordedHop, recorded_hops

__all__: list[str] = []

#: Labels below this are reserved, the nulls among them (RFC 3032 §2.1).
_FIRST_LABEL = 16


class Reservation:
    """What the latest Resv on a hop says of the hop's own sender."""

    __slots__ = ("bandwidth", "filter", "hop", "label", "objects", "state", "style")

    def __init__(self, hop: Hop, state: State | None = None) -> None:
        resvs = [state] if state else [resv for resv in hop.resvs.values() if resv.body]
        self.hop = hop
        self.state = max(resvs, key=lambda resv: (not resv.ended, resv.last), default=None)
        self.objects = objects_in(self.state.body) if self.state else []
        style = style_of(first_of(self.objects, layers.RSVPStyle))
        self.style, self.bandwidth, self.filter = STYLE_NAMES.get(style), None, SenderFilter(b"")
        for descriptor in flow_descriptors(self.objects, style):
            for each in descriptor.filters:
                if each.sender in (b"", hop.flow.sender):
                    self.filter = each
                    flowspec = descriptor.flowspec
                    self.bandwidth = bandwidth_in(parse_object(flowspec) if flowspec else None)
        label = self.filter.label
        self.label = label if isinstance(label, int) else None

    @property
    def route(self) -> tuple[RecordedHop, ...]:
        """The routers downstream, the nearest first."""
        return recorded_hops(self.filter.record_route)

    @property
    def leaves(self) -> list[str]:
        return leaves_of(self.objects, self.hop.flow.sender)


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
        item = first_of(reservation.objects, layers.RSVPLabel)
        if label is None or label < _FIRST_LABEL or not item or item.kind is not layers.RSVPLabel:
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
