"""A random network of reference nodes, each with random features and settings."""

from itertools import combinations

from scapy_rsvpext.files.keys import IntegrityKey
from scapy_rsvpext.layers import Style
from scapy_rsvpext.node import Feature
from scapy_rsvpext.node.config import EGRESS_LABELS, parse_features
from tests.node.lab import Lab

#: For each family: the start of a node's addresses, of those on the Ethernet, and a group.
IPV4 = ("192.0.2.", "198.51.100.{}/24", "233.252.0.1")
IPV6 = ("2001:db8::", "2001:db8:e::{}/64", "ff0e::db8:0:1")
#: In bytes a second: a link that takes a few of the flows, and one that takes all.
NARROW, WIDE = 9000, 1e9


class Topology(Lab):
    def __init__(self, seed, random, narrow, allowed):
        """``seed`` is for the nodes' timers. They get only those features that are ``allowed``."""
        super().__init__(seed)
        self.dice, self.allowed = random, allowed
        self.families = random.choice([[IPV4], [IPV6], [IPV4, IPV6]])
        self.style = random.choice(list(Style))
        self.capacity = NARROW if narrow else WIDE
        # Between nodes with every feature, the scalability draft takes the place of RFC 2961.
        standard = "hierarchical,ri-rsvp,graceful-restart,frr,p2mp"
        self.usual_features = random.choice([None, "all", standard, self.random_features()])
        self.common = {"style": self.style, "capacity": self.capacity}
        # Most of a run's cost is Hellos and heartbeats, so they are often slower than by default.
        if random.random() < 0.85:
            self.common |= {"hello_interval": 12, "heartbeat_period": 10}
        if random.random() < 0.15:
            self.common |= {"key": IntegrityKey(b"soak", 1), "handshake": random.random() < 0.5}
        count = random.randint(2, 6)
        on_ethernet = 3 if count > 2 and random.random() < 0.25 else 0
        self.hosts = [self._add(number, number <= on_ethernet) for number in range(1, count + 1)]
        self.ethernet = self.hosts[:on_ethernet]
        if self.ethernet:
            lan = (a for host in self.ethernet for a in host.node.config.addresses if "/" in a)
            self.share_link(*(address.partition("/")[0] for address in lan))
        #: The point-to-point links, and those of them that routing avoids.
        self.links, self.avoided = [], []
        for number, host in list(enumerate(self.hosts))[on_ethernet:]:
            for other in random.sample(self.hosts[:number], min(number, random.randint(1, 2))):
                self.connect(other, host)
                self.links.append((other, host))

    def _add(self, number, on_ethernet):
        random, addresses, settings = self.dice, [], self.random_settings()
        for prefix, _, _ in self.families:
            addresses += [f"{prefix}{number + more}" for more in (0, 10)[: random.randint(1, 2)]]
        if on_ethernet:
            shared = [pattern.format(number) for _, pattern, _ in self.families]
            addresses += shared
            if random.random() < 0.7:
                settings["multicast_heartbeats"] = [a.partition("/")[0] for a in shared]
        if random.random() < 0.3:
            settings["router_id"] = f"{self.families[0][0]}{number + 20}"
        return self.add_node(*addresses, **self.common, **settings)

    def random_features(self):
        share = self.dice.choice([0, 0.15, 0.4, 0.8])
        features = [feature for feature in Feature if self.dice.random() < share]
        return features + [Feature.P2MP] * (self.dice.random() < 0.8)

    def random_settings(self):
        random = self.dice
        usual = self.usual_features is not None and random.random() < 0.8
        graceful = random.choice([0, 0, 60])
        features = parse_features(self.usual_features if usual else self.random_features())
        return {
            "features": features & self.allowed,
            "egress_label": random.choice(EGRESS_LABELS),
            "restart_time": graceful,
            "recovery_time": graceful,
            "max_unacknowledged": random.choice([2, 256]),
            "summary_refresh": random.random() < 0.9,
            "fem_hold": random.choice([0, 0, 2]),
        }

    def addresses_of(self, host, family):
        return [address for address in host.addresses if address.startswith(family[0])]

    def wires(self):
        return [wire for host in self.hosts for wire in host.wires.values()]

    def neighbors(self, host):
        """Those that routing would use."""
        return [
            o for o in host.wires if (host, o) not in self.avoided and (o, host) not in self.avoided
        ]

    def is_connected(self):
        reached = [self.hosts[0]]
        for host in reached:
            reached += [other for other in self.neighbors(host) if other not in reached]
        return len(reached) == len(self.hosts)

    def converge(self):
        """Routing leaves the avoided links, whether they still carry packets or not."""
        were_up = {wire: wire.up for wire in self.wires()}
        for one, other in [*self.links, *combinations(self.ethernet, 2)]:
            self.cut(one, other, up=(one, other) not in self.avoided)
        self.reroute()
        for wire, up in were_up.items():
            wire.up = up

    def owner(self, address):
        return next(host for host in self.hosts if address in host.addresses)

    def route(self, start, address):
        """The hosts from ``start`` to an address."""
        hosts = [start]
        while address not in hosts[-1].addresses:
            hosts.append(self.owner(self.next_hop(hosts[-1], address)))
        return hosts
