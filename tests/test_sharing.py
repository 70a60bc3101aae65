"""What a caller is given is its own or cannot be changed, whatever caches lie behind it."""

import copy
import dataclasses
import json
import pickle

import pytest

from scapy_rsvpext.all import (
    IdSet,
    RSVPCompactRefresh,
    RSVPCompressedList,
    RSVPExplicitRoute,
    RSVPHop,
    RSVPNull,
    RSVPPath,
    RSVPPathTear,
    RSVPSession,
    analyze,
    dissect,
    examine,
    object_types,
    parse,
)
from scapy_rsvpext.analysis.resolver import IdResolver
from scapy_rsvpext.analysis.watching import Watch
from scapy_rsvpext.capture.reader import CaptureReader
from scapy_rsvpext.capture.records import message_record
from scapy_rsvpext.conformance import list_cases
from scapy_rsvpext.lint.checks import check_message
from tests.support import ROOT

CAPTURES = sorted((ROOT / "pcaps").glob("*.pcap"))


def changeable_parts(value, found, path="result"):
    """By identity, all that can be reached from ``value`` by public names, and changed."""
    if id(value) in found or isinstance(value, type):
        return found
    if isinstance(value, dict):
        parts, can_change = value.items(), True
    elif isinstance(value, list | set | tuple | frozenset):
        parts, can_change = enumerate(value), isinstance(value, list | set)
    elif dataclasses.is_dataclass(value):
        names = [name for name in dir(value) if name[0] != "_"]
        parts = [(name, getattr(value, name, None)) for name in names]
        can_change = not value.__dataclass_params__.frozen
    else:
        return found
    if can_change:
        found[id(value)] = path, value
    for name, part in parts:
        changeable_parts(part, found, f"{path}.{name}")
    return found


def assert_apart(make):
    first, second = (changeable_parts(make(), {}) for _ in range(2))
    assert first
    assert sorted(first[same][0] for same in first.keys() & second.keys())[:5] == []


class Listener:
    def __init__(self):
        self.seen = []

    def see(self, captured, message):
        self.seen.append(message)

    def record(self, message, item):
        return {}


def given_to_a_resolver(path):
    listener = Listener()
    return list(dissect(path, resolver=listener)), listener.seen


def watched(path):
    watch = Watch()
    return list(map(watch.see, CaptureReader(path))), watch.update(), watch.neighbors


READERS = {
    "parse": lambda path: [parse(each.payload) for each in CaptureReader(path)],
    "examine": lambda path: [examine(each.payload) for each in CaptureReader(path)],
    "dissect": lambda path: list(dissect(path)),
    "resolved": lambda path: list(dissect(path, resolver=IdResolver())),
    "resolver": given_to_a_resolver,
    "analyze": lambda path: analyze(path, ladder=True),
    "watch": watched,
}


@pytest.mark.parametrize("reader", READERS)
def test_two_readings_of_a_capture_have_nothing_in_common_that_can_be_changed(reader):
    assert_apart(lambda: [READERS[reader](path) for path in CAPTURES])


@pytest.mark.parametrize("listing", [object_types, list_cases])
def test_two_listings_have_nothing_in_common_that_can_be_changed(listing):
    assert_apart(listing)


def test_a_case_is_found_again_in_a_later_listing():
    assert list_cases()[1] in set(list_cases()) - {list_cases()[0]}


def test_a_change_to_parsed_values_reaches_no_later_reading():
    path = ROOT / "pcaps/rsvp-te.pcap"
    before = list(dissect(path))
    for captured in CaptureReader(path):
        message = parse(captured.payload)
        if session := message.get(RSVPSession):
            session.values["tunnel_id"] = 777
            assert (
                message_record(message)["objects"][message.objects.index(session)]["tunnel_id"]
                == 777
            )
        if route := message.get(RSVPExplicitRoute):
            route["subobjects"][0]["address"] = "203.0.113.7"
            route["subobjects"].append({})
    assert list(dissect(path)) == before


def test_checking_a_changed_message_does_not_change_the_verdict_on_others():
    data = bytes(RSVPPathTear() / RSVPNull() / RSVPNull() / RSVPSession() / RSVPNull() / RSVPHop())
    changed = parse(data)
    del changed.by_class[RSVPHop.key[0]]
    assert "missing-object" in [problem.code for problem in check_message(changed)]
    assert "missing-object" not in [problem.code for problem in examine(data).problems]


def test_values_are_a_plain_dict():
    route = RSVPExplicitRoute(subobjects=["192.0.2.2"])
    values = parse(bytes(RSVPPath() / route)).get(RSVPExplicitRoute).values
    assert (type(values), type(values["subobjects"])) == (dict, list)
    copies = (
        json.loads(json.dumps(values)),
        pickle.loads(pickle.dumps(values)),
        copy.deepcopy(values),
    )
    assert copies == (values, values, values)


def test_a_set_of_ids_cannot_be_changed():
    data = bytes(RSVPCompactRefresh() / RSVPCompressedList(ids="1-5"))
    ids = parse(data).objects[0]["ids"]
    with pytest.raises(AttributeError):
        ids.ranges = ()
    ids |= IdSet(9)
    assert parse(data).objects[0]["ids"].ranges == ((1, 5),)
