import csv
import json
import sys

import pytest
from pytest import approx

from scapy_rsvpext.errors import InputError
from scapy_rsvpext.simulation.model import EstablishmentModel
from tests.support import rsvpext


def rows(*arguments):
    output = rsvpext("model", *arguments, "--format", "json").stdout
    return json.loads(output, parse_constant=pytest.fail)


def test_the_matrix_for_two_nodes_is_figure_1s():
    assert EstablishmentModel(2, 0.75).transition_matrix() == [
        [0.25, 0.75 * 0.25, 0.75**2],
        [0, 0.25, 0.75],
        [0, 0, 1],
    ]


@pytest.mark.parametrize("nodes", [2, 3, 10])
@pytest.mark.parametrize("p", [0.5, 0.9, 0.99, 1.0])
def test_powers_of_the_matrix_agree_with_the_closed_forms(nodes, p):
    model = EstablishmentModel(nodes, p)
    columns = list(zip(*model.transition_matrix(), strict=True))
    state, done = [1.0] + [0.0] * (2 * nodes - 2), []
    for period in range(120):
        assert model.state_probabilities(period) == approx(state)
        state = [sum(a * b for a, b in zip(state, column, strict=True)) for column in columns]
        done.append(state[-1])
    assert model.cdf(120) == approx(done)
    assert model.first_try == approx(done[0])
    assert model.mean_periods == approx(1 + sum(1 - chance for chance in done))


@pytest.mark.parametrize(("nodes", "p", "delay"), [(10, 0.99, 5.45), (3, 0.9, 13.3), (5, 1, 0)])
def test_the_mean_delay_is_equation_9s(nodes, p, delay):
    assert rows("--nodes", nodes, "--p", p)[0]["mean_delay"] == approx(delay, rel=0.003)


def test_sensitivity_and_release_follow_section_3():
    assert EstablishmentModel(10, 1).sensitivity == 18
    assert EstablishmentModel(3, 0.9).immediate_release == approx(0.81)


def test_a_long_route_keeps_its_distribution_though_the_first_try_underflows():
    model = EstablishmentModel(10_000, 0.9)
    chances = model.pmf(3000)
    assert (model.first_try, sum(chances)) == (0, approx(1))
    assert sum(k * chance for k, chance in enumerate(chances, 1)) == approx(19_998 / 9 + 1)
    with pytest.raises(InputError, match="matrix"):
        model.transition_matrix()


def test_extreme_values_give_strict_json():
    sure, unlikely, hopeless = rows("--nodes", 10_000, "--p", "1,1e-9,1e-320")
    assert (sure["cdf"], unlikely["cdf"]) == ([1] * 10, [0] * 10)
    assert (unlikely["mean_periods"], hopeless["mean_delay"]) == (approx(19_998e9), "inf")


def test_lists_and_ranges_are_swept():
    swept = [(row["nodes"], row["p"]) for row in rows("--nodes", "2-3,9", "--p", "0.7-0.9:0.1")]
    assert swept == [(nodes, p) for nodes in (2, 3, 9) for p in (0.7, 0.8, 0.9)]


def test_the_table_and_csv_give_the_same_row():
    options = ["model", "--nodes", 2, "--p", 0.5, "--periods", 2, "--refresh-period", "1min"]
    (row,) = csv.DictReader(rsvpext(*options, "--format", "csv").stdout.splitlines())
    assert (float(row["mean_delay"]), float(row["cdf_2"])) == (120, approx(0.5))
    cells = rsvpext(*options).stdout.splitlines()[1].split()
    assert cells == ["2", "0.5", "0.25", "3", "120", "0.5", "0.5000"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--p 0", "p must be"),
        ("--p 1.01", "p must be"),
        ("--p -0.5", "p must be"),
        ("--p nan", "'--p'"),
        ("--p 0.9-0.1", "upwards"),
        ("--p 0.1-1:0", "upwards"),
        ("--p 0.1-1:1e-99", "at most 10,000"),
        ("--nodes 1", "nodes must be"),
        ("--nodes 1e999", "nodes must be"),
        ("--nodes 2.5", "whole numbers"),
        ("--nodes 2-9000 --p 0.1-1:0.001", "sweep fewer"),
        ("--periods 0", "periods must be"),
        ("--refresh-period 0", "refresh period must be"),
        ("--refresh-period nan", "'--refresh-period'"),
        ("--plot figure.doc", ".png, .svg or .pdf"),
    ],
)
def test_impossible_values_are_refused_by_name(arguments, message):
    result = rsvpext("model", *arguments.split())
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_the_library_refuses_nan():
    with pytest.raises(InputError, match="p must be"):
        EstablishmentModel(2, float("nan"))


def test_figure_2_has_the_papers_four_routes(tmp_path):
    assert rsvpext("model", "--figure", 2, "--plot", tmp_path / "f.svg").exit_code == 0
    drawing = (tmp_path / "f.svg").read_text()
    assert all(f"Along {nodes} nodes" in drawing for nodes in (2, 3, 5, 20))


def test_a_sweep_with_extreme_values_is_drawn(tmp_path):
    rsvpext("model", "--nodes", 3, "--p", "1e-320,1e-306,1", "--plot", tmp_path / "f.PNG")
    assert (tmp_path / "f.PNG").read_bytes().startswith(b"\x89PNG")


def test_without_matplotlib_the_error_says_how_to_install_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    result = rsvpext("model", "--plot", tmp_path / "f.png")
    assert (result.exit_code, "pip install matplotlib" in result.stderr) == (2, True)
