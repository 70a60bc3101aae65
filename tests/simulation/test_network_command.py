"""``rsvpext simulate network`` as a user meets it, with good files and bad."""

import csv
import json
import os
import subprocess
from statistics import fmean, stdev

import pytest

from tests.support import ROOT, RSVPEXT, rsvpext

FILE = """\
format = 1
duration = "20min"
node = [{ name = "a", address = "192.0.2.1" }, { name = "b", address = "192.0.2.2", features = "redo" }]
link = [{ between = ["a", "b"], delay = "5ms", loss = 0.1, capacity = "10Mbps" }]
flow = [{ from = "a", to = "b", port = "1000-1009", bandwidth = "64kbps", at = "0s" }]
event = [{ at = "15min", cut = ["a", "b"] }, { at = "16min", mend = ["a", "b"] }]
"""  # noqa: E501


@pytest.fixture
def simulate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def simulate(options="", text=FILE):
        (tmp_path / "lab.toml").write_text(text)
        return rsvpext("simulate", "network", "lab.toml", "--workers=1", *options.split())

    return simulate


def test_there_is_a_row_for_each_list_of_features_and_each_seed(simulate):
    rows = json.loads(simulate("--features none --features redo --seed 1,2 --format json").stdout)
    assert [(row["features"], row["seed"]) for row in rows] == [
        *[("none", 1), ("none", 2), ("redo", 1), ("redo", 2)]
    ]
    assert {(row["flows"], row["up"]) for row in rows} == {(10, 10)}
    assert {"setup_time", "packets", "bytes", "refresh_bytes"} <= rows[0].keys()
    assert [event["event"] for event in rows[0]["events"]] == ["cut a-b", "mend a-b"]


def test_the_table_gives_means_with_students_intervals(simulate):
    options = "--features none --seed 1-3"
    rows = list(csv.DictReader(simulate(f"{options} --format csv").stdout.splitlines()))
    assert rows[0]["events_1_hit"] == "10"
    sizes = [float(row["refresh_bytes"]) for row in rows]
    table = simulate(options).stdout
    assert f" {fmean(sizes):,.0f} ±{4.303 * stdev(sizes) / 3**0.5:.3g} " in table
    assert "At 15 min: cut a-b" in table


def test_flows_that_stay_down_are_not_averaged_away(simulate):
    table = simulate(text=FILE.replace(', { at = "16min", mend = ["a", "b"] }', "")).stdout
    assert table.splitlines()[-1].split()[3:6] == ["10", "never", "never"]


def test_a_seed_gives_the_same_rows_with_any_workers_and_any_hash_seed():
    command = [*RSVPEXT, "simulate", "network", ROOT / "tests/stored/1/network.toml"]
    one, other = (
        subprocess.check_output(
            [*command, "--format=json", "--workers", n], env={**os.environ, "PYTHONHASHSEED": n}
        )
        for n in "12"
    )
    assert one == other
    assert [row["features"] for row in json.loads(one)] == ["none", "redo"]


def test_it_writes_captures_and_a_plot(simulate, tmp_path):
    assert simulate("-w out --plot bars.svg").exit_code == 0
    assert sorted(os.listdir("out")) == ["a-b.pcap", "names.txt", "truth.json"]
    assert "Until flows" in (tmp_path / "bars.svg").read_text().replace("all ", "")


@pytest.mark.parametrize(
    "options, error",
    [
        ("-w out --seed 1,2", "-w captures one run"),
        ("-w lab.toml", "lab.toml: cannot make the folder"),
        ("-w -", "-w needs a folder"),
        ("--features redu", '--features: no feature "redu"; did you mean "redo"?'),
        ("--plot none/bars.png", "no such folder"),
    ],
)
def test_bad_options_are_refused(simulate, options, error):
    result = simulate(options)
    assert result.exit_code != 0 and error in result.stderr and not result.stdout


FLOW = 'port = "1000-1009"'
LSP = "tunnel_id = 1, "
CUT = 'cut = ["a", "b"]'
THIRD = ', { name = "c", address = "192.0.2.3" }]\nlink'


@pytest.mark.parametrize(
    "old, new, error",
    [
        ("format = 1", "format = 2\nnovel = 1", "line 1: format: this version reads only format 1"),
        ('duration = "20min"', "", 'it needs "duration"'),
        ('"20min"', '"soon"', "line 2: duration: "),
        ("format = 1", "missed_refreshes = 0", "line 1: missed_refreshes: "),
        ("format = 1", 'compare = ["fem", "rdo"]', 'line 1: compare: no feature "rdo"'),
        ("link =", "links =", 'line 4: no setting "links"; did you mean "link"?'),
        ('name = "b"', 'name = "A"', 'line 3: node 2: there is already a node "A"'),
        ('name = "b"', 'name = "../b"', "line 3: node 2: name: expected a name"),
        ("192.0.2.2", "192.0.2.1", "line 3: node 2: address: 192.0.2.1 is already an address of a"),
        ("192.0.2.2", "2001:db8::2", "line 3: node 2: address: 2001:db8::2: a network is all IPv4"),
        ('features = "redo"', "mtu = 9", "line 3: node 2: mtu: mtu must be from 256"),
        ('features = "redo"', 'groups = ["ff0e::1"]', "line 3: node 2: the node has no address of"),
        ('features = "redo"', 'withhold = "Path"', "line 3: node 2: withhold: expected one of"),
        ('between = ["a", "b"]', 'between = ["a", "bb"]', 'no node "bb"; did you mean "b"?'),
        ('between = ["a", "b"]', 'between = ["a", "a"]', "line 4: link 1: between: expected 2 to"),
        ("loss = 0.1", "loss = 10", "line 4: link 1: loss: the share of packets that is lost must"),
        ("loss = 0.1", "loss = nan", "line 4: link 1: loss: "),
        (
            "loss = 0.1",
            'addresses = ["192.0.2.2", "192.0.2.9"]',
            "192.0.2.2 is already taken, by b",
        ),
        ('Mbps" }]', 'Mbps" }, { between = ["b", "a"] }]', "link 2: b and a already have a link"),
        ('to = "b"', 'to = "a"', "line 5: flow 1: it goes from a to itself"),
        ('to = "b"', 'to = "192.0.2.9"', "line 5: flow 1: to: no node has the address 192.0.2.9"),
        ('from = "a", ', "", 'line 5: flow 1: it needs "from"'),
        (FLOW, 'tunnel_id = "1-99999999"', "line 5: flow 1: tunnel_id is from 0 to 65535"),
        (FLOW, LSP + 'explicit_route = ["z"]', 'line 5: flow 1: explicit_route: no node "z"'),
        (FLOW, LSP + 'fallback_routes = ["a", "b"]', "fallback_routes: expected a list of routes"),
        (FLOW, 'source = "192.0.2.2"', "line 5: flow 1: source: 192.0.2.2 is no address of a"),
        ('"0s" }', '"0s" }, { from = "a", to = "b", port = 1003 }', "flow 2: it names the same"),
        ('"16min"', '"20min"', "line 6: event 2: at: 20 min is not before the run's end"),
        (CUT, 'crash = "a", restart = "a"', "line 6: event 1: it needs exactly one of cut, "),
        (CUT, 'crash = "a", one_way = true', 'line 6: event 1: "one_way" cannot go with "crash"'),
        (CUT, 'withdraw = "flow"', 'no flow has the name "flow"; did you mean "flow1"?'),
        (CUT, 'change = "flow1", port = 7', '"port" cannot go with "change"'),
        (CUT, 'change = "flow1", bandwidth = "x"', "line 6: event 1: bandwidth: "),
        (CUT, 'link = ["a", "b"]', "line 6: event 1: it changes nothing"),
        (CUT, 'join = ["a", "192.0.2.2"]', "192.0.2.2 is not a multicast group"),
    ],
)
def test_a_bad_file_gets_its_line_and_cause_before_anything_runs(simulate, old, new, error):
    assert old in FILE
    result = simulate("-w out", FILE.replace(old, new))
    assert "lab.toml: " in result.stderr and error in result.stderr
    assert result.exit_code != 0 and not os.path.exists("out")


@pytest.mark.parametrize(
    "old, new, error",
    [
        (CUT, 'cut = ["a", "c"]', "line 6: event 1: cut: there is no link between a and c"),
        (FLOW, LSP + 'explicit_route = ["c"]', 'a has no link to c; write "c loose"'),
    ],
)
def test_a_link_that_is_not_there_is_named(simulate, old, new, error):
    assert error in simulate(text=FILE.replace("]\nlink", THIRD).replace(old, new)).stderr


def test_too_many_flows_are_refused_before_they_are_made(simulate):
    groups = json.dumps([f"233.252.0.{n}" for n in range(200)])
    text = FILE.replace('to = "b"', f"to = {groups}").replace("1000-1009", "1-60000")
    assert "line 5: flow 1: over the limit of 200,000 flows" in simulate(text=text).stderr


def test_features_that_cannot_send_a_flow_are_refused(simulate):
    result = simulate("--features none", FILE.replace(FLOW, LSP + 'protection = "link"'))
    assert 'the flow "flow1" needs "frr", which "none" lacks' in result.stderr


def test_events_at_one_time_share_a_table_that_says_what_changed_and_when(simulate):
    text = FILE.replace('"15min"', "700").replace('"16min", mend', "700, cost = 9, link")
    titles = [line for line in simulate(text=text).stdout.splitlines() if line.startswith("At ")]
    assert titles == ["At 700 s: cut a-b, link a-b cost 9"]
