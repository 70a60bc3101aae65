"""Multicast and P2MP with ``rsvpext peer``, in private networks."""

import signal

import pytest

from tests.namespaces import line, wait_for
from tests.node.trees import GROUP, GROUP6
from tests.transport.test_peer import REMOVED, UP, messages, ready, start, stop

GROUPS = (GROUP, GROUP6)


@pytest.fixture
def quick(tmp_path):
    settings = tmp_path / "quick.toml"
    settings.write_text('refresh_period = "300ms"\nmissed_refreshes = 100\nfem_initial = "100ms"\n')
    return settings


@pytest.mark.parametrize("whole_link", [False, True])
def test_a_group_is_sent_forwarded_and_received_in_both_families(whole_link, quick, tmp_path):
    capture = tmp_path / "receiver.pcap"
    with line(3) as (a, b, c):
        hops = (b.ipv4s[1], b.ipv6s[1]) if whole_link else (c.ipv4, c.ipv6)
        branches = [f"--branch={group}={hop}" for group, hop in zip(GROUPS, hops, strict=True)]
        joins = [f"--join={group}" for group in GROUPS]
        transit, receiver = ready(
            start(b, b.ipv4s + b.ipv6s, quick, *branches),
            start(c, [c.ipv4, c.ipv6], quick, *joins, "-w", capture),
        )
        sender = start(a, [a.ipv4, a.ipv6], quick, *(f"--flow={group}" for group in GROUPS))
        for _ in GROUPS:
            wait_for(sender.stdout, UP)
        counters = stop(sender)
        for _ in GROUPS:
            assert wait_for(receiver.stdout, REMOVED).endswith('"torn down"}\n')
        counters += stop(transit, receiver)
    assert not [name for each in counters for name in each if name.startswith("dropped")]
    paths = {(one.src, one.dst) for one, message in messages(capture) if message.title == "Path"}
    assert paths >= {(a.ipv4, GROUP), (a.ipv6, GROUP6)}


def test_a_receiver_joins_and_leaves_when_its_settings_are_read_again(quick, tmp_path):
    settings = tmp_path / "receiver.toml"
    settings.write_text("")
    with line(2) as (a, b):
        sender, receiver = ready(
            start(a, [a.ipv4], quick, f"--flow={GROUP}"), start(b, [b.ipv4], settings)
        )
        for text, event in (f'groups = ["{GROUP}"]', UP), ("", '"event": "down"'):
            settings.write_text(text)
            receiver.send_signal(signal.SIGUSR1)
            assert "changed groups" in wait_for(receiver.stderr, "again")
            wait_for(sender.stdout, event)
        stop(sender, receiver)


def test_heartbeats_go_to_their_groups(tmp_path):
    with line(2) as (a, b):
        peers = []
        for number, (host, other) in enumerate([(a, b), (b, a)]):
            settings, own = tmp_path / f"{number}.toml", [host.ipv4, host.ipv6]
            settings.write_text(
                f"multicast_heartbeats = {own}\nneighbors = {[other.ipv4, other.ipv6]}\n"
                'heartbeat_period = "100ms"\ntemporization = "1s"\nmissed_refreshes = 100\n'
                'refresh_period = "1s"\n'
            )
            peers.append(start(host, own, settings, "-w", tmp_path / f"{number}.pcap"))
        for peer in peers * 2:
            wait_for(peer.stdout, "REDO mode")
        stop(*peers)
    heard = {(one.src, one.dst) for one, _ in messages(tmp_path / "0.pcap")}
    assert heard >= {(b.ipv4, "224.0.0.254"), (b.ipv6, "ff02::114")}


def test_a_p2mp_lsp_has_a_leaf_on_its_way_in_both_families(quick):
    with line(3) as (a, b, c):
        others = ready(start(b, b.ipv4s + b.ipv6s, quick), start(c, [c.ipv4, c.ipv6], quick))
        leaves = f"{b.ipv4}+{c.ipv4}", f"{b.ipv6}+{c.ipv6}"
        flows = [f"--flow={each},tunnel_id=1,p2mp_id=1" for each in leaves]
        root = start(a, [a.ipv4, a.ipv6], quick, *flows)
        for _ in range(4):
            assert "P2MP" in wait_for(root.stdout, UP).splitlines()[-1]
        stop(root, *others)
