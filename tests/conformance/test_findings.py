"""Faults that must not pass, troubles that are not the router's, and how both are told."""

from xml.etree import ElementTree

import pytest

from scapy_rsvpext.conformance import check, expect, list_cases, scenario, send, silence, wait
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.tester.demo import DEMO_ROUTER_ID
from scapy_rsvpext.tools.pages import conformance_page
from scapy_rsvpext.tools.views.testing.cases import show_results
from scapy_rsvpext.transport.base import SendError
from tests.conformance.harness import (
    Planted,
    drop,
    from_node,
    header,
    omit,
    put,
    run,
    to_node,
    unpadded,
)

PATH, RESV = "message == Path", expect("message == Resv")
OWN_HOPS = "rfc3209/4.3.4.1/own-hops-removed"


def keep_label(passing):
    passing.planted.memory["label"] = next(o["label"] for o in passing.objects if "label" in o)


def relay_label(passing):
    put("LABEL.label", passing.planted.memory.get("label", 16))(passing)


RELAYS = [to_node("LABEL", keep_label), from_node("LABEL", relay_label)]
FAULTS = [
    ("rfc3209/4.1.1.2/transit-label", RELAYS),
    ("rfc4875/6.2/resv-passed-on", RELAYS),
    (OWN_HOPS, from_node(PATH, omit("ERO"))),
    ("rfc3209/4.3.3.2/hop-is-a-prefix", to_node("ERO", put("ERO.subobjects.prefix_length", 32))),
    ("rfc3209/4.3.4.1/loose-hop-followed", to_node("ERO", put("ERO.subobjects.loose", False))),
    ("rfc2205/3.1.4/confirm-request-forwarded", to_node("RESV_CONFIRM", drop)),
    ("rfc2205/3.1.4/reservation-kept", to_node("message == Resv", drop)),
    ("rfc3209/4.4.3/address-pushed", from_node(PATH, omit("RRO"))),
    ("rfc4090/4.1/fast-reroute-unchanged", from_node(PATH, omit("FRR"))),
]


@pytest.mark.parametrize(("name", "rules"), FAULTS, ids=[name for name, _ in FAULTS])
def test_a_fault_fails_its_case(name, rules):
    assert run(rules, only=name)[name].result == "fail"


def test_a_router_that_never_removes_its_hop_is_the_one_cause_of_the_rest():
    report = run(to_node("count(ERO.subobjects) > 1", drop), only="rfc3209/4.,rfc2205/3.1.5")
    assert [each.case.id for each in report.failures] == [OWN_HOPS]
    assert not report.counts["not-applicable"]
    assert len(report.causes[f"{OWN_HOPS} failed"]) == report.counts["inconclusive"] > 20


def test_a_far_end_that_nothing_reaches_is_no_pass_and_no_failure():
    report = run(from_node("dst == 198.51.100.6", drop), only="rfc3209/4.1,rfc4875/6.2/resv")
    assert {each.result for each in report.cases} == {"pass", "inconclusive"}
    assert report.notes[0] == report.untested == "No case for a transit router could be tested."
    [cause] = report.causes
    assert "a route to 198.51.100.6" in cause
    assert ElementTree.fromstring(report.to_junit()).get("errors") == "1"


def test_a_run_in_which_nothing_applies_says_so():
    assert run(only="fem/", node={"features": "none"}).untested == "No case could be tested."


def test_failures_of_one_cause_are_told_once(capsys):
    report = run(from_node("message == PathErr", drop), only="rfc3209/4.3.,rfc3209/4.4.4")
    cause = "The router sent no PathErr in the whole run"
    assert len(report.causes[cause]) == report.counts["fail"] >= 5
    show_results(report, None)
    text = capsys.readouterr().out
    assert text.count(cause) == text.count("nothing came") - report.counts["inconclusive"] == 1


def test_a_malformed_message_in_any_case_is_found():
    short = from_node("message == PathTear", unpadded("SENDER_TSPEC"))
    audit, other = "rfc2205/3.1.2/every-message-well-formed", "rfc2205/3.1.3/path-objects"
    assert "malformed PathTear" in run(short, only=[audit, other])[audit].evidence
    assert "malformed PathTear" in run(short, only=other).notes[0]


def test_two_objects_are_told_apart_by_the_keys_that_differ():
    flagged = from_node(PATH, put("SESSION_ATTRIBUTE.flags", 4))
    evidence = run(flagged, only="rfc3209/4.7.4").cases[0].evidence
    assert "SESSION_ATTRIBUTE.flags is 4; $path.SESSION_ATTRIBUTE.flags is 0" in evidence


def test_another_source_address_is_noted():
    moved = from_node("message == PathErr", header(src=DEMO_ROUTER_ID))
    report = run(moved, only="rfc2205/3.10/unknown-class-rejected")
    assert report.notes == (f"The router answers from {DEMO_ROUTER_ID} too.",)


def test_junit_keeps_to_the_schema_and_to_the_exit_status():
    report = run(scenarios=scenario(send("Path"), RESV, check("ERROR_SPEC"), level="should"))
    root = ElementTree.fromstring(report.to_junit())
    assert root.attrib.keys() == {"name", "tests", "failures", "errors", "time"}
    assert (root.get("failures"), root.find(".//failure")) == ("0", None)
    assert root.find(".//skipped").get("message").startswith("failed should")


def test_hello_requests_are_answered_only_once_we_have_sent_one():
    acks = []
    noted = to_node("HELLO_ACK", acks.append)
    run(noted, scenarios=scenario("te", wait("20s")))
    assert not acks
    run(noted, scenarios=scenario("hello", wait("20s")))
    assert len(acks) == 6  # The node asks every 3 s.


QUICK = scenario("te", id="lab/quick")
SLOW = scenario("te", wait("104s"), id="lab/slow")


def test_in_a_slow_round_a_case_that_has_ended_is_torn_down():
    times = []
    tears = to_node(
        "message == PathTear and SESSION.tunnel_id == 7", lambda p: times.append(p.planted.now())
    )
    quick = scenario(send("Path", template={"tunnel": 7}), RESV, id="lab/quick")
    run(tears, scenarios=[quick, SLOW])
    assert times and max(times) < 10


@pytest.mark.parametrize("cases", [[QUICK, SLOW], [SLOW]], ids=["side by side", "alone"])
def test_a_crash_is_not_put_down_to_a_case_of_long_before(cases):
    transport = Planted(features="none")
    transport.network.after(52, transport.node.crash)
    report = run(transport=transport, scenarios=cases)
    assert report.outcome == "peer-died"
    assert report.notes[1].endswith("No case sent anything in that time.")


class CutOff(Planted):
    def send(self, datagram):
        if self.now() > 2:
            raise SendError("Network is down")
        super().send(datagram)


def test_our_own_link_is_not_a_crash_and_what_is_left_is_told():
    report = run(transport=CutOff(), scenarios=scenario("te", wait("3s")))
    assert report.outcome == "link-down" and "crash" not in " ".join(report.notes)
    assert "Network is down" in report.notes[0]
    # The Path has the default period of 30 s, and so a lifetime of 157.5 s.
    assert report.left.seconds == pytest.approx(157.5 - report.duration, abs=0.5)
    assert "may be left" in report.notes[-1]


@pytest.mark.parametrize(("lost", "is_left"), [(4, False), (99, True)])
def test_a_teardown_that_does_not_reach_the_far_end_is_repeated(lost, is_left):
    seen = []

    def lose(passing):
        seen.append(passing)
        if len(seen) <= lost:
            drop(passing)

    deaf = to_node("message == PathTear and SESSION.tunnel_id == 7", lose)
    steps = send("Path", template={"tunnel": 7}), expect(PATH, at="far")
    report = run(deaf, scenarios=scenario(*steps, transit=True))
    assert (report.left and report.left.sessions) == (1 if is_left else None)


def test_enough_needs_a_step_after_it():
    with pytest.raises(InputError, match="enough"):
        list_cases(scenario(send("Path"), silence(enough=True)))


def test_a_router_that_goes_on_talking_is_not_said_to_have_crashed():
    deaf = to_node(PATH, lambda passing: passing.planted.now() > 1 and drop(passing))
    report = run(deaf, scenarios=scenario("hello", wait("2s")))
    assert report.outcome == "peer-died" and report.notes[1].startswith("It has not crashed")


def test_the_page_lists_a_failure_before_the_cases_that_it_left_open():
    lost = to_node("message == Path and ERO and SESSION.destination == 198.51.100.6", drop)
    page = conformance_page(run(lost, only="rfc3209/4.3", slow=False, risky=False))
    assert page.index("Failures: 1") < page.index("Shared causes") < page.index("Inconclusive: ")
