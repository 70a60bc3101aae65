"""Every built-in case passes on the reference node, can fail, and does not fail from loss."""

import os
import re
from functools import cache

import pytest

from scapy_rsvpext.conformance import list_cases
from scapy_rsvpext.tester.demo import DEMO_ROUTER_ID
from tests.conformance.harness import KEY, all_breaches, run

CASES = {case.id: case for case in list_cases()}
BREACHES = all_breaches()
GROUPS = list(dict.fromkeys(case.group for case in CASES.values()))


def options_for(*cases):
    offered = {"key": KEY, "endpoint": DEMO_ROUTER_ID}
    return {name: value for name, value in offered.items() if any(name in c.needs for c in cases)}


def group_report(group, rules=(), **options):
    members = [case for case in CASES.values() if case.group == group]
    return run(rules, only=f"{group}/", **options_for(*members), **options)


clean_report = cache(group_report)


@pytest.mark.parametrize("name", CASES)
def test_the_reference_node_passes_at_the_first_try(name):
    result = clean_report(CASES[name].group)[name]
    assert (result.result, result.tries) == ("pass", 1), result.detail


@pytest.mark.parametrize("name", CASES)
def test_on_its_own_the_case_passes_and_its_breach_fails_it(name):
    assert name in BREACHES, "every case needs a breach in tests/conformance/breaches/"
    for rules, wanted in ((), "pass"), (BREACHES[name], "fail"):
        result = run(rules, scenarios=CASES[name], retries=0, **options_for(CASES[name]))[name]
        assert result.result == wanted, result.detail


#: One breach breaks all the requirements of a set.
BROKEN_TOGETHER = [
    {"rfc2205/3.1.1/length", "rfc2205/3.1.2/every-message-well-formed"},
    {"rfc2961/2/no-bundle-without-flag", "rfc2961/2/no-srefresh-without-flag"},
    {name for name in CASES if re.fullmatch(r"rfc3209/5\.3/.*-noticed", name)},
]
#: A sample, as all of them take minutes. After a change to the cases, set RSVPEXT_ALL_BREACHES=1.
SAMPLE = list(CASES)[:: 1 if os.environ.get("RSVPEXT_ALL_BREACHES") else 25]


@pytest.mark.parametrize("name", SAMPLE)
def test_one_defect_fails_only_the_cases_about_it(name):
    case = CASES[name]
    report = group_report(case.group, BREACHES[name], slow=case.slow, risky=case.risky, retries=0)
    about_it = {other for other in CASES if BREACHES[other] is BREACHES[name]}
    about_it.update(each.id for each in CASES.values() if each.audit)  # Forgeries are malformed.
    about_it.update(*(names for names in BROKEN_TOGETHER if name in names))
    failed = {each.case.id for each in report.cases if each.result == "fail"}
    assert name in failed and failed <= about_it


def test_every_breach_belongs_to_a_case():
    assert BREACHES.keys() <= CASES.keys()


@pytest.mark.parametrize("group", GROUPS)
def test_no_case_fails_from_a_loss_of_ten_percent(group):
    report = group_report(group, loss=0.1, seed=1)
    wrong = [each for each in report.cases if each.result in ("fail", "not-applicable")]
    assert not wrong, "\n\n".join(f"{each.case.id}\n{each.detail}" for each in wrong)
    assert report.counts["pass"] >= 0.9 * len(report.cases)


def test_every_case_cites_a_section_and_states_a_requirement_of_its_own():
    for name, case in CASES.items():
        assert re.fullmatch(r"[a-z0-9-]+/[0-9A-Z][0-9.]*/[a-z0-9-]+", name)
        assert case.reference and case.requirement.endswith("."), name
    assert len({case.requirement for case in CASES.values()}) == len(CASES)
