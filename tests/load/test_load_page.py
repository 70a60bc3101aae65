"""The pages of ``load`` and ``conform``: their curves, on a phone, in print, and in a file."""

import json
import re
from dataclasses import replace
from xml.etree import ElementTree

import pytest

from scapy_rsvpext.conformance import CaseOutcome, conform
from scapy_rsvpext.tester.demo import demo_router
from scapy_rsvpext.tools.pages import conformance_page, load_page
from tests.browser import chromium
from tests.load.routers import PEER, SOURCE, known_router, run
from tests.load.test_holding import network
from tests.support import rsvpext

HIDDEN = """[document.documentElement, ...document.querySelectorAll(".scroll")].filter(each =>
    each.scrollWidth > each.clientWidth
    || each.className == "scroll" && each.scrollHeight > each.clientHeight).length"""


def curves(page, title):
    """Read each curve's values off the chart, by the labels of its axis."""
    svg = next(svg for svg in re.findall("<svg.*?</svg>", page) if f'"{title}"' in svg)
    chart = ElementTree.fromstring(svg)
    top = float(chart.findall("text[@text-anchor='end']")[-1].text.replace(",", ""))
    zero, *_, full = (float(line.get("y1")) for line in chart.iter("line"))
    found = {}
    for line in chart.iter("polyline"):
        points = [tuple(map(float, point.split(","))) for point in line.get("points").split()]
        found[line.get("class")] = [(x, (zero - y) / (zero - full) * top) for x, y in points]
    return found


@pytest.mark.parametrize(("lsps", "rate", "hold"), [(300, 1000, 600), (10, 10, 10), (60, 20, 0)])
def test_the_curve_of_set_ups_peaks_at_the_set_up_rate_and_runs_to_the_end(lsps, rate, hold):
    report = run(network()[1], lsps=lsps, rate=rate, hold=hold)
    page = load_page(report)
    points = curves(page, "Set-ups a second")["good"]
    assert max(y for _, y in points) == pytest.approx(report.setup_rate, rel=0.12)
    assert points[-1][0] == curves(page, "LSPs")["good"][-1][0]
    busy = [x for x, y in points if y > rate / 2]
    assert busy[-1] - busy[0] > 40, "the ramp must be wide enough to see"


def test_resizes_have_a_curve():
    report = run(network()[1], hold=20, resize=5)
    points = curves(load_page(report), "Churn and resizes a second")["accent"]
    assert max(y for _, y in points) == pytest.approx(5, rel=0.1)


def troubled_suite():
    tester = demo_router([SOURCE], [PEER])
    report = conform(PEER, SOURCE, transport=tester, only=["rfc3209/4.1", "rfc3209/4.2"])
    first, second, *rest = (each for each in report.cases if each.tries)
    failed = replace(first, result=CaseOutcome.FAIL, evidence="no <LABEL> came")
    return replace(report, cases=(*rest, failed, replace(second, result=CaseOutcome.INCONCLUSIVE)))


def test_in_a_browser_nothing_is_hidden_and_the_list_leads_to_the_rows(tmp_path):
    load = run(known_router(faults=True)[0], lsps=150, rate=500, hold=0, features="none")
    suite = troubled_suite()
    pages = {"load.html": load_page(load), "conform.html": conformance_page(suite)}
    with chromium(tmp_path / "profile") as browser:
        for name, page in pages.items():
            (tmp_path / name).write_text(page)
            browser.open(tmp_path / name, width=390)
            assert browser.value(HIDDEN) == 0
            widths = "[...document.querySelectorAll('td.long')].map(cell => cell.offsetWidth)"
            assert min(browser.value(widths)) > 330
            browser.open(tmp_path / name, width=720)
            browser.call("Emulation.setEmulatedMedia", media="print")
            assert browser.value(HIDDEN) == 0
        assert browser.texts("a") == [each.case.id for each in suite.cases[-2:]]
        for number, each in enumerate(suite.cases[-2:]):
            assert each.case.reference in browser.texts("tr:has(a)")[number]
            browser.click("a", number)
            (row,) = browser.texts("tr:target")
            assert row.startswith(each.result) and each.case.id in row


@pytest.mark.parametrize(
    "words", ["load --demo --lsps 5 --hold 0", "conform --demo --only rfc3209/4.1.1.1"]
)
def test_the_name_of_the_output_chooses_its_form(words, tmp_path):
    starts = {"r.html": "<!doctype html>", "r.JSON": '{\n  "format": 1', "r.txt": ("Load", "192.")}
    starts["r.xml"] = "<?xml" if "conform" in words else "Load"
    for name, start in starts.items():
        result = rsvpext(*words.split(), "-o", tmp_path / name)
        assert (result.exit_code, result.stdout) == (0, "") and f"{name}: " in result.stderr
        assert (tmp_path / name).read_text().startswith(start)
    assert rsvpext(*words.split(), "-o", tmp_path / "r.txt", "--format", "json").exit_code == 0
    assert json.loads((tmp_path / "r.txt").read_text())["peer"] == PEER
    for wrong in ["-o", tmp_path / "no/r.html"], ["-o", tmp_path / "x", "-w", tmp_path / "x"]:
        result = rsvpext(*words.split(), *wrong)
        assert result.exit_code == 2 and "ramp" not in result.stderr


def test_an_interrupted_run_still_writes_its_report(tmp_path, monkeypatch):
    monkeypatch.setattr("scapy_rsvpext.tools.interrupts.StopRequests.__call__", lambda self: True)
    assert rsvpext("load", "--demo", "-o", tmp_path / "r.json").exit_code == 130
    assert json.loads((tmp_path / "r.json").read_text())["outcome"] == "interrupted"
