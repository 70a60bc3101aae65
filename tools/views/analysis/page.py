"""The page of ``analyze`` has its causes and tables as plain HTML. A script draws the rest."""

import json
import math
import os
from collections import Counter
from collections.abc import Iterator
from datetime import tzinfo
from importlib.resources import files
from itertools import pairwise
from typing import Any

from scapy_rsvpext.analysis.report import Report, SenderReport, SessionReport, SessionState
from scapy_rsvpext.notation.text import counted, printable
from scapy_rsvpext.notation.units import rounded_time
from scapy_rsvpext.tools.views.analysis import incidents, phrases
from scapy_rsvpext.tools.views.analysis.legend import Legend, frame_number
from scapy_rsvpext.tools.views.analysis.messages import Ladders
from scapy_rsvpext.tools.views.analysis.routes import legs_of
from scapy_rsvpext.tools.views.analysis.tables import Extent, problems, tables
from scapy_rsvpext.tools.views.document.markup import Markup, tag
from scapy_rsvpext.tools.views.document.model import Block
from scapy_rsvpext.tools.views.document.page import drawn, page

#: Unless everything is wanted, these bound the sessions listed, the characters of all ladders,
#: and a session's senders and events.
_LISTED, _LADDER_SIZE, _SENDERS, _EVENTS = 20_000, 6_000_000, 16, 40
#: This many causes are in view from the start, and each names this many sessions.
_CAUSES, _NAMED = 5, 3
_INCIDENTS = 100
_SCRIPTS = ("elements.js", "map.js", "session.js", "incidents.js", "capture.js")


def capture_page(
    report: Report,
    *,
    everything: bool = False,
    savings: bool = False,
    links: bool = False,
    zone: tzinfo | None = None,
) -> str:
    """Return one HTML document that fetches nothing. It says what it leaves out.

    Sessions have the ladders that the report has: ``analyze(path, urgent_ladders=200)``.
    Times are in ``zone``, which is the machine's own if it is None.
    """
    groups = report.causes()
    causes = {id(each): number for number, group in enumerate(groups) for each in group}
    ordered = sorted(report.sessions, key=lambda each: (each.urgency, not each.ladder))
    listed = ordered if everything else ordered[:_LISTED]
    legend = Legend(report, zone)
    data = _data(report, listed, causes, everything, legend)
    extent = Extent(page=True, everything=everything, savings=savings, links=links)
    hits = incidents.Hits(report.incidents)
    untold = {n: group for n, group in enumerate(groups) if not all(map(hits.explain, group))}
    cards = tag(
        "div", _incidents(report, everything, legend), _causes(untold, report, extent, legend)
    )
    blocks: list[Block] = [
        *_heading(report, legend),
        tag("div", cards, _map(), class_="overview"),
        _sessions(report, data["sessions"]),
        *problems(report, extent, legend),
        *tables(report, extent, legend),
        tag("script", _embedded(data), type="application/json", id="data"),
    ]
    name = os.path.basename(report.capture.name or "") or "a capture"
    if len(report.capture.files) > 1 and name != report.capture.name:
        name += f" ({len(report.capture.files):,} files)"
    folder = files(__package__)
    return page(
        f"RSVP in {name}",
        blocks,
        css=folder.joinpath("capture.css").read_text("ascii"),
        script='"use strict";\n' + "".join(folder.joinpath(n).read_text("ascii") for n in _SCRIPTS),
    )


def _heading(report: Report, legend: Legend) -> Iterator[Markup]:
    capture = report.capture
    words = f"{counted(capture.messages, 'RSVP message')} in {rounded_time(capture.duration)}"
    if capture.start:
        words += f", from {legend.beginning}"
    yield tag("p", f"{words}. States are those at the end of the capture.", class_="dim lead")
    notes = ["The capture could be read only in part."] * (not capture.complete)
    if capture.damaged:
        notes.append(f"Damaged and passed over: {counted(capture.damaged, 'message')}.")
    if capture.has_gaps:
        notes.append(
            "Some expected messages are missing: they were lost, not sent or not captured."
        )
    yield from (tag("p", note, class_="note") for note in notes + capture.notices[:_CAUSES])
    counts = Counter(session.state for session in report.sessions)
    total = len(report.sessions)
    tiles = [_tile(total, "RSVP session" + "s" * (total != 1), "", "")]
    for state in sorted(counts, key=list(SessionState).index):
        tiles.append(_tile(counts[state], state.replace("-", " "), state, state))
    if noted := sum(each.state == "up" and each.needs_attention for each in report.sessions):
        tiles.insert(2, _tile(noted, "of those with a warning", "noted", "noted"))
    found = len(report.problems)
    # Beside a session that has failed, "0 problems" would read as "all is well".
    if found or not any(each.needs_attention for each in report.sessions):
        count = tag("b", f"{found:,}")
        tiles.append(tag("a", count, "problem" + "s" * (found != 1), href="#problems"))
    yield tag("nav", *tiles, class_="counts", aria_label="Sessions by state")


def _tile(count: int, words: str, state: str, colour: str) -> Markup:
    return tag("button", tag("b", f"{count:,}"), words, data_state=state, class_=colour or None)


def _incidents(report: Report, everything: bool, legend: Legend) -> Markup | None:
    cards = []
    shown = report.incidents[: None if everything else _INCIDENTS]
    for number, incident in enumerate(shown):
        lines = (tag("span", words, class_="why") for words in incidents.story(incident, legend))
        colour = "failed" if incident.is_failure or incident.end is None else "noted"
        time = tag("span", incidents.when(incident, legend), class_="state")
        title = tag("b", incident.title)
        cards.append(
            tag("button", time, title, *lines, class_=f"card {colour}", data_incident=number)
        )
        cited = tag("ul", *(tag("li", words) for words in incidents.evidence(incident, legend)))
        cards.append(tag("div", tag("div", class_="hits scroll"), cited, class_="incident"))
    if left_out := len(report.incidents) - len(shown):
        cards.append(tag("p", f"{counted(left_out, 'more incident')}; --all shows them."))
    caveat = tag("p", incidents.CAVEAT, class_="dim")
    return tag("section", tag("h2", "Incidents"), *cards, caveat, id="incidents") if cards else None


def _causes(
    groups: dict[int, list[SessionReport]], report: Report, extent: Extent, legend: Legend
) -> Markup | None:
    if report.incidents and not groups:
        return None
    shown, left_out = extent.some(list(groups), "cause")
    cards = [_cause(number, groups[number], legend) for number in shown]
    if rest := cards[_CAUSES:]:
        more = tag("summary", counted(len(groups) - _CAUSES, "more cause"))
        cards[_CAUSES:] = [tag("details", more, *rest, *drawn(left_out))]
    if not cards:
        words = "Every RSVP session is up." if report.sessions else "It has no RSVP session."
        cards = [tag("p", words, class_="card up" if report.sessions else "card")]
    return tag("section", tag("h2", "Needs attention"), *cards, id="causes")


def _cause(number: int, group: list[SessionReport], legend: Legend) -> Markup:
    first = group[0]
    names = ", ".join(each.name or legend.named(each.session) for each in group[:_NAMED])
    if len(group) > _NAMED:
        names += f" and {len(group) - _NAMED:,} more"
    colour, state = ("noted", "up, but") if first.state == "up" else (first.state, first.state)
    why = "; ".join(filter(None, (first.concern, phrases.downtime(first, legend))))
    return tag(
        "button",
        tag("span", state.replace("-", " "), class_="state"),
        tag("b", names),
        tag("span", ("The first: " if len(group) > 1 else "") + why, class_="why"),
        class_=f"card {colour}",
        data_cause=number,
    )


def _map() -> Markup:
    return tag("section", tag("h2", "Routers and routes"), tag("figure", id="map"))


def _sessions(report: Report, listed: list[dict[str, Any]]) -> Markup:
    total, kept = len(report.sessions), sum("ladder" in each for each in listed)
    notes = []
    if len(listed) < total:
        notes.append(f"Only {len(listed):,} of {total:,} sessions are listed; --all lists all.")
    if kept < len(listed):
        notes.append(
            f"Messages are kept for the {kept:,} that most need attention, and left out for "
            f"{len(listed) - kept:,}. To have them for another, add --session and its name."
        )
    search = tag(
        "input",
        type="search",
        id="search",
        placeholder="Search: a name, a router, a label, an error  ( / )",
        aria_label="Search the sessions",
    )
    return tag(
        "section",
        tag("h2", "Sessions, and their states over time"),
        tag("noscript", tag("p", "The picture and this table need JavaScript.", class_="note")),
        tag("p", " ".join(notes), class_="note", id="left-out") if notes else None,
        tag("div", search, tag("span", id="chips"), tag("span", id="found", role="status")),
        tag("div", id="chart"),
        tag("div", tag("table", tag("thead"), tag("tbody"), id="sessions"), class_="scroll"),
        tag("button", id="more", hidden=""),
        id="list",
    )


def _data(
    report: Report,
    listed: list[SessionReport],
    causes: dict[int, int],
    everything: bool,
    legend: Legend,
) -> dict[str, Any]:
    """The script draws from this data. A router is given by its number in ``routers``."""
    start, names, ladders = legend.start, legend.routers, Ladders(legend)
    routers: dict[str, int] = {}

    def router(address: str) -> int:
        return routers.setdefault(names.get(address, address), len(routers))

    sessions, hits = [], incidents.Hits(report.incidents)
    taken: Counter[str] = Counter()
    for session in listed:
        legs = legs_of(session, names)
        events = session.timeline if everything else session.timeline[-_EVENTS:]
        rate = session.requested if session.bandwidth is None else session.bandwidth
        row: dict[str, Any] = {
            "id": _link_name(session, taken),
            "name": session.name or "",
            "to": legend.named(session.session),
            "from": legend.name(session.source or ""),
            "state": session.state.value,
            "urgency": session.urgency,
            "why": session.concern,
            "bandwidth": phrases.bandwidth(session),
            "rate": rate if rate and math.isfinite(rate) else 0,
            "labels": " ".join(map(str, session.labels)),
            "route": phrases.route(session, legend),
            "priority": phrases.priorities(session),
            "events": [
                (e.kind, round(e.time - start, 6), frame_number(e.file, e.frame), e.text)
                for e in events
            ],
            "legs": [(router(leg.start), router(leg.end), leg.known.value) for leg in legs],
        }
        for number, hit in hits.of(session):
            routes, effect = incidents.routes_of(hit, session), incidents.effect_words(hit)
            before, after = map(legend.route, routes)
            told = {"incident": number, "effect": effect, "before": before, "after": after}
            row.setdefault("hits", []).append(told)
            # The map needs the links that it has left, to mark the place and show the old route.
            drawn_legs = {leg[:2] for leg in row["legs"]}
            for ends in (pair for route in routes for pair in pairwise(route)):
                if (
                    ends[0]
                    and ends[1]
                    and (leg := (router(ends[0]), router(ends[1]))) not in drawn_legs
                ):
                    drawn_legs.add(leg)
                    row["legs"] += [(*leg, "former")] * (leg[0] != leg[1])
        if session.source and legs:
            row["source"] = router(session.source)
        if session.needs_attention:
            row["cause"] = causes[id(session)]
            row["marks"] = [(router(address), *rest) for address, *rest in _marks(session)]
        if earlier := len(session.timeline) - len(events):
            row["earlierEvents"] = earlier
        if session.ladder and (everything or ladders.size < _LADDER_SIZE):
            senders = session.senders[::-1][: None if everything else _SENDERS]
            row["facts"] = list(phrases.attributes(session, legend))
            row["senders"] = [_sender(sender, legend) for sender in senders]
            row["earlierSenders"] = session.earlier_senders + len(session.senders) - len(senders)
            row["ladder"] = ladders.data(session.ladder)
        sessions.append(row)
    times_and_places = [
        {
            "start": each.start - start,
            "end": None if each.end is None else each.end - start,
            "places": [list(map(router, place)) for place in each.places],
        }
        for each in report.incidents
    ]
    aliases = {each.name: each.addresses for each in report.routers}
    return {
        "start": start,
        "utcOffset": legend.utc_offset,
        "duration": report.capture.duration,
        "routers": [list(dict.fromkeys([name, *aliases.get(name, ())])) for name in routers],
        "sessions": sessions,
        "incidents": times_and_places,
        "objects": list(ladders.objects),
    }


def _link_name(session: SessionReport, taken: Counter[str]) -> str:
    """A link names a tunnel by what it is, so that it holds in another report too."""
    parts = session.name or session.session, session.source, session.name and session.destination
    name = printable(",".join(filter(None, parts)))
    taken[name] += 1
    return name if taken[name] == 1 else f"{name},{taken[name]}"


def _marks(session: SessionReport) -> Iterator[tuple[str, str, str]]:
    """The map points at these routers, each with a colour and a word."""
    if session.error and session.state == "failed":
        yield session.error.node, "failed", "reported the error"
    if session.repair and session.repair.node and session.repair.active:
        yield session.repair.node, "noted", "uses its backup"
    for leaf in session.leaf_states:
        if leaf.state != "up":
            yield leaf.address, leaf.state.value, f"leaf {leaf.state.predicate}"


def _sender(sender: SenderReport, legend: Legend) -> dict[str, Any]:
    return {
        "title": legend.named(sender.sender or "any sender"),
        "state": sender.state.value,
        "lines": [sender.reason, *phrases.details(sender, legend)],
        "route": [phrases.recorded(hop, legend) for hop in sender.route],
    }


def _embedded(data: dict[str, Any]) -> Markup:
    """JSON without a "<" cannot end its element."""
    text = json.dumps(_printable(data), separators=(",", ":"), allow_nan=False)
    return Markup(text.replace("<", "\\u003c"))


def _printable(value: Any) -> Any:
    if isinstance(value, str):
        return printable(value)
    if isinstance(value, list | tuple):
        return [_printable(item) for item in value]
    if isinstance(value, dict):
        return {key: _printable(item) for key, item in value.items()}
    return value
