"""No case blames a legal router, however unusual."""

from functools import reduce
from operator import add

import pytest

from scapy_rsvpext.conformance import list_cases
from tests.conformance.habits import EVERYTHING, HABITS
from tests.conformance.harness import KEY, all_breaches

#: The habits that touch every case share one run, unless they come with options.
SHARED = [n for n, habit in HABITS.items() if habit.touches == EVERYTHING and not habit.options]
ROUTERS = {name: habit for name, habit in HABITS.items() if name not in SHARED}
ROUTERS["; ".join(SHARED)] = reduce(add, map(HABITS.get, SHARED))


@pytest.mark.parametrize("name", ROUTERS)
def test_a_legal_router_passes(name):
    habit = ROUTERS[name]
    report = habit.run()
    wrong = [
        f"{each.case.id}: {each.result}: {each.evidence}"
        for each in report.cases
        if each.result not in ("pass", "skipped")
        and (each.result == "fail" or not each.case.id.startswith(habit.excused))
    ]
    assert not wrong, "\n".join([habit.reference, *wrong])
    assert report.outcome == "complete" and report.counts["pass"]


def test_every_case_meets_an_unusual_router():
    met = set()
    for habit in ROUTERS.values():
        for case in list_cases(only=habit.touches):
            is_run = habit.options.get("slow", True) or not case.slow
            has_key = "key" not in case.needs or habit.options.get("key") is KEY
            if is_run and has_key and not case.id.startswith(habit.excused):
                met.add(case.id)
    assert met == {case.id for case in list_cases()}


@pytest.mark.parametrize(
    ("habit", "case"),
    [
        ("a policer of 50 packets a second", "rfc2205/3.1.5/path-tear-ignores-tspec"),
        ("sends a NACK after 20 s", "rfc2961/5.3/path-id-matched"),
        ("a Hello every 30 s", "rfc3209/5.3/neighbor-reset-noticed"),
    ],
)
def test_a_habit_hides_no_fault(habit, case):
    breach = all_breaches()[case]
    rules = breach if isinstance(breach, list) else [breach]
    report = HABITS[habit].run(*rules, only=case.rpartition("/")[0], slow=False)
    assert report[case].result == "fail"
