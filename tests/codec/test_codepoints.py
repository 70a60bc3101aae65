"""Overriding the numbers that no registry assigns."""

# ruff: noqa: F403, F405

import dataclasses

import pytest

from scapy_rsvpext.all import *
from scapy_rsvpext.codec.message import message_kinds


def kinds_in(data):
    """The classes of a message and its objects, on which both decoders must agree."""
    packet, message = RSVP(data), parse(data)
    kinds = [type(packet), *map(type, packet.objects)]
    assert kinds == [message.kind, *(item.kind for item in message.objects)]
    return kinds


@pytest.mark.parametrize("name", [field.name for field in dataclasses.fields(CodePoints)])
def test_each_code_point_moves_its_classes_and_moves_back(name):
    is_type = name.endswith("_type")
    kinds = [k for k in [*message_kinds(), *RSVPObject.family.members] if k.code_point == name]
    assert kinds
    for kind in kinds:
        before = raw(kind())
        with using_codepoints(CodePoints(**{name: 111})):
            data = raw(kind())
            assert data[1 if is_type else 2] == 111
            assert type((RSVP if is_type else RSVPObject)(data)) is kind
            assert is_type or kind.encode({}) == data
        assert raw(kind()) == before
        assert type((RSVP if is_type else RSVPObject)(data)) in (RSVP, RSVPUnknownObject)


def test_an_override_wins_over_the_registry():
    data = raw(RSVPHello() / RSVPMessageId() / RSVPDraftMessageId())
    registered = [RSVPHello, RSVPMessageId, RSVPDraftMessageId]
    assert kinds_in(data) == registered
    with using_codepoints(CodePoints(message_id_class=23, invalidate_id_type=20)):
        assert kinds_in(data) == [RSVPInvalidateID, RSVPDraftMessageId, RSVPUnknownObject]
    assert kinds_in(data) == registered


def test_a_shared_type_keeps_its_other_meaning_when_the_draft_moves_away():
    data = raw(RSVPMessageRequest() / RSVPListDescriptor())
    with using_codepoints(CodePoints(message_request_type=100)):
        assert kinds_in(data)[0] is RSVPSrefresh


def test_the_defaults_come_back_after_an_error():
    with pytest.raises(KeyError), using_codepoints(CodePoints(sequence_class=100)):
        raise KeyError
    assert get_codepoints() == CodePoints()


@pytest.mark.parametrize(
    "content",
    [b"multi_instance_class = 250\n", b'\xef\xbb\xbf# lab\r\nMulti-Instance-Class = "0xfa"\r\n'],
)
def test_a_file_overrides_only_what_it_names(content, tmp_path):
    (tmp_path / "lab.toml").write_bytes(content)
    assert load_codepoints(tmp_path / "lab.toml").overrides() == {"multi_instance_class": 250}


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("multi_instance_clas = 250", 'did you mean "multi_instance_class"'),
        ("ack_type = 256", "1 to 255"),
        ("ack_type = true", "1 to 255"),
        ("sequence_class = 117", "message_id_class and sequence_class are both 117"),
        ("ack_type 13", "line 1"),
    ],
)
def test_a_mistake_in_the_file_is_named(content, words, tmp_path):
    (tmp_path / "lab.toml").write_text(content)
    with pytest.raises(InputError, match=r"lab\.toml") as caught:
        load_codepoints(tmp_path / "lab.toml")
    assert words in str(caught.value)
