"""A run's figures, captures and ground truth. The values follow from the delays and RFC 2205."""

import json

import pytest
from pytest import approx

from scapy_rsvpext.simulation import NetworkRun, read_network
from tests.simulation.networks import GROUP, START, flow, network, outages, routes, run, seen
from tests.support import ROOT, rsvpext, tool

#: The route a-b-c-d, and a dearer one by e.
DETOUR = {"ab": {}, "bc": {}, "cd": {}, "ae": {"cost": 5}, "ed": {}}
PINNED = flow("ad", tunnel_id=1, explicit_route=["b", "c", "d"])
#: RFC 2205 §3.7: state lives for 157.5 s after a refresh, which came up to 45 s before.
TIME_OUT = approx(135, abs=22.6)
#: These are the addresses of b and of c on their link.
B, C = "198.51.100.5", "198.51.100.6"


def test_set_up_takes_a_round_trip_and_a_quiet_period_a_path_and_a_resv_a_flow_and_link():
    links = {"ab": {"delay": "5ms"}, "bc": {"delay": "20ms"}}
    result = run(network(links, flow("ac", port="1-20", bandwidth="64kbps")))
    assert (result.flows, result.up, result.bandwidth) == (20, 20, 20 * 8000)
    assert result.setup_time == approx(0.05)
    assert result.refresh_packets == approx(80, rel=0.05)


def test_redo_costs_only_its_heartbeats_when_quiet():
    result = run(network("ab", flow("ab", port="1-20")), "redo")
    assert result.refresh_packets == approx(2 * 30 / 2, rel=0.1)


def test_the_counts_are_those_that_tshark_makes_of_the_captures(tmp_path):
    table = network("ab bcd", flow("ac"), flow(("a", GROUP)), nodes={"d": {"groups": [GROUP]}})
    result = run(table, "all", folder=tmp_path)
    lengths = []
    for name in "a-b.pcap", "b-c-d.pcap":
        lengths += map(int, tool("tshark", "-r", tmp_path / name, "-Tfields", "-eip.len").split())
        assert rsvpext("dissect", "--strict", tmp_path / name).exit_code == 0
    assert (result.packets, result.bytes, result.up) == (len(lengths), sum(lengths), 2)


def test_a_short_run_has_no_quiet_period():
    assert run(network("ab", flow("ab"), duration="50s")).refresh_bytes is None


@pytest.mark.parametrize("more", [{}, {"burst": "5s"}])
def test_a_link_loses_its_share_and_the_tap_misses_what_the_far_end_lost(more, tmp_path):
    table = network({"ab": {"loss": 0.2, "tap": "b", **more}}, flow("ab", port="1-50"))
    run(table | {"duration": "30min"}, folder=tmp_path)
    paths = [time for time, _, title in seen(tmp_path / "b-a.pcap") if title == "Path"]
    assert len(paths) == approx(50 * 60 * 0.8, rel=0.1)


def test_a_noticed_cut_ends_its_lsps_at_once_and_nothing_enters_the_link(tmp_path):
    spare = {**PINNED, "tunnel_id": 2, "fallback_routes": [["e", "d"]]}
    events = [{"at": 300, "cut": ["b", "c"], "noticed": "2s"}, {"at": 400, "mend": ["b", "c"]}]
    result = run(network(DETOUR, PINNED, spare, events=events), folder=tmp_path)
    assert (outages(result), routes(result)) == ([(300, 400.005)], ["abcd", "abcd"])
    assert (outages(result, 1), routes(result, 1)) == ([(300, 302.005)], ["abcd", "aed"])
    assert not [time for time, _, _ in seen(tmp_path / "b-c.pcap") if 302 <= time < 400]
    upstream = {title for time, _, title in seen(tmp_path / "a-b.pcap") if time == 302.001}
    assert upstream >= {"PathErr", "ResvTear"}
    assert (302, "192.0.2.1", "PathTear") in seen(tmp_path / "c-d.pcap")
    cut, mend = result.events
    assert (cut.hit, cut.recovery_time, cut.up) == (2, 100.005, 1)
    assert (cut.recovery_mean, mend.recovery_time, mend.up) == (approx(51.005), 0.005, 2)


def test_an_unnoticed_cut_shows_only_what_the_end_with_the_tap_sends(tmp_path):
    cut = {"at": 300, "cut": ["b", "c"], "noticed": False}
    result = run(network(DETOUR, PINNED, events=[cut]), folder=tmp_path)
    assert {title for time, _, title in seen(tmp_path / "b-c.pcap") if time > 300} == {"Path"}
    assert (outages(result), result.up) == ([(300, None)], 0)
    assert (result.events[0].recovery_time, result.events[0].stale_time) == (None, TIME_OUT)


def test_a_cut_against_an_lsp_takes_it_down_only_when_its_reservation_times_out(tmp_path):
    cut = {"at": 300, "cut": ["c", "b"], "noticed": False, "one_way": True}
    links = DETOUR | {"bc": {"tap": "c"}}
    result = run(network(links, PINNED, events=[cut]), folder=tmp_path)
    later = {(src, title) for time, src, title in seen(tmp_path / "c-b.pcap") if time > 300}
    assert later == {("192.0.2.1", "Path"), (C, "Resv")}
    [(start, end)] = outages(result)
    assert (start - 300, end) == (TIME_OUT, None)


@pytest.mark.parametrize("delay, back", [("7s", 7.004), ("never", None)])
def test_routing_follows_after_its_delay(delay, back):
    table = network(DETOUR, flow("ad"), events=[{"at": 300, "cut": ["b", "c"]}], duration=320)
    assert run(table | {"routing_delay": delay}).events[0].recovery_time == back


@pytest.mark.parametrize("event", [{"cut": ["a", "b"]}, {"link": ["a", "b"], "cost": 9}])
def test_flows_to_a_neighbour_follow_routing_off_an_unnumbered_link(event, tmp_path):
    flows, nodes = (flow("ab"), flow(("a", GROUP))), {"b": {"groups": [GROUP]}}
    table = network("ab bc ca", *flows, events=[{"at": 99, **event}], nodes=nodes, unnumbered=True)
    result = run(table, folder=tmp_path)
    assert (routes(result)[-1], routes(result, 1)[-1], result.up) == ("acb", "acb", 2)


def test_routing_never_sees_a_cut_that_is_over_before_its_delay(tmp_path):
    events = [{"at": 300, "cut": ["b", "c"], "routing_delay": 40}, {"at": 310, "mend": ["b", "c"]}]
    result = run(network(DETOUR, flow("ad"), events=events), folder=tmp_path)
    assert (outages(result), seen(tmp_path / "a-e.pcap")) == ([(300, 310)], [])


def test_a_higher_cost_drains_a_link_of_all_but_its_pinned_lsps(tmp_path):
    drain = {"at": 300, "link": ["b", "c"], "cost": 100}
    result = run(network(DETOUR, flow("ad", tunnel_id=2), PINNED, events=[drain]), folder=tmp_path)
    assert (routes(result), routes(result, 1)) == (["abcd", "aed"], ["abcd"])
    assert result.events[0].hit == 0


@pytest.mark.parametrize("features", ["none", "refresh-reduction", "compressed"])
def test_a_node_can_withhold_its_errors_and_teardowns(features, tmp_path):
    nodes = {"b": {"withhold": ["PathErr", "resvtear"]}}
    table = network(DETOUR, PINNED, events=[{"at": 300, "cut": ["b", "c"]}], nodes=nodes)
    run(table, features, folder=tmp_path)
    titles = {title for _, _, title in seen(tmp_path / "a-b.pcap")}
    assert "Resv" in titles and titles.isdisjoint({"PathErr", "ResvTear"})
    assert rsvpext("dissect", "--strict", tmp_path / "a-b.pcap").exit_code == 0


def test_a_sender_that_restarts_sends_its_flows_again_once_it_has_routes(tmp_path):
    events = [{"at": 100, "crash": "a"}, {"at": 400, "restart": "a", "features": "hello"}]
    result = run(network("ab bc", flow("ac"), events=events), folder=tmp_path)
    assert outages(result) == [(100, 401.004)]
    assert min(time for time, _, title in seen(tmp_path / "a-b.pcap") if title == "Hello") > 400


def test_a_teardown_costs_a_packet_a_link_and_a_lost_one_leaves_state_until_it_times_out():
    withdraw = {"at": 300, "withdraw": "flow1"}
    table = network("ab bc", flow("ac", port="1-10"), events=[withdraw])
    [cost] = run(table).events
    assert (cost.packets, cost.stale_time, cost.up) == (approx(20, abs=3), 0.002, 0)
    table["event"] += [{"at": 299, "link": ["b", "c"], "loss": 1}]
    assert run(table).events[1].stale_time == TIME_OUT


def test_a_changed_object_waits_for_refreshes_unless_the_110_rule_is_on():
    change = {
        "at": 300,
        "change": "x",
        "objects": [{"class_num": 220, "c_type": 1, "raw": "0" * 8}],
    }
    table = network("ab bc cd", flow("ad", name="x", port="1-10"), events=[change])
    assert 1 < run(table).events[0].object_mean < run(table).events[0].object_time < 3 * 45
    assert run(table, "unknown-trigger").events[0].object_time == 0.003


def test_a_links_capacity_limits_what_is_granted():
    wish = flow("ac", bandwidth="12Mbps", alternatives=["4Mbps"])
    table = network({"ab": {}, "bc": {"capacity": "5Mbps"}}, wish, duration=10)
    assert (run(table).up, run(table, "multi-instance").bandwidth) == (0, 500_000)


def test_a_stronger_lsp_preempts_a_weaker_one(tmp_path):
    weak = flow("ab", tunnel_id=1, bandwidth="6Mbps")
    strong = {**weak, "tunnel_id": 2, "setup_priority": 0, "holding_priority": 0, "at": 100}
    result = run(network({"ab": {"capacity": "10Mbps"}}, weak, strong), folder=tmp_path)
    assert (outages(result), outages(result, 1), result.up) == ([(100.002, None)], [], 1)


def test_an_lsp_is_resized_without_going_down(tmp_path):
    change = {"at": 100, "change": "t", "bandwidth": "2Mbps"}
    result = run(network("ab bc", flow("ac", tunnel_id=1, name="t"), events=[change]))
    assert (result.events[0].hit, result.bandwidth) == (0, 250_000)


@pytest.mark.parametrize("features", ["none", "all"])
def test_a_multicast_flow_follows_its_members_on_a_shared_link(features, tmp_path):
    events = [
        {"at": 10, "join": ["c", GROUP]},
        {"at": 100, "join": ["e", GROUP]},
        {"at": 200, "leave": ["c", GROUP]},
    ]
    table = network("ab bcd de", flow(("a", GROUP)), events=events)
    result = run(table, features, folder=tmp_path)
    assert routes(result) == ["abc", "abc", "abde", "abde"]
    assert result.up == 1 and result.setup_time < 1
    assert 0 < result.events[1].recovery_time < 45


def test_each_leaf_of_a_point_to_multipoint_lsp_is_a_flow(tmp_path):
    tree = flow(("a", ["c", "d"]), tunnel_id=1, p2mp_id=7)
    table = network("ab bc bd", tree, events=[{"at": 100, "cut": ["b", "d"]}], features="p2mp")
    result = run(table, folder=tmp_path)
    assert (routes(result), outages(result)) == (["abc"], [])
    assert (routes(result, 1), outages(result, 1)) == (["abd"], [(100, None)])


def test_a_network_can_be_ipv6(tmp_path):
    nodes = {name: {"address": f"2001:db8::{name}"} for name in "abc"}
    table = network("ab bc", flow("ac"), flow("ac", tunnel_id=1), nodes=nodes, duration=60)
    assert run(table, "all", folder=tmp_path).up == 2
    resvs = {src for _, src, title in seen(tmp_path / "a-b.pcap") if title == "Resv"}
    assert resvs == {"2001:db8:1::2"}


def test_the_names_and_the_truth_stand_beside_the_captures(tmp_path):
    links = {"ab": {"addresses": ["198.51.100.2", "198.51.100.3"], "tap": "b"}, "bc": {}}
    table = network(links, flow("ac", tunnel_id=3), events=[{"at": 9, "cut": ["c", "b"]}])
    truth = run(table, folder=tmp_path / "new").truth
    assert json.loads((tmp_path / "new/truth.json").read_text()) == truth
    assert (tmp_path / "new/names.txt").read_text().splitlines() == [
        "a 192.0.2.1 198.51.100.2",
        f"b 192.0.2.2 198.51.100.3 {B}",
        f"c 192.0.2.3 {C}",
    ]
    assert [link["file"] for link in truth["links"]] == ["b-a.pcap", "b-c.pcap"]
    assert truth["events"] == [
        {
            **{"time": START + 9, "kind": "cut", "nodes": ["c", "b"], "place": [C, B]},
            **{"one_way": False, "noticed": START + 9, "rerouted": START + 10, "hit": [0]},
        }
    ]
    assert truth["flows"][0]["name"] == "tunnel3"


def test_a_run_that_is_stopped_leaves_the_older_captures(tmp_path):
    def stop(done):
        raise KeyboardInterrupt

    (tmp_path / "a-b.pcap").write_text("older")
    plan = read_network(network("ab", flow("ab", port="1-100")))
    with pytest.raises(KeyboardInterrupt):
        NetworkRun(plan, folder=tmp_path).run(stop)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a-b.pcap": "older"}


@pytest.mark.parametrize("features", [None, "none", "all"])
def test_the_stored_network_ends_with_all_up_that_was_not_withdrawn(features):
    result = NetworkRun(read_network(ROOT / "tests/stored/1/network.toml"), features).run()
    assert (result.flows, result.up, result.bandwidth) == (6, 5, 4 * 16_000 + 1000)


def test_the_sample_of_the_five_proposals_shows_what_its_page_says():
    plan = read_network(ROOT / "pcaps/five-proposals.network.toml")
    assert len(plan.compare) == 7
    lists, more = (
        NetworkRun(plan, features).run()
        for features in ("refresh-reduction", "hierarchical,unknown-trigger,multi-instance")
    )
    assert more.refresh_bytes < lists.refresh_bytes / 3
    assert more.events[0].object_time < 5 < lists.events[0].object_mean
    assert (lists.events[1].up, more.events[1].up) == (50, 51)
    assert more.bandwidth - lists.bandwidth == 500_000


@pytest.mark.parametrize("ending", [{"withdraw": "flow1"}, {"leave": ["b", GROUP]}])
def test_a_flow_that_is_given_up_while_down_has_not_come_back(ending, tmp_path):
    events = [{"at": 100, "cut": ["a", "b"]}, {"at": 110, **ending}]
    table = network("ab", flow(("a", GROUP)), events=events, nodes={"b": {"groups": [GROUP]}})
    result = run(table, folder=tmp_path)
    cut = result.events[0]
    assert (cut.hit, cut.recovery_time, cut.recovery_mean) == (1, None, None)
    assert outages(result) == [(100, 110)]
