"""Whatever the nodes support and whatever befalls them, they end up with what is wanted.

RSVPEXT_SOAK_SEEDS=100-399 runs those seeds in place of the usual ones.
"""

import os

import pytest

from tests.node.soak.expected import actual_state, broken_labels, expected_state, leftovers
from tests.node.soak.scene import Scene
from tests.node.trees import analysis_errors

FIRST, _, LAST = os.environ.get("RSVPEXT_SOAK_SEEDS", "0-39").partition("-")
SEEDS = range(int(FIRST), int(LAST or FIRST) + 1)
#: L of RFC 2205 §3.7.
LIFETIME = 157.5
#: A trimmed flow may wait 600 s to ask again, after stale state has timed out.
PATIENCE = 600 + 2 * LIFETIME
CHANGES = ("path-removed", "reserved", "released", "up", "down", "resignal")


def wait_until(scene, is_done):
    end = scene.net.now + PATIENCE
    while not is_done() and scene.net.now < end:
        scene.net.run(20)


def settles(scene):
    """What is wanted comes up, and then stays for longer than unrefreshed state would."""
    net, wanted = scene.net, expected_state(scene)

    def changes():
        return [(h, e) for h, e in net.log if e.kind in CHANGES and e.time > net.now - LIFETIME - 1]

    net.run(LIFETIME)
    wait_until(scene, lambda: actual_state(scene) == wanted and not changes())
    assert actual_state(scene) == wanted
    assert [f"{host.address} {event}" for host, event in changes()] == []
    assert broken_labels(scene) == []


def soak(scene):
    try:
        scene.play(24)
        for host in scene.hosts:
            assert max(host.node.reserved().values(), default=0) <= scene.net.capacity
        scene.calm_down()
        settles(scene)
        scene.tear_down()
        wait_until(scene, lambda: not any(map(leftovers, scene.hosts)))
        assert [(host, left) for host in scene.hosts if (left := leftovers(host))] == []
    finally:
        print(*scene.steps, sep="\n")


@pytest.mark.parametrize("seed", SEEDS)
def test_every_wanted_reservation_comes_up_at_its_size_and_nothing_is_left(seed):
    soak(Scene(seed, lossy=True))


@pytest.mark.parametrize("seed", SEEDS[::4])
def test_analyze_finds_no_error_in_a_lossless_run(seed, tmp_path):
    scene = Scene(seed, lossy=False, upheavals=False)
    soak(scene)
    assert analysis_errors(scene.net, tmp_path / "run.pcap") == []


@pytest.mark.parametrize("seed", SEEDS[1::4])
def test_after_restarts_and_route_changes_it_finds_only_state_that_was_dropped(seed, tmp_path):
    """No teardown follows a restart, or goes down an old route (RFC 2205 §3.6).

    So state times out, or goes with its Hello adjacency, and ``analyze`` is right to say so.
    """
    scene = Scene(seed, lossy=False)
    soak(scene)
    errors = analysis_errors(scene.net, tmp_path / "run.pcap")
    assert [error for error in errors if not was_dropped(scene.net, error)] == []


def was_dropped(net, error):
    """Whether the node's own events bear a time-out out, to within its slowest Hello interval."""
    return error.code == "state-timed-out" and any(
        event.kind in ("path-removed", "released")
        and abs(event.time - error.time) <= 12
        and error.dst in (None, *host.addresses)
        and event.neighbor in net.owner(error.src).addresses
        and event.session == error.session
        for host, event in net.log
    )
