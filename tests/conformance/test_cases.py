"""Every built-in case passes on the reference node, can fail, and does not fail from loss."""

import re
from functools import cache

import pytest

from scapy_rsvpext.conformance import list_cases
from scapy_rsvpext.probe.demo import DEMO_ROUTER_ID
from tests.conformance.harness import KEY, all_breaches, run

CASES = {case.id: case for case in list_cases()}
BREACHES = all_breaches()
#: Cases that the reference node is known to fail. Mending it must take the case off this list.
NODE_DEFECTS = set()
GROUPS = list(dict.fromkeys(case.group for case in CASES.values()))


def options_for(*cases):
    offered = {"key": KEY, "endpoint": DEMO_ROUTER_ID}
    return {name: value for name, value in offered.items() if any(name in c.needs for c in cases)}


def group_report(group, **options):
    members = [case for case in CASES.values() if case.group == group]
    return run(only=f"{group}/", **options_for(*members), **options)


clean_report = cache(group_report)


@pytest.mark.parametrize("name", CASES)
def test_the_reference_node_passes_at_the_first_try(name):
    result = clean_report(CASES[name].group)[name]
    if name in NODE_DEFECTS:
        assert result.result == "fail", "it is mended; take it out of NODE_DEFECTS"
    else:
        assert (result.result, result.tries) == ("pass", 1), result.detail


@pytest.mark.parametrize("name", CASES)
def test_on_its_own_the_case_passes_and_its_breach_fails_it(name):
    assert name in BREACHES, "every case needs a breach in tests/conformance/breaches/"
    for rules, wanted in ((), "fail" if name in NODE_DEFECTS else "pass"), (BREACHES[name], "fail"):
        result = run(rules, scenarios=CASES[name], retries=0, **options_for(CASES[name]))[name]
        assert result.result == wanted, result.detail


def test_every_breach_belongs_to_a_case():
    assert BREACHES.keys() <= CASES.keys()


@pytest.mark.parametrize("group", GROUPS)
def test_no_case_fails_from_a_loss_of_ten_percent(group):
    report = group_report(group, loss=0.1, seed=1)
    wrong = [each for each in report.cases if each.result in ("fail", "not-applicable")]
    wrong = [each for each in wrong if each.case.id not in NODE_DEFECTS]
    assert not wrong, "\n\n".join(f"{each.case.id}\n{each.detail}" for each in wrong)
    assert report.counts["pass"] >= 0.9 * len(report.cases)


def test_every_case_cites_a_section_and_states_a_requirement_of_its_own():
    for name, case in CASES.items():
        assert re.fullmatch(r"[a-z0-9-]+/[0-9A-Z][0-9.]*/[a-z0-9-]+", name)
        assert case.reference and case.requirement.endswith("."), name
    assert len({case.requirement for case in CASES.values()}) == len(CASES)
