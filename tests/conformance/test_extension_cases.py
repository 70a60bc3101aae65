"""What the cases of RFC 2961, RFC 2747, the drafts, FEM and REDO say of a router as a whole."""

import pytest

from scapy_rsvpext.conformance import check, expect, scenario, send
from scapy_rsvpext.errors import InputError
from tests.conformance.harness import again, from_node, run

EXTENSIONS = "rfc2961/,rfc2747/,draft-,fem/,redo/"


def with_result(report, result):
    return {each.case.id for each in report.cases if each.result == result}


def test_a_router_without_the_extensions_is_not_judged_by_them():
    report = run(only=EXTENSIONS, node={"features": "none"})
    assert {each.result for each in report.cases} == {"not-applicable", "skipped"}


@pytest.mark.parametrize(
    ("features", "prefix"),
    [
        ("refresh-reduction", "rfc2961/"),
        ("unknown-trigger", "draft-cai/"),
        ("multi-instance", "draft-polk/"),
        ("base", "draft-tommasi/"),
        ("fem", "fem/"),
    ],
)
def test_a_router_with_one_extension_is_judged_by_that_alone(features, prefix):
    report = run(only=EXTENSIONS, slow=False, node={"features": features})
    assert not with_result(report, "fail") | with_result(report, "inconclusive")
    assert {name.partition("/")[0] + "/" for name in with_result(report, "pass")} == {prefix}


@pytest.mark.parametrize(("third", "result"), [(0.75, "pass"), (0.5, "fail")])
def test_backoff_compares_each_interval_with_the_one_before(third, result):
    steps = send("Path"), expect("message == Resv", at_least=3), check("STYLE", backoff=1.5)
    report = run(from_node("message == Resv", again(0.25, third)), scenarios=scenario(*steps))
    assert report["scenario"].result == result
    assert f"0.250 s, {third - 0.25:.3f} s" in report["scenario"].evidence


def test_backoff_says_when_it_has_too_few_messages():
    steps = send("Path"), expect("message == Resv"), check("STYLE", backoff=1.5)
    result = run(scenarios=scenario(*steps))["scenario"]
    assert result.result == "inconclusive" and "at_least = 3" in result.evidence


@pytest.mark.parametrize("factor", [0, "fast", True])
def test_backoff_takes_only_a_factor(factor):
    with pytest.raises(InputError, match=r"backoff.*a factor above 0"):
        scenario(send("Path"), expect("message"), check("STYLE", backoff=factor))
