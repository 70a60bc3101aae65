"""Routers that are slow, unsteady or set up as vendors ship them; and what a run leaves."""

import pytest

from scapy_rsvpext.conformance import check, expect, list_cases, scenario, send, silence, wait
from scapy_rsvpext.errors import InputError, on_warning
from scapy_rsvpext.tester.demo import DEMO_ROUTER_ID
from tests.conformance.harness import Planted, delay, drop, from_node, omit, put, run, to_node
from tests.conformance.remembering import counting

RESV = expect("message == Resv")
BIG_PATH, BIG_RESV = send("Path", template={"bandwidth": "1Mbps"}), "FLOWSPEC.rate == 1Mbps"


def only_the(number, action):
    return lambda passing: counting(passing, action) == number and action(passing)


def result_of(*steps, rules=(), **options):
    return run(rules, scenarios=scenario(*steps), **options)["scenario"]


def test_a_router_without_extensions_is_not_waited_for_three_times():
    report = run(only="rfc4558/,fem/,redo/", endpoint=DEMO_ROUTER_ID, node={"features": "none"})
    assert {each.result for each in report.cases} == {"not-applicable"}
    assert report.duration < 3 * 3 * 1.0 - 2  # Three features, three tries of 1 s each.
    assert "within 1 s" in report.cases[0].evidence


def test_further_tries_wait_as_long_as_the_router_has_ever_taken():
    """The first try shows that answers take 0.45 s, and then loses one."""
    slow = from_node(BIG_RESV, delay(0.45), only_the(2, drop))
    second = send("Path", template={"bandwidth": "1Mbps", "tunnel": "$tunnel2"})
    assert result_of(BIG_PATH, RESV, second, RESV, rules=slow).result == "pass"


def test_one_slow_answer_at_the_start_does_not_slow_the_run():
    resolving = from_node("message", only_the(1, delay(0.3)))
    slowed, usual = (run(rules, only="rfc2205/3.1.5/").duration for rules in (resolving, ()))
    assert slowed < usual + 1.5


def test_a_wrong_answer_in_one_try_is_reported_and_not_taken_for_loss():
    unsteady = from_node(BIG_RESV, only_the(1, omit("LABEL")))
    report = run(unsteady, scenarios=scenario(BIG_PATH, RESV, check("LABEL")))
    assert report["scenario"].result == "pass"
    assert "in another try, expected LABEL" in report["scenario"].evidence
    assert report.notes == ("Passed, but not in every try: scenario.",)


def test_a_case_does_not_fail_with_one_that_it_presumes():
    label, recorded = "rfc3209/4.1.1/label-in-resv", "rfc3209/4.4.3/label-recorded"
    report = run(from_node("message == Resv", omit("LABEL")), only=[label, recorded])
    assert [each.result for each in report.cases] == ["fail", "inconclusive"]
    assert report[recorded].evidence.startswith(f"it presumes {label}, which failed")


@pytest.mark.parametrize(
    ("first", "error"), [("c", 'no case "c"'), ("b", "presumes a case itself")]
)
def test_a_presumed_case_exists_and_stands_alone(tmp_path, first, error):
    case = '[[case]]\nid = "{}"\npresumes = ["{}"]\nsteps = ["te"]\n'
    (path := tmp_path / "cases.toml").write_text(case.format("a", first) + case.format("b", "a"))
    with pytest.raises(InputError, match=error):
        list_cases(path)


@pytest.mark.parametrize("period", [10, 45])
def test_refreshes_are_timed_by_the_period_that_the_router_states(period):
    only = "rfc2205/3.7/resv-refreshed,rfc2961/5.3/srefresh-in-time,rfc2961/5.3/whole-refresh"
    assert run(only=only, node={"refresh_period": period}).counts["pass"] == 3


def test_a_router_that_refreshes_less_often_than_it_states_fails():
    boast = from_node("message == Resv", put("TIME_VALUES.refresh_period", 5000))
    assert run(boast, only="rfc2205/3.7/resv-refreshed").cases[0].result == "fail"


def test_a_period_of_twenty_minutes_is_not_waited_for():
    result = result_of("te", wait("1R"), node={"refresh_period": 1200})
    assert (result.result, "1200 s is too long" in result.evidence) == ("inconclusive", True)


def test_hellos_are_tested_on_a_router_that_answers_only_a_neighbor_with_a_session():
    def gate(passing):
        held, title = passing.planted.memory.setdefault("held", set()), passing.message.title
        if title != "Hello":
            (held.add if title == "Path" else held.discard)(passing.message.objects[0].wire)
        elif not held:
            drop(passing)

    rule = to_node("message in (Path, PathTear, Hello)", gate)
    report = run(rule, only="rfc3209/5.,rfc4558/,rfc8370/4/flow", endpoint=DEMO_ROUTER_ID)
    assert {each.result for each in report.cases} == {"pass"}


def test_heartbeats_end_soon_after_a_run():
    times = []
    transport = Planted(from_node("message", lambda p: times.append(p.planted.now())))
    assert run(transport=transport, only="redo/5.2/heartbeats-numbered").counts["pass"] == 1
    ended = transport.now()
    transport.network.run(200)
    assert max(times) < ended + 4


def test_every_list_that_is_stored_has_a_short_period():
    periods = []

    def note(passing):
        periods.append(next((o.get("refresh_period") for o in passing.objects[1:]), None))

    stored = to_node("message == Srefresh and MESSAGE_ID.flags has ack_desired", note)
    run(stored, only="draft-swallow/", slow=False)
    assert periods and set(periods) == {2000}


def test_only_a_rate_that_was_typed_without_a_unit_is_warned_of():
    copy = send("Path", objects=["$path.SENDER_TSPEC"])
    typed = send("Path", objects=["$path.SESSION"], template={"bandwidth": 1000})
    places = []
    with on_warning(lambda place, text: places.append(place)):
        assert result_of("te", copy, typed).result == "pass"
    assert places and all("step 3" in place for place in places)


def test_a_message_that_never_came_cannot_be_used():
    maybe = expect("ERROR_SPEC", at_least=0, save="error")
    for step in silence(since="error"), send("Path", objects=["$error.SESSION"]):
        assert 'no message came to be saved as "error"' in result_of(maybe, step).evidence


def test_a_step_about_signing_is_skipped_without_a_key():
    assert result_of(send("Path", sign="wrong"), silence()).evidence == "it needs --key-file"
