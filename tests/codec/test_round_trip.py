"""Properties of every registered class. A new class is tested here without being named.

To test one class: ``pytest tests/codec/test_round_trip.py -k RSVPHop``.
"""

import contextlib
import copy
import io
import json
import pickle
import random

import pytest
import scapy.packet
from hypothesis import given
from hypothesis import strategies as st
from scapy.packet import Packet, fuzz, ls

import scapy_rsvpext.all
from scapy_rsvpext.codec.fields import Derived
from scapy_rsvpext.codec.message import RSVP, message_kinds
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.wire import assemble, parse
from scapy_rsvpext.layers.messages import RSVPBundle, RSVPDraftBundle, RSVPPath
from scapy_rsvpext.protocol.summary import summarize
from tests.codec.samples import KINDS, assert_same_fields, sample, samples, through_json

NAMES = dict(vars(scapy_rsvpext.all))
OBJECTS = RSVPObject.family.kinds


def every(kinds):
    return pytest.mark.parametrize("kind", kinds, ids=lambda kind: kind.__name__)


def first_piece(kind, data):
    """One structure's bytes, without the padding that follows an aligned TLV."""
    (piece,) = kind.family.split(data)
    return piece


def assert_same_json(kind, values):
    try:
        expected = json.dumps(values, separators=(",", ":"), allow_nan=False)
    except TypeError:  # It holds an IdSet, which a record spells out first.
        return
    assert kind.codec().json(values) == expected


@every(KINDS)
def test_a_class_is_exported_and_its_defaults_decode_as_itself(kind):
    assert NAMES[kind.__name__] is kind
    assert kind.__doc__
    data = bytes(kind())
    assert data == kind.encode({})
    found = kind.family.decode(first_piece(kind, data))[0]
    assert kind in (found, getattr(found, "general", None))
    assert kind not in OBJECTS or len(data) % 4 == 0
    assert kind.family.encode(kind.family.clean({"name": kind.__name__}, "spec")) == data

    names = [field.name for field in kind.fields_desc if not isinstance(field, Derived)]
    assert len(set(names)) == len(names)
    assert not set(names) & {*dir(Packet), *dir(kind), "name", "form"}


@every(KINDS)
def test_scapy_and_the_quick_codec_and_records_agree(kind):
    family = kind.family
    for given_values, built in samples(kind, 6):
        data = kind.encode(given_values)
        assert bytes(built) == data

        piece = first_piece(kind, data)
        found, values = family.decode(piece)
        assert found is kind or found.key == kind.key
        assert family.kind_of(values) is found
        assert found.describe(values).isprintable()
        found.check(values)

        dissected = family.dissect(piece)
        assert_same_fields(dissected, values)
        assert bytes(dissected) == data
        assert family.encode(values) == data
        assert_same_json(found, values)
        assert family.encode(family.clean(through_json(values), "record")) == data


@every(KINDS)
def test_scapy_can_show_copy_and_fuzz_it(kind):
    for _, built in samples(kind, 2):
        data = bytes(built)
        dissected = kind.family.dissect(first_piece(kind, data))
        for packet in (built, dissected):
            assert bytes(eval(packet.command(), NAMES)) == data
        assert bytes(copy.deepcopy(dissected)) == data
        assert bytes(pickle.loads(pickle.dumps(dissected))) == data
        assert kind._name in built.show(dump=True)
        assert "\x1b[2J" not in built.show2(dump=True) + repr(dissected)
        assert dissected.summary().isprintable()
        assert "malformed" not in dissected.summary()

    with contextlib.redirect_stdout(io.StringIO()) as listing:
        ls(kind)
        ls(dissected)
    assert all(field.name in listing.getvalue() for field in kind.fields_desc)

    random.seed(kind.__name__)
    fuzzed = fuzz(kind())
    assert kind._name in fuzzed.show(dump=True)
    assert kind.family.decode(first_piece(kind, bytes(fuzzed)))[0].key == kind.key


@every(message_kinds())
def test_a_message_with_its_required_objects_dissects_as_itself(kind):
    needs = [need[0] if isinstance(need, tuple) else need for need in kind.requires]
    packet = kind(objects=[need() for need in needs]) if needs else kind()
    data = bytes(packet)
    assert data == assemble(kind, [need.encode({}) for need in needs])
    message, dissected = parse(data), RSVP(data)
    assert message.kind is type(dissected) is (RSVPBundle if kind is RSVPDraftBundle else kind)
    assert (message.problems, message.missing(), message.checksum) == ([], [], "ok")
    assert bytes(eval(dissected.command(), NAMES)) == data
    assert bytes(pickle.loads(pickle.dumps(packet))) == data
    assert kind.title in packet.summary()
    assert kind.title in packet.show2(dump=True)
    assert bytes(fuzz(packet))[1] == data[1]


def assert_both_sides_agree(data):
    message, packet = parse(data), RSVP(data)
    assert summarize(message).isprintable()
    assert bytes(packet) == data
    if len(data) >= 8:
        assert_same_message(packet, message)
    for item in message.objects:
        record = through_json(item.values)
        assert RSVPObject.family.encode(RSVPObject.family.clean(record, "record")) == item.wire
        assert_same_json(item.kind, item.values)
    return packet


def assert_same_message(packet, message):
    assert type(packet) is message.kind
    if isinstance(packet, RSVPBundle):
        for inner, inner_message in zip(packet.messages, message.messages, strict=True):
            assert_same_message(inner, inner_message)
    else:
        assert [type(item) for item in packet.objects] == [item.kind for item in message.objects]
        for item, decoded in zip(packet.objects, message.objects, strict=True):
            assert_same_fields(item, decoded.values)


def mutated(data, rng):
    changed = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(changed))
        changed[at] = rng.choice([0, 4, 0xFF, changed[at] ^ 1 << rng.randrange(8)])
    return bytes(changed[: rng.randrange(1, len(changed))] if rng.random() < 0.15 else changed)


@every(OBJECTS)
def test_a_damaged_object_is_read_alike_and_keeps_its_bytes(kind):
    rng = random.Random(kind.__name__)
    for _ in range(8):
        whole = kind.encode(sample(kind, rng)[0])
        assert_both_sides_agree(assemble(RSVPPath, [mutated(whole, rng)]))
        size = rng.randrange(4, len(whole) + 12, 4)
        resized = size.to_bytes(2) + (whole + rng.randbytes(12))[2:size]
        assert_both_sides_agree(assemble(RSVPPath, [resized]))


@pytest.mark.parametrize("seed", range(4))
def test_damaged_messages_and_bundles_are_read_alike_and_keep_their_bytes(seed):
    rng = random.Random(seed)
    plain = [kind for kind in message_kinds() if not issubclass(kind, RSVPBundle)]

    def message(depth):
        if depth < 6 and rng.random() < 0.4:
            return assemble(RSVPBundle, [message(depth + 1) for _ in range(rng.randrange(3))])
        kinds = rng.sample(OBJECTS, rng.randrange(3))
        return assemble(rng.choice(plain), [k.encode(sample(k, rng)[0]) for k in kinds])

    for _ in range(100):
        data = mutated(message(0), rng)
        packet = assert_both_sides_agree(data)
        assert bytes(eval(packet.command(), {**NAMES, **vars(scapy.packet)})) == data
        assert packet.show(dump=True)


@given(st.sampled_from([1, 12, 13, 14, 15, 99]), st.binary(max_size=40), st.booleans())
def test_random_bytes_are_read_alike_and_kept(message_type, body, framed):
    length = (8 + len(body)).to_bytes(2) if framed else b""
    assert_both_sides_agree(bytes([0x10, message_type, 0, 0, 1, 0]) + length + body)
