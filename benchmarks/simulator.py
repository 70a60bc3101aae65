"""The simulator beside ``scapy.contrib.rsvp``, which only parses the same messages; and its growth.

A simulated message is built, put on a wire, parsed, checked and acted on. Scapy's layer reads on
past a SESSION only if it is a tunnel's, and leaves the rest of an IntServ message as one ``Raw``.
So both kinds of flow are timed, beside the share of the bytes that Scapy has parsed.
"""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from scapy.contrib.rsvp import RSVP
from scapy.packet import Raw

from scapy_rsvpext.simulation.lossy import LossyRoute, Protocol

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


def parse_all(messages: list[bytes]) -> None:
    for message in messages:
        RSVP(message)


def compare(name: str, route: LossyRoute) -> None:
    messages: list[bytes] = []
    route.run(tap=lambda crossing: messages.append(crossing.datagram.payload))
    ours, theirs = best(route.run, partial(parse_all, messages))
    unread = sum(len(RSVP(message).getlayer(Raw) or b"") for message in messages)
    count, ratio, parsed = len(messages), theirs / ours, 1 - unread / sum(map(len, messages))
    print(
        f"{name:28}{count:9,}{count / ours:11,.0f}{count / theirs:8,.0f}{parsed:8.0%}{ratio:7.1f}",
        " met" if ratio >= TARGET else " MISSED",
        flush=True,
    )


def growth(name: str, small: LossyRoute, large: LossyRoute) -> None:
    times = best(small.run, large.run)
    more = large.run().messages / small.run().messages
    print(f"{name:28}{times[0]:7.2f}{times[1]:7.2f}{times[1] / times[0]:7.1f}{more:10.1f}")


def main() -> None:
    print(f"Messages a processor second, best of {ROUNDS}; the target is a ratio of {TARGET}.")
    print(f"{'run':28}{'messages':>9}{'simulator':>11}{'Scapy':>8}{'parsed':>8}{'ratio':>7}")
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
