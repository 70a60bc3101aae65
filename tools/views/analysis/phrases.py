"""The parts of an ``analyze`` report in words, for the terminal and the page alike."""

from collections.abc import Iterator

from scapy_rsvpext.analysis.report import DirectionReport, HopReport, SenderReport, SessionReport
from scapy_rsvpext.notation.units import format_rate, rounded_time
from scapy_rsvpext.protocol.routes import RecordedHop


def bandwidth(session: SessionReport) -> str:
    if session.bandwidth is not None:
        return format_rate(session.bandwidth)
    return "-" if session.requested is None else f"({format_rate(session.requested)})"


def _link(hop: HopReport) -> str:
    facts = [
        "" if hop.label is None else f"label {hop.label}",
        "" if hop.bandwidth is None else format_rate(hop.bandwidth),
        {"id": "refreshed by ID", "redo": "in REDO mode"}.get(hop.refresh or "", ""),
        "" if hop.active else "ended",
    ]
    return ", ".join([f"link {hop.upstream} > {hop.downstream or '?'}", *filter(None, facts)])


def recorded(hop: RecordedHop) -> tuple[str, str, str]:
    router = f"{hop.node_id} ({hop.interface})" if hop.node_id and hop.interface else hop.address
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


def details(sender: SenderReport) -> Iterator[str]:
    yield from map(_link, sender.hops)
    for backup in sender.backups:
        links = "; ".join(map(_link, backup.hops))
        use = ", in use" * backup.in_use
        yield f"{backup.kind} from {backup.plr}: {backup.state}{use}; {links}"
    for title, words in (
        ("leaves", [f"{leaf.address} {leaf.state}" for leaf in sender.leaf_states]),
        ("explicit route", sender.explicit_route),
        # What each hop gives is in the recorded route's table.
        (
            "protection",
            [each for each in sender.protection if not sender.route or " at " not in each],
        ),
    ):
        if words:
            yield f"{title}: {', '.join(words)}"
    yield from sender.notes


def conduct(direction: DirectionReport) -> Iterator[str]:
    for title, words in (
        ("advertises", direction.advertised),
        ("uses", direction.used),
        ("epochs", [f"{e.epoch} ({e.scheme}, frame {e.frame})" for e in direction.epochs]),
    ):
        if words:
            yield f"{title}: {', '.join(words)}"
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
        yield "; ".join(f"{title}: {count:,}" for title, count in counts.items() if count)
