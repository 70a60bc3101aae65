"""Faults planted in captures of the reference node."""

import re
from dataclasses import replace

import pytest

from scapy_rsvpext import layers
from scapy_rsvpext.codec.wire import assemble, parse
from scapy_rsvpext.protocol.flows import Flow
from tests.analysis.recordings import (
    A,
    B,
    C,
    between,
    codes,
    line,
    lsp,
    packets,
    report_of,
    sent,
    states,
    titles,
)
from tests.node.lab import MBPS


def epoch_of(lab, host, kind):
    return lab.seen("Path", host)[0].message.get(kind)["epoch"]


@pytest.mark.parametrize("features", ["none", "all", "refresh-reduction", "strong", "redo"])
def test_a_refusal_names_the_node_and_lasts_until_there_is_room(features):
    lab, hosts = line(features, {"features": features, "capacity": 1.5 * MBPS}, features, flows=2)
    for seconds in (1, 200):
        lab.run(seconds)
        report = report_of(packets(lab))
        assert (states(report), report.problems) == ({"lsp1": "up", "lsp2": "failed"}, [])
        assert re.match(f"{B} refused the (reservation|Path): Admission", report.sessions[1].reason)
        assert (report.sessions[1].error.code, report.sessions[1].error.value) == (1, 2)
    assert states(report_of(packets(lab, between(*hosts[:2]))))["lsp2"] == "failed"
    hosts[0].withdraw(lsp(1))
    lab.run(250)
    assert hosts[0].node.flows()[0].bandwidth == MBPS
    assert states(report_of(packets(lab))) == {"lsp1": "torn-down", "lsp2": "up"}


def test_a_path_error_outlives_the_teardown_that_it_causes():
    lab, hosts = line("none", "none", "none", flows=0)
    flow = lsp(explicit_route=(B, "198.51.100.9", C))
    hosts[0].originate(flow)
    lab.run(1)
    hosts[0].withdraw(flow)
    lab.run(1)
    [session] = report_of(packets(lab)).sessions
    assert session.state == "failed"
    assert session.reason.startswith(f"{B} refused the Path: Routing Problem")


def test_a_tunnel_whose_new_lsp_is_refused_is_up_and_says_so():
    lab, hosts = line("none", {"features": "none", "capacity": 2 * MBPS}, "none")
    lab.run(10)
    hosts[0].originate(lsp(lsp_id=2, explicit_route=(B, "198.51.100.9", C)))
    lab.run(100)
    [session] = report_of(packets(lab)).sessions
    assert (session.state, session.lsp_id) == ("up", 1)
    assert session.notes[0].startswith(f"{A} LSP 2 failed: {B} refused")


def test_a_preempted_lsp_has_failed():
    lab, hosts = line("none", {"features": "none", "capacity": 1.5 * MBPS}, "none")
    lab.run(10)
    hosts[0].originate(lsp(2, setup_priority=0, holding_priority=0))
    lab.run(1)
    report = report_of(packets(lab))
    assert states(report) == {"lsp1": "failed", "lsp2": "up"}
    assert report.sessions[0].reason.startswith(f"{B} preempted")


def test_a_trimmed_reservation_is_up_at_the_lower_rate():
    lab, hosts = line("all", {"features": "all", "capacity": 5 * MBPS}, "all", flows=0)
    hosts[0].originate(Flow(C, bandwidth=12 * MBPS, alternatives=(4 * MBPS, MBPS)))
    lab.run(300)
    report = report_of(packets(lab))
    [session] = report.sessions
    assert (session.state, session.requested, session.bandwidth) == ("up", 12 * MBPS, 4 * MBPS)
    assert (session.notes[0], report.problems) == ("trimmed from 12 Mbps to 4 Mbps", [])


@pytest.mark.parametrize("features", ["none", "hierarchical", "strong", "redo"])
@pytest.mark.parametrize(("dead", "what"), [(0, "Path"), (2, "Resv")])
def test_the_state_of_a_dead_node_times_out(features, dead, what):
    lab, hosts = line(features, features, features, flows=2)
    hosts[2 - dead].originate(lsp(7, B))
    lab.run(200)
    hosts[dead].crash()
    lab.run(100)
    assert report_of(packets(lab)).problems == []
    lab.run(300)
    report = report_of(packets(lab))
    assert states(report) == {"lsp1": "timed-out", "lsp2": "timed-out", "lsp7": "up"}
    assert codes(report) == ["state-timed-out"]
    assert report.problems[0].src == hosts[dead].address
    assert f"stopped refreshing its {what}" in report.problems[0].text


def test_state_that_lapsed_and_came_back_is_up_and_reported():
    lab, hosts = line("none", "none")
    hosts[1].originate(lsp(7, A))
    lab.run(100)
    lab.lose(*hosts, "Path", count=9)
    lab.run(500)
    report = report_of(packets(lab))
    assert set(states(report).values()) == {"up"}
    assert ["came back" in problem.text for problem in report.problems] == [True]


def test_a_teardown_may_come_only_in_a_heartbeat():
    lab, hosts = line("redo", "redo")
    lab.run(200)
    lab.lose(*hosts, "PathTear")
    hosts[0].withdraw(lsp(1, B))
    lab.run(300)
    report = report_of(packets(lab))
    assert (report.sessions[0].state, report.problems) == ("torn-down", [])
    assert "inside a heartbeat" in report.sessions[0].reason


def test_fem_retransmissions_are_counted_and_a_path_ack_explains_the_wait():
    lab, hosts = line("fem", "fem", flows=0, auto_reserve=False)
    lab.lose(*hosts, "Path", count=2)
    hosts[0].originate(lsp(1, B))
    lab.run(10)
    report = report_of(packets(lab, lambda c: True))
    assert report.neighbors[0].directions[0].fem_retransmissions == 2
    assert report.sessions[0].state == "pending"
    assert report.sessions[0].reason.startswith(f"{B} acknowledged the Path")


def test_retransmissions_and_missing_acks_are_counted():
    lab, hosts = line("refresh-reduction", "refresh-reduction")
    lab.run(5)
    lab.lose(*hosts, "PathTear")
    hosts[1].originate(lsp(7, A))
    hosts[0].withdraw(lsp(1, B))
    lab.run(5)
    hosts[1].withdraw(lsp(7, A))
    lab.run(1)
    way = report_of(packets(lab, lambda c: True)).neighbors[0].directions[0]
    assert (way.retransmissions, way.never_acknowledged) == (2, 1)


def test_a_restart_is_a_new_epoch():
    lab, hosts = line("hello,refresh-reduction", "hello,refresh-reduction")
    lab.run(50)
    hosts[1].crash()
    lab.run(60)
    assert codes(report_of(packets(lab))) == ["hello-lost"]
    hosts[1].restart()
    lab.run(200)
    report = report_of(packets(lab))
    ours, theirs = report.neighbors[0].directions
    assert (ours.restarts, ours.hello_losses, theirs.restarts, len(theirs.epochs)) == (0, 1, 1, 2)
    assert (states(report), report.problems) == ({"lsp1": "up"}, [])


@pytest.mark.parametrize(
    ("features", "message", "lacking"),
    [
        ("none", layers.RSVPSrefresh() / layers.RSVPMessageIdList(ids=[9]), "refresh-reduction"),
        ("none", layers.RSVPCompactRefresh() / layers.RSVPListDescriptor(ids=[9]), "base"),
        ("base", layers.RSVPCompactRefresh() / layers.RSVPCompressedList(ids=[9]), "compressed"),
        (
            "compressed",
            layers.RSVPIDExchange()
            / layers.RSVPListId()
            / layers.RSVPSequence()
            / layers.RSVPListDescriptor(ids=[9]),
            "strong",
        ),
    ],
)
def test_an_extension_that_the_neighbour_did_not_advertise(features, message, lacking):
    lab, _ = line(features, features)
    lab.run(100)
    [problem] = report_of([*packets(lab), sent(50, A, B, message)]).problems
    assert (problem.code, problem.src, problem.dst) == ("extension-not-agreed", A, B)
    assert problem.text.endswith(f"has not advertised {lacking}")


def test_refreshing_an_id_that_was_never_acknowledged():
    lab, hosts = line("base", "base")
    lab.run(5)
    lab.lose(hosts[1], hosts[0], "Ack")
    hosts[0].originate(lsp(1, B, name="renamed"))
    lab.run(5)
    own = lab.seen("Path", hosts[0])[-1].message.get(layers.RSVPDraftMessageId)
    listed = layers.RSVPListDescriptor(epoch=own["epoch"], ids=[own["message_id"]])
    planted = sent(10, A, B, layers.RSVPCompactRefresh() / listed)
    assert report_of(packets(lab)).problems == []
    assert codes(report_of([*packets(lab), planted])) == ["refresh-unacknowledged"]


def test_a_changed_list_under_its_old_id():
    lab, hosts = line("hierarchical", "hierarchical", flows=3)
    lab.run(100)
    stored = lab.seen("Srefresh", hosts[0])[0].packet
    assert report_of([*packets(lab), sent(100, A, B, stored)]).problems == []
    own, listed = stored[layers.RSVPMessageId], stored[layers.RSVPMessageIdList]
    changed = layers.RSVPSrefresh(flags=1) / layers.RSVPMessageId(
        flags=1, epoch=own.epoch, message_id=own.message_id
    )
    changed /= layers.RSVPMessageIdList(epoch=own.epoch, ids=listed.ids[:2])
    [problem] = report_of([*packets(lab), sent(100, A, B, changed)]).problems
    assert problem.code == "list-changed"
    assert problem.text.endswith(f"it drops {listed.ids[2]}")


def test_a_changed_path_under_its_old_id():
    lab, hosts = line("refresh-reduction", "refresh-reduction")
    lab.run(100)
    first = lab.seen("Path", hosts[0])[0]
    parts = [item.wire.replace(b"lsp1", b"lsp2") for item in first.message.objects]
    planted = replace(first.datagram, payload=assemble(layers.RSVPPath, parts, 1))
    assert codes(report_of([*packets(lab), (100, planted)])) == ["message-changed"]


@pytest.mark.parametrize(("features", "expected"), [("order", ["order-broken"]), ("base", [])])
def test_a_bundle_out_of_order_is_a_fault_once_order_is_agreed(features, expected):
    lab, hosts = line(features, features)
    lab.run(5)
    for number in (2, 3, 4):
        hosts[0].originate(lsp(number, B))
    lab.run(5)

    def reverse(datagram):
        if titles(datagram) != ["Path"] * 3:
            return datagram
        parts = [part.wire for part in reversed(parse(datagram.payload).messages)]
        return replace(datagram, payload=assemble(layers.RSVPBundle, parts))

    planted = [(time, reverse(datagram)) for time, datagram in packets(lab)]
    assert planted != packets(lab)
    assert codes(report_of(planted)) == expected


@pytest.mark.parametrize(
    ("transit", "class_num", "expected"),
    [("none", 220, ["change-not-forwarded"]), ("unknown-trigger", 220, []), ("none", 252, [])],
)
def test_a_110bbbbb_change_must_be_forwarded_at_once(transit, class_num, expected):
    lab, hosts = line("unknown-trigger", transit, "none", flows=0)
    for value in (1, 2):
        hosts[0].originate(lsp(objects=(bytes([0, 8, class_num, 1, 0, 0, 0, value]),)))
        lab.run(70)
    report = report_of(packets(lab))
    assert codes(report) == expected
    assert [problem.src for problem in report.problems] == [B] * len(expected)


def test_a_lost_part_of_an_id_exchange_is_named():
    lab, hosts = line("strong", "strong", flows=130, mtu=256)
    lab.run(5)

    def second_part(datagram, now):
        parts = [m.get(layers.RSVPSequence) for m in parse(datagram.payload).leaves()]
        lists = [m.get(layers.RSVPListId) for m in parse(datagram.payload).leaves()]
        return bool(parts[0]) and parts[0]["sequence"] == 1 and lists[0]["list_id"] == 1

    hosts[0].wires[hosts[1]].drop = second_part
    lab.run(100)
    report = report_of(packets(lab))
    assert [p.text for p in report.problems] == [
        f"IDExchange list 1 lacks part 1, so {B} could not use it"
    ]
    assert set(states(report).values()) == {"up"}


def test_invalidating_an_id_tears_its_state_down():
    lab, hosts = line("base", "base", flows=2)
    lab.run(5)
    listed = layers.RSVPListDescriptor(
        epoch=epoch_of(lab, hosts[0], layers.RSVPDraftMessageId), ids=[1]
    )
    report = report_of([*packets(lab), sent(5, A, B, layers.RSVPInvalidateID() / listed)])
    assert states(report) == {"lsp1": "torn-down", "lsp2": "up"}


@pytest.mark.parametrize("c_type", [1, 2])
def test_a_session_that_is_only_a_header_is_reported(c_type):
    lab, _ = line("none", {"features": "none", "capacity": 0}, "none")
    lab.run(1)
    damaged = []
    for time, datagram in packets(lab):
        message = parse(datagram.payload)
        wires = [bytes((0, 4, 1, c_type)), *(item.wire for item in message.objects[1:])]
        damaged.append((time, replace(datagram, payload=assemble(message.kind, wires))))
    assert "object-malformed" in codes(report_of(damaged))


def test_minus_zero_is_no_bandwidth():
    lab, hosts = line("none", "none", "none", flows=0)
    hosts[0].originate(lsp(bandwidth=-0.0))
    lab.run(1)
    [session] = report_of(packets(lab)).sessions
    assert repr(session.requested) == "0.0"
