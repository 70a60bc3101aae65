"""Numbers that could mislead, ranges of LSP IDs, short names, and specs past the limits."""

import io

import pytest

from scapy_rsvpext.capture.reader import CaptureReader
from scapy_rsvpext.codec import wire
from scapy_rsvpext.craft.specs import read_spec
from scapy_rsvpext.errors import InputError, on_warning
from scapy_rsvpext.node.settings import parse_flows, read_settings
from tests.support import ROOT, rsvpext


def crafted(*words, **options):
    result = rsvpext("craft", *words, **options)
    assert result.exit_code == 0, result.stderr
    messages = CaptureReader(io.BytesIO(result.stdout_bytes))
    return [wire.parse(one.payload) for one in messages], result.stderr


@pytest.mark.parametrize(
    ("option", "field", "value", "reading"),
    [
        ("--refresh=30", (5, "refresh_period"), 30, "30 is read as 30 ms; write 30s"),
        ("--bandwidth=10MBps", (12, "rate"), 1_250_000, "10MBps is read as 10 Mbps"),
        ("--bandwidth=10000", (12, "rate"), 10_000, "10000 bytes a second, which is 80 kbps"),
        ("--set=TIME_VALUES.refresh_period=45", (5, "refresh_period"), 45, "read as 45 ms"),
        ("--refresh=30ms", (5, "refresh_period"), 30, None),
        ("--refresh=30000", (5, "refresh_period"), 30_000, None),
        ("--bandwidth=10MB/s", (12, "rate"), 10_000_000, None),
        ("--bandwidth=0", (12, "rate"), 0, None),
    ],
)
def test_a_number_keeps_its_meaning_and_one_warning_gives_it(option, field, value, reading):
    messages, stderr = crafted("-m", "path", "--tunnel", "1-9", option)
    assert messages[0].by_class[field[0]][field[1]] == value
    assert reading in stderr and stderr.count("\n") == 1 if reading else stderr == ""


def test_a_spec_is_warned_of_with_the_place_but_not_for_ever_and_a_record_never():
    spec = '{"message": "Path", "repeat": 99, "template": {"refresh": "{n}"}}'
    lines = crafted("-", input=spec)[1].splitlines()
    assert "line 1 (n = 1), TIME_VALUES, refresh_period: 1 is read as 1 ms" in lines[0]
    assert len(lines) == 6 and "further warnings" in lines[-1]
    records = rsvpext("dissect", ROOT / "pcaps/rsvp-te.pcap", "--format=jsonl").stdout
    assert crafted("-", input=records)[1] == ""


def test_an_rspec_that_follows_a_rate_with_a_unit_is_not_warned_of():
    assert crafted(ROOT / "pcaps/multi-instance.toml")[1] == ""


def test_a_count_in_quotes_is_one_round_and_says_so():
    messages, stderr = crafted("-", input='{"message": "Hello", "repeat": "3"}')
    assert len(messages) == 1 and '"3" is read as one round, with n = 3' in stderr
    assert len(crafted("-", input='{"message": "Hello", "repeat": 3.0}')[0]) == 3
    assert crafted("-m", "path", "--tunnel", "3")[1] == ""


def test_settings_are_warned_of_too(tmp_path):
    path, heard = tmp_path / "peer.toml", []
    path.write_text('addresses = "192.0.2.1"\nrefresh_period = 30000\ncapacity = 1e6\n')
    with on_warning(lambda place, text: heard.append(f"{place}: {text}")):
        assert read_settings(path).config.refresh_period == 30_000
        read_settings(ROOT / "pcaps/peer.toml")
    assert [text.partition(";")[0] for text in heard] == [
        f"{path}: refresh_period: 30000 is read as 30000 s",
        f"{path}: capacity: 1000000 is read as 1000000 bytes a second, which is 8 Mbps",
    ]


@pytest.mark.parametrize(
    ("tunnels", "lsps", "pairs"),
    [
        ("1-3", "11-13", [(1, 11), (2, 12), (3, 13)]),
        ("7", "1-2", [(7, 1), (7, 2)]),
        ("1-2", "0x10", [(1, 16), (2, 16)]),
    ],
)
def test_ranges_of_tunnels_and_lsps_count_up_together_in_craft_and_peer(tunnels, lsps, pairs):
    messages = crafted("-m", "path", "--tunnel", tunnels, "--lsp-id", lsps)[0]
    assert [(m.by_class[1]["tunnel_id"], m.by_class[11]["lsp_id"]) for m in messages] == pairs
    flows = parse_flows(f"192.0.2.9,tunnel_id={tunnels},lsp_id={lsps}")
    assert [(flow.tunnel_id, flow.lsp_id) for flow in flows] == pairs


def test_lists_with_gaps_pair_off_and_unequal_ranges_are_refused():
    messages = crafted("-m", "resv", "--tunnel", "1,5-6", "--lsp-id", "2-3,9")[0]
    pairs = [(m.by_class[1]["tunnel_id"], m.by_class[10]["lsp_id"]) for m in messages]
    assert pairs == [(1, 2), (5, 3), (6, 9)]
    result = rsvpext("craft", "-m", "path", "--tunnel", "1-3", "--lsp-id", "1-2")
    assert result.exit_code == 2 and "--tunnel has 3 and --lsp-id has 2" in result.stderr


def test_short_names_are_objects_and_replace_the_templates_own():
    objects = [{"name": "ero", "subobjects": ["192.0.2.7"]}, "RRO", "XRO", "FRR"]
    ((datagram, _),) = read_spec({"message": "Path", "template": True, "objects": objects})
    message = wire.parse(datagram.payload)
    classes = [item.class_num for item in message.objects]
    assert (classes.count(20), classes[-1]) == (1, 21) and {205, 232} <= set(classes)
    assert message.by_class[20]["subobjects"][0]["address"] == "192.0.2.7"
    assert rsvpext("objects", "xro").stdout.startswith("EXCLUDE_ROUTE")


@pytest.mark.parametrize(
    "entry",
    [
        {"message": "Ack", "repeat": 1000, "mtu": 1500, "template": {"ids": "1-1000"}},
        {"message": "Ack", "repeat": 5000, "mtu": 1500, "template": {"ids": "1-{n}"}},
        {"message": "Srefresh", "repeat": 1000, "mtu": 1500, "template": {"ids": "1-9000000"}},
        {"type": 14, "repeat": 99999, "objects": [{"name": "LIST_DESCRIPTOR", "ids": "1-9999"}]},
        {"message": "Bundle", "repeat": 999, "messages": [{"message": "Hello", "repeat": 9999}]},
        {"message": "Hello", "repeat": 1_000_000},
    ],
)
def test_a_spec_past_the_limits_is_refused_before_its_first_message(entry):
    spec = {"messages": [{"message": "Hello", "repeat": 1}, entry]}
    with pytest.raises(InputError, match=r"message 2.* limit.* smaller specs"):
        next(read_spec(spec))


def test_a_list_that_would_grow_too_long_is_refused_before_the_first_round():
    entry = {"message": "Srefresh", "repeat": 20, "mtu": 1500, "template": {"ids": "1-{n*1000000}"}}
    with pytest.raises(InputError, match=r"11,000,000 IDs .* several messages"):
        next(read_spec(entry))


def test_the_limit_on_one_list_is_not_that_on_all_of_them():
    spec = {"message": "Srefresh", "repeat": 1000, "template": {"ids": "1-15000"}}
    assert sum(1 for _ in read_spec(spec)) == 1000


def test_compressed_lists_and_shrinking_ones_are_counted_for_what_they_are():
    compressed = {"message": "CompactRefresh", "repeat": 999, "template": {"ids": "1-9000000"}}
    shrinking = {"message": "Ack", "repeat": 1200, "template": {"ids": "{n}-1200"}}
    made = read_spec({"messages": [compressed, shrinking]})
    assert wire.parse(next(made)[0].payload).title == "CompactRefresh"
