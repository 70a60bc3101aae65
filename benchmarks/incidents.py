"""This scores ``analyze``'s incidents on seeded networks, against the simulator's ground truth.

    python -m benchmarks.incidents [NETWORKS [FIRST_SEED]]

Each network is a ring of six to nine routers with chords, whose routers differ in what they send.
Half of the LSPs are pinned, and the others follow routing.
One link or router fails, noticed or not. As many networks have no failure, and are merely busy.
The captures hold RSVP alone, and the routers' addresses are not given.

A hard network also varies the number of LSPs, their routes, the refresh period and the features,
REDO among them. It may record few routes. Its failure may be one way, and may end.
"""

import random
import sys
import tempfile
from collections import Counter
from heapq import heappop, heappush
from itertools import pairwise
from pathlib import Path
from typing import Any

from scapy_rsvpext.analysis.analyzer import analyze
from scapy_rsvpext.analysis.report import IncidentReport
from scapy_rsvpext.simulation import NetworkRun, read_network

Table = dict[str, Any]
FAULT, DURATION, LSPS = 200, 620, 24
#: So many seconds after a failure, routing has followed it.
SETTLED = 59
FEATURES = ("none", "hello", "refresh-reduction", "hello,refresh-reduction")


def shortest(costs: dict[tuple[str, ...], int], head: str, tail: str) -> list[str]:
    waiting = [(0, [head])]
    while (found := heappop(waiting))[1][-1] != tail:
        cost, route = found
        for pair, more in costs.items():
            if route[-1] in pair and (others := set(pair).difference(route)):
                heappush(waiting, (cost + more, [*route, *others]))
    return found[1]


def network(chance: random.Random, lsps: int = LSPS) -> Table:
    names = [f"r{n}" for n in range(1, chance.randint(7, 10))]
    links = {tuple(sorted(pair)) for pair in pairwise([*names, names[0]])}
    while len(links) < len(names) + 3:
        links.add(tuple(sorted(chance.sample(names, 2))))
    nodes: list[Table] = []
    for number, name in enumerate(names, 1):
        node: Table = {"name": name, "address": f"203.0.113.{number}"}
        node["features"] = chance.choice(FEATURES)
        if chance.random() < 0.25:
            node["withhold"] = ["PathErr", "ResvTear"]
        nodes.append(node)
    costs = {pair: chance.randint(8, 20) for pair in sorted(links)}
    flows = []
    for number in range(1, lsps + 1):
        head, tail = chance.sample(names, 2)
        flow = {"from": head, "to": tail, "tunnel_id": number, "name": f"t{number}"}
        if number % 2:
            flow["explicit_route"] = shortest(costs, head, tail)[1:]
        flows.append({**flow, "bandwidth": "10Mbps", "record_route": chance.random() < 0.8})
    wires = [{"between": chance.sample(pair, 2), "cost": cost} for pair, cost in costs.items()]
    return {"duration": DURATION, "node": nodes, "link": wires, "flow": flows, "event": []}


def hard_network(chance: random.Random) -> Table:
    table = network(chance, chance.choice([16, 30, 60]))
    costs = {tuple(sorted(link["between"])): link["cost"] for link in table["link"]}
    routing = chance.choice(["mixed", "pinned", "free", "fallback"])
    recording = chance.choice([1, 1, 0.8, 0.3])
    features = chance.choice([None, None, "none", "hello", "all"])
    for node in table["node"]:
        node["features"] = features or node["features"]
        if "withhold" in node and chance.random() < 0.3:
            node["withhold"] = chance.sample(["PathErr", "ResvTear", "PathTear"], 2)
    for flow in table["flow"]:
        flow |= {"record_route": chance.random() < recording, "at": chance.uniform(0, 20)}
        route = shortest(costs, flow["from"], flow["to"])
        if routing == "free":
            flow.pop("explicit_route", None)
        elif routing != "mixed":
            flow["explicit_route"] = route[1:]
        if routing == "fallback":
            avoided = costs | {tuple(sorted(pair)): 1000 for pair in pairwise(route)}
            flow["fallback_routes"] = [shortest(avoided, flow["from"], flow["to"])[1:]]
    for link in table["link"]:
        link["delay"] = f"{chance.randint(1, 20)}ms"
    table["unnumbered"] = routing == "free" and chance.random() < 0.2
    return table | {"refresh_period": chance.choice([5, 10, 30, 30, 30, 30]), "duration": 750}


def with_failure(table: Table, chance: random.Random, *, is_hard: bool) -> Table:
    event: Table = {"at": FAULT + chance.uniform(0, 30), "noticed": chance.random() < 0.6}
    event["routing_delay"] = chance.choice(["1s", "5s", "40s"])
    if chance.random() < 0.3:
        event["crash"] = chance.choice(table["node"])["name"]
    else:
        event["cut"] = chance.choice(table["link"])["between"]
    if is_hard and "cut" in event:
        event["one_way"] = chance.random() < 0.25
    if is_hard and chance.random() < 0.5:
        end = {"mend": event["cut"]} if "cut" in event else {"restart": event["crash"]}
        return {**table, "event": [event, {"at": event["at"] + chance.randint(60, 300), **end}]}
    return {**table, "event": [event]}


def made_busy(table: Table, chance: random.Random) -> Table:
    """Some links lose packets, one is drained, and LSPs are resized and withdrawn."""
    for link in chance.sample(table["link"], 3):
        link["loss"] = 0.03
    events = [{"at": FAULT, "link": chance.choice(table["link"])["between"], "cost": 1000}]
    for number, flow in enumerate(chance.sample(table["flow"], 8)):
        change = {"change": flow["name"], "bandwidth": "20Mbps"}
        events.append(
            {
                "at": chance.uniform(60, 500),
                **(change if number % 2 else {"withdraw": flow["name"]}),
            }
        )
    return {**table, "event": events}


def simulated(table: Table, seed: int, folder: Path) -> Table:
    truth: Table = (
        NetworkRun(read_network(table), features=None, seed=seed, folder=folder).run().truth
    )
    return truth


def route_at(flow: Table, time: float) -> list[str]:
    return next((each["nodes"] for each in reversed(flow["routes"]) if each["time"] < time), [])


def alarms(files: list[Path]) -> list[IncidentReport]:
    """Give the failures; or if there is none, the incidents that may be failures."""
    incidents = analyze(files).incidents
    return [i for i in incidents if i.is_failure] or [i for i in incidents if i.kind == "reroute"]


def score(seed: int, *, is_hard: bool = False) -> dict[str, bool]:
    """Give the checks that apply to the two networks of this seed, and whether each was met."""
    chance, make = random.Random(seed), hard_network if is_hard else network
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name, "busy")
        simulated(made_busy(make(chance), chance), seed, folder)
        found = alarms(sorted(folder.glob("*.pcap")))
        results = {"a busy network: no failure": not any(each.is_failure for each in found)}
        folder, table = Path(name, "failed"), with_failure(make(chance), chance, is_hard=is_hard)
        return results | score_failure(table, simulated(table, seed, folder), folder)


def score_failure(table: Table, truth: Table, folder: Path) -> dict[str, bool]:
    event = truth["events"][0]
    owners = {address: node for node, theirs in truth["nodes"].items() for address in theirs}
    place, flows = set(event["nodes"]), {flow["name"]: flow for flow in truth["flows"]}
    routes = {name: route_at(flow, event["time"]) for name, flow in flows.items()}
    hit = {
        lsp
        for lsp, route in routes.items()
        if place in map(set, pairwise(route)) or place in ({node} for node in route)
    }
    if not hit:
        return {}

    def places(incident: IncidentReport) -> list[set[str | None]]:
        return [set(map(owners.get, addresses)) for addresses in incident.places]

    found = alarms(sorted(folder.glob("*.pcap")))
    is_first = [places(each)[0] for each in found] == [place]
    results = {
        "every link: one incident, its place first": is_first,
        "every link: the same, and it is called a failure": is_first and found[0].is_failure,
        "every link: the LSPs hit, exactly": {lsp.name for i in found for lsp in i.lsps} == hit,
        "every link: no failure that lacks the true place": all(
            place in places(each) for each in found if each.is_failure
        ),
    }
    # One link can name only what a recorded or explicit route shows.
    shown = [
        flow["name"]
        for flow in table["flow"]
        if flow["name"] in hit and (flow["record_route"] or "explicit_route" in flow)
        if {flow["from"]} != place
    ]
    # A head end that moves an LSP to another of its links shows only a PathTear on this one.
    # And a link that has itself failed soon has no more RSVP, so its capture merely stops.
    kept = [
        lsp
        for lsp in shown
        if route_at(flows[lsp], event["time"] + SETTLED)[:2] in ([], routes[lsp][:2])
        if not place <= set(routes[lsp][:2])
    ]
    for check, lsps in (("a head end's link", shown), ("a head end's link, still used", kept)):
        for lsp in lsps[:1]:
            ends = set(routes[lsp][:2])
            files = [folder / link["file"] for link in truth["links"] if set(link["ends"]) == ends]
            results[f"{check}: the place is listed"] = any(
                place in places(i) for i in alarms(files)
            )
    return results


def main() -> None:
    count = int(sys.argv[1]) if sys.argv[1:] else 60
    first = int(sys.argv[2]) if sys.argv[2:] else 0
    for title, is_hard in (("Plain networks", False), ("Hard networks", True)):
        tried: Counter[str] = Counter()
        missed: dict[str, list[int]] = {}
        for seed in range(first, first + count):
            for check, is_met in score(seed, is_hard=is_hard).items():
                tried[check] += 1
                missed.setdefault(check, []).extend([] if is_met else [seed])
        print(title)
        for check, total in sorted(tried.items()):
            met = total - len(missed[check])
            print(f"  {check}: {met} of {total} ({met / total:.0%}); missed: {missed[check]}")


if __name__ == "__main__":
    main()
