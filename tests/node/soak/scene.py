"""What the users of a random network ask of it, and what befalls it meanwhile."""

from dataclasses import replace
from itertools import pairwise
from random import Random

from scapy_rsvpext.errors import InputError
from scapy_rsvpext.node import Feature, Flow, Request
from scapy_rsvpext.protocol.flows import flow_key, session_object
from tests.node.soak.topology import Topology

RATES = (1000, 2000, 3000, 5000)
PAUSES = (0, 0.01, 0.3, 2, 5, 15, 40, 70)


class Scene:
    def __init__(self, seed, lossy, upheavals=True, allowed=frozenset(Feature), timing=0):
        """``upheavals`` are route changes and restarts. ``timing`` changes only the timers."""
        self.random = random = Random(seed)
        self.lossy, self.upheavals = lossy, upheavals
        narrow = lossy and random.random() < 0.35
        self.net = net = Topology(seed + (timing << 32), random, narrow, allowed)
        self.hosts = net.hosts
        #: The flows that are sent; the sessions that their receivers refuse; the groups' members.
        self.flows, self.released, self.members = {}, {}, {}
        #: The flows that their sender has refused, for want of a route.
        self.unsent = set()
        #: What has been done, for the message of a failure.
        self.steps = []
        # Few sessions, so that flows meet in them.
        self.sessions = [self._ends() for _ in range(3)]
        self.groups = {family[2]: self._senders(family) for family in net.families}
        self.root = self._ends()

    def _address(self, host, family):
        return self.random.choice(self.net.addresses_of(host, family))

    def _ends(self):
        family = self.random.choice(self.net.families)
        head, tail = self.random.sample(self.hosts, 2)
        return family, self._address(head, family), self._address(tail, family)

    def _senders(self, family):
        return [self._address(host, family) for host in self.random.sample(self.hosts, 2)]

    def note(self, *words):
        self.steps.append(f"{self.net.now:8.2f} " + " ".join(map(str, words)))

    def play(self, count):
        actions = [self.set_intserv, self.set_lsp, self.set_leaf, self.set_sender] * 2
        actions += [self.change, self.set_member] * 2 + [self.withdraw_one, self.set_receiver]
        if self.upheavals:
            actions += [self.change_route, self.restart] * 2
        if self.lossy:
            actions += [self.cut, self.crash]
            loss = self.random.choice([0.02, 0.1, 0.25])
            self._set_wires(loss=loss, jitter=self.random.choice([0, 0.8]), duplicates=0.03)
        for _ in range(count):
            self.random.choice(actions)()
            self.net.run(self.random.choice(PAUSES) + (0 if self.lossy else 1))

    def _set_wires(self, **settings):
        for wire in self.net.wires():
            for name, value in settings.items():
                setattr(wire, name, value)

    def calm_down(self):
        """From here on nothing is lost, and all that is wanted is possible."""
        net = self.net
        self.note("calm")
        self._set_wires(loss=0, jitter=0, duplicates=0, up=True)
        while not net.is_connected():
            net.avoided.pop()
        net.converge()
        while self._most_needed() > net.capacity:
            self.withdraw_one()
        for flow in list(self.flows.values()):
            hops = [net.owner(address) for address in (flow.source, *flow.explicit_route)]
            if any(other not in net.neighbors(one) for one, other in pairwise(hops)):
                self.send(replace(flow, explicit_route=()))
            elif flow_key(flow) in self.unsent:
                self.send(flow)

    def _most_needed(self):
        """No link needs more than this, whatever the style."""
        rates = [
            flow.bandwidth for flow in self.flows.values() if flow.destination not in self.groups
        ]
        to_groups = len(self.flows) - len(rates)
        return sum(rates) + to_groups * max(self.members.values(), default=0)

    def tear_down(self):
        self.note("teardown")
        if self.random.random() < 0.5:
            while self.flows:
                self.withdraw_one()
        else:
            self.flows.clear()
            for host in self.hosts:
                host.shut_down()

    # Senders

    def send(self, flow):
        head = self.net.owner(flow.source)
        features = head.node.config.features
        if Feature.FRR not in features:
            flow = replace(flow, protection="none")
        if flow.p2mp_id and Feature.P2MP not in features:
            self.flows.pop(flow_key(flow), None)
            return
        self.note("send", flow)
        self.flows[flow_key(flow)] = flow
        self.unsent.discard(flow_key(flow))
        try:
            head.originate(flow)
        except InputError:  # It has no route for now.
            self.unsent.add(flow_key(flow))

    def _wish(self):
        random = self.random
        rate = random.choice(RATES)
        return {"bandwidth": rate, "alternatives": random.choice([(), (), (rate / 2,)])}

    def set_intserv(self):
        random = self.random
        family, _, destination = random.choice(self.sessions)
        head = random.choice([host for host in self.hosts if destination not in host.addresses])
        flow = Flow(destination, self._address(head, family), source_port=random.randint(1, 2))
        priority, urgent = random.choice([None, None, 1, 9]), random.random() < 0.2
        self.send(replace(flow, priority=priority, urgent=urgent, **self._wish()))

    def set_lsp(self):
        random = self.random
        family, source, destination = random.choice(self.sessions)
        tunnel, priority = random.choice([1, 1, 2]), random.choice([7, 7, 3])
        flow = Flow(
            destination,
            source,
            tunnel_id=tunnel,
            lsp_id=random.choice([1, 1, 2]),
            shared_explicit=tunnel == 1,
            explicit_route=self._strict_route(family, source, destination),
            record_route=random.random() < 0.5,
            setup_priority=priority,
            holding_priority=priority,
            protection=random.choice(["none", "none", "link"]),
            make_before_break=random.random() < 0.8,
            **self._wish(),
        )
        self.send(flow)

    def _strict_route(self, family, source, destination):
        """A random walk, if it gets there; otherwise the LSP follows routing."""
        walk = [self.net.owner(source)]
        while onward := [host for host in self.net.neighbors(walk[-1]) if host not in walk]:
            walk.append(self.random.choice(onward))
            if destination in walk[-1].addresses and self.random.random() < 0.5:
                hops = pairwise(walk)
                return tuple(self.net.next_hop(a, self._address(b, family)) for a, b in hops)
        return ()

    def set_leaf(self):
        family, source, _ = self.root
        leaf = self.random.choice([host for host in self.hosts if source not in host.addresses])
        address = self._address(leaf, family)
        self.send(Flow(address, source, 500, tunnel_id=3, p2mp_id=1, record_route=True))

    def set_sender(self):
        group = self.random.choice(list(self.groups))
        self.send(Flow(group, self.random.choice(self.groups[group]), 9000))
        if not self.members:
            self.set_member()

    def change(self):
        if flows := [
            f for f in self.flows.values() if not f.p2mp_id and f.destination not in self.groups
        ]:
            self.send(replace(self.random.choice(flows), **self._wish()))

    def withdraw_one(self):
        if self.flows:
            flow = self.flows.pop(self.random.choice(list(self.flows)))
            self.note("withdraw", flow)
            self.net.owner(flow.source).withdraw(flow)

    # Receivers

    def set_member(self):
        host, group = self.random.choice(self.hosts), self.random.choice(list(self.groups))
        if (host, group) in self.members and self.random.random() < 0.6:
            self.note(host, "leaves", group)
            del self.members[host, group]
            host.leave(group)
        else:
            rate = self.members[host, group] = self.random.choice(RATES)
            self.note(host, "joins", group, "for", rate)
            host.reserve(Flow(group), Request(bandwidth=rate, confirm=self.random.random() < 0.3))
            host.join(group)

    def set_receiver(self):
        _, source, destination = self.random.choice(self.sessions)
        flow = Flow(destination, source, tunnel_id=self.random.choice([None, 1]))
        host, key = self.net.owner(destination), session_of(flow)
        if self.released.pop(key, None):
            self.note("reserve", flow)
            host.reserve(flow)
        else:
            self.note("release", flow)
            self.released[key] = flow
            host.release(flow)

    # The network

    def change_route(self):
        """Without loss only the metrics change, and the network stays in one piece."""
        net = self.net
        if not net.links:
            return
        before, link = list(net.avoided), self.random.choice(net.links)
        net.avoided = (
            [each for each in before if each != link] if link in before else [*before, link]
        )
        if not net.is_connected() and (not self.lossy or self.random.random() < 0.7):
            net.avoided = before
            return
        if self.lossy and (link in before or self.random.random() < 0.5):
            net.cut(*link, up=link in before)
        self.note("routing avoids", net.avoided)
        net.converge()

    def cut(self):
        """One direction of a link goes down, or comes back, and routing does not know."""
        wire = self.random.choice(self.net.wires())
        wire.up = not wire.up
        self.note(wire.start, "to", wire.end, "up" if wire.up else "down")

    def crash(self):
        host = self.random.choice(self.hosts)
        self.note(host, "crashes")
        host.crash()
        self.net.run(self.random.choice(PAUSES))
        self._boot(host)

    def restart(self):
        self._boot(self.random.choice(self.hosts))

    def _boot(self, host):
        host.restart(**self.net.random_settings())
        self.note(host, "restarts with", *sorted(host.node.config.features))
        for (member, group), rate in self.members.items():
            if member is host:
                host.reserve(Flow(group), Request(bandwidth=rate))
        for flow in self.released.values():
            if flow.destination in host.addresses:
                host.release(flow)
        for flow in list(self.flows.values()):
            if flow.source in host.addresses:
                self.send(flow)


def session_of(flow):
    return session_object(flow, flow.source)
