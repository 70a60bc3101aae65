"""The layers against what real routers sent."""

from functools import cache

import pytest

import scapy_rsvpext.all
from scapy_rsvpext.capture.reader import CaptureReader
from scapy_rsvpext.codec.framing import seal
from scapy_rsvpext.codec.wire import assemble
from scapy_rsvpext.layers import RSVP, RSVPObject, RSVPUnknownObject, parse
from tests.codec.samples import assert_same_fields, through_json
from tests.layers.dissectors import compare, tshark_messages
from tests.support import real_captures, shared, tool


def files(folder):
    return real_captures() if folder == "captures" else sorted(shared(folder).glob("*.pcap"))


@cache
def messages(folder):
    """Each message, with the name of its file."""
    return [(p.name, parse(found.payload)) for p in files(folder) for found in CaptureReader(p)]


def test_no_object_in_the_public_captures_is_left_raw():
    found = messages("captures")
    assert len(found) == 126
    for name, message in found:
        assert message.kind is not RSVP, name
        assert not message.missing(), name
        assert "'unknown'" not in str([item.values for item in message.objects]), name
        assert RSVPUnknownObject not in [item.kind for item in message.objects], name


def test_the_one_error_in_the_public_captures_is_the_known_wrong_checksum():
    errors = [
        (name, problem.code)
        for name, message in messages("captures")
        for problem in message.problems
        if problem.severity == "error"
    ]
    assert errors == [("tcpdump_rsvp_cap.pcap", "checksum")]


def test_only_objects_meant_to_be_unknown_are_raw_in_the_router_recordings():
    raw = {
        name
        for name, message in messages("routers")
        for leaf in message.leaves()
        if RSVPUnknownObject in [item.kind for item in leaf.objects]
    }
    assert raw
    assert [name for name in raw if "unknown" not in name] == []


@pytest.mark.parametrize("folder", ["captures", "routers"])
def test_each_message_is_rebuilt_byte_for_byte_from_its_fields(folder):
    family = RSVPObject.family
    for name, message in messages(folder):
        for leaf in message.leaves():
            records = [through_json(item.values) for item in leaf.objects]
            parts = [family.encode(family.clean(record, name)) for record in records]
            rebuilt = assemble(leaf.kind, parts, leaf.flags, leaf.send_ttl)
            if leaf.checksum != "ok":
                rebuilt = seal(rebuilt, checksum=int.from_bytes(leaf.wire[2:4]))
            assert rebuilt == leaf.wire, name


def test_scapy_reads_the_same_fields_and_its_command_rebuilds_each_message():
    for name, message in messages("captures"):
        packet = RSVP(message.wire)
        for dissected, item in zip(packet.objects, message.objects, strict=True):
            assert_same_fields(dissected, item.values)
        assert bytes(eval(packet.command(), vars(scapy_rsvpext.all))) == message.wire, name


def test_the_public_captures_agree_with_tshark(tmp_path):
    merged = tmp_path / "all.pcapng"
    tool("mergecap", "-a", "-w", merged, *files("captures"))
    pairs = zip(messages("captures"), tshark_messages(merged), strict=True)
    compared = [name for (_, message), packet in pairs for name in compare(message, packet)]
    assert len(compared) > 3000
    assert len(set(compared)) > 45


def test_the_router_recordings_agree_with_tshark(tmp_path):
    merged = tmp_path / "all.pcapng"
    tool("mergecap", "-a", "-w", merged, *files("routers"))
    pairs = zip(messages("routers"), tshark_messages(merged), strict=True)
    compared = [name for (_, message), packet in pairs for name in compare(message, packet)]
    assert len(compared) > 3000
