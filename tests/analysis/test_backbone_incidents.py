"""Incidents as vendors' routers signal them. The truth is the story that each test tells."""

import pytest

from tests.analysis import stories
from tests.analysis.backbone import LINKS, START, Backbone
from tests.analysis.stories import AT

HEAD_END, REPAIRER, MERGE_POINT, TAIL_END = (12,), (12, 27, 23, 26), (34, 46, 45, 48), (45,)
VIEWS = (LINKS, HEAD_END, REPAIRER, MERGE_POINT, TAIL_END)
any_recording = pytest.mark.parametrize("records", ["both", "id", "interface", None])


@pytest.fixture
def net(tmp_path):
    return Backbone(tmp_path, end=700)


def only(net, links=LINKS, **options):
    [incident] = net.report(links, **options).incidents
    return incident


def having(incident, *effects):
    return {lsp.name for lsp in incident.lsps if lsp.effect in effects}


@pytest.mark.parametrize("replaced", [20, 0])
@pytest.mark.parametrize("method", ["facility", "one-to-one"])
@pytest.mark.parametrize(("place", "protects_nodes"), [("23", False), ("23", True), ("3", True)])
def test_a_fast_reroute_is_one_failure_that_lasts(net, place, protects_nodes, method, replaced):
    options = {"method": method, "protects_nodes": protects_nodes, "replaced": replaced}
    hit = stories.fast_reroute(net, place, **options)
    for links in (HEAD_END, REPAIRER, LINKS):
        failure = only(net, links)
        assert place in net.places(failure) and not {"2", "4"} & set(net.places(failure))
        assert (failure.start - START, failure.end) == (pytest.approx(AT, abs=1), None)
        assert {"t1", "t2"} <= having(failure, "repaired")
        assert "were repaired" in failure.impact and "repaired within" not in failure.impact
    assert (net.places(failure)[0], having(failure, "repaired", "moved")) == (place, hit)


@any_recording
@pytest.mark.parametrize("story", [stories.fast_reroute, stories.silent_cut])
def test_the_routers_on_each_side_of_a_dead_link_are_not_taken_for_one(net, story, records):
    net.records = records
    hit = story(net, "23")
    failure = only(net)
    assert (net.places(failure)[0], {lsp.name for lsp in failure.lsps}) == ("23", hit)


@pytest.mark.parametrize("how", ["error", "removed", "tear"])
@pytest.mark.parametrize("records", ["both", None])
def test_lsps_that_are_torn_down_and_signalled_anew_are_one_failure(net, how, records):
    net.records = records
    hit = stories.break_before_make(net, "23", how=how)
    assert having(only(net), "moved") == hit
    for links in VIEWS:
        assert "23" in net.places(only(net, links)), links


def test_ipv6_is_as_ipv4(net):
    net.ipv6 = True
    hit = stories.fast_reroute(net, "23")
    assert (net.places(only(net)), having(only(net), "repaired")) == (["23"], hit)


def test_hellos_that_go_round_a_link_do_not_show_it_to_work(net):
    stories.node_id_hellos(net, "23")
    assert (net.places(only(net)), only(net).end) == (["23"], None)


def test_a_link_that_fails_one_way_is_named(net):
    hit = stories.silent_cut(net, one_way=True)
    failure = only(net)
    assert (net.places(failure)[0], having(failure, "down")) == ("23", hit)
    assert "both ways" not in failure.title


def test_a_flap_is_one_incident_from_anywhere(net):
    stories.flaps(net)
    for links in VIEWS:
        failure = only(net, links)
        assert net.places(failure)[0] == "23"
        assert [round(time - START) for time in failure.flaps] == [300, 400, 500]


@pytest.mark.parametrize("times", [{"27": AT, "48": AT}, {"23": AT, "45": AT + 30}], ids=str)
def test_two_unrelated_failures_stay_two(net, times):
    stories.two_failures(net, times)
    assert {net.places(each)[0] for each in net.report().incidents} == set(times)


@pytest.mark.parametrize(
    "how", [{}, {"code": (12, 0)}, {"is_soft": True}, {"is_replacement": True}], ids=str
)
def test_a_preemption_names_the_winner_only_where_it_is_seen(net, how):
    hit = stories.preemption(net, **how)
    found = only(net)
    assert (found.kind, net.places(found)[0], found.cause) == ("preemption", "3", "t20")
    assert having(found, "moved") == hit
    assert "holding priority 7" in found.title and "set-up priority 2" in found.title
    assert (only(net, HEAD_END).kind, only(net, HEAD_END).cause) == ("preemption", None)


@pytest.mark.parametrize("code", [(1, 2), (24, 2)])
def test_refusals_with_retries_are_one_incident(net, code):
    hit = stories.refusals(net, code)
    for links in (LINKS, HEAD_END):
        found = only(net, links)
        assert (found.kind, net.places(found), having(found, "down")) == ("refusal", ["3"], hit)


@pytest.mark.parametrize(
    "story",
    [
        stories.auto_bandwidth,
        stories.refused_growth,
        stories.reoptimisation,
        stories.teardown,
        stories.bfd_shut,
    ],
)
def test_what_is_meant_is_no_incident(net, story):
    story(net)
    for links in (*VIEWS, (26,)):
        assert net.report(links).incidents == [], links


@pytest.mark.parametrize("protocol", ["BFD", "OSPFv2"])
def test_a_link_that_is_drained_and_then_shut_down_has_not_failed(net, protocol):
    hit = stories.maintenance(net, protocol)
    drain = only(net)
    assert (drain.kind, net.places(drain)[0], having(drain, "moved")) == ("drain", "23", hit)


@pytest.mark.parametrize("protocol", ["BFD", "OSPFv2"])
def test_an_adjacency_that_is_lost_where_no_lsp_runs_is_no_incident(net, protocol):
    stories.idle_link(net, protocol)
    assert net.report(named=True).incidents == []


@pytest.mark.parametrize("how", [{}, {"sends_on": True}, {"one_way": True}], ids=str)
@pytest.mark.parametrize("protocol", ["BFD", "OSPFv2", "OSPFv3", "IS-IS"])
def test_a_cut_in_which_no_state_expires_shows_in_bfd_or_the_igp(net, protocol, how):
    net.period = 1200
    hit = stories.unnoticed_cut(net, protocol, **how)
    cut = only(net)
    assert (cut.kind, net.places(cut)[0], having(cut, "interrupted")) == ("link", "23", hit)
    assert cut.end - START == pytest.approx(AT + 300, abs=12)
    earliest, latest = cut.start_between or (cut.start - 1, cut.start + 1)
    assert earliest <= START + AT <= latest
    assert "one_way" in how or "one way" not in cut.title


@pytest.mark.parametrize("protocol", ["BFD", "OSPFv2", "IS-IS"])
def test_an_end_that_still_hears_its_peer_shows_the_direction(net, protocol):
    net.period = 1200
    stories.deaf_end(net, protocol)
    assert f"one way only, from {net.node(2)} to {net.node(3)}" in only(net).title


@pytest.mark.parametrize("story", [stories.graceful_restart, stories.new_instance])
def test_a_new_instance_is_a_restart(net, story):
    hit = story(net)
    found = only(net)
    assert (found.kind, net.places(found)) == ("restart", ["3"])
    assert {lsp.name for lsp in found.lsps} == hit


@pytest.mark.parametrize("code", [(24, 2), None], ids=["PathErr", "ICMP"])
def test_retries_on_a_dead_link_belong_to_its_failure(net, code):
    hit = stories.retries(net, code)
    assert having(only(net), "interrupted") == hit
    for links in (LINKS, HEAD_END):
        failure = only(net, links)
        assert (net.places(failure)[0], round(failure.end - START)) == ("23", AT + 212)


@pytest.mark.parametrize("is_local", [True, False])
def test_a_failure_has_ended_when_repaired_lsps_go_back(net, is_local):
    stories.repair_and_return(net, is_local=is_local)
    for links in (LINKS, HEAD_END):
        failure = only(net, links)
        assert (net.places(failure)[0], round(failure.end - START)) == ("23", AT + 220)


def test_a_graceful_shutdown_is_a_drain(net):
    hit = stories.graceful_shutdown(net)
    assert (only(net).kind, having(only(net), "moved")) == ("drain", hit)


def test_standbys_that_take_over_have_moved(net):
    hit = stories.standbys(net)
    assert (net.places(only(net))[0], having(only(net), "moved")) == ("23", hit)


def test_an_lsp_that_was_not_yet_seen_up_is_hit_and_not_refused(net):
    stories.break_before_make(net, "23")
    failure = only(net, HEAD_END, spans={12: (AT - 5, net.end)}, named=True)
    assert failure.is_failure and {"t1", "t2", "t6"} <= {lsp.name for lsp in failure.lsps}


@pytest.mark.parametrize("records", ["both", "interface"])
def test_a_link_whose_capture_stops_first_has_not_failed(net, records):
    net.records = records
    stories.auto_bandwidth(net)
    assert net.report(REPAIRER, spans={12: (0, AT - 20)}).incidents == []


def test_a_protected_lsp_is_not_repaired_by_the_end_of_a_capture(net):
    net.end = 900
    stories.fast_reroute(net, "23")
    assert net.places(only(net, spans={12: (0, 520)})) == ["23"]


def test_a_repaired_lsp_has_the_route_that_it_had_before(net):
    stories.fast_reroute(net, "3", protects_nodes=True)
    [hit] = [lsp for lsp in only(net).lsps if lsp.name == "t1"]
    assert (hit.before, hit.after) == tuple(tuple(map(net.node, w)) for w in ("12345", "12645"))
