"""Whatever the nodes support, and whatever the links do, they end up agreeing."""

import os

from hypothesis import given, settings
from hypothesis import strategies as st

from scapy_rsvpext.layers import Style
from scapy_rsvpext.node import Feature, Flow
from tests.node.lab import Lab

ACTIONS = ["set"] * 4 + ["withdraw", "restart", "release", "reserve", "cut", "route"]
#: A capacity, in bytes a second, that takes four flows of 1000 and none of 5000.
NARROW = 4500

feature_sets = st.one_of(st.frozensets(st.sampled_from(list(Feature))), st.just(frozenset(Feature)))
#: Two or three nodes make a line, and four a diamond.
networks = st.one_of(
    st.lists(feature_sets, min_size=2, max_size=4),
    st.builds(lambda features, count: [features] * count, feature_sets, st.integers(2, 4)),
)
steps = st.lists(
    st.tuples(
        st.sampled_from(ACTIONS),
        st.integers(0, 1),
        st.integers(1, 4),
        st.sampled_from([1000, 2000, 5000]),
        st.sampled_from([0, 0.01, 0.3, 5, 40, 100]),
    ),
    min_size=3,
    max_size=25,
)


class Story:
    """A network, and what its users have asked of it so far."""

    def __init__(self, features, seed, **settings):
        self.lab = lab = Lab(seed)
        lab.on_crossing = None
        link = {"loss": 0.2, "jitter": 0.8, "duplicates": 0.05}
        self.hosts = lab.line(*features[:3], link=link, **settings)
        self.ends = (self.hosts[0], self.hosts[-1])
        self.middles = self.hosts[1:-1]
        if len(features) == 4:
            self.middles.append(lab.add_node("192.0.2.4", features=features[3], **settings))
            self.hosts.append(self.middles[1])
            lab.connect(self.ends[0], self.middles[1], self.ends[1], **link)
        self.wanted, self.released, self.via = {}, {}, {}
        for side in (0, 1):
            self.route(side, 0, 0)

    def flow(self, side, number, bandwidth):
        """Odd numbers are LSPs. Two flows share each session, so that merging is exercised."""
        source, destination = self.ends[side].address, self.ends[1 - side].address
        if number % 2:
            return Flow(destination, source, bandwidth, tunnel_id=1, lsp_id=number)
        return Flow(destination, source, bandwidth, source_port=number)

    def set(self, side, number, bandwidth):
        self.wanted[side, number] = self.flow(side, number, bandwidth)
        self.ends[side].originate(self.wanted[side, number])

    def withdraw(self, side, number, _):
        if (side, number) in self.wanted:
            self.ends[side].withdraw(self.wanted.pop((side, number)))

    def release(self, side, number, _):
        self.released[side, number % 2] = self.flow(side, number, 0)
        self.ends[1 - side].release(self.released[side, number % 2])

    def reserve(self, side, number, _):
        self.released.pop((side, number % 2), None)
        self.ends[1 - side].reserve(self.flow(side, number, 0))

    def route(self, side, number, _):
        if self.middles:
            self.via[side] = self.middles[number % len(self.middles)]
            self.ends[side].set_route(self.ends[1 - side].address, self.via[side].address)

    def cut(self, side, number, _):
        """One direction of a link goes down, or comes back."""
        host = self.hosts[number % len(self.hosts)]
        wire = list(host.wires.values())[side % len(host.wires)]
        wire.up = not wire.up

    def restart(self, _, number, __):
        host = self.hosts[number % len(self.hosts)]
        host.restart()
        if host in self.ends:
            side = self.ends.index(host)
            if self.middles:
                self.route(side, self.middles.index(self.via[side]), 0)
            for each in self.wanted.values():
                if each.source == host.address:
                    host.originate(each)
            for each in self.released.values():
                if each.destination == host.address:
                    host.release(each)

    def play(self, steps):
        for action, side, number, bandwidth, pause in steps:
            getattr(self, action)(side, number, bandwidth)
            self.lab.run(pause)
        self.lab.run(60)
        self.heal()

    def heal(self):
        for host in self.hosts:
            for wire in host.wires.values():
                wire.loss, wire.up = 0, True
        self.lab.run(4 * 157.5 + 100)

    def expected(self, side, number, style):
        """What RFC 2205 §2.2 gives a sender: its own rate in FF, else its session's largest."""
        if (side, number % 2) in self.released:
            return None
        if number % 2 == 0 and style is Style.FF:
            return self.wanted[side, number].bandwidth
        sharing = [f for (s, n), f in self.wanted.items() if (s, n % 2) == (side, number % 2)]
        return max(each.bandwidth for each in sharing)


@settings(max_examples=int(os.environ.get("EXAMPLES", 40)))
@given(networks, steps, st.sampled_from(Style), st.booleans(), st.integers())
def test_nodes_with_any_features_agree_after_loss_and_reordering(
    features, steps, style, narrow, seed
):
    story = Story(features, seed, style=style, capacity=NARROW if narrow else 1e9)
    story.play(steps)
    if narrow:
        assert all(rate <= NARROW for h in story.hosts for rate in h.node.reserved().values())
        # Once the demands shrink to what fits, those that were refused must come up too.
        for side, number in story.wanted:
            story.set(side, number, 1000)
        story.heal()

    for host in story.hosts:
        wanted = {}
        for (side, number), each in story.wanted.items():
            if host in story.ends or host is story.via[side]:
                name = f"LSP {each.lsp_id}" if each.tunnel_id else f"port {each.source_port}"
                wanted[f"{each.source} {name}"] = story.expected(side, number, style)
        states = {state.sender: state for state in host.node.flows()}
        assert states.keys() == wanted.keys(), host
        for sender, state in states.items():
            assert state.next_hop is None or state.bandwidth == wanted[sender], (host, state)
    # And it stays so: nothing times out, and nothing is set up again.
    before = len(story.lab.log)
    story.lab.run(400)
    changes = ("path", "path-removed", "reserved", "released", "up", "down")
    assert [str(event) for _, event in story.lab.log[before:] if event.kind in changes] == []
