"""This scores ``analyze``'s incidents on seeded networks, against the simulator's ground truth.

    python -m benchmarks.incidents [NETWORKS [FIRST_SEED]]

Each network is a ring of six to nine routers with chords, whose routers differ in what they send.
Half of the LSPs are pinned, and the others follow routing.
One link or router fails, noticed or not. As many networks have no failure, and are merely busy.
The captures hold RSVP alone, and the routers' addresses are not given.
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
FEATURES = ("none", "hello", "refresh-reduction", "hello,refresh-reduction")


def shortest(costs: dict[tuple[str, ...], int], head: str, tail: str) -> list[str]:
    waiting = [(0, [head])]
    while (found := heappop(waiting))[1][-1] != tail:
        cost, route = found
        for pair, more in costs.items():
            if route[-1] in pair and (others := set(pair).difference(route)):
                heappush(waiting, (cost + more, [*route, *others]))
    return found[1]


def network(chance: random.Random) -> Table:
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
    for number in range(1, LSPS + 1):
        head, tail = chance.sample(names, 2)
        flow = {"from": head, "to": tail, "tunnel_id": number, "name": f"t{number}"}
        if number % 2:
            flow["explicit_route"] = shortest(costs, head, tail)[1:]
        flows.append({**flow, "bandwidth": "10Mbps", "record_route": chance.random() < 0.8})
    wires = [{"between": chance.sample(pair, 2), "cost": cost} for pair, cost in costs.items()]
    return {"duration": DURATION, "node": nodes, "link": wires, "flow": flows, "event": []}


def with_failure(table: Table, chance: random.Random) -> Table:
    event: Table = {"at": FAULT + chance.uniform(0, 30), "noticed": chance.random() < 0.6}
    event["routing_delay"] = chance.choice(["1s", "5s", "40s"])
    if chance.random() < 0.3:
        event["crash"] = chance.choice(table["node"])["name"]
    else:
        event["cut"] = chance.choice(table["link"])["between"]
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


def failures_in(files: list[Path]) -> list[IncidentReport]:
    return [incident for incident in analyze(files).incidents if incident.is_failure]


def route_before(flow: Table, time: float) -> list[str]:
    return next((each["nodes"] for each in reversed(flow["routes"]) if each["time"] < time), [])


def score(seed: int) -> dict[str, bool]:
    """Give the checks that apply to the two networks of this seed, and whether each was met."""
    chance, results = random.Random(seed), {}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name, "busy")
        simulated(made_busy(network(chance), chance), seed, folder)
        results["no failure in a busy network"] = not failures_in(sorted(folder.glob("*.pcap")))
        folder = Path(name, "failed")
        table = with_failure(network(chance), chance)
        truth = simulated(table, seed, folder)
        [event] = truth["events"]
        owners = {address: node for node, theirs in truth["nodes"].items() for address in theirs}
        place = set(event["nodes"])
        routes = {flow["name"]: route_before(flow, event["time"]) for flow in truth["flows"]}
        hit = {
            lsp
            for lsp, route in routes.items()
            if place in map(set, pairwise(route)) or place in ({node} for node in route)
        }
        if not hit:
            return results

        def places(incident: IncidentReport) -> list[set[str | None]]:
            return [set(map(owners.get, addresses)) for addresses in incident.places]

        found = failures_in(sorted(folder.glob("*.pcap")))
        results["every link: one failure, its place first"] = [
            places(each)[0] for each in found
        ] == [place]
        results["every link: the LSPs hit, exactly"] = {
            lsp.name for each in found for lsp in each.lsps
        } == hit
        # One link can name only what a recorded or explicit route shows. And a link whose ends
        # have noticed that it is dead has no further frame, so its own capture merely stops.
        shown = [f["name"] for f in table["flow"] if f["record_route"] or "explicit_route" in f]
        recorded = [
            lsp
            for lsp in shown
            if lsp in hit and {routes[lsp][0]} != place
            if not (event["noticed"] is not False and place <= set(routes[lsp][:2]))
        ]
        if recorded:
            ends = set(routes[chance.choice(recorded)][:2])
            [file] = [link["file"] for link in truth["links"] if set(link["ends"]) == ends]
            seen = [
                each
                for each in analyze(folder / file).incidents
                if each.is_failure or each.kind == "reroute"
            ]
            results["a head end's link: its place is listed"] = any(
                place in places(each) for each in seen
            )
    return results


def main() -> None:
    count = int(sys.argv[1]) if sys.argv[1:] else 60
    tried: Counter[str] = Counter()
    missed: dict[str, list[int]] = {}
    first = int(sys.argv[2]) if sys.argv[2:] else 0
    for seed in range(first, first + count):
        for check, is_met in score(seed).items():
            tried[check] += 1
            missed.setdefault(check, []).extend([] if is_met else [seed])
    for check, total in sorted(tried.items()):
        met = total - len(missed[check])
        print(f"{check}: {met} of {total} ({met / total:.0%}); missed with seeds {missed[check]}")


if __name__ == "__main__":
    main()
