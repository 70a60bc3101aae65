"""What makes a result worth trusting: controls, features, teardown and the guards."""

import pytest

from scapy_rsvpext.capture.reader import CaptureReader
from scapy_rsvpext.codec.wire import parse
from scapy_rsvpext.conformance import check, expect, list_cases, resend, scenario, send, silence
from scapy_rsvpext.conformance import conform as run_suite
from scapy_rsvpext.tester.demo import DEMO_ROUTER_ID
from scapy_rsvpext.transport.virtual import VirtualNetwork
from tests.conformance.harness import (
    KEY,
    Planted,
    delay,
    drop,
    from_node,
    header,
    omit,
    put,
    run,
    to_node,
)

BASE = "rfc2205/,rfc3209/"
RESV = expect("message == Resv")


def outcome(*steps, rules=(), key=None, **keys):
    return run(rules, scenarios=scenario(*steps, **keys), key=key)["scenario"]


def failed(report):
    return {each.case.id for each in report.cases if each.result == "fail"}


def sessions_held(transport):
    transport.network.run(1)
    return [event for event in transport.held if transport.held[event]]


def watched(rules=()):
    """A transport that notes which sessions have had a Path and no PathTear since."""

    def note(passing):
        transport.held[passing.message.objects[0].wire] = passing.message.title == "Path"

    transport = Planted([to_node("message in (Path, PathTear)", note), *rules])
    transport.held = {}
    return transport


def test_a_missing_feature_makes_its_cases_not_applicable():
    report = run(only="rfc3209/5.", node={"features": "none"})
    assert {each.result for each in report.cases} == {"not-applicable"}
    assert 'feature "hello"' in report.cases[0].evidence


def test_a_default_run_skips_what_it_must_and_takes_under_a_minute():
    report = run(slow=False, risky=False, key=KEY, endpoint=DEMO_ROUTER_ID)
    skipped = {each.case.id for each in report.cases if each.result == "skipped"}
    assert skipped == {case.id for case in list_cases() if case.slow or case.risky}
    assert report.duration < 60  # On the virtual clock.


def test_without_a_far_end_the_transit_cases_are_skipped():
    result = run(only="rfc2205/3.3/router-alert", far_end=None).cases[0]
    assert (result.result, result.evidence) == ("skipped", "it needs --far-end")


def test_a_default_run_sends_nothing_malformed_or_stripped():
    sent = []
    run(to_node("message", lambda p: sent.append(p.message)), only=BASE, slow=False, risky=False)
    faults = {p.code for message in sent for p in message.problems if p.severity == "error"}
    assert faults <= {"checksum", "integrity-missing"}
    for path in (message for message in sent if message.title == "Path"):
        names = {item.values["name"] for item in path.objects}
        assert {"EXPLICIT_ROUTE", "SESSION_ATTRIBUTE", "ADSPEC", "LABEL_REQUEST"} <= names


def test_silence_from_a_router_that_has_died_passes_nothing():
    crash = to_node("checksum == bad", lambda passing: passing.planted.node.crash())
    report = run(crash, only="rfc2205/3.1.1/wrong-checksum,rfc3209/4.1.1/")
    assert [each.result for each in report.cases] == ["inconclusive"] * 2
    assert report.outcome == "peer-died"
    assert "rfc2205/3.1.1/wrong-checksum-dropped" in report.notes[1]


def test_lost_packets_do_not_hide_an_answer_that_should_not_come():
    name = "rfc2205/3.1.1/wrong-checksum-dropped"
    accepts = to_node("checksum == bad", header())
    only = f"{name},rfc2205/3.1.4/,rfc2205/3.1.2/"
    results = [run(accepts, only=only, loss=0.1, seed=seed)[name].result for seed in range(6)]
    assert results.count("fail") >= 5


def test_a_router_that_answers_nothing_fails_nothing():
    report = run(from_node("message", drop), only=BASE)
    assert {each.result for each in report.cases} == {"inconclusive"}


@pytest.mark.parametrize("after", [3, 60, 10**9])
def test_nothing_is_left_behind_even_after_ctrl_c(after):
    def interrupt(passing):
        if len(transport.held) == after and not transport.memory:
            transport.memory["done"] = True
            raise KeyboardInterrupt

    transport = watched([to_node("message == Path", interrupt)])
    report = run(transport=transport, only="rfc2205/", slow=False)
    assert report.outcome == ("complete" if after > 1000 else "interrupted")
    assert len(transport.held) >= 3 and not sessions_held(transport)


def test_a_failure_cites_the_frames_of_the_capture(tmp_path):
    capture = tmp_path / "run.pcap"
    name = "rfc3209/4.1.1/label-in-resv"
    result = run(from_node("message == Resv", omit("LABEL")), only=name, capture=capture)[name]
    titles = {each.frame: parse(each.payload).title for each in CaptureReader(capture)}
    assert [(titles[m.frame], m.sent) for m in result.exchange] == [("Path", True), ("Resv", False)]
    assert (result.expected, result.tries) == ("LABEL", 3)
    assert f"in frame {result.exchange[1].frame}, LABEL is absent" in result.evidence


def test_a_setup_that_fails_is_inconclusive():
    assert outcome(check("LABEL"), setup=[send("Path"), expect("ERROR_SPEC")]).result == (
        "inconclusive"
    )


def test_an_answer_is_timed():
    late = from_node("FLOWSPEC.rate == 1Mbps", delay(1.5))
    path = send("Path", template={"bandwidth": "1Mbps"})
    assert outcome(path, RESV, rules=late).result == "fail"
    assert outcome(path, expect("LABEL", not_before=1, within=2), rules=late).result == "pass"
    assert outcome(path, expect("LABEL", not_before=1, within=2)).result == "fail"


def test_values_come_from_earlier_answers():
    tear = send(
        "PathTear", objects=["$resv.SESSION"], template={"lsp_id": "$resv.FILTER_SPEC.lsp_id"}
    )
    steps = [send("Path", save="path"), expect("LABEL", save="resv"), tear, resend("path"), RESV]
    assert outcome(*steps).result == "pass"
    absent = outcome(*steps[:2], send("Path", template={"tunnel": "$resv.ERROR_SPEC.error_code"}))
    assert (absent.result, absent.evidence) == (
        "inconclusive",
        "$resv has no ERROR_SPEC.error_code",
    )


def test_bundles_and_signatures_can_be_written():
    two = [{"send": "Path"}, {"send": "Path", "template": {"tunnel": "$tunnel2"}}]
    both = expect("message == Resv", at_least=2)
    assert outcome(send("Bundle", messages=two), both, key=KEY).result == "pass"
    for sign in False, "wrong":
        assert outcome(send("Path", sign=sign), silence(), key=KEY).result == "pass"


def test_an_ipv6_router_passes_as_an_egress():
    network = VirtualNetwork()
    tester = network.add_transport("2001:db8::1")
    network.connect(tester, network.add_node("2001:db8::2"))
    report = run_suite("2001:db8::2", "2001:db8::1", transport=tester, only="rfc2205/,rfc3209/4")
    assert report.counts["pass"] > 30
    assert not [each.detail for each in report.cases if each.result not in ("pass", "skipped")]


def test_assert_passed_shows_the_evidence():
    report = run(scenarios=scenario(send("Path"), RESV, check("LABEL.label == 3")))
    with pytest.raises(AssertionError, match=r"LABEL.label is \d+"):
        report.assert_passed()


@pytest.mark.parametrize(("keys", "result"), [({}, "fail"), ({"every": "1s"}, "pass")])
def test_a_repeated_message_keeps_state_alive_while_later_steps_wait(keys, result):
    steps = send("Path", template={"refresh": "1s"}, save="path"), resend("path", **keys)
    quiet = silence("message == PathTear", at="far", within="20s")
    assert outcome(*steps, {"wait": "3s"}, quiet, transit=True).result == result


def test_a_case_about_the_router_id_is_skipped_without_one():
    assert {each.result for each in run(only="rfc4558/").cases} == {"skipped"}


def test_a_router_that_makes_its_own_sub_groups_is_answered_in_them():
    def renamed(rule, old, new):
        for name in "SENDER_TEMPLATE", "FILTER_SPEC":
            changes = put(f"{name}.sub_group_originator", new[0])
            moved = put(f"{name}.sub_group_id", lambda number: number + new[1] - old[1])
            yield rule(f"{name}.sub_group_originator == {old[0]}", changes, moved)

    def downstream(condition, *actions):
        return from_node(f"message in (Path, PathTear, ResvErr) and {condition}", *actions)

    ours, theirs = ("192.0.2.1", 0), ("192.0.2.2", 40)
    rules = [*renamed(downstream, ours, theirs), *renamed(to_node, theirs, ours)]
    assert {each.result for each in run(rules, only="rfc4875/").cases} == {"pass"}
