"""The settings file and the options of ``rsvpext peer``, short of opening a socket."""

import dataclasses
import json

import pytest

from scapy_rsvpext.errors import InputError
from scapy_rsvpext.node import Event, EventKind, Feature, Flow, Instance, NodeConfig
from scapy_rsvpext.node.settings import parse_flows, read_settings
from scapy_rsvpext.tools.views.peer.eventlog import BURST, EventPrinter
from tests.support import ROOT, rsvpext

SAMPLE = ROOT / "pcaps/peer.toml"


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **overrides):
        (tmp_path / "peer.toml").write_text(text, encoding)
        return read_settings(tmp_path / "peer.toml", **overrides)

    return read


def test_the_sample_means_what_it_says():
    settings = read_settings(SAMPLE)
    config, (*tunnels, video) = settings.config, settings.flows
    assert (config.capacity, config.capacities) == (125e6, {"192.0.2.2": 12.5e6})
    assert (config.labels, config.refresh_period) == (range(1000, 2000), 30)
    assert [flow.tunnel_id for flow in tunnels] == list(range(1, 11))
    assert video.alternatives == (Instance(500_000, 200), Instance(187_500, 100))
    assert video.objects == (bytes.fromhex("0008dc0100000001"),)


def test_encoding_letter_case_and_line_ends_make_no_difference(read):
    text = SAMPLE.read_text().replace("refresh_period", "Refresh-Period").replace("\n", " \r\n")
    assert read(text.replace("[[flow]]", "[[Flow]]"), "utf-16") == read_settings(SAMPLE)


def test_every_field_but_the_key_can_be_set_and_is_documented(read):
    manual = (ROOT / "docs/node/README.md").read_text()
    for prefix, kind in ("", NodeConfig), ("[[flow]]\n", Flow):
        for name in {field.name for field in dataclasses.fields(kind)} - {"key"}:
            with pytest.raises(InputError, match=f": {name}: "):
                read(f"{prefix}{name} = 1979-05-27")
            assert f"`{name}`" in manual


def test_options_replace_settings_and_add_to_routes():
    routes = {"198.51.100.0/24": "192.0.2.3"}
    config = read_settings(SAMPLE, features="redo", routes=routes).config
    assert config.features == {Feature.REDO, Feature.FEM}
    assert set(config.routes) == {"203.0.113.0/24", "198.51.100.0/24"}


FLOW = '[[flow]]\ndestination = "192.0.2.9"\n'


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("format = 2", "format: this version reads only format 1"),
        ("refresh_perod = 1", 'no setting "refresh_perod"; did you mean "refresh_period"'),
        ('features = "helo"', 'features: no feature "helo"; did you mean "hello"'),
        ('capacity = "fast"', 'capacity: "fast" is not a rate'),
        ("mtu = 5", "mtu must be from 256"),
        ("retry_limit = true", "retry_limit: expected a whole number"),
        ('labels = "9-3"', "labels: expected a number or a rising range"),
        ('addresses = "router.example"', "addresses: .* is not an IPv4 or IPv6 address"),
        ('[capacities]\n192.0.2.2 = "1M"', "capacities: an address .* goes in quotes"),
        (FLOW + 'refresh_period = "1s"', 'flow 1: "refresh_period" .* above the first table'),
        ("[[flow]]\nport = 1", 'flow 1: it needs a "destination"'),
        (FLOW + FLOW + "tunel_id = 1", 'flow 2: no setting "tunel_id"; did you mean "tunnel_id"'),
        (FLOW + 'tunnel_id = "1-70000"', "flow 1: tunnel_id is from 0 to 65535"),
        (FLOW + "lsp_id = 2", 'flow 1: "lsp_id" is only for a flow with a "tunnel_id"'),
        (FLOW + 'explicit_route = ["nowhere"]', "flow 1: explicit_route"),
        (FLOW + 'bandwidth = "inf"', "flow 1: a bandwidth must be finite"),
        (FLOW + FLOW, "flow 2: it names the same session and sender as flow 1"),
    ],
)
def test_a_mistake_is_named_with_its_place(read, text, words):
    line = r"(line \d: )" + "?" * text.startswith("mtu")
    with pytest.raises(InputError, match=f"peer.toml: {line}{words}"):
        read(text, addresses=("192.0.2.1",))


def test_a_flow_can_be_written_on_one_line():
    text = "192.0.2.9, port=7-8, bandwidth=12Mbps, alternatives=4Mbps+1Mbps, urgent"
    common = {"bandwidth": 1.5e6, "alternatives": (Instance(5e5), Instance(125e3)), "urgent": True}
    assert parse_flows(text) == [Flow("192.0.2.9", port=port, **common) for port in (7, 8)]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("", "give --address"),
        ("missing.toml", "missing.toml: No such file"),
        ("--address 127.0.0.2 --features redoo", 'did you mean "redo"'),
        ("--address 127.0.0.2 --route 192.0.2.0/24", "is not a route"),
        ("--address 127.0.0.2 --flow 127.0.0.3,tunnel=1", 'did you mean "tunnel_id"'),
        ("--address 127.0.0.2 --flow 127.0.0.2", "own address"),
        ("--address 127.0.0.2 --flow ::1", "same family"),
        ("--address 127.0.0.2 --flow 192.0.2.9", "cannot start from a loopback address"),
    ],
)
def test_wrong_usage_is_explained(arguments, words):
    result = rsvpext("peer", *arguments.split())
    assert result.exit_code == 2 and words in result.stderr


def test_a_flood_of_drops_is_summed_up_and_hides_nothing_else(capsys):
    log = EventPrinter(as_json=True)
    for number in range(1000):
        log.write(Event(100 + number / 1000, EventKind.DROPPED, "malformed"))
    log.write(Event(102, EventKind.NEIGHBOR))
    log.write(Event(200, EventKind.DROPPED))
    records = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert [r["event"] for r in records] == ["dropped"] * BURST + [
        "neighbor",
        "suppressed",
        "dropped",
    ]
    assert records[-2]["count"] == 1000 - BURST


def test_text_from_a_packet_cannot_drive_the_terminal(capsys):
    EventPrinter(as_json=False).write(Event(100, EventKind.DROPPED, "\x1b[2J\nforged"))
    assert capsys.readouterr().out.endswith(" dropped: \\x1b[2J\\nforged\n")


def test_too_many_flows_are_refused_before_any_table_is_expanded(tmp_path):
    # Expanding the second table would find that it repeats the first.
    table = '[[flow]]\ndestination = "192.0.2.9"\ntunnel_id = "1-60000"\n'
    (tmp_path / "many.toml").write_text(table * 17)
    with pytest.raises(InputError, match="flow 17: over the limit of 1,000,000 flows"):
        read_settings(tmp_path / "many.toml")
