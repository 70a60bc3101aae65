"""The simulator beside ``scapy.contrib.rsvp``, which only parses the same messages; and its growth.

A simulated message is built, put on a wire, parsed, checked and acted on. Scapy's layer reads on
past a SESSION only if it is a tunnel's, and leaves the rest of an IntServ message as one ``Raw``.
So both kinds of flow are timed, beside the share of the bytes that Scapy has parsed. Scapy is
timed on whole IP packets, as its users meet them, and on the bare messages.

Before these comes the time of a large network file.
"""

import random
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from scapy.contrib.rsvp import RSVP
from scapy.layers.inet import IP
from scapy.packet import Packet, Raw

from scapy_rsvpext.capture.writer import ip_packet
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.simulation.lossy import LossyRoute, Protocol
from scapy_rsvpext.simulation.network import NetworkRun, read_network

ROUNDS = 3
TARGET = 5
ESTABLISH = LossyRoute(nodes=10, p=0.99, flows=100, hold=0)
WASTE = replace(ESTABLISH, flows=60, hold=60)
RUNS = {
    "establish, classic": ESTABLISH,
    "establish, fem": replace(ESTABLISH, protocol=Protocol.FEM),
    "waste, classic": WASTE,
    "waste, redo": replace(WASTE, protocol=Protocol.REDO),
}


def seconds(job: Callable[[], object]) -> float:
    start = time.process_time()
    job()
    return time.process_time() - start


def best(*jobs: Callable[[], object]) -> list[float]:
    """The jobs take turns, so that a busy moment does not fall on one alone."""
    rounds = [[seconds(job) for job in jobs] for _ in range(ROUNDS)]
    return [min(times) for times in zip(*rounds, strict=True)]


def parse_all(layer: type[Packet], packets: list[bytes]) -> None:
    for packet in packets:
        layer(packet)


def compare(name: str, route: LossyRoute) -> None:
    datagrams: list[Datagram] = []
    route.run(tap=lambda crossing: datagrams.append(crossing.datagram))
    messages = [datagram.payload for datagram in datagrams]
    ours, packets, bare = best(
        route.run,
        partial(parse_all, IP, list(map(ip_packet, datagrams))),
        partial(parse_all, RSVP, messages),
    )
    unread = sum(len(RSVP(message).getlayer(Raw) or b"") for message in messages)
    count, parsed = len(messages), 1 - unread / sum(map(len, messages))
    print(
        f"{name:28}{count / ours:10,.0f}{count / packets:12,.0f}{packets / ours:7.1f}"
        f"{count / bare:12,.0f}{bare / ours:7.1f}{parsed:8.0%}",
        flush=True,
    )


def growth(name: str, small: LossyRoute, large: LossyRoute) -> None:
    times = best(small.run, large.run)
    more = large.run().messages / small.run().messages
    print(f"{name:28}{times[0]:7.2f}{times[1]:7.2f}{times[1] / times[0]:7.1f}{more:10.1f}")


def large_network() -> dict[str, Any]:
    """Give a ring of 50 nodes with 25 chords, and 5,000 flows, of which half are LSPs."""
    choice = random.Random(1)
    names = [f"n{number}" for number in range(50)]
    pairs = {tuple(sorted((name, names[number - 1]))) for number, name in enumerate(names)}
    while len(pairs) < 75:
        pairs.add(tuple(sorted(choice.sample(names, 2))))
    flows = []
    for number in range(500):
        ends = dict(zip(("from", "to"), choice.sample(names, 2), strict=True))
        key = "port" if number % 2 else "tunnel_id"
        flows.append({**ends, key: f"{10 * number + 1}-{10 * number + 10}", "at": number / 10})
    return {
        "duration": "1h",
        "node": [{"name": name, "address": f"192.0.2.{n}"} for n, name in enumerate(names, 1)],
        "link": [{"between": list(pair), "delay": "2ms"} for pair in sorted(pairs)],
        "flow": flows,
        "event": [{"at": "30min", "cut": names[:2]}, {"at": "40min", "mend": names[:2]}],
    }


def network() -> None:
    start = time.process_time()
    result = NetworkRun(read_network(large_network()), "refresh-reduction").run()
    print(
        f"50 nodes and {result.flows:,} flows for an hour, with refresh reduction and one failure: "
        f"{time.process_time() - start:.0f} processor seconds; the target is about 60. "
        f"{result.up:,} are up, after {result.packets:,} packets.\n",
        flush=True,
    )


def main() -> None:
    network()
    # Our layers have put their own binding first.
    IP.payload_guess = [({"proto": 46}, RSVP)]
    print(f"Messages a processor second, best of {ROUNDS}; the target is a ratio of {TARGET}.")
    print(f"{'run':28} simulator   Scapy, IP  ratio Scapy, bare  ratio  parsed")
    for name, route in RUNS.items():
        compare(f"{name}, LSPs", replace(route, lsp=True))
    for name, route in RUNS.items():
        compare(f"{name}, IntServ", route)
    print("\nProcessor seconds for ten times the work; linear growth is a ratio of 10.")
    print(f"{'':28}{'small':>7}{'large':>7}{'ratio':>7}{'messages':>10}")
    for protocol in (Protocol.CLASSIC, Protocol.REDO):
        # Without loss: with it, a longer route takes more retransmissions on each link too.
        route = LossyRoute(nodes=6, p=1, protocol=protocol, flows=100, hold=0)
        growth(f"{protocol}, 100 to 1,000 flows", route, replace(route, flows=1000))
        growth(f"{protocol}, 5 to 50 links", route, replace(route, nodes=51))


if __name__ == "__main__":
    main()
