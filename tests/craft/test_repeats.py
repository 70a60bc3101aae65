"""The short cuts for repeats and for records give what the plain way gives."""

import json
import random
from pathlib import Path

import pytest

from scapy_rsvpext.analysis.dissection import dissect
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.craft import builder, limits, marks, rounds, specs, tables
from scapy_rsvpext.craft.series import message_spec
from scapy_rsvpext.craft.specs import SpecOptions, read_spec
from scapy_rsvpext.errors import InputError, on_warning
from scapy_rsvpext.files.keys import IntegrityKey

PCAPS = Path(__file__).parents[2] / "pcaps"
NUMBERS = [
    7,
    "{n}",
    " {n} ",
    "{n+65520}",
    "{n*n%5}",
    "{20-n}",
    "1{n}",
    "{99/n}",
    "{9/n-0}",
    "0x{n}",
]
ADDRESSES = ["192.0.2.9", "{198.51.100.250+n}", "203.0.113.{n+240}", "{255.255.255.240+n}"]
ADDRESSES6 = ["2001:db8::9", "{2001:db8::+256*n}", "2001:db8::{n}"]
RATES = ["{n}kbps", "{n*16777217} Mbps", "{n}KiB/s", "{n}", "{n}MBps", "{n}.5G", "{12-n}k", "{n}e3"]
NAMES = ["t{n}", "{n*n*n}", "{{n}}-{n}", "a}b{n}", "\ue000{n}", "\\x4{n%10}", "x" * 254 + "{n}"]


def a_spec(rng):
    pick = rng.choice
    is_ipv6 = rng.random() < 0.25
    addresses = ADDRESSES6 if is_ipv6 else ADDRESSES

    def some(chance, **choices):
        return {name: pick(values) for name, values in choices.items() if rng.random() < chance}

    hops = [*ADDRESSES, *ADDRESSES6, "{192.0.2.0+n} loose", "192.0.2.0/{n}", "label {n}", "AS{n}"]
    route = [pick(hops) for _ in range(rng.randrange(1, 4))]
    common = some(0.3, tunnel=NUMBERS, lsp_id=NUMBERS, bandwidth=RATES, message_id=NUMBERS)
    common |= some(0.2, sender=addresses, receiver=addresses)
    path = some(0.3, name=NAMES, route=[route, ",".join(route)], refresh=["{n}s", "{n+990}"])
    message, template = pick(
        [
            *[("Path", common | path)] * 4,
            ("Path", {"port": pick(NUMBERS)}),
            ("Resv", common | some(0.5, label=NUMBERS, style=["FF", "{n%2*8+10}"])),
            ("PathErr", common | {"error": pick(["24/{n}", "{n/2}", "{n}/{n}"])}),
            ("Srefresh", {"ids": pick(["{n}-{n+400}", "1-5"]), "epoch": "{n}"}),
            ("Path", {"leaves": pick([addresses[:2], addresses[1]]), "sub_group": "{n}"}),
            ("InvalidateID", {"ids": "1-9", "epoch": "{n}", "plain": pick([True, "{n%2}"])}),
            ("Ack", pick([False, {"ids": "{n}"}])),
        ]
    )
    objects = [
        {"name": "SESSION", "destination": pick(addresses), "tunnel_id": pick(NUMBERS)},
        {"name": "RSVP_HOP", "address": pick(addresses), "length": pick([12, "{n}"])},
        {"name": "MESSAGE_ID_ACK", "epoch": pick(NUMBERS), "message_id": "{n}"},
        {"name": "FLOWSPEC", "service": pick([2, 5, "{n%2*3+2}"]), "rate": pick(RATES)},
        {"name": "RRO", "subobjects": [pick(hops[:7]), {"name": "label", "label": "{n}"}]},
        {"name": "LABEL", "label": "{n+m}", "repeat": {"m": 2}},
        {"name": "LABEL", "c_type": "{n%2+1}"},
        {"name": "SCOPE", "addresses": [pick(addresses)]},
        {"class_num": "{n+20}", "c_type": 99, "raw": "0000000{n%10}"},
    ]
    entry = {
        "message": message,
        "template": template,
        "objects": rng.sample(objects, pick([0, 0, 1, 2])),
        "repeat": pick([18, "3-9,250-260", {"i": 2, "n": "0-8"}]),
        "dst": pick(addresses[:1] * 3 + addresses),
        **some(0.07, ttl=NUMBERS, time=[5, "{n/3}", 0xFFFFFFFF], interval=["1.5ms", "{n}ms"]),
        **some(0.07, checksum=["bad"], length=["+4"], mtu=[68, 576], dscp=["EF"], flags=[0]),
    }
    key = IntegrityKey(b"secret")
    return entry, SpecOptions(**some(0.07, key=[key], bundle=[True], set=[{"ttl": 9}]))


def outcome(spec, options=None):
    """The datagrams with their times, the warnings, and the error that ended them."""
    made, warnings = [], {}
    with on_warning(lambda place, text: warnings.setdefault(text, place)):
        try:
            made.extend((each, each.dscp, time) for each, time in read_spec(spec, options))
        except InputError as error:
            return made, warnings, str(error)
    return made, warnings, None


def test_a_repeat_gives_the_same_packets_warnings_and_errors_as_building_each_round(monkeypatch):
    rng = random.Random(46)
    cases = [a_spec(rng) for _ in range(250)]
    monkeypatch.setattr(marks, "_BATCH_SIZE", 5)
    quick = [outcome(*case) for case in cases]
    assert sum(error is None for _, _, error in quick) > 50
    monkeypatch.setattr(builder.Builder, "prebuild", lambda *arguments: None)
    for case, got in zip(cases, quick, strict=True):
        assert got == outcome(*case), case


@pytest.mark.parametrize(
    "spec",
    [
        message_spec("path", tunnel="1-100", lsp_id="101-200", message_id="7"),
        message_spec("resv", port="1-100"),
        {"message": "Path", "repeat": 100, "dst": "{2001:db8::+n}", "template": {"name": "t{n}"}},
        {"message": "Path", "repeat": 100, "template": {"route": "{192.0.2.0+n} loose,AS{n}"}},
    ],
)
def test_only_the_first_round_of_a_usual_repeat_is_built_whole(spec, monkeypatch):
    built, build = [], builder.Builder.build
    monkeypatch.setattr(builder.Builder, "build", lambda *a: built.append(a) or build(*a))
    assert len({datagram for datagram, _ in specs.read_spec(spec)}) == 100
    assert len(built) == 1


def test_a_record_gives_the_same_bytes_whether_or_not_its_fields_are_checked(monkeypatch):
    rng = random.Random(46)
    records = [r for path in sorted(PCAPS.glob("*.pcap")) for r in list(dissect(path))[:12]]
    for kind in RSVPObject.family.members:
        table = RSVPObject.family.decode(bytes(kind()))[1]
        if "ids" not in table:
            records.append({"frame": 1, "message": "Path", "objects": [table]})
    for record in json.loads(json.dumps(records)):
        if record.get("objects"):
            table = rng.choice(record["objects"])
            table[rng.choice(list(table))] = rng.choice(
                [0, 1, True, -1, 2.5, "7", [], 1 << 40, None]
            )
            records.append(record)
    quick = [outcome(record) for record in records]
    monkeypatch.setattr(tables, "as_dissected", lambda table: b"")
    assert quick == [outcome(record) for record in records]


@pytest.mark.parametrize(
    "options", [{}, {"src": "198.51.100.7"}, {"dst": "2001:db8::7"}, {"dscp": 9}, {"mtu": 68}]
)
def test_lines_of_records_give_what_they_would_if_none_were_taken_as_plain(options, monkeypatch):
    rng = random.Random(46)
    records = [r for path in sorted(PCAPS.glob("*.pcap")) for r in list(dissect(path))[:12]]
    odd = [0, 1, True, -1, 2.5, 1e10, "7", "bad", "Bundle", "2001:db8::1", [], {}, 1 << 40, None]
    for record in json.loads(json.dumps(records)) * 8:
        records.append({**record, rng.choice([*record, "via", "length"]): rng.choice(odd)})

    def made(record):
        lines = iter([json.dumps(record), '{"message": "Path"}'])
        try:
            return [(d, d.dscp, time) for d, time in read_spec(lines, SpecOptions(**options))]
        except InputError as error:
            return str(error)

    quick = list(map(made, records))
    monkeypatch.setattr(rounds.Rounds, "of_plain_record", lambda self, record: None)
    assert quick == list(map(made, records))


def test_a_plain_record_is_not_checked_key_by_key(monkeypatch):
    records = [r for r in dissect(PCAPS / "rsvp-te.pcap") if r["time"] and "messages" not in r]
    monkeypatch.delattr(builder.Builder, "build")
    assert len(list(read_spec(map(json.dumps, records)))) == len(records) > 0


@pytest.mark.parametrize(
    "ids",
    ["{n}", "{n}-{2*n}", "1-5, {n+4}-{n+9},900", "{n}-{40-n}", "{n},{n}", "1{n}-2{n}", ["{n}", 3]],
)
def test_lists_that_change_are_counted_in_batches_as_they_are_one_by_one(ids, monkeypatch):
    def spent():
        budget = limits.Budget()
        for message in ("Ack", "Srefresh"):
            budget.spend({"message": message, "repeat": "2-30", "template": {"ids": ids}}, "")
        return vars(budget)

    quick = spent()
    monkeypatch.setattr(limits, "_cost_of_batch", lambda sizes, batch: None)
    assert quick == spent()
