"""A neighbour restarts with fewer extensions (scalability draft §11, RFC 2961 §2).

It cannot answer a list that it cannot read, so its silence is all that shows the change.
"""

import pytest

from scapy_rsvpext.node import Flow
from tests.node.lab import Lab, bandwidths
from tests.node.played import LIFETIME
from tests.node.trees import GROUP, ethernet

#: Plain RSVP's next refresh comes within 1.5 R (RFC 2205 §3.7).
LONGEST_PERIOD = 45
changes = pytest.mark.parametrize(
    ("before", "after"),
    [
        ("compressed", "base"),
        ("compressed", "none"),
        ("compressed,strong", "base"),
        ("base", "refresh-reduction"),
        ("refresh-reduction", "none"),
        ("hierarchical", "base"),
    ],
)


def twenty_flows(features, seed=1, **settings):
    lab = Lab(seed)
    hosts = lab.line(features, features, features, **settings)
    for port in range(1, 21):
        hosts[0].originate(Flow(hosts[2].address, port=port))
    lab.run(100)
    return lab, *hosts


@changes
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("position", [1, 2])
def test_no_flow_goes_down_and_all_are_back_as_soon_as_in_plain_rsvp(before, after, seed, position):
    lab, *hosts = twenty_flows(before, seed)
    hosts[position].restart(features=after)
    lab.run(LONGEST_PERIOD + 1)
    assert bandwidths(hosts[position]) == [1000] * 20
    lab.run(2 * LIFETIME)
    assert not lab.events(hosts[0], "down") and not lab.events(hosts[2], "path-removed")


@changes
def test_path_state_comes_back_even_if_no_resv_shows_the_new_flags(before, after):
    lab, _, transit, receiver = twenty_flows(before, auto_reserve=False)
    transit.restart(features=after)
    lab.run(2 * LIFETIME)
    assert len(transit.node.flows()) == 20 and not lab.events(receiver, "path-removed")


@pytest.mark.parametrize("features", ["compressed", "refresh-reduction"])
def test_a_neighbour_whose_lists_keep_coming_is_never_doubted(features):
    lab, *_ = twenty_flows(features)
    lab.run(1000)
    assert not lab.seen("Path", since=100) and not lab.seen("Resv", since=100)


@pytest.mark.parametrize("features", ["compressed", "refresh-reduction"])
def test_after_an_outage_the_lists_come_back_within_two_periods(features):
    lab, sender, transit, _ = twenty_flows(features)
    lab.cut(sender, transit)
    lab.run(55)
    lab.cut(sender, transit, up=True)
    lab.run(2 * LONGEST_PERIOD)
    assert {state.path_refresh for state in sender.node.flows()} == {"id"}
    assert not lab.events(sender, "down")


@pytest.mark.parametrize("wait", range(100, 190, 15))
def test_a_silent_member_of_a_shared_link_gets_whole_paths_within_two_periods(wait):
    lab, sender, one, other = ethernet(*["refresh-reduction"] * 3)
    one.join(GROUP)
    other.join(GROUP)
    sender.originate(Flow(GROUP))
    lab.run(wait)
    other.restart(features="none")
    lab.run(2 * LONGEST_PERIOD + 1)
    assert bandwidths(other) == [1000]


@changes
def test_no_flow_goes_down_when_the_neighbour_had_a_much_longer_period(before, after):
    lab = Lab()
    sender, transit, receiver = lab.line(
        before, {"features": before, "refresh_period": 600}, before
    )
    for port in range(1, 21):
        sender.originate(Flow(receiver.address, port=port))
    lab.run(100)
    transit.restart(features=after)
    lab.run(2 * LONGEST_PERIOD + 1)
    assert bandwidths(transit) == [1000] * 20 and not lab.events(sender, "down")


def test_a_plain_path_for_a_whole_link_is_no_sign_of_a_restart():
    lab, sender, member = ethernet("compressed", "compressed")
    member.join(GROUP)
    sender.originate(Flow(member.address))
    lab.run(1)
    sender.originate(Flow(GROUP))
    lab.run(400)
    assert bandwidths(sender) == [1000, 1000] and not lab.seen("Resv", since=2)
