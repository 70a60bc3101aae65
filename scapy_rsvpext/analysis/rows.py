"""From what was tracked to the rows of a report: sessions and neighbours."""

from dataclasses import fields
from typing import Any

from scapy_rsvpext import layers
from scapy_rsvpext.analysis.identifiers import Identifiers
from scapy_rsvpext.analysis.ladder import Recorder, downstream_order
from scapy_rsvpext.analysis.lifetimes import Lifetimes
from scapy_rsvpext.analysis.neighbors import Direction, Neighbors
from scapy_rsvpext.analysis.outcomes import judge
from scapy_rsvpext.analysis.report import (
    AckTimes,
    DirectionReport,
    EpochReport,
    ErrorReport,
    HopReport,
    NeighborReport,
    SenderReport,
    SessionReport,
)
from scapy_rsvpext.analysis.state import (
    DRAFT,
    RFC,
    Hop,
    SessionState,
    State,
    TrackedFlow,
    TrackedSession,
)
from scapy_rsvpext.codec.wire import Object, first_of, objects_in, parse_object
from scapy_rsvpext.layers.rfc2205 import Style
from scapy_rsvpext.layers.rfc2210 import bandwidth_of
from scapy_rsvpext.layers.subobjects import RSVPEroSubobject, RSVPRroSubobject
from scapy_rsvpext.protocol.descriptors import Filter, flow_descriptors, style_of
from scapy_rsvpext.protocol.protection import describe_protection
from scapy_rsvpext.units import format_rate

__all__: list[str] = []

_STYLES = {style.value: style.name for style in Style}
_SHARED = [f.name for f in fields(SenderReport) if f.name in SessionReport.__dataclass_fields__]


def session_report(
    session: TrackedSession, lifetimes: Lifetimes, recorder: Recorder | None
) -> SessionReport:
    senders = [_sender_report(flow, lifetimes) for flow in session.flows.values()]
    up = [sender for sender in senders if sender.state is SessionState.UP]
    lead = (up or senders)[-1]
    failed = [sender for sender in senders if sender.state is SessionState.FAILED]
    shared = {name: getattr(lead, name) for name in _SHARED}
    if lead.state is SessionState.PENDING and failed:
        shared["reason"] += f"; before that, {failed[-1].reason}"
    # A refused replacement or a refused branch is worth a word, though the session is up.
    failed = [s for s in failed if s.leaves or s.last_frame > lead.first_frame] if up else []
    shared["notes"] = lead.notes + [f"{s.sender} failed: {s.reason}" for s in failed[-3:]]
    values = session.key.values
    return SessionReport(
        **shared,
        session=session.key.describe(),
        name=session.name,
        destination=values.get("destination"),
        tunnel_id=values.get("tunnel_id"),
        senders=senders,
        earlier_senders=session.forgotten,
        ladder=recorder.ladder(session) if recorder else None,
    )


class _Reservation:
    """What the latest Resv on a hop says of the hop's own sender."""

    def __init__(self, hop: Hop) -> None:
        resvs = [resv for resv in hop.resvs.values() if resv.body]
        self.state = max(resvs, key=lambda resv: (not resv.ended, resv.last), default=None)
        objects = objects_in(self.state.body) if self.state else []
        style = style_of(first_of(objects, layers.RSVPStyle))
        self.style, self.bandwidth, self.filter = _STYLES.get(style), None, Filter(b"")
        for descriptor in flow_descriptors(objects, style):
            for each in descriptor.filters:
                if each.sender in (b"", hop.flow.sender):
                    self.filter = each
                    flowspec = descriptor.flowspec
                    self.bandwidth = _bandwidth(parse_object(flowspec) if flowspec else None)
        label = self.filter.label
        self.label = label if isinstance(label, int) else None


def _sender_report(flow: TrackedFlow, lifetimes: Lifetimes) -> SenderReport:
    state, reason = judge(flow, lifetimes)
    hops = downstream_order(flow.hops)
    reservations = {hop: _Reservation(hop) for hop in hops}
    active = [hop for hop in hops if any(not lifetimes.ending(s) for s in hop.states())]
    current = active or hops
    path = next((objects_in(hop.path.body) for hop in current if hop.path and hop.path.body), [])
    made = [reservations[hop] for hop in current if reservations[hop].state]
    recorded = made[0].filter.record_route if made else None
    requested = _bandwidth(first_of(path, layers.RSVPSenderTSpec))
    amounts = [each.bandwidth for each in made] + [_bandwidth(flow.trimmed)]
    bandwidth = min((amount for amount in amounts if amount is not None), default=None)
    notes = [f"{words}, frame {frame}" for words, frame in flow.notices.items()]
    cut = flow.trimmed or first_of(path, layers.RSVPMultiInstance)
    if cut and bandwidth is not None and requested is not None and bandwidth < requested:
        notes.insert(0, f"trimmed from {format_rate(requested)} to {format_rate(bandwidth)}")
    if flow.confirmed:
        notes.append("the reservation was confirmed")
    error = None
    if refusal := flow.refusal:
        spec = refusal.error
        error = ErrorReport(
            refusal.title,
            spec["node"],
            spec["error_code"],
            spec["error_value"],
            refusal.words,
            refusal.first.frame,
            refusal.count,
        )
        if not refusal.standing:
            notes.append(f"{error.node} had refused it in frame {error.frame}: {error.text}")
    template, setup = flow.template, min(hops, key=lambda hop: hop.first).setup_time
    values = template.values if template else {}
    leaves = [o for o in path if o.class_num == layers.RSVPS2LSubLsp.key[0]]
    return SenderReport(
        state=state,
        reason=reason,
        source=values.get("source"),
        lsp_id=values.get("lsp_id"),
        requested=requested,
        bandwidth=None if state is SessionState.FAILED else bandwidth,
        style=made[0].style if made else None,
        labels=[each.label for each in made if each.label is not None],
        explicit_route=_route(first_of(path, layers.RSVPExplicitRoute), RSVPEroSubobject),
        recorded_route=_route(recorded or first_of(path, layers.RSVPRecordRoute), RSVPRroSubobject),
        protection=describe_protection(path, recorded),
        setup_time=None if setup is None or state is SessionState.FAILED else round(setup, 6),
        error=error,
        notes=notes,
        sender=template.describe() if template else None,
        leaves=[leaf.describe() for leaf in leaves],
        first_frame=flow.first.frame,
        last_frame=max([flow.first.frame, *map(_last_frame, flow.states())]),
        hops=[
            HopReport(
                hop.upstream,
                hop.downstream,
                reservations[hop].label,
                reservations[hop].bandwidth,
                _refresh(hop.path or reservations[hop].state, lifetimes),
                hop in active,
            )
            for hop in hops
        ],
    )


def _last_frame(state: State) -> int:
    return max(state.last.frame, state.ended.at.frame if state.ended else 0)


def _refresh(state: State | None, lifetimes: Lifetimes) -> str | None:
    if state is None or state.ended:
        return None
    if lifetimes.in_redo_mode(state):
        return "redo"
    return "id" if state.entry and state.last.time > state.sent else "full"


def _bandwidth(spec: Object | None) -> float | None:
    return bandwidth_of(spec.values) if spec else None


def _route(route: Object | None, kind: Any) -> list[str]:
    """A recorded hop without its flags, which are told under protection."""
    subobjects = route.values.get("subobjects", ()) if route else ()
    hops = [{**hop, "flags": 0} if "flags" in hop else hop for hop in subobjects]
    return [kind.family.kind_of(hop).describe(hop) for hop in hops]


def neighbor_reports(neighbors: Neighbors, ids: Identifiers) -> list[NeighborReport]:
    pairs: dict[frozenset[str | None], list[Direction]] = {}
    for direction in neighbors.directions.values():
        if direction.messages:
            pairs.setdefault(frozenset((direction.src, direction.dst)), []).append(direction)
    reports = []
    for pair in pairs.values():
        both = [set(filter(direction.offers, direction.shown)) for direction in pair]
        agreed = sorted(both[0] & both[1]) if len(pair) > 1 else []
        directions = [_direction_report(direction, len(pair) > 1, ids) for direction in pair]
        reports.append(NeighborReport([pair[0].src, pair[0].dst], agreed, directions))
    return reports


def _direction_report(direction: Direction, both_seen: bool, ids: Identifiers) -> DirectionReport:
    counts, (least, total, most) = direction.counts, direction.ack_times
    times = None
    if counts["timed"]:
        times = AckTimes(round(least, 6), round(total / counts["timed"], 6), round(most, 6))
    return DirectionReport(
        src=direction.src,
        dst=direction.dst,
        messages=dict(direction.messages),
        advertised=sorted(direction.shown),
        used=sorted(direction.used),
        epochs=[
            EpochReport(scheme, space.epoch, space.at.frame)
            for scheme in (RFC, DRAFT)
            for space in ids.spaces.get((direction.src, scheme), {}).values()
        ],
        restarts=max(ids.restarts.get((direction.src, scheme), 0) for scheme in (RFC, DRAFT)),
        hello_losses=direction.hellos.losses if direction.hellos else 0,
        hello_resets=direction.hellos.resets if direction.hellos else 0,
        resynchronisations=counts["resynchronisations"],
        retransmissions=counts["retransmissions"],
        fem_retransmissions=counts["fem retransmissions"],
        acknowledged=counts["acknowledged"],
        ack_time=times,
        never_acknowledged=counts["unacknowledged"] if both_seen else None,
        refreshed_by_id=counts["refreshed by ID"],
        untraced_ids=counts["untraced"],
        requested_ids=counts["requested"],
        rejected_ids=counts["rejected IDs"],
        exchanges=counts["exchanges"],
        broken_exchanges=counts["broken exchanges"],
    )
