"""RFC 3473 §9 and RFC 5063 §4."""

import pytest

from scapy_rsvpext import layers as rsvp
from scapy_rsvpext.node import Flow
from tests.node.by_hand import DOWN, NODE, path, resv, titles, transit
from tests.node.extensions.router import Router
from tests.node.lab import Lab, bandwidths
from tests.node.played import only

R_BIT, T_BIT = 0x02, 0x04
FEATURES = ["graceful-restart", "graceful-restart,refresh-reduction"]


def cap(restart=300, recovery=0):
    return rsvp.RSVPRestartCap(restart_time=restart * 1000, recovery_time=recovery * 1000)


def flagged(message, router):
    message.flags = router.flags
    return message


def upstream(features="graceful-restart", restart=300):
    """The node is the egress of the router's tunnels 1 and 2."""
    _, node, up, _ = transit(features)
    router = Router(up, cap(restart), flags=int("refresh" in features))
    for tunnel in 1, 2:
        router.post(flagged(path(to=NODE, tunnel=tunnel), router))
    router.run(4)
    return node, router


def downstream(features="graceful-restart"):
    """The router has given label 501 to an LSP that passes the node."""
    _, node, up, down = transit(features)
    router = Router(down, cap(), flags=int("refresh" in features))
    up.send(path(tunnel=1, period=3000), DOWN, wait=0.01)
    router.post(flagged(resv(tunnel=1), router))
    router.run(4)
    return node, router


def labels(node):
    return [flow.in_label for flow in node.node.flows()]


def test_requests_and_acks_advertise_the_times_and_recovery_paths():
    _, _, up, _ = transit("graceful-restart", restart_time=60, recovery_time=90)
    router = Router(up)
    router.post(path(to=NODE, tunnel=1))
    router.post(router.hello())
    hellos = only(router.run(4), "Hello")
    assert [type(h.objects[0]) for h in hellos] == [rsvp.RSVPHelloAck, rsvp.RSVPHelloRequest]
    for hello in hellos:
        assert [bytes(item).hex() for item in hello.objects[1:]] == [
            "000c83010000ea6000015f90",
            "0008860100000004",
        ]


@pytest.mark.parametrize("features", FEATURES)
def test_a_silent_neighbour_keeps_its_state_for_its_restart_time_and_gets_only_hellos(features):
    node, router = upstream(features)
    ours = only(router.run(3), "Hello")[0][rsvp.RSVPHelloRequest].src_instance
    router.greets = False
    router.run(12)
    waiting = router.run(295)
    assert set(titles(waiting)) == {"Hello"}
    assert len(waiting) >= 295 // 3
    assert {(m.objects[0].src_instance, m.objects[0].dst_instance) for m in waiting} == {(ours, 0)}
    assert labels(node) == [16, 17]
    router.run(8)
    assert labels(node) == []


@pytest.mark.parametrize(("features", "restart"), [("hello", 300), ("graceful-restart", 0)])
def test_without_the_feature_or_a_restart_time_the_state_goes_at_once(features, restart):
    node, router = upstream(features, restart)
    router.greets = False
    router.run(15)
    assert labels(node) == []


def test_after_a_fault_of_the_control_channel_all_is_refreshed_and_can_time_out_again():
    node, router = upstream()
    router.greets = False
    router.run(20)
    router.greets = True
    assert len(only(router.run(4), "Resv")) == 2
    router.run(160)
    assert labels(node) == []


@pytest.mark.parametrize("silence", [0, 30])
def test_a_restart_without_a_recovery_time_ends_the_state(silence):
    node, router = upstream()
    router.greets = False
    router.run(silence)
    router.restart(cap(recovery=0))
    router.run(1)
    assert labels(node) == []


@pytest.mark.parametrize("silence", [0, 200])
@pytest.mark.parametrize("features", FEATURES)
def test_a_resv_waits_for_its_path_and_what_is_not_recovered_goes(features, silence):
    node, router = upstream(features)
    router.greets = False
    router.run(silence)
    router.restart(cap(recovery=120))
    assert set(titles(router.run(100))) == {"Hello"}
    router.post(flagged(path(to=NODE, tunnel=2), router))
    assert [m[rsvp.RSVPLabel].label for m in only(router.run(1), "Resv")] == [17]
    assert labels(node) == [16, 17]
    router.run(20)
    assert labels(node) == [17]


@pytest.mark.parametrize("features", FEATURES)
def test_paths_carry_the_recovery_label_until_the_resv_comes(features):
    node, router = downstream(features)
    router.restart(cap(recovery=120))
    (again,) = only(router.run(1), "Path")
    assert [item.name for item in again.objects[-2:]] == ["SENDER_TSPEC", "RECOVERY_LABEL"]
    assert again[rsvp.RSVPRecoveryLabel].label == 501
    assert bandwidths(node) == [1000]
    router.post(flagged(resv(tunnel=1), router))
    assert not any(rsvp.RSVPRecoveryLabel in message for message in router.run(130))
    assert bandwidths(node) == [1000]


def test_the_path_without_its_recovery_label_has_a_new_id():
    _, router = downstream("graceful-restart,refresh-reduction")
    router.restart(cap(recovery=120))
    (labelled,) = only(router.run(1), "Path")
    router.post(flagged(resv(tunnel=1), router))
    own = labelled[rsvp.RSVPMessageId]
    nack = rsvp.RSVPMessageIdNack(epoch=own.epoch, message_id=own.message_id)
    router.post(rsvp.RSVPAck(flags=1, objects=[nack]))
    (plain,) = only(router.run(1), "Path")
    assert rsvp.RSVPRecoveryLabel not in plain
    assert plain[rsvp.RSVPMessageId].message_id > own.message_id


def test_recovery_paths_go_to_a_neighbour_that_asks_until_its_path_comes():
    _, router = upstream()
    router.restart(cap(recovery=40), rsvp.RSVPCapability(flags=R_BIT))
    first, _ = only(router.run(1), "RecoveryPath")
    wanted = [*path(to=NODE, tunnel=1, hop=NODE).objects, rsvp.RSVPRecoveryLabel(label=16)]
    assert list(map(bytes, first.objects)) == list(map(bytes, wanted))
    router.post(path(to=NODE, tunnel=1))
    later = only(router.run(29), "RecoveryPath")
    assert [m[rsvp.RSVPRecoveryLabel].label for m in later] == [17, 17]


def test_a_node_that_has_just_started_gives_out_a_recovery_label_that_is_free():
    _, node, up, down = transit("graceful-restart", recovery_time=60)
    assert down.send(resv(tunnel=9)) == []
    for tunnel, extra in enumerate([[17], [17], [], [3]]):
        message = path(to=NODE, tunnel=tunnel)
        message.objects += [rsvp.RSVPRecoveryLabel(label=label) for label in extra]
        up.send(message)
    assert labels(node) == [17, 16, 18, 19]
    down.wait(60)
    assert titles(down.send(resv(tunnel=9))) == ["ResvErr"]


@pytest.mark.parametrize("features", [*FEATURES, "graceful-restart,ri-rsvp", "all"])
def test_an_lsp_keeps_its_labels_while_a_transit_node_restarts(features):
    lab = Lab()
    head, middle, tail = lab.line(*[features] * 3, restart_time=60, recovery_time=60)
    flows = [Flow(tail.address, tunnel_id=n, bandwidth=8) for n in (1, 2)]
    for flow in flows:
        head.originate(flow)
    lab.run(10)
    head.withdraw(flows[0])
    lab.run(10)
    middle.crash()
    lab.run(40)
    middle.restart()
    lab.run(300)
    assert (bandwidths(head), labels(middle), labels(tail)) == ([8], [17], [17])
    assert len(lab.events(head, "up")) == 2
    assert not [event for event in lab.events(head, "down") if event.time > 20]
