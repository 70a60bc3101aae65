"""Random members of any class, drawn from its fields, as plain values and as Scapy packets."""

import json
import random

from scapy.packet import Packet

from scapy_rsvpext.codec.family import families
from scapy_rsvpext.codec.fields import Constant, Key, Measure, Reserved, SizeOf
from scapy_rsvpext.codec.idlists import IdListBase
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.variable import Items, Octets, Pad, Text, Values
from scapy_rsvpext.ids import IdSet

KINDS = [kind for family in families() for kind in family.kinds]

#: Floats that real routers send or that JSON lacks: infinities, NaNs, minus zero, a denormal.
_ODD_WORDS = (0x7F800000, 0xFF800000, 0x7FC00000, 0x7F800001, 0xFFC00000, 0x80000000)
_TEXTS = (b"", b"a", b"lsp1", b"to-r2\0\0\0", "Zürich".encode(), b"\xff\x1b[2J", b"\\x41\\", b"{0}")


def samples(kind, count=8):
    """``count`` pairs of plain values and the packet with the same values; the same every run."""
    rng = random.Random(kind.__name__)
    return [sample(kind, rng) for _ in range(count)]


def sample(kind, rng, depth=0):
    layout = kind.layout()
    values, fields = kind.labels(), {}
    key = _unassigned(kind, rng) if kind.catch_all else kind.key
    values |= dict(zip(layout.keys, key, strict=True))
    for name, field in layout.fields.items():
        if isinstance(field, Key):
            fields[name] = values[name]
        elif isinstance(field, Constant | Measure | Pad):
            continue
        elif name in layout.scalars:
            if not isinstance(field, Reserved) or rng.random() < 0.3:
                values[name] = fields[name] = _scalar(layout.scalars[name], rng)
        elif issubclass(kind, IdListBase):
            values["ids"] = fields["ids"] = sorted(rng.sample(range(1, 300), rng.randrange(40)))
        elif drawn := _variable(field, layout, rng, depth):
            values[name], fields[name] = drawn
    return values, kind(**fields)


def _unassigned(kind, rng):
    layout = kind.layout()
    taken = {key[:1] for key in kind.family.by_key}
    for _ in range(100):
        key = tuple(rng.getrandbits(layout.scalars[name].bits) for name in layout.keys)
        if key[:1] not in taken:
            return key
    return kind.key


def _scalar(scalar, rng):
    choices = [0, 1, (1 << scalar.bits) - 1, *[rng.getrandbits(scalar.bits)] * 3]
    if scalar.bits == 32:
        choices.append(rng.choice(_ODD_WORDS))
    number = rng.choice(choices)
    return scalar.load(number) if scalar.load else number


def _variable(field, layout, rng, depth):
    """A plain value and Scapy's, or ``None`` to leave a field of a special kind at its default."""
    sized = [m for m in layout.measures if isinstance(m, SizeOf) and m.of == field.name]
    if isinstance(field, Items):
        count = rng.randrange(3) if depth < 2 and not (sized and sized[0].size < 8) else 0
        pairs = [sample(rng.choice(field.family.kinds), rng, depth + 1) for _ in range(count)]
        # One-byte length fields bound what a subobject can hold.
        while layout.length and layout.length.size <= 8 and sum(len(p) for _, p in pairs) > 100:
            pairs.pop()
        return [values for values, _ in pairs], [packet for _, packet in pairs]
    if type(field) is Values:
        count = len(field.default) + rng.randrange(3) * (1 if field.width % 4 == 0 else 4)
        items = [_scalar(field.scalar, rng) for _ in range(count)]
        return items, items
    if type(field) is Text:
        data = rng.choice(_TEXTS)
        if not isinstance(layout.variables[-1], Pad) and layout.kind.align == 1:
            data += bytes((len(field.default) - len(data)) % 4)
        return field.decode(data, 0), data
    if type(field) is Octets:
        data = rng.randbytes(len(field.default or b"") + 4 * rng.randrange(3))
        return data.hex(), data
    return None


def through_json(values):
    """``values`` after a trip through a record."""
    return json.loads(json.dumps(_spelled_out(values), allow_nan=False))


def _spelled_out(value):
    if isinstance(value, list):
        return [_spelled_out(item) for item in value]
    if not isinstance(value, dict):
        return value
    record = {name: _spelled_out(item) for name, item in value.items()}
    if isinstance(record.get("ids"), IdSet):
        ids = record.pop("ids")
        record |= {"count": len(ids), "ranges": ids.ranges}
        if len(ids) < 1000:
            record["ids"] = list(RSVPObject.family.kind_of(value).listed(value))
    return record


def assert_same_fields(packet: Packet, values):
    """Each field that Scapy dissected has the value that the quick codec gives."""
    layout = packet.layout()
    for name, field in layout.fields.items():
        held = packet.getfieldval(name)
        if name in layout.scalars:
            if name in values:
                assert layout.scalars[name].plain(held) == values[name], name
            elif not isinstance(field, Measure):
                assert held == field.default, name
        elif isinstance(field, Items):
            assert [type(item) for item in held] == [field.family.kind_of(v) for v in values[name]]
            for item, item_values in zip(held, values[name], strict=True):
                assert_same_fields(item, item_values)
        elif isinstance(packet, IdListBase):
            assert field.addfield(packet, b"", held).hex() == values["words"]
            assert packet.check(values) or IdSet(packet.ids) == values["ids"]
        elif name in values:
            assert field.addfield(packet, b"", held) == field.encode(values[name]), name
