"""A local repair never takes a working route away (Mathy et al. 2002, §5.4.1).

The network is S - A - B - D - X, with a detour A - C - D.
"""

import pytest

from scapy_rsvpext.layers import RSVPGoClassicalNotice
from scapy_rsvpext.node import Flow
from tests.node.extensions.redo_lab import BEAT, notices, traffic
from tests.node.lab import Lab, bandwidths
from tests.node.played import LIFETIME
from tests.node.trees import GROUP, is_empty

LINKS = ("sa", "ab", "bd", "dx", "ac", "cd")
ALL = ["redo", "redo,hierarchical", "redo,strong", "none", "fem", "base", "ri-rsvp"]


class Detour(Lab):
    """With ``prefixes`` each link is an Ethernet of its own, so the reverse path check bites."""

    def __init__(self, features, prefixes=False, **others):
        super().__init__()
        for number, name in enumerate("sabdxc", 1):
            on_links = [f"198.51.100.{8 * n + number}/29" for n, e in enumerate(LINKS) if name in e]
            addresses = on_links if prefixes else [f"192.0.2.{number}"]
            setattr(self, name, self.add_node(*addresses, features=others.get(name, features)))
        for n, ends in enumerate(LINKS):
            self.connect(*(getattr(self, name) for name in ends))
            if prefixes:
                self.share_link(*(f"198.51.100.{8 * n + 1 + 'sabdxc'.index(e)}" for e in ends))

    def start(self, flow):
        self.s.originate(flow)
        self.run(200)
        assert bandwidths(self.b) == bandwidths(self.s) == [1000] and is_empty(self.c)

    def avoid(self, one, other):
        """Routing leaves a link that still works."""
        self.cut(one, other)
        self.reroute()
        self.cut(one, other, up=True)

    def lose_for(self, seconds, start, end):
        until = self.now + seconds
        start.wires[end].drop = lambda _, now: now < until

    def nothing_was_lost(self):
        return not self.events(self.s, "down") and not self.events(self.x, "path-removed")


def moving_tree(features, seconds, **settings):
    lab = Detour(features, **settings)
    lab.x.join(GROUP)
    lab.start(Flow(GROUP))
    lab.lose_for(seconds, lab.a, lab.c)
    lab.avoid(lab.a, lab.b)
    return lab


@pytest.mark.parametrize("features", ALL)
@pytest.mark.parametrize("prefixes", [False, True])
def test_an_old_branch_stays_until_the_new_one_has_answered(features, prefixes):
    lab = moving_tree(features, 5, prefixes=prefixes)
    lab.run(5)
    assert [bandwidths(host) for host in (lab.a, lab.b, lab.d, lab.x)] == [[1000]] * 4
    assert lab.run(60, until=lambda: bandwidths(lab.c) == [1000])
    # On an Ethernet B no longer listens to the group, so only a heartbeat can bring the teardown.
    lab.run(0.5 if not prefixes else BEAT if features.startswith("redo") else LIFETIME)
    assert is_empty(lab.b) and len(lab.a.node.reserved()) == 1
    lab.run(3 * LIFETIME)
    assert lab.nothing_was_lost() and not notices(lab, RSVPGoClassicalNotice)
    assert not features.startswith("redo") or traffic(lab, 100) == {"Heartbeat"}


def test_an_old_branch_waits_for_every_new_one():
    lab = Detour("redo")
    other, second = (lab.add_node(f"192.0.2.{n}", features="redo") for n in (7, 8))
    lab.connect(lab.b, second, other, lab.a)
    for host in lab.x, second:
        host.join(GROUP)
    lab.start(Flow(GROUP))
    lab.lose_for(5, lab.a, other)
    lab.avoid(lab.a, lab.b)
    lab.run(4)
    assert bandwidths(lab.c) == bandwidths(lab.b) == [1000] and is_empty(other)
    lab.run(4)
    assert is_empty(lab.b) and bandwidths(second) == bandwidths(other) == [1000]


def test_a_tree_that_is_not_repaired_goes_classical_and_times_out():
    lab = moving_tree("redo", 1000)
    lab.run(sum(1.3**n for n in range(13)) + BEAT)
    assert notices(lab, RSVPGoClassicalNotice, lab.a, lab.b) and lab.nothing_was_lost()
    lab.run(LIFETIME + BEAT)
    assert is_empty(lab.b, lab.d, lab.x) and bandwidths(lab.s) == [None]


@pytest.mark.parametrize("features", ALL)
def test_a_branch_whose_receivers_move_to_one_in_use_goes_within_a_lifetime(features):
    lab = Detour(features)
    lab.x.join(GROUP)
    lab.start(Flow(GROUP))
    lab.c.join(GROUP)
    lab.run(100)
    lab.avoid(lab.a, lab.b)
    lab.run(LIFETIME + 1)
    assert is_empty(lab.b) and len(lab.a.node.reserved()) == 1
    assert not lab.events(lab.s, "down") and bandwidths(lab.x) == [1000]


@pytest.mark.parametrize("features", ALL)
@pytest.mark.parametrize("sender", [None, "none"])
@pytest.mark.parametrize("seconds", [0, 5])
def test_a_route_that_turns_back_is_not_answered_by_its_own_reservation(features, sender, seconds):
    lab = Detour(features, s=sender or features)
    lab.start(Flow(lab.x.address))
    lab.lose_for(seconds, lab.a, lab.c)
    lab.avoid(lab.b, lab.d)
    assert lab.run(60, until=lambda: bool(lab.seen("Resv", lab.a, lab.b)))
    assert bandwidths(lab.c) == [1000]
    lab.run(3 * LIFETIME)
    assert lab.nothing_was_lost() and is_empty(lab.b)
    assert [state.previous_hop for state in lab.a.node.flows()] == [lab.s.address]


@pytest.mark.parametrize("features", ALL)
def test_nor_is_it_while_the_node_upstream_has_yet_to_learn_of_the_change(features):
    lab = Detour(features)
    lab.start(Flow(lab.x.address))
    lab.b.set_route(lab.x.address, lab.a.address)
    lab.run(5)
    assert not lab.seen("Resv", lab.a, lab.b)
    lab.a.set_route(lab.x.address, lab.c.address)
    lab.run(3 * LIFETIME)
    assert lab.nothing_was_lost() and is_empty(lab.b)
