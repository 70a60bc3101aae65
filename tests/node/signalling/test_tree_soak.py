"""Random networks with multicast and P2MP, through loss, route changes and restarts."""

import os
from random import Random

import pytest

from scapy_rsvpext.layers import Style
from scapy_rsvpext.node import Flow, Request
from tests.node.lab import Lab
from tests.node.trees import FAMILIES, analysis_errors, is_empty

SEEDS = range(int(os.environ.get("RSVPEXT_TREE_SEEDS", "8")))
MIXES = ["none", "hello", "refresh-reduction", "hierarchical", "strong,order", "fem", "redo", "all"]
#: Two lifetimes of state, and then some refreshes.
SETTLING = 500


class Scene:
    def __init__(self, seed):
        self.random, self.lab = Random(seed), Lab(seed)
        prefix, self.group = self.random.choice(FAMILIES)
        self.style = self.random.choice(list(Style))
        self.hosts, self.links = [], []
        for number in range(1, self.random.randint(4, 7)):
            host = self.lab.add_node(
                f"{prefix}{number}", features=self.features(), style=self.style
            )
            for other in self.random.sample(self.hosts, min(number - 1, self.random.randint(1, 2))):
                self.lab.connect(other, host)
                self.links.append((other, host))
            self.hosts.append(host)
        self.senders, self.root = self.random.sample(self.hosts, 2), self.hosts[0]
        self.wishes, self.leaves = {}, set()
        for host in self.hosts:
            self.start(host)

    def features(self):
        return f"{self.random.choice(MIXES)},p2mp"

    def leaf(self, address):
        return Flow(address, tunnel_id=1, p2mp_id=1, bandwidth=500, record_route=True)

    def start(self, host):
        if host in self.senders:
            host.originate(Flow(self.group, bandwidth=9000))
        if host in self.wishes:
            host.reserve(Flow(self.group), Request(bandwidth=self.wishes[host]))
        for address in sorted(self.leaves) if host is self.root else ():
            host.originate(self.leaf(address))

    def change_members(self):
        host = self.random.choice(self.hosts)
        if self.wishes.pop(host, None):
            host.leave(self.group)
        else:
            self.wishes[host] = self.random.randint(1, 9) * 1000
            host.reserve(Flow(self.group), Request(bandwidth=self.wishes[host]))
            host.join(self.group)
        address = self.random.choice(self.hosts[1:]).address
        self.leaves ^= {address}
        (self.root.originate if address in self.leaves else self.root.withdraw)(self.leaf(address))

    def restart(self):
        host = self.random.choice(self.hosts)
        host.restart(features=self.features())
        self.start(host)

    def flap(self):
        link = self.random.choice(self.links)
        for up in False, True:
            self.lab.cut(*link, up=up)
            self.lab.reroute()
            self.lab.run(self.random.uniform(0, 60))

    def set_loss(self, loss):
        for host in self.hosts:
            for wire in host.wires.values():
                wire.loss = loss

    def check(self):
        for sender in self.senders:
            wanted = max((r for h, r in self.wishes.items() if h is not sender), default=None)
            own = [s for s in sender.node.flows() if not s.previous_hop and "P2MP" not in s.session]
            assert [state.bandwidth for state in own] == [wanted]
        leaves = [s.bandwidth for s in self.root.node.flows() if "P2MP" in s.session]
        assert leaves == [500] * len(self.leaves)

    def end(self, seconds):
        for host in self.hosts:
            host.shut_down()
        self.lab.run(seconds)
        assert is_empty(*self.hosts)


@pytest.mark.parametrize("seed", SEEDS)
def test_every_wanted_reservation_comes_up_at_its_size_and_nothing_is_left(seed):
    scene = Scene(seed)
    scene.set_loss(0.1)
    for _ in range(12):
        scene.random.choice([scene.change_members] * 4 + [scene.restart, scene.flap])()
        scene.lab.run(scene.random.uniform(0, 40))
    scene.set_loss(0)
    scene.lab.run(SETTLING)
    scene.check()
    scene.end(SETTLING)


@pytest.mark.parametrize("seed", SEEDS)
def test_analyze_finds_no_error_in_a_lossless_run(seed, tmp_path):
    scene = Scene(seed)
    for _ in range(8):
        scene.change_members()
        scene.lab.run(40)
        scene.check()
    scene.end(5)
    assert analysis_errors(scene.lab, tmp_path / "run.pcap") == []
