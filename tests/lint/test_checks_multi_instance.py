"""The rules of the MULTI_INSTANCE draft."""

import pytest

from scapy_rsvpext import layers
from scapy_rsvpext.codec.wire import assemble
from scapy_rsvpext.lint.checks import examine
from tests.tools.samples import FILTER, FLOWSPEC, PERIOD, obj, path, resv

LOAD = {"name": "FLOWSPEC", "rate": "4Mbps"}
GUARANTEED = {**LOAD, "service": "guaranteed"}
TSPEC = {"name": "SENDER_TSPEC", "rate": "4Mbps"}
PRIORITY = {"name": "PREEMPTION_PRI"}
POLICY = obj("POLICY_DATA", elements=[PRIORITY])
LONE_RSPEC = {"name": "FLOWSPEC", "services": [{"service": 2, "parameters": [{"name": "rspec"}]}]}


def group(*instances, **fields):
    return {"instances": list(instances), **fields}


def priorities(count):
    return {"name": "policy", "elements": [PRIORITY] * count}


def multi(*groups):
    return obj("MULTI_INSTANCE", groups=list(groups))


def reserve(*groups, policy=(POLICY,)):
    return resv("FF", FLOWSPEC, FILTER, extra=[*policy, multi(*groups)])


CASES = {
    "figure 3's Path": ("", path(multi(group(TSPEC, TSPEC)))),
    "a single instance": ("", reserve(group(LOAD))),
    "figure 12": ("", reserve(group(LOAD, LOAD), priorities(2))),
    "all Guaranteed": ("", reserve(group(GUARANTEED, GUARANTEED))),
    "sixteen instances": ("", reserve(group(*[LOAD] * 16))),
    "seventeen instances": ("limit?", reserve(group(*[LOAD] * 17))),
    "no group": ("empty", reserve()),
    "no instance": ("empty", reserve(group(class_num=9))),
    "mixed services": ("mixed", reserve(group(LOAD, GUARANTEED))),
    "Guaranteed without RSPEC": ("rspec", reserve(group({**GUARANTEED, "parameters": []}))),
    "RSPEC without TSPEC": ("rspec", reserve(group(LONE_RSPEC))),
    "too few priorities": ("priorities", reserve(group(LOAD, LOAD), priorities(1))),
    "priorities alone": ("priorities", reserve(priorities(1))),
    "no primary TSPEC": ("primary", reserve(group(TSPEC))),
    "no primary priority": ("primary", reserve(group(LOAD), priorities(1), policy=())),
    "a stranger in a group": ("class", reserve(group(LOAD, TSPEC))),
    "two groups of one class": ("group?", reserve(group(LOAD), group(LOAD))),
    "a class that the draft leaves out": ("group?", reserve(group({"name": "TIME_VALUES"}))),
    "out of place": ("place?", path(first=[multi(group(TSPEC))])),
    "in a Hello": (
        "place?",
        assemble(layers.RSVPHello, [obj("HELLO_REQUEST"), PERIOD, multi(group(TSPEC))]),
    ),
}


@pytest.mark.parametrize("what", CASES)
def test_each_rule_gives_its_error_or_with_a_question_mark_its_warning(what):
    expected, data = CASES[what]
    found = [p.code + ("?" if p.severity == "warning" else "") for p in examine(data).problems]
    assert found == ([f"multi-instance-{expected}"] if expected else [])


def test_an_instances_priorities_are_checked_like_the_primarys():
    upside_down = {**PRIORITY, "preemption_priority": 9, "defending_priority": 1}
    data = reserve(group(LOAD), {"name": "policy", "elements": [upside_down]})
    assert [problem.code for problem in examine(data).problems] == ["priority-order"]
