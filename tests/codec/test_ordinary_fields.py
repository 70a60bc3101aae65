"""A user's class may have any of Scapy's fields. The expected bytes are written out by hand."""

import json
import random
import tomllib
from contextlib import ExitStack, contextmanager

import pytest
from scapy import fields as f
from scapy.config import conf
from scapy.packet import Packet, fuzz

from scapy_rsvpext import layers
from scapy_rsvpext.capture.writer import CaptureWriter
from scapy_rsvpext.codec import family
from scapy_rsvpext.codec.fields import Key, Length, Reserved, SizeOf
from scapy_rsvpext.codec.structure import Structure
from scapy_rsvpext.codec.variable import Items, Pad, Text
from scapy_rsvpext.codec.wire import assemble, parse, parse_object
from scapy_rsvpext.craft.reference import object_types
from scapy_rsvpext.craft.specs import craft
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.errors import InputError, on_warning
from scapy_rsvpext.layers import RSVP, RSVPObject, RSVPPath
from scapy_rsvpext.wireshark import write_plugin
from tests.support import rsvpext, tool

MAC, HOSTS = "00:00:5e:00:53:07", ["192.0.2.1", "192.0.2.2"]


class Pair(Packet):
    fields_desc = [f.ShortField("left", 0), f.ShortField("right", 0)]

    def extract_padding(self, s):
        return b"", s


def counted(name, field):
    count = f.FieldLenField(f"{name}_count", None, count_of=name, fmt="I")
    return [count, f.FieldListField(name, [], field, count_from=lambda p: getattr(p, count.name))]


def sized(kind):
    size = f.FieldLenField("size", None, length_of="x", fmt="B")
    return [size, kind("x", b"", length_from=lambda p: p.size)]


def if_on(field):
    return [f.IntField("on", 0), f.ConditionalField(field, lambda p: p.on)]


def either():
    address = (f.IPField("x", "192.0.2.1"), lambda p: p.on)
    return [f.IntField("on", 0), f.MultipleTypeField([address], f.IntField("x", 0))]


#: The fields, their values in a record, and the body.
CASES = {
    "mac": ([f.MACField("x", None), f.ShortField("y", 0)], {"x": MAC, "y": 1}, "00005e005307 0001"),
    "filled up": ([f.MACField("x", MAC)], {"x": MAC}, "00005e005307 0000"),
    "short": ([f.ShortField("x", 0)], {"x": 258}, "0102 0000"),
    "float": ([f.IEEEFloatField("x", 0)], {"x": 1.5}, "3fc00000"),
    "infinite": ([f.IEEEFloatField("x", 0)], {"x": "inf"}, "7f800000"),
    "double": ([f.IEEEDoubleField("x", 0)], {"x": -2.5}, "c004000000000000"),
    "fixed text": ([f.StrFixedLenField("x", "", 8)], {"x": "lab"}, "6c616200 00000000"),
    "fixed hex": ([f.XStrFixedLenField("x", b"", 4)], {"x": "00c0ffee"}, "00c0ffee"),
    "rest": ([f.StrField("x", "")], {"x": "a\\xffcd"}, "61ff6364"),
    "ended": ([f.StrNullField("x", ""), f.ByteField("y", 0)], {"x": "ab", "y": 9}, "61620009"),
    "sized text": (sized(f.StrLenField), {"x": "hello"}, "05 68656c6c6f 0000"),
    "padded": ([*sized(f.StrLenField), Pad()], {"x": "hello"}, "05 68656c6c6f 0000"),
    "addresses": (counted("x", f.IPField("", "0.0.0.0")), {"x": HOSTS}, "00000002c0000201c0000202"),
    "to the end": ([f.FieldListField("x", [], f.IntField("", 0))], {"x": [1, 2]}, f"{1:08}{2:08}"),
    "by the header": (
        [f.FieldListField("x", [], f.ShortField("", 0), length_from=lambda p: p.length - 4)],
        {"x": [1, 2]},
        "0001 0002",
    ),
    "little": ([f.LEIntField("x", 0)], {"x": 258}, "02010000"),
    "little enum": ([f.LEIntEnumField("x", 0, {2: "two"})], {"x": 2}, "02000000"),
    "scaled": ([f.ScalingField("x", 0, scaling=0.5, fmt="!I")], {"x": 2.5}, "00000005"),
    "fixed point": ([f.FixedPointField("x", 0, 32, 16)], {"x": 1.5}, "00018000"),
    "bytes": ([f.NBytesField("x", 0, 5), Reserved(24)], {"x": 1 << 32}, "0100000000 000000"),
    "uuid": (
        [f.UUIDField("x", None)],
        {"x": "00000000-0000-0000-0000-0000000000ff"},
        f"{255:032x}",
    ),
    "present": (if_on(f.IntField("x", 0)), {"on": 1, "x": 7}, "00000001 00000007"),
    "absent": (if_on(f.IntField("x", 0)), {"on": 0}, "00000000"),
    "one type": (either(), {"on": 1, "x": "192.0.2.9"}, "00000001 c0000209"),
    "another": (either(), {"on": 0, "x": 9}, "00000000 00000009"),
    "pad field": ([f.PadField(f.ByteField("x", 0), 4)], {"x": 3}, "03000000"),
    "emphasis": ([f.Emph(f.IPField("x", "0.0.0.0"))], {"x": "192.0.2.9"}, "c0000209"),
    "bit count": (
        [
            f.BitField("y", 0, 4),
            f.BitFieldLenField("size", None, 4, length_of="x"),
            f.StrLenField("x", "", length_from=lambda p: p.size),
        ],
        {"y": 1, "x": "abc"},
        "13 616263",
    ),
    "packet": ([f.PacketField("x", Pair(), Pair)], {"x": "00010002"}, "00010002"),
    "packets": ([f.PacketListField("x", [], Pair)], {"x": ["00010002"] * 2}, "00010002" * 2),
    "with ours": (
        [f.MACField("x", None), SizeOf("size", 16, of="y"), Text("y"), Pad()],
        {"x": MAC, "y": "a"},
        "00005e005307 0001 61000000",
    ),
    "capitals": ([f.MACField("peerMAC", None)], {"peerMAC": MAC}, "00005e005307 0000"),
}


@contextmanager
def defined(fields, **more):
    body = {"name": "LAB", "class_num": 250, "c_type": 1, "fields_desc": [RSVPObject, *fields]}
    kind = type(RSVPObject)("Lab", (RSVPObject,), {"__module__": __name__} | body | more)
    try:
        yield kind
    finally:
        kind.family.remove(kind)
        conf.layers.remove(kind)


def whole(body, c_type=1):
    data = bytes.fromhex(body)
    return (4 + len(data)).to_bytes(2) + bytes([250, c_type]) + data


def crafted(**values):
    (packet,) = craft({"message": "Path", "objects": [{"name": "LAB", **values}]})
    return bytes(packet[RSVP])[8:]


@pytest.mark.parametrize("case", CASES)
def test_it_is_built_dissected_crafted_and_described(case):
    fields, values, body = CASES[case]
    data = whole(body)
    with defined(fields) as kind:
        assert crafted(**values) == kind.encode(values) == data
        item = parse_object(data)
        assert item.values == {"name": "LAB", "class_num": 250, "c_type": 1, **values}
        packet = RSVP(assemble(RSVPPath, [data]))
        assert bytes(packet[kind]) == bytes(packet[kind].copy()) == data
        assert packet.summary().startswith("RSVP Path LAB ")
        assert "LAB" in packet.show2(dump=True)
        (sample,) = tomllib.loads(object_types("LAB")[0].toml)["messages"]["objects"]
        assert crafted(**sample) == bytes(kind())


@pytest.mark.parametrize("case", CASES)
def test_any_bytes_are_shown_and_come_back_from_their_record(case, tmp_path):
    fields, values, body = CASES[case]
    rng = random.Random(1)
    bodies = [body, "", *(rng.randbytes(4 * (n % 4 + 1)).hex() for n in range(12)), "ff" * 4]
    messages = [assemble(RSVPPath, [whole(each)]) for each in bodies]
    path = capture(tmp_path, messages)
    with defined(fields):
        records = rsvpext("dissect", path, "-f", "jsonl").stdout
        assert "\x1b" not in rsvpext("dissect", path, "-f", "tree").stdout
        again = craft([json.loads(line) for line in records.splitlines()])
        assert [bytes(packet[RSVP]) for packet in again] == messages
        name, value = list(values.items())[-1]
        wanted = value[0] if isinstance(value, list) else value
        if "\\" not in str(wanted):
            where = f'LAB.{name} == "{wanted}"'
            found = rsvpext("dissect", path, "--where", where, "-f", "csv", "--fields", "frame")
            assert found.stdout.split()[:2] == ["frame", "1"], found.stderr


def capture(folder, messages):
    with CaptureWriter(folder / "lab.pcap") as writer:
        for message in messages:
            writer.write(Datagram("192.0.2.1", "192.0.2.2", message), 0.0)
    return folder / "lab.pcap"


def test_scapy_builds_from_its_own_values():
    fields = [*counted("x", f.IPField("", "0.0.0.0")), f.StrFixedLenField("y", "", 4)]
    with defined(fields) as kind:
        packet = RSVPPath() / kind(x=HOSTS, y="ab") / layers.RSVPTimeValues()
        assert bytes(packet)[8:28] == whole("00000002 c0000201 c0000202 61620000")
        assert RSVP(bytes(packet)).x == HOSTS


def test_fuzzing_keeps_the_length_right():
    with defined([f.MACField("x", MAC), f.StrField("y", "")]) as kind:
        for data in (bytes(fuzz(kind())) for _ in range(20)):
            assert int.from_bytes(data[:2]) == len(data) and not len(data) % 4


def test_a_conditional_field_can_be_edited_and_is_not_dropped_in_silence(tmp_path):
    said = []
    with defined(CASES["present"][0]), on_warning(lambda place, text: said.append(text)):
        path = capture(tmp_path, [assemble(RSVPPath, [crafted(on=1, x=7)])])
        assert bytes(craft(path, set={"LAB.x": 8})[0][RSVP])[8:] == whole("00000001 00000008")
        assert not said
        assert crafted(x=1) == whole("00000000")
    assert said == ["x is not sent, as the other fields' values leave it out"]


def test_a_count_follows_an_edit_and_a_wrong_one_is_a_problem(tmp_path):
    with defined(counted("x", f.IPField("", "0.0.0.0"))):
        path = capture(tmp_path, [assemble(RSVPPath, [crafted(x=HOSTS)])])
        (edited,) = craft(path, set={"LAB.x": "192.0.2.9"})
        assert bytes(edited[RSVP])[8:] == whole("00000001 c0000209")
        (problem,) = parse_object(crafted(x=HOSTS, x_count=3)).problems
        assert problem.code == "object-malformed"


def test_a_checksum_that_post_build_fills_in_is_crafted_too():
    def post_build(self, pkt, pay):
        return (pkt[:6] + sum(pkt[4:6]).to_bytes(2) if self.total is None else pkt) + pay

    with defined([f.ShortField("x", 0), f.ShortField("total", None)], post_build=post_build):
        assert crafted(x=0x0102) == whole("0102 0003")
        assert "total" not in parse_object(whole("0102 0003")).values
        assert parse_object(whole("0102 0009"))["total"] == 9


def test_a_spec_may_give_a_packet_as_a_table_and_may_repeat():
    with defined([f.PacketListField("x", [], Pair)]):
        table = {"name": "LAB", "x": [{"left": "{n}", "right": 9}]}
        packets = craft({"message": "Path", "repeat": 3, "objects": [table]})
        assert bytes(packets[2][RSVP])[8:] == whole("0003 0009")
        assert packets[2][RSVP].summary() == "RSVP Path LAB [Pair(left=3, right=9)]"


def test_a_list_of_tlvs_may_have_them_too_and_an_unknown_tlv_is_a_problem():
    class Tlv(Structure):
        name, align = "tlv", 4
        fields_desc = [Key("type", 16), Length("length", 16)]

    class Port(Tlv):
        name, type = "port", 1
        fields_desc = [Tlv, f.MACField("mac", None)]

    try:
        with defined([Items("tlvs", Tlv)]):
            data = whole("0001 000a 00005e005307 0000")
            assert crafted(tlvs=[{"mac": MAC}]) == data
            assert parse_object(data)["tlvs"] == [{"name": "port", "type": 1, "mac": MAC}]
            assert parse_object(whole("0002 0004")).problems[0].text == "LAB: no tlv has its type"
    finally:
        family._families.remove(Tlv.family)


def test_nesting_in_a_slow_class_is_bounded():
    with defined([f.IEEEFloatField("x", 0), Items("objects", RSVPObject)]):
        data = b""
        for _ in range(500):
            data = whole("00000000" + data.hex())
        assert "nested" in parse_object(data).problems[0].text


@pytest.mark.parametrize(
    "case, values, words",
    [
        ("mac", {"x": "nonsense"}, "x: expected a MAC address"),
        ("fixed text", {"x": "nine bytes"}, 'x: it does not fit, and would be "nine byt"'),
        ("addresses", {"x": ["example.org"]}, "example.org"),
        ("little", {"x": -1}, "field x"),
        ("float", {"x": "fast"}, "x: expected a number"),
        ("little enum", {"x": "too"}, 'did you mean "two"'),
    ],
)
def test_a_value_that_does_not_fit_is_refused_with_its_place(case, values, words):
    with defined(CASES[case][0]), pytest.raises(InputError, match=f"(LAB|object 1).*{words}"):
        crafted(**values)


@pytest.mark.parametrize(
    "fields, more, words",
    [
        ([f.BitField("x", 0, 3)], {}, "do not end on a byte"),
        ([f.IntField("name", 0)], {}, 'no field may be called "name"'),
        ([], {"class_num": 300}, "class_num must be a number from 0 to 255"),
        ([], {"fields_desc": [f.IntField("x", 0)]}, "must start with RSVPObject"),
        ([Text("x"), f.StrField("y", "")], {}, "x would take the bytes of y"),
        ([f.IEEEFloatField("x", "fast")], {}, "its defaults cannot be built"),
        ([f.StrLenField("x", "", length_from=lambda p: p.sise)], {}, "sise"),
    ],
)
def test_what_cannot_work_is_refused_when_it_is_defined(fields, more, words):
    with pytest.raises(TypeError, match=f"Lab: .*{words}"), defined(fields, **more):
        pass
    assert parse_object(whole("")).values["name"] == "UNKNOWN"


@pytest.mark.parametrize(
    "body, words",
    [
        ({"type": 256}, "type must be a number"),
        ({"type": 243, "requires": layers.RSVPHop}, "requires must be a tuple"),
    ],
)
def test_so_is_a_message(body, words):
    with pytest.raises(TypeError, match=words):
        type(RSVP)("Ping", (RSVP,), {"__module__": __name__, "title": "Ping", **body})
    assert parse(bytes.fromhex("10f30000ff000008")).kind is RSVP


def test_a_number_that_is_taken_gives_a_warning():
    said = []
    with on_warning(lambda place, text: said.append(text)), defined([], class_num=249):
        assert said == ["Lab has the number 249/1 of RSVPMultiInstance, which comes first"]


def test_each_class_of_ours_has_the_quick_codec():
    kinds = [kind for each in family.families() for kind in each.kinds if kind.is_ours()]
    assert kinds and not [kind for kind in kinds if kind.layout().is_slow]


def test_wireshark_shows_each_field_or_else_its_bytes(tmp_path):
    shown = {
        "mac": ("x", MAC),
        "filled up": ("x", MAC),
        "float": ("x", "1.5"),
        "double": ("x", "-2.5"),
        "fixed text": ("x", "lab"),
        "sized text": ("x", "hello"),
        "addresses": ("x", ",".join(HOSTS)),
        "by the header": ("x", "1,2"),
        "bit count": ("x", "abc"),
        "little": ("x", "02010000"),
        "present": ("undecoded", "00000007"),
        "with ours": ("y", "a"),
    }
    with ExitStack() as stack:
        for number, (fields, _, _) in enumerate(CASES.values()):
            stack.enter_context(defined(fields, name=f"LAB{number}", c_type=number))
        write_plugin(tmp_path / "lab.lua")
    objects = [whole(body, number) for number, (_, _, body) in enumerate(CASES.values())]
    names = [f"lab{list(CASES).index(case)}.{key}" for case, (key, _) in shown.items()]
    row = tool(
        *("tshark", "-X", f"lua_script:{tmp_path / 'lab.lua'}", "-T", "fields"),
        *("-r", capture(tmp_path, [assemble(RSVPPath, objects)])),
        *(f"-ersvpext.{name}" for name in [*names, "malformed"]),
    )
    assert row.rstrip("\n").split("\t") == [*(text for _, text in shown.values()), ""]
