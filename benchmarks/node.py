"""One node with 100,000 LSPs: under 4 kB each, a set-up at most twice as dear as with 10,000,
and more than 90,000 of them refreshed by one top-level Srefresh at an MTU of 1500.

A sender, a transit node and a receiver exchange real messages, with hierarchical refresh. The
garbage collector is set as in the live commands. ``RSVPEXT_BENCH_MESSAGES=2000000`` makes it
1,000,000 LSPs.
"""

import gc
import math
import statistics
import sys
import time
from types import FunctionType, ModuleType

from benchmarks._processes import MESSAGES
from scapy_rsvpext.codec.wire import parse
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.node import Flow, Node, NodeConfig
from scapy_rsvpext.runtime.garbage import BRIEFLY, collecting_rarely

SIZES = FEW, MANY = MESSAGES // 20, MESSAGES // 2
SAMPLE, BATCH = FEW * 3 // 10, max(FEW // 100, 1)
#: Of each head end.
TUNNELS = 5000
ADDRESSES = SENDER, TRANSIT, RECEIVER = "192.0.2.1", "192.0.2.2", "192.0.2.3"
MEASURED = {"head-end": SENDER, "transit": TRANSIT, "receiver": RECEIVER}


class Line:
    """Three nodes with no delay between them, and the processor time that each has used."""

    def __init__(self) -> None:
        self.now = 0.0
        self.nodes = {
            address: Node(NodeConfig((address,), "hierarchical", capacity=math.inf), seed=number)
            for number, address in enumerate(ADDRESSES)
        }
        self.seconds = dict.fromkeys(ADDRESSES, 0.0)
        self.delivered: list[Datagram] = []

    def exchange(self) -> None:
        self.delivered = []
        while waiting := [one for node in self.nodes.values() for one in node.take_datagrams()]:
            self.delivered += waiting
            for datagram in waiting:
                address = datagram.via or datagram.dst
                node = self.nodes[address]
                start = time.process_time()
                node.receive(datagram, self.now)
                self.seconds[address] += time.process_time() - start
                node.take_events()

    def run(self, seconds: float) -> list[Datagram]:
        end, delivered = self.now + seconds, []
        while (deadline := min(node.deadline() for node in self.nodes.values())) <= end:
            self.now = max(self.now, deadline)
            for node in self.nodes.values():
                node.advance(self.now)
            self.exchange()
            delivered += self.delivered
        self.now = end
        return delivered

    def signal(self, numbers: range) -> dict[str, float]:
        """Set up LSPs, and give each node's seconds for one."""
        self.seconds = dict.fromkeys(ADDRESSES, 0.0)
        for number in numbers:
            flow, start = lsp(number), time.process_time()
            self.nodes[SENDER].originate(flow, self.now)
            self.seconds[SENDER] += time.process_time() - start
            self.nodes[SENDER].take_events()
            self.exchange()
        return {address: self.seconds[address] / len(numbers) for address in ADDRESSES}


def lsp(number: int) -> Flow:
    """A tunnel ID has 16 bits, so the head ends differ too."""
    return Flow(
        RECEIVER,
        source=f"198.51.100.{number // TUNNELS + 1}",
        bandwidth=1000 + number % 5000,
        tunnel_id=number % TUNNELS,
        name=f"edge{number // TUNNELS:03}-to-core-lsp{number:06}",
        explicit_route=(TRANSIT, RECEIVER),
        record_route=True,
    )


def footprint(node: Node) -> int:
    """The bytes of every object that the node can reach, each rounded up as the allocator does."""
    seen, waiting, total = set(), [node], 0
    while waiting:
        item = waiting.pop()
        if id(item) not in seen and not isinstance(item, type | ModuleType | FunctionType):
            seen.add(id(item))
            total += -(-sys.getsizeof(item) // 16) * 16
            waiting += gc.get_referents(item)
    return total


def resident() -> int:
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmRSS")) * 1024


def refreshed_by_one_srefresh(line: Line) -> tuple[Datagram, int]:
    """Deliver just one Srefresh to the receiver, and count what outlives the older timeouts."""
    steady = [one for one in line.run(45) if (one.src, one.dst) == (TRANSIT, RECEIVER)]
    summary = next(one for one in steady if parse(one.payload).title == "Srefresh")
    receiver = line.nodes[RECEIVER]
    receiver.receive(summary, line.now + 100)
    receiver.advance(line.now + 200)
    return summary, len(receiver.flows())


@collecting_rarely(BRIEFLY)
def main() -> None:
    line, costs, held, start = Line(), [], 0, resident()
    for size in SIZES:
        line.signal(range(held, size - SAMPLE))
        batches = [line.signal(range(n, n + BATCH)) for n in range(size - SAMPLE, size, BATCH)]
        costs.append({a: statistics.median(batch[a] for batch in batches) for a in ADDRESSES})
        held = size
    size = len(line.delivered[0].payload)
    line.run(200)
    grown = resident() - start
    print(f"{held:,} LSPs, each Path of {size} bytes")
    few, many = f"us at {FEW:,}", f"at {MANY:,}"
    print(f"{'node':10}{'up':>9}{'bytes each':>12}{few:>14}{many:>12}{'ratio':>7}")
    for name, address in MEASURED.items():
        node, (small, large) = line.nodes[address], (cost[address] * 1e6 for cost in costs)
        up = sum(flow.bandwidth is not None for flow in node.flows())
        if up < held:
            sys.exit(f"only {up:,} LSPs are up at the {name}")
        each = footprint(node) / held
        print(f"{name:10}{up:9,}{each:12,.0f}{small:14.0f}{large:12.0f}{large / small:7.2f}")
        print(f"  for each 1,000,000 LSPs: {each / 1000:.1f} GB, and {large:.0f} s to set up")
    print(f"resident memory of all three nodes: {grown / held / 3:,.0f} bytes for each LSP in each")
    summary, count = refreshed_by_one_srefresh(line)
    print(f"one Srefresh in a packet of {summary.size:,} bytes refreshed {count:,} LSPs")


if __name__ == "__main__":
    main()
