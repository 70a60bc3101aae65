"""Fast reroute (RFC 4090): the head end, and the merge point."""

from random import Random

import pytest

from scapy_rsvpext import layers as rsvp
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.layers import Style
from scapy_rsvpext.node import Flow
from tests.node.by_hand import (
    DOWN,
    NODE,
    OTHER,
    UP,
    errors,
    every,
    path,
    resv,
    session,
    tear,
    titles,
    transit,
)
from tests.node.lab import Lab

FAR, THIRD, FAILED = "192.0.2.50", "192.0.2.5", "192.0.2.66"


def route(*hops):
    return rsvp.RSVPExplicitRoute(subobjects=[rsvp.RSVPEroIPv4(address=hop) for hop in hops])


def lsp(*extra, flags=0x04, hops=(NODE, DOWN), **options):
    return path(route(*hops), rsvp.RSVPSessionAttribute(flags=flags), *extra, tunnel=1, **options)


def detour(plr=OTHER, avoid=FAILED, **options):
    pair = rsvp.RSVPDetourPair(plr_id=plr, avoid_node_id=avoid)
    return lsp(rsvp.RSVPDetour(detours=[pair]), hop=plr, **options)


PROTECTED = lsp(flags=0x07)
BACKUPS = {"sender template": lsp(hop=OTHER, source=OTHER), "path": detour()}
either_backup = pytest.mark.parametrize("backup", BACKUPS.values(), ids=BACKUPS)


def merge_point(features="frr", style=Style.SE):
    """The protected LSP is up through the node, and a repairing router is beside it."""
    lab, node, up, down = transit(features)
    up.send(PROTECTED)
    down.send(resv(tunnel=1, style=style))
    up.wait(0)
    return lab, node, up, down, lab.tester(node, OTHER)


@pytest.mark.parametrize(
    ("options", "flags", "method"),
    [
        ({"protection": "link"}, 0x07, None),
        ({"protection": "node", "backup": "one-to-one"}, 0x17, (0x01, 0)),
        (
            {"protection": "link", "backup": "facility", "bandwidth_protection": True},
            0x0F,
            (2, 1000),
        ),
    ],
)
def test_the_head_end_asks_for_protection_and_records_labels(options, flags, method):
    lab = Lab()
    a, b = lab.line("frr", "none")
    a.originate(Flow(b.address, tunnel_id=1, **options))
    lab.run(1)
    message = lab.seen("Path")[0].message
    assert message.get(rsvp.RSVPSessionAttribute)["flags"] == flags
    assert message.get(rsvp.RSVPRecordRoute) and not message.problems
    request = message.get(rsvp.RSVPFastReroute)
    assert (request and (request["flags"], request["bandwidth"])) == method
    assert lab.events(a, "up")


def test_protection_needs_the_feature_and_words_that_exist():
    a, b = Lab().line("none", "none")
    with pytest.raises(InputError, match='feature "frr"'):
        a.originate(Flow(b.address, tunnel_id=1, protection="link"))
    for options in {"protection": "path"}, {"backup": "facility"}:
        with pytest.raises(InputError, match="protection"):
            Flow(b.address, tunnel_id=1, **options)


def test_the_head_end_reports_each_change_of_the_recorded_flags_once():
    lab = Lab()
    node = lab.add_node(UP, features="frr")
    router = lab.tester(node, DOWN)
    node.originate(Flow(DOWN, tunnel_id=1, protection="node"))
    for flags in 0, 0x01, 0x01, 0x09, 0x0B, 0:
        recorded = rsvp.RSVPRecordRoute(subobjects=[rsvp.RSVPRroIPv4(address=DOWN, flags=flags)])
        router.send(resv(tunnel=1, style=Style.SE, after=[recorded]))
    assert [event.detail for event in lab.events(node, "protection")] == [
        f"link protection available at {DOWN}",
        f"node protection available at {DOWN}",
        f"node protection in use at {DOWN}",
        "no hop protects it now",
    ]


@either_backup
@pytest.mark.parametrize("style", [Style.SE, Style.FF])
def test_a_backup_is_answered_at_once_and_goes_no_further(backup, style):
    _, node, up, down, plr = merge_point(style=style)
    (answer,) = plr.send(backup)
    assert answer[rsvp.RSVPTunnelFilterSpec].source == backup[rsvp.RSVPTunnelSenderTemplate].source
    assert answer[rsvp.RSVPLabel].label >= 16
    assert down.wait(0) == up.wait(0) == []
    assert node.node.reserved() == {DOWN: 1000}


@either_backup
@pytest.mark.parametrize("failure", ["silence", "teardown"])
def test_a_backup_holds_the_lsp_and_only_the_last_teardown_goes_on(backup, failure):
    _, node, up, down, plr = merge_point()
    plr.send(backup)
    if failure == "teardown":
        up.send(tear(PROTECTED))
    for _ in range(10):
        down.send(resv(tunnel=1, style=Style.SE))
        up.wait(0)
        answers = plr.send(backup, wait=50)
    assert set(titles(answers)) == {"Resv"} and up.wait(0) == []
    onward = down.wait(0)
    assert set(titles(onward)) == {"Path"}
    assert bytes(onward[-1][rsvp.RSVPSessionAttribute])[6] == 0x07
    plr.send(tear(backup))
    (torn,) = down.wait(0)
    assert (torn.title, torn[rsvp.RSVPTunnelSenderTemplate].source) == ("PathTear", UP)
    assert (node.node.flows(), node.node.reserved()) == ([], {})


@either_backup
def test_the_lsp_comes_back_with_its_label_and_outlives_its_backup(backup):
    _, node, up, down, plr = merge_point()
    label = node.node.flows()[0].in_label
    plr.send(backup)
    up.send(tear(PROTECTED))
    assert up.send(PROTECTED)[0][rsvp.RSVPLabel].label == label
    plr.send(tear(backup))
    assert down.wait(0) == []
    up.wait(200)
    assert node.node.flows() == []


@either_backup
def test_a_resv_tear_and_a_path_err_follow_the_backup(backup):
    _, _, up, down, plr = merge_point()
    plr.send(backup)
    up.send(tear(PROTECTED))
    spec = rsvp.RSVPErrorSpec(node=DOWN, error_code=25, error_value=3)
    down.send(rsvp.RSVPPathErr(objects=[session(tunnel=1), spec, *PROTECTED.objects[-2:]]))
    down.send(tear(resv(tunnel=1, style=Style.SE)))
    heard = plr.wait(0)
    assert titles(heard) == ["PathErr", "ResvTear"] and heard[0][rsvp.RSVPErrorSpec].node == DOWN


@pytest.mark.parametrize(
    "other",
    [
        lsp(hop=OTHER, source=OTHER, sender=2),
        lsp(hop=OTHER, source=OTHER, hops=(NODE, DOWN, FAR)),
        lsp(rsvp.RSVPFastReroute(), hop=OTHER, source=OTHER),
    ],
)
def test_another_lsp_id_another_route_or_a_protected_lsp_is_not_merged(other):
    _, _, _, down, plr = merge_point()
    assert plr.send(other) == []
    assert titles(down.wait(0)) == ["Path"]


def test_without_the_feature_a_detour_is_rejected():
    plr = merge_point("none")[-1]
    assert errors(plr.send(detour())) == [("PathErr", 13, 63 << 8 | 7)]


@pytest.mark.parametrize("odd", [detour(avoid=DOWN), detour(hops=(NODE, UP))])
def test_a_detour_that_cannot_merge_is_refused_and_the_lsp_stays(odd):
    _, node, _, _, plr = merge_point()
    assert errors(plr.send(odd)) == [("PathErr", 24, 5)]
    assert [(f.previous_hop, f.next_hop) for f in node.node.flows()] == [(UP, DOWN)]


def test_the_protected_lsp_takes_over_from_a_detour_that_came_first():
    lab, node, up, down = transit("frr")
    plr = lab.tester(node, OTHER)
    plr.send(detour())
    up.send(PROTECTED)
    assert [len(every(message, rsvp.RSVPDetour)) for message in down.wait(0)] == [1, 0]
    down.send(resv(tunnel=1))
    assert titles(up.wait(0)) == titles(plr.wait(0)) == ["Resv"]


def test_detours_merge_into_one_that_names_them_all():
    lab, node, _, down = transit("frr")
    first, second = lab.tester(node, OTHER), lab.tester(node, THIRD)

    def onward():
        return [pair.plr_id for pair in down.wait(0)[-1][rsvp.RSVPDetour].detours]

    first.send(detour())
    second.send(detour(THIRD))
    assert onward() == [OTHER, THIRD]
    first.send(tear(detour()))
    assert onward() == [THIRD]
    second.send(tear(detour(THIRD)))
    assert titles(down.wait(0)) == ["PathTear"]


@pytest.mark.parametrize(("protection", "kept"), [("link", 1), ("none", 0)])
def test_a_protected_lsp_outlives_a_failed_hello_by_one_lifetime(protection, kept):
    lab = Lab()
    a, b, c = lab.line(*["frr,hello"] * 3)
    a.originate(Flow(c.address, tunnel_id=1, protection=protection))
    lab.run(20)
    lab.cut(a, b)
    lab.run(160)
    assert len(b.node.flows()) == len(c.node.flows()) == kept
    lab.run(20)
    assert b.node.flows() == c.node.flows() == []


def test_a_backup_through_a_bypass_may_have_lost_ttl():
    lab, node, _, down, _ = merge_point()
    hop, plr = lab.add_router("192.0.2.77"), lab.add_transport(THIRD)
    lab.connect(plr, hop, node)
    plr.send(Datagram(THIRD, NODE, bytes(lsp(hop=THIRD, source=THIRD)), 255))
    lab.run(1)
    assert [rsvp.RSVP(datagram.payload).title for datagram in plr.inbox] == ["Resv"]
    assert down.wait(0) == []


def test_the_backups_of_a_session_are_limited(monkeypatch):
    monkeypatch.setattr("scapy_rsvpext.node.extensions.frr.MAX_SENDERS", 1)
    plr = merge_point()[-1]
    plr.send(lsp(hop=OTHER, source=OTHER))
    assert errors(plr.send(lsp(hop=OTHER, source=THIRD))) == [("PathErr", 23, 0)]


def test_lsps_and_backups_in_any_order_leave_nothing_behind():
    paths = [
        PROTECTED,
        lsp(),
        lsp(flags=0x07, hop=THIRD),
        lsp(hop=OTHER, source=OTHER, hops=(NODE, THIRD)),
        lsp(hop=THIRD, source=OTHER),
        lsp(source=OTHER),
        lsp(hop=OTHER),
        detour(THIRD),
        detour(THIRD, avoid=FAR),
        detour(hops=(NODE, DOWN, FAR)),
        *BACKUPS.values(),
    ]
    messages = [*paths, resv(tunnel=1, style=Style.SE)]
    messages = [(m[rsvp.RSVPHop].address, bytes(m)) for m in [*messages * 2, *map(tear, messages)]]
    for seed in range(360, 400):
        lab, node, up, down, plr = merge_point()
        testers, random = (
            {t.address: t for t in (up, down, plr, lab.tester(node, THIRD))},
            Random(seed),
        )
        for hop, data in random.choices(messages, k=30):
            testers[hop].host.send(Datagram(hop, NODE, data, 255))
            lab.run(random.choice([0.1, 0.1, 0.1, 60]))
        lab.run(200)
        core = node.node._core
        assert (seed, node.node.flows(), node.node.reserved()) == (seed, [], {})
        assert not any(neighbor.in_use for neighbor in core.neighbors.values()), seed
        assert len(core.labels._freed) == core.labels.take() - 16, seed
