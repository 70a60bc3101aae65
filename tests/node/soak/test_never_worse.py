"""No extension loses a flow that classic RSVP keeps (Mathy et al. §5.4, scalability draft §11).

A random network meets route changes, and restarts with other features. If a flow is lost, the
same befalls the same network without its extensions.
"""

import pytest

from scapy_rsvpext.node import Feature
from tests.node.soak.expected import receivers
from tests.node.soak.scene import Scene
from tests.node.soak.test_soak import LIFETIME, SEEDS

#: These add kinds of flow, and change nothing in how state is kept.
CLASSIC = frozenset({Feature.P2MP, Feature.FRR})
HELLOS = {Feature.HELLO, Feature.GRACEFUL_RESTART, Feature.RI_RSVP}
#: Classic RSVP loses some flows by the luck of its timers, and so does a plain node among others.
TIMINGS = 12


def flows_lost(seed, allowed, timing=0):
    """Give, for each upheaval, the senders that went down and the receivers that lost a Path."""
    scene = Scene(seed, lossy=False, upheavals=False, allowed=allowed, timing=timing)
    net, lost = scene.net, set()
    scene.play(12)
    net.run(LIFETIME)

    def watch(host, event):
        if event.kind in ("down", "path-removed"):
            flow = (event.session, event.sender.split()[0])
            held = {(state.session, state.sender.split()[0]) for state in host.node.flows()}
            if event.kind == "down" or ((host, *flow) in wanted and flow not in held):
                lost.add((step, *flow))
                scene.note(host, event)

    net.on_event, net.usual_features = watch, None
    for step in range(4):  # noqa: B007
        wanted = receivers(scene)
        # A Hello that shows a restart ends the neighbour's state on purpose (RFC 3209 §5.3).
        if scene.random.random() < 0.5 and seed % 3:
            scene.restart()
        else:
            scene.change_route()
        wanted &= receivers(scene)
        net.run(2 * LIFETIME)
    print(*scene.steps, "", sep="\n")
    return lost


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_no_flow_is_lost_that_classic_rsvp_would_keep(seed):
    """Every third seed has Hellos and no restarts."""
    lost = flows_lost(seed, frozenset(Feature) - HELLOS if seed % 3 else frozenset(Feature))
    for timing in range(TIMINGS):
        if lost:
            lost -= flows_lost(seed, CLASSIC, timing)
    assert not lost
