"""This builds a report's rows for incidents, with their words."""

from collections.abc import Container, Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

from scapy_rsvpext.analysis.detect.incidents.incident import Incident, IncidentKind, all_back
from scapy_rsvpext.analysis.detect.incidents.places import Spot, Trail
from scapy_rsvpext.analysis.detect.incidents.signs import Sign
from scapy_rsvpext.analysis.report.model import HitReport, IncidentEvidence, IncidentReport
from scapy_rsvpext.analysis.report.timeline import event_of
from scapy_rsvpext.analysis.report.wording import Wording
from scapy_rsvpext.analysis.track.causes import last_sure
from scapy_rsvpext.analysis.track.clock import Moment
from scapy_rsvpext.analysis.track.course import Course, Route
from scapy_rsvpext.analysis.track.facts import AdjacencyLost, HellosChanged, Kind
from scapy_rsvpext.analysis.track.state import Tunnel
from scapy_rsvpext.notation.text import counted
from scapy_rsvpext.notation.units import format_duration
from scapy_rsvpext.protocol.identity import is_classic

#: Of one incident, so many pieces of evidence are cited, and so many names are spelled out.
_MOST_EVIDENCE, _MOST_NAMES = 8, 3
_EFFECTS = ("repaired", "moved", "interrupted", "down")


def incident_report(
    incident: Incident, say: Wording, listed: Container[Tunnel] | None = None
) -> IncidentReport:
    """With ``listed``, only those tunnels are named among the LSPs."""
    hits = _hits(incident, say)
    rows = [row for tunnel, (row, _) in hits.items() if listed is None or tunnel in listed]
    times = [time for _, time in hits.values()]
    winner = incident.priorities.winner if incident.priorities else None
    stayed = [_name(tunnel, say) for tunnel in incident.stayed]
    return IncidentReport(
        kind=incident.kind.value,
        places=[_addresses(incident, spot, say) for spot in incident.places],
        start=incident.start,
        end=incident.end,
        cause=(winner.name or say(winner)) if winner else None,
        lsps=rows,
        evidence=_evidence(incident, say),
        title=_title(incident, say),
        impact=_impact(incident, list(hits.values()), stayed),
        advice=_advice(incident, say),
        start_between=incident.bounds,
        all_up_since=max(filter(None, times), default=None) if None not in times else None,
        flaps=incident.flaps,
        stayed=stayed,
        id=incident.number,
    )


def _name(tunnel: Tunnel, say: Wording) -> str:
    session = tunnel.sessions[-1]
    return session.name or say(session.lsp)


class _Hit(NamedTuple):
    row: HitReport
    #: The time from which the tunnel worked again.
    back: float | None


def _hits(incident: Incident, say: Wording) -> dict[Tunnel, _Hit]:
    by_tunnel: dict[Tunnel, list[Sign]] = {tunnel: [] for tunnel in incident.unaware}
    for sign in incident.signs:
        if sign.tunnel:
            by_tunnel.setdefault(sign.tunnel, []).append(sign)
    # Tunnels are many, and the trails that they share are few.
    routes: dict[int, Route] = {}

    def route(trail: Trail, course: Course | None) -> Route:
        if id(trail) not in routes:
            routes[id(trail)] = say.route(course) if course else ()
        return routes[id(trail)]

    found = {}
    for tunnel, signs in by_tunnel.items():
        effect, down, back = _effect(incident, signs)
        before: Route = ()
        after: Route = ()
        if first := min(signs, key=lambda sign: sign.fact.at.time, default=None):
            before = route(first.trail, first.course)
            after = (
                route(first.after, first.move.after if first.move else None) if first.after else ()
            )
        session = tunnel.sessions[-1]
        row = HitReport(session.name, session.key.describe(), effect, down, before, after)
        found[tunnel] = _Hit(row, back)
    return found


def _effect(incident: Incident, signs: list[Sign]) -> tuple[str, float | None, float | None]:
    """From one tunnel's signs, give the effect, its seconds down, and when it worked again."""
    if not signs:
        return "interrupted", None, incident.end
    downs = [sign for sign in signs if any(change.kind.state for change in sign.changes)]
    if not downs:
        if any(change.kind is Kind.REPAIR for sign in signs for change in sign.changes):
            return "repaired", 0.0, min(sign.onset for sign in signs)
        return "moved", 0.0, min(sign.back or sign.onset for sign in signs)
    back = all_back(downs)
    if back is None:
        # An LSP that falls silent on a drained link has gone to one that was not captured.
        return "moved" if incident.kind is IncidentKind.DRAIN else "down", None, None
    seconds = sum(s.back - max(_down_from(s), incident.start) for s in downs if s.back)
    has_moved = any(sign.after not in ((), sign.trail) for sign in signs)
    return "moved" if has_moved else "interrupted", round(max(seconds, 0.0), 3), back


def _down_from(sign: Sign) -> float:
    first = next(change for change in sign.changes if change.kind.state)
    return last_sure(first.at, first.cause)


def _addresses(incident: Incident, spot: Spot, say: Wording) -> list[str]:
    """A link has the addresses of its own interfaces, where it was captured."""
    ends = sorted(spot.ends, key=lambda end: end != incident.upstream)
    for voice, _ in incident.quiet if spot.other and spot == incident.places[0] else ():
        return sorted((voice.src, voice.dst), key=lambda a: not say.routers.same(a, ends[0]))
    return ends


def _place(incident: Incident, spot: Spot, say: Wording) -> str:
    if spot.other is None:
        return f"router {say(spot.one)}"
    ends = [
        say(end) for end in sorted(spot.ends, key=lambda end: (end != incident.upstream, say(end)))
    ]
    return (
        f"something between {ends[0]} and {ends[1]}"
        if spot in incident.stretches
        else f"link {'–'.join(ends)}"
    )


def _places(incident: Incident, say: Wording) -> str:
    words = [_place(incident, spot, say) for spot in incident.places[: 2 * _MOST_NAMES]]
    words += ["another place"] * (len(incident.places) > len(words))
    return ", or ".join(words) + "," * (len(words) > 1)


def _noun(tunnels: Iterable[Tunnel | None]) -> str:
    is_classic_only = all(each and is_classic(each.sessions[0].wire) for each in tunnels)
    return "flow" if is_classic_only else "LSP"


def _title(incident: Incident, say: Wording) -> str:
    tunnels = {sign.tunnel for sign in incident.signs if sign.tunnel}
    kind, count = incident.kind, counted(len(tunnels), _noun(tunnels))
    node = say(incident.places[0].one)
    if kind is IncidentKind.PREEMPTION and incident.priorities:
        winner, setup, holding = incident.priorities
        held = "" if holding is None else f" of holding priority {holding}"
        for_whom = (
            f"{winner.name or say(winner)}, of set-up priority {setup}"
            if winner
            else "an LSP that is not seen"
        )
        return f"{node} preempted {count}{held} for {for_whom}"
    if kind is IncidentKind.REFUSAL:
        reasons = dict.fromkeys(
            say(sign.error) if sign.error else "an ICMP error" for sign in incident.signs
        )
        return f"{node} refused {count}: {'; '.join(list(reasons)[:_MOST_NAMES])}"
    places = _places(incident, say)
    if kind is IncidentKind.DRAIN:
        return f"{places} was drained: {count} left it while it went on working"
    if kind is IncidentKind.REROUTE and all(s.after in ((), s.trail) for s in incident.signs):
        return f"{count} went down or out of sight; the capture cannot tell whether {places} failed"
    if kind is IncidentKind.REROUTE:
        doubt = "the capture cannot tell whether it failed or was drained"
        return f"{count} left {places.rstrip(',')}; {doubt}"
    verb = "restarted" if kind is IncidentKind.RESTART and len(incident.places) == 1 else "failed"
    if incident.flaps:
        verb = f"flapped: it {verb} {len(incident.flaps)} times"
    elif incident.upstream:
        [other] = set(incident.places[0].ends) - {incident.upstream}
        verb += f", one way only, from {say(incident.upstream)} to {say(other)}"
    elif incident.is_both_ways and len(incident.places) == 1:
        verb += ", both ways"
    return f"{places} {verb}"


def _impact(incident: Incident, hits: list[_Hit], stayed: list[str]) -> str:
    noun = _noun([*incident.unaware, *(sign.tunnel for sign in incident.signs if sign.tunnel)])
    parts = [
        words
        for effect in _EFFECTS
        if (theirs := [hit for hit in hits if hit.row.effect == effect])
        for words in _effect_words(incident, effect, theirs)
    ]
    words = f"{counted(len(hits), noun)} hit: {'; '.join(parts)}"
    words = words if hits else "no LSP was seen to be hit"
    return f"{words}; {_listed(stayed)} stayed" if stayed else words


def _effect_words(incident: Incident, effect: str, hits: list[_Hit]) -> Iterator[str]:
    rows = [hit.row for hit in hits]
    timed = [row for row in rows if row.down is not None]
    untimed = [row for row in rows if row.down is None]
    if effect == "repaired":
        # Signalling tells of a repair afterwards, and so does not show how long it took.
        yield f"{len(rows):,} {_verb(rows, 'repaired')}"
    elif effect == "down" and incident.kind is IncidentKind.REROUTE:
        yield f"{_names(rows)} {_verb(rows, 'not seen again')}"
    elif effect == "down":
        yield f"{_names(rows)} {'is' if len(rows) == 1 else 'are'} still down"
    elif effect == "moved":
        took = _seconds(max(1.0, max(hit.back or 0.0 for hit in hits) - incident.start))
        if timed:
            yield f"{len(timed):,} moved" + ("" if incident.flaps else f" within {took}")
        if untimed:
            yield f"{len(untimed):,} went out of the capture's sight"
    else:
        if timed:
            low, high = (_seconds(pick(row.down or 0.0 for row in timed)) for pick in (min, max))
            length = high if low == high else f"up to {high}"
            yield f"{_names(timed)} {_verb(timed, 'down')} for {length}"
        if untimed:
            yield f"{_names(untimed)} stayed on it, though signalling shows no outage"


def _verb(rows: Sequence[object], state: str) -> str:
    return f"{'was' if len(rows) == 1 else 'were'} {state}"


def _names(rows: list[HitReport]) -> str:
    return _listed([row.name or row.session for row in rows])


def _listed(names: list[str]) -> str:
    names = sorted(names)
    if len(names) > 2 * _MOST_NAMES:
        names = [*names[:_MOST_NAMES], f"{len(names) - _MOST_NAMES:,} more"]
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def _seconds(time: float) -> str:
    return format_duration(round(time) if time >= 1 else round(max(time, 0.001), 3))


def _advice(incident: Incident, say: Wording) -> str:
    """Say which capture would tell the places apart."""
    if incident.kind in (IncidentKind.PREEMPTION, IncidentKind.REFUSAL):
        return ""
    first, *others = incident.places
    if incident.kind is IncidentKind.REROUTE:
        return f"A capture of {_place(incident, first, say)} with its BFD or IGP would tell."
    if first in incident.stretches:
        return "A recorded route, or a capture further along, would narrow this down."
    routers = [say(spot.one) for spot in incident.places if spot.other is None][:_MOST_NAMES]
    if others and routers:
        return f"A capture of the other links of {_listed(routers)} would tell these apart."
    return f"A capture of {_place(incident, first, say)} would tell these apart." if others else ""


def _evidence(incident: Incident, say: Wording) -> list[IncidentEvidence]:
    """Cite the silences, what neighbours said, and the first LSP for each kind of change."""
    found: dict[Hashable, tuple[Moment, str]] = {}
    for voice, (start, end) in incident.quiet:
        # The title has the routers' own addresses, so these are theirs too.
        node, peer = (say(say.routers.name(address)) for address in (voice.src, voice.dst))
        found[voice.src] = start, f"{node} is last heard on the link to {peer}"
        if end:
            found[voice.src, end] = end, f"{node} is heard again"
    for sign in sorted(incident.signs, key=lambda each: each.fact.at.time):
        fact, (node, peer) = sign.fact, map(say, sign.fact.place[:2])
        if isinstance(fact, HellosChanged):
            found.setdefault(
                (fact.place, fact.outage.restarted),
                (fact.outage.shown, f"Hellos: {say(fact.outage)}"),
            )
        elif isinstance(fact, AdjacencyLost):
            if fact.is_declared:
                found.setdefault(
                    fact.protocol, (fact.at, f"{fact.protocol} down: {peer} has lost {node}")
                )
            elif not incident.quiet:
                found.setdefault(
                    fact.place, (fact.at, f"the {fact.protocol} packets of {node} to {peer} stop")
                )
        elif sign.weight or not incident.kind.is_failure:
            name = fact.lsp.name or say(fact.lsp)
            if sign.unanswered:
                found.setdefault(
                    None, (sign.unanswered, f"{name}: a Path goes unanswered, as none did before")
                )
            for change in (each for each in sign.changes if each.kind is not Kind.UP):
                if change.kind not in found:
                    found[change.kind] = change.at, f"{name}: {event_of(change, say).text}"
    cited = sorted(list(found.values())[:_MOST_EVIDENCE], key=lambda each: each[0].time)
    return [IncidentEvidence(at.file, at.frame, at.time, text) for at, text in cited]
