"""The terminal and the page share these words for the parts of an ``analyze`` report."""

from collections.abc import Iterator
from dataclasses import replace

from scapy_rsvpext.analysis.report import (
    DirectionReport,
    HopReport,
    SenderReport,
    SessionReport,
    SessionState,
)
from scapy_rsvpext.notation.units import format_rate, rounded_time
from scapy_rsvpext.protocol.routes import RecordedHop
from scapy_rsvpext.tools.views.analysis.legend import Legend, frame_words


def bandwidth(session: SessionReport) -> str:
    if session.bandwidth is not None:
        return format_rate(session.bandwidth)
    return "-" if session.requested is None else f"({format_rate(session.requested)})"


def title(session: SessionReport, legend: Legend) -> str:
    return replace(session, session=legend.named(session.session)).title


def route(session: SessionReport, legend: Legend) -> str:
    """A tree has no one route, and is given by its root and the count of its leaves."""
    if session.routers:
        return legend.route(session.routers)
    leaves = len(session.leaf_states)
    root = legend.router(session.source) if session.source else "..."
    return f"{root} > {leaves:,} {'leaf' if leaves == 1 else 'leaves'}" if leaves else ""


def priorities(session: SessionReport) -> str:
    if session.setup_priority is None:
        return ""
    class_type = "" if session.class_type is None else f" CT{session.class_type}"
    return f"{session.setup_priority}/{session.holding_priority}{class_type}"


def attributes(session: SessionReport, legend: Legend) -> Iterator[str]:
    """These lines are about the session as a whole, and come before its senders."""
    if words := route(session, legend):
        yield f"route: {words}"
    facts = {
        "set-up priority": session.setup_priority,
        "holding priority": session.holding_priority,
        "class type": session.class_type,
        "path MTU": session.path_mtu,
    }
    if known := [f"{name} {value}" for name, value in facts.items() if value is not None]:
        yield ", ".join(known)
    if others := session.other_sessions:
        yield f"also signalled as: {'; '.join(map(legend.named, others[-3:]))}"


def downtime(session: SessionReport, legend: Legend) -> str:
    """Say by the clock when a session went down, and when it came back."""
    spells: list[tuple[float, float]] = []
    since, was_up = None, False
    for event in session.timeline:
        if event.kind == SessionState.UP:
            spells += [] if since is None else [(since, event.time)]
            since, was_up = None, True
        elif since is None and event.kind in set(SessionState):
            since = event.time if was_up or event.kind != SessionState.PENDING else None
    if session.state is not SessionState.UP:
        return (
            ""
            if since is None
            else f"{session.state.replace('-', ' ')} since {legend.clock(since)}"
        )
    words = [f"{legend.clock(start)} to {legend.clock(end)}" for start, end in spells[-2:]]
    return f"down {'at the last ' * (len(spells) > 2)}from {' and from '.join(words)}" * bool(words)


def _link(hop: HopReport, legend: Legend) -> str:
    facts = [
        "" if hop.label is None else f"label {hop.label}",
        "" if hop.bandwidth is None else format_rate(hop.bandwidth),
        {"id": "refreshed by ID", "redo": "in REDO mode"}.get(hop.refresh or "", ""),
        "" if hop.active else "ended",
    ]
    ends = legend.glossed(f"{hop.upstream} > {hop.downstream or '?'}")
    return ", ".join([f"link {ends}", *filter(None, facts)])


def recorded(hop: RecordedHop, legend: Legend) -> tuple[str, str, str]:
    router = legend.glossed(hop.address)
    if hop.node_id and hop.interface:
        router = f"{legend.name(hop.node_id)} ({hop.interface})"
    facts = [
        hop.protection,
        "bandwidth" * hop.bandwidth_protection,
        "IN USE" * hop.protection_in_use,
        "being preempted" * hop.preemption_pending,
    ]
    return (
        router,
        "-" if hop.label is None else str(hop.label),
        ", ".join(filter(None, facts)) or "-",
    )


def details(sender: SenderReport, legend: Legend) -> Iterator[str]:
    yield from (_link(hop, legend) for hop in sender.hops)
    for backup in sender.backups:
        links = "; ".join(_link(hop, legend) for hop in backup.hops)
        use = ", in use" * backup.in_use
        yield f"{backup.kind} from {legend.name(backup.plr)}: {backup.state}{use}; {links}"
    for head, words in (
        ("leaves", [f"{legend.name(leaf.address)} {leaf.state}" for leaf in sender.leaf_states]),
        ("explicit route", list(map(legend.glossed, sender.explicit_route))),
        # What each hop gives is in the recorded route's table.
        (
            "protection",
            [
                legend.named(each)
                for each in sender.protection
                if not sender.route or " at " not in each
            ],
        ),
    ):
        if words:
            yield f"{head}: {', '.join(words)}"
    yield from sender.notes


def conduct(direction: DirectionReport) -> Iterator[str]:
    epochs = [f"{e.epoch} ({e.scheme}, {frame_words(e.file, e.frame)})" for e in direction.epochs]
    for head, words in (
        ("advertises", direction.advertised),
        ("uses", direction.used),
        ("epochs", epochs),
    ):
        if words:
            yield f"{head}: {', '.join(words)}"
    if times := direction.ack_time:
        yield (
            f"{direction.acknowledged:,} acknowledged, in {rounded_time(times.mean)} on average "
            f"({rounded_time(times.min)} to {rounded_time(times.max)})"
        )
    counts = {
        "restarts": direction.restarts,
        "Hello losses": direction.hello_losses,
        "new Hello instances": direction.hello_resets,
        "new REDO synchronisations": direction.resynchronisations,
        "retransmissions": direction.retransmissions,
        "FEM retransmissions": direction.fem_retransmissions,
        "never acknowledged": direction.never_acknowledged,
        "refreshes by ID": direction.refreshed_by_id,
        "refreshes of IDs not traced": direction.untraced_ids,
        "IDs asked for again": direction.requested_ids,
        "MESSAGE_IDs rejected": direction.rejected_ids,
        "whole IDExchange lists": direction.exchanges,
        "broken IDExchange lists": direction.broken_exchanges,
    }
    if any(counts.values()):
        yield "; ".join(f"{head}: {count:,}" for head, count in counts.items() if count)
