"""A rule that is declared late holds at once, whatever was checked before it."""

import pytest

from scapy_rsvpext import layers
from scapy_rsvpext.codec.problems import Problem, Severity, error, warning
from scapy_rsvpext.codec.wire import parse
from scapy_rsvpext.lint.checks import check_message, examine
from scapy_rsvpext.lint.rules import ON_NEW_RULE, RULES, object_rule, shape_rule, value_rule
from scapy_rsvpext.query import Filter
from tests.lint.test_checks_te import path
from tests.tools.samples import bundle, unknown

PLAIN_ROUTE = unknown(20, 1, bytes.fromhex("0108c00002012000"))


@pytest.fixture(autouse=True)
def _own_rules_only():
    count = len(RULES)
    yield
    del RULES[count:]
    for forget in ON_NEW_RULE:
        forget()


def test_a_new_object_rule_sees_a_plain_route_that_had_met_the_others():
    message = parse(path(PLAIN_ROUTE))
    assert check_message(message) == []

    @object_rule(warning("lab-route"), [layers.RSVPExplicitRoute])
    def no_routes(item, problem):
        return problem("no routes here")

    assert check_message(message) == [Problem("lab-route", "no routes here", Severity.WARNING)]
    assert Filter("problems == lab-route").holds(examine(message.wire))


@pytest.mark.parametrize("declare", [shape_rule, value_rule])
@pytest.mark.parametrize(
    ("messages", "in_path", "in_bundle"),
    [((), 1, 0), ([layers.RSVPPath], 1, 0), ([layers.RSVPResv], 0, 0), ([layers.RSVPBundle], 0, 1)],
)
def test_a_new_rule_is_asked_about_the_messages_that_it_names(
    declare, messages, in_path, in_bundle
):
    assert examine(bundle(path())).problems == []

    @declare(error("lab"), messages=messages)
    def always(message, problem):
        yield problem("found")

    outer = examine(bundle(path()))
    assert outer.problems == [Problem("lab", "found")] * in_bundle
    assert outer.messages[0].problems == [Problem("lab", "found")] * in_path
