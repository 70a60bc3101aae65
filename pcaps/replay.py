"""Replay scenarios between reference nodes on the virtual network, and save the traffic.

python pcaps/replay.py [DIRECTORY]
"""

import sys
from collections.abc import Callable
from pathlib import Path

from scapy_rsvpext.capture.writer import CaptureWriter
from scapy_rsvpext.codec.wire import parse
from scapy_rsvpext.node import Flow
from scapy_rsvpext.simulation import NetworkRun, read_network
from scapy_rsvpext.transport.virtual import Crossing, VirtualNetwork, VirtualNode

#: 2025-01-01, as in the other samples.
START = 1_735_689_600


def lose_next(start: VirtualNode, end: VirtualNode, title: str) -> None:
    waiting = [title]
    start.wires[end].drop = lambda datagram, _: (
        parse(datagram.payload).title in waiting and bool(waiting.pop())
    )


def fem(network: VirtualNetwork) -> None:
    """Mathy et al. §4.1: a Path and a Resv are lost; then a receiver is not ready."""
    sender, router, receiver = (network.add_node(f"192.0.2.{n}", features="fem") for n in (1, 2, 3))
    network.connect(sender, router, receiver)
    lose_next(sender, router, "Path")
    lose_next(router, sender, "Resv")
    sender.originate(Flow(receiver.address))
    network.run(8)
    later = Flow(receiver.address, port=5006)
    receiver.release(later)
    sender.originate(later)
    network.run(2)
    receiver.reserve(later)
    network.run(1)


#: These are scripts. Any other name is that of a network file beside this one.
SCRIPTS: dict[str, Callable[[VirtualNetwork], None]] = {"fem": fem}
NAMES = ("figure-3", "route-change", "redo", "outage", *SCRIPTS)


def save(name: str, directory: Path, seed: int = 1) -> Path:
    """Each packet is captured as it leaves, so the lost ones are there too."""
    crossings: list[Crossing] = []
    if name in SCRIPTS:
        network = VirtualNetwork(seed)
        network.on_crossing = crossings.append
        SCRIPTS[name](network)
    else:
        plan = read_network(Path(__file__).with_name(f"{name}.network.toml"))
        NetworkRun(plan, seed=seed).run(tap=crossings.append)
    path = directory / f"{name}.pcap"
    with CaptureWriter(path) as writer:
        for crossing in crossings:
            writer.write(crossing.datagram, START + crossing.time)
    return path


if __name__ == "__main__":
    for name in NAMES:
        print(save(name, Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent))
