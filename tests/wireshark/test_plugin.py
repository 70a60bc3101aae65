"""The plug-in, through tshark. Each run takes a second to start, so each has one large capture."""

import math
import random
import sys
from collections import defaultdict
from xml.etree import ElementTree

import pytest
from scapy.layers.inet import ICMP, fragment
from scapy.layers.inet6 import IPv6ExtHdrHopByHop

from scapy_rsvpext.capture.reader import CaptureReader
from scapy_rsvpext.capture.writer import CaptureWriter
from scapy_rsvpext.codec.framing import seal
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.variable import Items, Text
from scapy_rsvpext.codec.wire import parse
from scapy_rsvpext.codepoints import CodePoints, using_codepoints
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.layers import (
    RSVPCompressedList,
    RSVPHeartbeatState,
    RSVPSequence,
    RSVPSession,
)
from scapy_rsvpext.query import Field, field_names
from scapy_rsvpext.wireshark import plugin_source, write_plugin
from scapy_rsvpext.wireshark.tables import MAX_LISTED_IDS, filter_word, tables
from tests.capture.frames import FRAME, MESSAGE, WRAPPINGS, ether, ip, ip6, outer, pcap
from tests.codec.samples import KINDS, samples
from tests.support import ROOT, real_captures, rsvpext, tool

FILTERS = tables()["FILTERS"]


def message(*objects, type=1):
    return seal(bytes([0x10, type, 0, 0, 63, 0, 0, 0]) + b"".join(map(bytes, objects)))


def save(path, messages):
    with CaptureWriter(path) as writer:
        for number, payload in enumerate(messages):
            writer.write(Datagram("192.0.2.1", "192.0.2.2", payload), number)
    return path


def tshark(folder, messages, *options):
    write_plugin(plugin := folder / "rsvpext.lua")
    capture = save(folder / "a.pcap", messages)
    return tool("tshark", "-X", f"lua_script:{plugin}", "-nr", capture, *options)


def shown(folder, messages):
    """For each message, the values that tshark has under each of our names."""
    options = "-o", "protocols.display_hidden_proto_items:TRUE", "-T", "pdml"
    xml = tshark(folder, messages, *options, "-J", "rsvpext _ws.lua _ws.lua.error")
    assert "Lua Error" not in xml and "_ws.lua.error" not in xml
    frames = []
    for packet in ElementTree.fromstring(xml):
        frames.append(found := defaultdict(list))
        for field in packet.iter("field"):
            name = field.get("name").removeprefix("rsvpext.")
            if name in FILTERS and not name.endswith((".ipv4", ".ipv6")):
                value = field.get("show")
                found[name].append(value.replace(":", "") if FILTERS[name] == "BYTES" else value)
    return frames


def expected(parsed, found=None, depth=1):
    """The same, from our codec."""
    found = defaultdict(list) if found is None else found
    header = {key: getattr(parsed, key) for key in ("flags", "type", "checksum", "send_ttl")}
    header |= {"message": parsed.title, "version": parsed.wire[0] >> 4, "size": len(parsed.wire)}
    for key, value in header.items():
        found[key].append(value)
    for item in parsed.objects:
        flatten(filter_word(item["name"]), item.kind, item.values, found)
    for inner in parsed.messages:
        expected(inner, found, depth + 1)
        if depth == 1:
            found["messages"].append(inner.title)
    return found


def flatten(start, kind, values, found):
    found[start].append(values["name"] if FILTERS.get(start) == "STRING" else "")
    fields = {field.name: field for field in kind.fields_desc}
    for key, value in values.items():
        name, field = f"{start}.{key}", fields.get(key)
        if name not in FILTERS:
            assert key in ("value_name", "fingerprint") or start.count(".") > 1, name
        elif key == "ids":
            found[f"{start}.count"].append(len(value))
            found[f"{start}.ranges"] += filter(None, str(value).split(","))
            found[name] += value if len(value) <= MAX_LISTED_IDS else []
        elif isinstance(field, Items):
            for item in value:
                flatten(name, field.family.kind_of(item), item, found)
        elif isinstance(value, str) and isinstance(getattr(field, "_text", field), Text):
            text = value.rstrip("\0")
            found[name].append(
                "".join(c if " " <= c != "\x7f" else f"\\x{ord(c):02x}" for c in text)
            )
        else:
            found[name] += value if isinstance(value, list) else [value]


def equal(ours, theirs):
    if isinstance(ours, float) or type(ours).__name__ == "NotFinite":
        ours, theirs = float(ours), float(theirs)
        return math.isclose(ours, theirs, rel_tol=1e-8) or (math.isnan(ours) and math.isnan(theirs))
    return str(ours) == theirs


def assert_equal_values(folder, messages):
    differences = []
    for payload, theirs in zip(messages, shown(folder, messages), strict=True):
        ours = expected(parse(payload))
        for name in ours.keys() | theirs.keys():
            if len(ours[name]) != len(theirs[name]) or not all(
                map(equal, ours[name], theirs[name])
            ):
                differences.append((name, ours[name][:5], theirs[name][:5], payload.hex()[:200]))
    assert differences == []


def kinds_in(kind, values):
    yield kind
    for field in kind.fields_desc:
        for item in values[field.name] if isinstance(field, Items) else ():
            yield from kinds_in(field.family.kind_of(item), item)


def as_objects(kind, values, entered=()):
    """The bytes of objects that hold a structure of any family."""
    if kind.family is RSVPObject.family:
        yield kind.encode(values)
        return
    for holder in KINDS:
        for field in holder.fields_desc:
            if isinstance(field, Items) and field.family is kind.family and holder not in entered:
                outer = samples(holder, 1)[0][0] | {field.name: [values]}
                yield from as_objects(holder, outer, (*entered, holder))


@pytest.fixture(scope="module")
def objects():
    found = [next(as_objects(kind, values)) for kind in KINDS for values, _ in samples(kind, 3)]
    return [data for data in found if not len(data) % 4]


def test_the_values_of_every_type_equal_ours(tmp_path, objects):
    messages = [message(*objects[at : at + 3]) for at in range(0, len(objects), 3)]
    parsed = [item for payload in messages for item in parse(payload).objects]
    covered = {kind for item in parsed for kind in kinds_in(item.kind, item.values)}
    assert [kind.__name__ for kind in KINDS if kind not in covered] == []
    bodies = b"", RSVPCompressedList(ids="1-9"), bytes.fromhex("000c1801 00000001 00000002")
    messages += [message(type=number) for number in range(256)]
    messages += [message(body, type=number) for number in (13, 14, 15) for body in bodies]
    messages += [message(*messages[at : at + 3], type=12) for at in range(0, 60, 3)]
    files = [*real_captures(), *sorted((ROOT / "pcaps").glob("*.pcap"))]
    messages += [captured.payload for file in files for captured in list(CaptureReader(file))[:60]]
    assert_equal_values(tmp_path, messages)


def test_malformed_objects_and_lists_are_read_as_we_read_them(tmp_path, objects):
    chance, mutants = random.Random(1), []
    for data in objects:
        size = max(len(data) + chance.choice([0, 0, 0, 4, -4]), 4)
        mutant = bytearray(size.to_bytes(2) + data[2:size].ljust(size - 2, b"\0"))
        for _ in range(2):
            mutant[chance.randrange(3, size)] = chance.choice([0, 1, 2, 4, 8, 128, 255])
        mutants.append(mutant)
    words = "00000005 7ffffff0 80030169 81120300 82e40001 83000000 83000010 83ffffff 84000001 "
    words += "84000000 84000002 85000001 ffffffff"
    for _ in range(200):
        body = bytes.fromhex(
            "00000009" * chance.randrange(2) + "".join(chance.choices(words.split(), k=4))
        )
        mutants.append(
            bytes([0, len(body) + 8, 118, chance.choice([1, 2, 2, 2]), 0, 0, 0, 1]) + body
        )
    assert_equal_values(
        tmp_path, [message(*mutants[at : at + 4]) for at in range(0, len(mutants), 4)]
    )


def test_no_bytes_raise_a_lua_error(tmp_path, objects):
    chance, messages = random.Random(2), []
    for _ in range(3000):
        data = message(*chance.sample(objects, 2))
        for _ in range(chance.choice([0, 0, 1, 6])):
            data = message(data, type=12)
        mutant = bytearray(data)
        for _ in range(chance.randrange(4)):
            at = chance.randrange(chance.choice([16, len(data)]))
            mutant[at] = chance.choice([0, 3, 8, 12, 255])
        messages.append(bytes(mutant[: chance.choice([len(data), chance.randrange(len(data))])]))
    nested = b""
    for _ in range(40):
        nested = (len(nested) + 8).to_bytes(2) + bytes([185, 2, 0, 0, 0, 1]) + nested
    bitmap = bytes.fromhex("fa107602 00000001 00000001 84003e80") + b"\xaa" * 64000
    messages += [message(nested), message(bitmap)]
    fields = "-e", "_ws.lua.error", "-e", "rsvpext.type"
    rows = [
        row.split("\t") for row in tshark(tmp_path, messages, "-T", "fields", *fields).splitlines()
    ]
    assert [
        payload.hex()[:200] for payload, row in zip(messages, rows, strict=True) if row[0]
    ] == []
    assert sum(bool(row[1]) for row in rows) > 2500 and rows[-1][1] and rows[-2][1]


def test_filters_reach_into_bundles_and_follow_the_code_points(tmp_path):
    with using_codepoints(CodePoints(list_descriptor_class=20, heartbeat_type=5)):
        refresh = message(RSVPCompressedList(ids="1-5000,5003"), RSVPSequence(sequence=7), type=14)
        messages = [
            message(refresh, type=12),
            message(RSVPCompressedList(ids="1-4710"), type=14),
            message(RSVPHeartbeatState(), type=5),
            message(RSVPSession(destination="198.51.100.7")),
            message(RSVPSession(destination="203.0.113.7")),
        ]
        wanted = (
            "rsvpext.compressed_list_descriptor.ids == 4711 and rsvpext.sequence.sequence == 7 "
            'or rsvpext.message == "Heartbeat" '
            "or rsvpext.session.destination.ipv4 == 198.51.100.0/24"
        )
        fields = "frame.number", "rsvpext.compressed_list_descriptor.ranges", "_ws.col.Info"
        options = [word for field in fields for word in ("-e", field)]
        rows = tshark(tmp_path, messages, "-Y", wanted, "-T", "fields", *options).splitlines()
    assert [row.split("\t")[:2] for row in rows] == [["1", "1-5000,5003"], ["3", ""], ["4", ""]]
    assert "\t[Heartbeat] " in rows[1]


def test_the_message_is_found_in_tunnels_fragments_and_cut_frames(tmp_path):
    frames = [WRAPPINGS[name][1] for name in ("vxlan", "gre", "v6", "udp 3455", "padding and fcs")]
    frames += [*fragment(ether() / ip(), 32), outer() / ICMP(type=3, code=2) / ip()]
    cut = pcap([FRAME], snap=48)[24:] + pcap([FRAME], snap=60)[24:]
    cut += pcap([ether() / ip6() / IPv6ExtHdrHopByHop(nh=46) / MESSAGE], snap=76)[24:]
    (capture := tmp_path / "a.pcap").write_bytes(pcap(frames) + cut)
    write_plugin(plugin := tmp_path / "a.lua")
    fields = "-T", "fields", "-e", "rsvpext.size", "-e", "_ws.lua.error"
    sizes = tool("tshark", "-X", f"lua_script:{plugin}", "-nr", capture, *fields).split()
    assert sizes == [str(len(MESSAGE))] * 6 + ["14", "26", "14"]


def test_the_filter_names_are_the_fields():
    names = [name.partition(".") for name in field_names() if not name[0].islower()]
    missing = [(a, b) for a, dot, b in names if filter_word(a) + dot + b not in FILTERS]
    assert [(a, b) for a, b in missing if b != "value_name" and "fingerprint" not in b] == []
    assert Field("MULTI_INSTANCE.groups.instances.class_num").name.lower() in FILTERS


def test_the_command_writes_the_plugin_with_the_given_code_points(tmp_path):
    (numbers := tmp_path / "lab.toml").write_text("sequence_class = 120")
    assert rsvpext("wireshark", "-o", tmp_path / "a.lua", "--codepoints", numbers).exit_code == 0
    with using_codepoints(CodePoints(sequence_class=120)):
        assert (tmp_path / "a.lua").read_text() == plugin_source()
    assert rsvpext("wireshark", "-o", numbers, "--codepoints", numbers).exit_code == 2
    assert "--install" in rsvpext("wireshark").stderr


def test_tshark_loads_the_installed_plugin(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    assert str(tmp_path) in rsvpext("wireshark", "--install").stdout
    capture = save(tmp_path / "a.pcap", [message(type=241)])
    assert tool("tshark", "-nr", capture, "-T", "fields", "-e", "rsvpext.message") == "PathAck\n"


def test_on_windows_it_is_installed_under_appdata(tmp_path, monkeypatch):
    monkeypatch.setenv("APPDATA", str(tmp_path))
    monkeypatch.setattr(sys, "platform", "win32")
    assert rsvpext("wireshark", "--install").exit_code == 0
    assert (tmp_path / "Wireshark/plugins/rsvpext.lua").is_file()
