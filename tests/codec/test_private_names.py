"""The codec leans on a few private names of Scapy. These tests fail if a Scapy changes them."""

import inspect

import pytest
from scapy import fields
from scapy.packet import Packet

from scapy_rsvpext.codec.layer import Layer
from scapy_rsvpext.codec.scalars import scalar_of


class Example(Packet):
    name = "An example"
    fields_desc = [fields.ByteField("number", 0)]


@pytest.mark.parametrize("private, public", [("_command", "command"), ("_show_or_dump", "show")])
def test_scapy_still_calls_the_methods_that_we_override(private, public, monkeypatch):
    theirs, ours = (inspect.signature(getattr(kind, private)) for kind in (Packet, Layer))
    assert [(p.name, p.default) for p in theirs.parameters.values()] == [
        (p.name, p.default) for p in ours.parameters.values()
    ]
    calls = []
    monkeypatch.setattr(Example, private, lambda *args, **options: calls.append(args) or [])
    getattr(Example(), public)()
    assert calls


def test_a_class_keeps_its_title_in_name_with_an_underscore():
    assert Example._name == "An example"


def test_a_nested_packet_knows_its_parent_and_is_not_finished_off_as_a_whole_one(monkeypatch):
    finished, parent = [], Example()
    monkeypatch.setattr(Example, "dissection_done", lambda self, packet: finished.append(self))
    assert Example(b"\1", _internal=1, _parent=parent).parent is parent
    assert not finished
    Example(b"\1")
    assert finished


def test_the_fields_that_the_slow_codec_asks_about_are_still_there():
    assert issubclass(fields.XStrLenField, fields._XStrField)
    assert issubclass(fields.PacketField, fields._StrField)
    chosen = fields.ByteField("number", 0)
    assert fields.MultipleTypeField([], chosen)._find_fld_pkt(Example()) is chosen


def test_every_bit_field_of_scapy_is_known_by_a_public_base_class():
    for kind in fields._BitField.__subclasses__():
        field = kind.__new__(kind)
        field.name, field.size, field.default = "bits", 3, 0
        assert scalar_of(field).bits == 3, kind
