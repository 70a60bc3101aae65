"""Real nodes talk while the input's bytes choose how their messages are bent on the way.

Lengths and checksums are repaired, so that a bent message gets past the first checks.
"""

import itertools
import math
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

from scapy_rsvpext.capture.writer import ip_packet
from scapy_rsvpext.codec.framing import seal
from scapy_rsvpext.codec.wire import Message, assemble, parse
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.layers.messages import RSVPBundle
from scapy_rsvpext.layers.rfc2205 import Style
from scapy_rsvpext.node import Flow, Instance, Node, Request
from scapy_rsvpext.transport.virtual import Crossing, VirtualNetwork, VirtualNode

_Item = TypeVar("_Item")
_FEATURES = ("all", "all", "none", "hierarchical,hello", "strong,compressed,order", "redo")
_TYPES = (1, 2, 3, 4, 5, 6, 7, 12, 13, 14, 15, 16, 17, 20, 25, 240, 241, 242)
# Zero, all ones, the sign bit, the largest ID, infinity, NaN, -1.0 and the largest float.
_WORDS = (0, 1, 0xFFFFFFFF, 1 << 31, (1 << 31) - 1, 0x7F800000, 0x7FC00000, 0xBF800000, 0x7F7FFFFF)
_LABELS = range(16, 20)
#: Far more than the script and any input need, so more is a storm.
_MOST_PACKETS = 20_000


class Bender:
    def __init__(self, data: bytes) -> None:
        self._bytes = iter(data)
        self._objects: dict[bytes, None] = {}

    def byte(self) -> int:
        return next(self._bytes, 0)

    def pick(self, items: Sequence[_Item]) -> _Item:
        return items[
            (self.byte() << 8 | self.byte() if len(items) > 256 else self.byte()) % len(items)
        ]

    def learn(self, message: Message) -> None:
        self._objects |= {item.wire: None for part in message.leaves() for item in part.objects}

    def bend(self, message: Message) -> bytes:
        if message.messages:
            parts = [self.bend(m) if self.byte() % 2 else m.wire for m in message.messages]
            return assemble(RSVPBundle, parts, message.flags)
        header, objects = bytearray(message.wire[:8]), [item.wire for item in message.objects]
        for _ in range(1 + self.byte() % 3):
            how, at = self.byte() % 12, self.byte() % max(len(objects), 1)
            if how == 0:
                header[1] = self.pick(_TYPES)
            elif how == 1:
                header[self.pick((0, 4))] ^= self.byte() & 0x0F
            elif how == 2 or not objects:
                objects.insert(at, self.pick(list(self._objects)))
            elif how == 3:
                del objects[at]
            elif how in (4, 5):
                objects[at] = self.pick(
                    [o for o in self._objects if o[2] == objects[at][2]] or objects
                )
            else:
                objects[at] = self._bend_object(bytearray(objects[at]), how)
        return seal(bytes(header) + b"".join(objects))

    def _bend_object(self, data: bytearray, how: int) -> bytes:
        word = self.pick(range(4, len(data) + 1, 4))
        if how == 6:
            data[word:] = data[4 : 4 + self.byte() % 8 * 4]
        elif how == 7:
            data[word : word + 4] = self.pick(_WORDS).to_bytes(4)
        elif how == 8:
            data[self.pick((2, 3))] = self.byte() >> self.pick((0, 5))
        elif how == 9:
            data[word - 1] = self.byte() % 8
        else:
            data[self.pick(range(2, len(data)))] ^= 1 << self.byte() % 8
        return len(data).to_bytes(2) + data[2:]


def exercise(data: bytes) -> None:
    """Run the script under one input, checking every node after each step and at the end."""
    bender, network = Bender(data), VirtualNetwork(seed=1)
    prefix, features = bender.pick(("192.0.2.", "2001:db8::")), bender.pick(_FEATURES)
    settings = {"refresh_period": 4, "capacity": 10_000, "labels": _LABELS, "temporization": 2}
    hosts = [
        network.add_node(f"{prefix}{number}", features=features, **settings)
        for number in range(1, 5)
    ]
    network.connect(*hosts, hosts[0])
    packets, lines = itertools.count(), deque[str](maxlen=1)

    def meddle(crossing: Crossing) -> None:
        assert next(packets) < _MOST_PACKETS, "a storm"
        datagram, message = crossing.datagram, parse(crossing.datagram.payload)
        ip_packet(datagram)
        assert message.whole and message.checksum == "ok"
        bender.learn(message)
        if bender.byte() >= 160:
            target = bender.pick([crossing.wire.end] * 5 + [crossing.wire.start, *hosts[:2]])
            destination = datagram.dst if datagram.router_alert else target.address
            bent: Datagram = replace(datagram, dst=destination, payload=bender.bend(message))
            network.after(bender.pick((0, 0, 0.002, 1.5)), lambda: target.arrive(bent))

    network.on_crossing = meddle
    network.on_event = lambda host, event: lines.append(str(event))
    _script(network, hosts, bender)
    for host in hosts:
        _run_down(host.node, network.now)


def _script(network: VirtualNetwork, hosts: list[VirtualNode], bender: Bender) -> None:
    first, second, last, _ = hosts
    lsp = Flow(last.address, first.address, 3000, tunnel_id=1, record_route=True)
    routed = replace(lsp, lsp_id=2, explicit_route=(second.address, f"{last.address} loose"))
    strong = replace(lsp, tunnel_id=2, bandwidth=6000, setup_priority=1, holding_priority=1)
    video = Flow(last.address, bandwidth=8000, alternatives=(Instance(2000, 5),), priority=3)
    voice = Flow(last.address, port=9, guaranteed=True, objects=(bytes.fromhex("0004dc01"),))
    last.reserve(voice, Request(bender.pick(list(Style)), confirm=True))

    def fail() -> None:
        network.cut(second, last)
        network.reroute()

    for step in (
        lambda: [first.originate(flow) for flow in (lsp, video, voice)],
        lambda: [second.originate(voice), first.originate(routed)],
        lambda: first.originate(strong),
        lambda: bender.pick((fail, second.restart, last.restart))(),
        lambda: [first.withdraw(lsp), last.release(voice)],
    ):
        step()
        network.run(2.5)
        for host in hosts:
            check_resources(host.node)


def check_resources(node: Node) -> None:
    """What is reserved is the sum of the reservations, and fits; no label is lost or shared."""
    core = node._core
    shares: dict[tuple[str, bytes, bytes], int] = {}
    labels = list(core.labels._freed)
    for key, session in core.sessions.items():
        assert session.paths
        labels += [path.label for path in session.all_paths() if path.label is not None]
        for resv in session.resvs:
            assert not resv.removed
            if resv.link:
                share = (resv.link.address, key, resv.sender if session.style == Style.FF else b"")
                shares[share] = max(shares.get(share, 0), resv.bandwidth)
    totals = Counter[str]()
    for (address, _, _), bandwidth in shares.items():
        totals[address] += bandwidth
    assert node.reserved() == +totals
    assert all(used <= node.config.capacity for used in totals.values())
    taken = len(_LABELS) - len(core.labels._unused)
    assert sorted(labels) == list(_LABELS[:taken])
    node.flows()


def _run_down(node: Node, now: float) -> None:
    """Left alone for longer than any refresh period that a message can name, it holds nothing."""
    node.shut_down(now)
    for _ in range(40):
        now += 1e9
        node.advance(now)
    check_resources(node)
    assert not node.flows() and not node.reserved()
    assert not node._core.neighbors and node.deadline() == math.inf
