"""``rsvpext simulate`` as a user meets it."""

import csv
import json
import os
import pty
import select
import signal
import subprocess

import pytest

from tests.support import RSVPEXT, rsvpext, tool


def simulate(arguments, *more):
    return rsvpext("simulate", *arguments.split(), *more)


def rows(arguments, *more):
    return json.loads(simulate(arguments, *more, "--format", "json").stdout)


def test_a_sweep_has_a_row_for_each_combination_with_its_inputs_and_equation_9():
    found = rows("establish --nodes 3,10 --p 0.9 --flows 4 --protocol classic,fem --seed 5")
    assert [(r["nodes"], r["protocol"], round(r["equation_9"], 1)) for r in found] == [
        (3, "classic", 13.3),
        (3, "fem", 13.3),
        (10, "classic", 60),
        (10, "fem", 60),
    ]
    assert {(r["p"], r["flows"], r["seed"], r["loss"]) for r in found} == {(0.9, 4, 5, "bursts")}
    assert {"med", "med_ci95", "mopl"} <= found[0].keys()


def test_a_seed_gives_the_same_rows_with_any_workers_and_any_hash_seed():
    command = [*RSVPEXT, "simulate", "waste", "--nodes=3", "--p=0.8", "--flows=15", "--seed=1,2"]
    one, other = (
        subprocess.check_output(
            [*command, "--format=json", "--workers", n], env={**os.environ, "PYTHONHASHSEED": n}
        )
        for n in "13"
    )
    assert one == other
    assert len({row["waste"] for row in json.loads(one)}) == 4


def test_overhead_covers_every_scheme_in_csv():
    found = list(csv.DictReader(simulate("overhead --sessions 5 --format csv").stdout.split()))
    schemes = "classic bundle srefresh hierarchical plain compressed strong redo"
    assert " ".join(row["scheme"] for row in found) == schemes
    assert (found[0]["packets"], found[-1]["packets"]) == ("10", "30")


def test_one_flow_has_no_interval():
    assert rows("waste --flows 1 --protocol classic")[0]["waste_ci95"] is None


def test_unfinished_flows_are_told_of():
    result = simulate("establish --p 0.01 --flows 2 --protocol fem --give-up 5m")
    assert result.stdout.splitlines()[0].endswith("unfinished")
    assert "2 of 2 flows did not finish" in result.stderr


def test_the_capture_holds_every_message_of_the_run(tmp_path):
    (row,) = rows("establish --nodes 3 --p 0.8 --flows 10 -w", tmp_path / "run.pcap")
    types = tool("tshark", "-nr", tmp_path / "run.pcap", "-Tfields", "-ersvp.msg").split()
    assert len(types) == row["messages"]
    assert {"1", "2", "5"} <= set(types)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("establish --figure 4 --nodes 2,25 --p 0.99,1 --flows 2", ["MOPL: FEM", "equation 9"]),
        ("establish --figure 5 --flows 1", ["MED: 3 nodes (two wireless hops)"]),
        ("establish --figure 6 --flows 2", ["MED: 2 nodes (one bottleneck)"]),
        ("overhead --figure 7 --sessions 1,20", ["Packets in a refresh period", "REDO"]),
        ("waste --figure 9 --nodes 2,5 --p 0.99,1 --flows 2", ["Waste: REDO", "5 nodes"]),
        ("waste --figure 10 --p 0.9,1 --flows 2", ["one bottleneck", "two wireless hops"]),
        ("establish --nodes 2,3 --loss all --flows 2", ["loss = independent"]),
    ],
)
def test_figures_are_drawn(arguments, words, tmp_path):
    assert simulate(arguments, "--workers=1", "--plot", tmp_path / "f.svg").exit_code == 0
    assert [word for word in words if word not in (tmp_path / "f.svg").read_text()] == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("establish --p 0", "p must be"),
        ("waste --p 0.9,1.5", "p must be"),
        ("establish --nodes 1", "nodes must be"),
        ("establish --nodes 255", "nodes must be"),
        ("establish --flows 0", "flows must be"),
        ("establish --flows 70000 --lsp", "flows must be"),
        ("establish --protocol fm", 'did you mean "fem"'),
        ("establish --burst 0", "'--burst'"),
        ("establish --refresh-period 1ms", "refresh period"),
        ("establish --nodes 2-200 --p 0.5-1:0.001", "at most 10,000 runs"),
        ("establish --nodes 2-40 --p 0.9,1 --plot f.png", "sweep fewer"),
        ("establish --plot missing/f.png", "no such folder"),
        ("establish --nodes 2,3 -w f.pcap", "give --nodes one value"),
        ("establish -w -", "needs a file"),
        ("waste --hold 1000h", "hold"),
        ("overhead --sessions 0", "sessions must be"),
        ("overhead --churn -1", "churn must be"),
        ("overhead --mtu 100", "MTU must be"),
    ],
)
def test_impossible_values_are_refused_by_name(arguments, message):
    result = simulate(arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


@pytest.mark.parametrize("workers", [1, 2])
def test_a_terminal_is_shown_progress_and_ctrl_c_leaves_no_worker(workers):
    ours, theirs = pty.openpty()
    process = subprocess.Popen(
        [*RSVPEXT, "simulate", "establish", "--flows=1000000", f"--workers={workers}"],
        stderr=theirs,
        env={**os.environ, "TERM": "xterm"},
        start_new_session=True,
    )
    shown = b""

    def read_until(text, times=1):
        nonlocal shown
        while shown.count(text) < times:
            assert select.select([ours], [], [], 60)[0], shown
            shown += os.read(ours, 4096)

    try:
        read_until(b"2 runs", 3)
        os.killpg(process.pid, signal.SIGINT)
        read_until(b"interrupted after 0 of 2 runs")
        assert process.wait(60) == 130
        assert b"Traceback" not in shown
        with pytest.raises(ProcessLookupError):
            os.killpg(process.pid, 0)
    finally:
        process.kill()
        os.close(ours)
        os.close(theirs)
