"""``analyze --format html``, in headless Chromium."""

import json
import subprocess
import sys

import pytest

from scapy_rsvpext.analysis.analyzer import analyze
from scapy_rsvpext.tools.pages import capture_page
from scapy_rsvpext.tools.views.analysis import page as capture
from scapy_rsvpext.tools.views.analysis.routes import legs_of
from tests.analysis.scenes import LINE, Scene, leaves, node, port
from tests.analysis.test_fast_reroute import facility
from tests.browser import chromium
from tests.support import ROOT, real_captures, rsvpext, shared

OUTAGE = ROOT / "pcaps/outage.pcap"
NAMES = ".session td:nth-child(2) button"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as browser:
        yield browser


@pytest.fixture
def show(browser, tmp_path):
    """Opens a report's page. Whatever a test does there raises nothing and fetches nothing."""
    path = tmp_path / "report.html"

    def show(report, fragment="", scheme="light"):
        assert browser.errors == []
        path.write_text(capture_page(report))
        browser.open(path, fragment, scheme=scheme)
        return browser

    yield show
    errors, browser.errors = browser.errors, []
    assert (errors, browser.requests) == ([], [path.as_uri()])


@pytest.fixture(scope="module")
def outage():
    return analyze(OUTAGE, urgent_ladders=200)


def test_what_needs_attention_comes_first_with_its_cause(show, outage):
    page = show(outage)
    assert page.texts(NAMES)[:2] == ["basel-milan-backup", "paris-milan-video"]
    assert "link 192.0.2.2–192.0.2.4 failed" in page.texts(".card")[1]
    assert "198.51.100.17 refused the reservation: Admission" in page.texts("#causes .card")[0]
    assert "problem" not in page.texts(".counts")[0]
    assert page.texts("#map .router.failed title") == ["192.0.2.3, 198.51.100.14, 198.51.100.17"]
    assert len(page.texts("#map .router")) == len(page.texts("#map .link")) == 6
    page.type("#search", "milan-rome-test")
    states = "[...document.querySelector('td .bar').children].map(each => each.className)"
    assert page.value(states) == ["up", "torn-down"]


def test_a_problem_is_shown_with_its_code(show):
    scene = Scene()
    scene.protection = {}
    scene.keep(LINE, 0, 10)
    assert show(scene.report("head-end")).texts(".code") == ["protection-missing"]


def test_a_session_that_crosses_a_link_both_ways_counts_once(show):
    scene = Scene()
    for tunnel in range(1, 8):
        scene.keep((1, 2), 0, 1, tunnel=tunnel)
    scene.error(2, 2, 1, node(3), 24, 5)
    assert set(show(scene.report({12, 21})).texts("#map .total")) == {"7"}


def test_the_table_is_searched_sorted_and_filtered(show, outage):
    page = show(outage)
    page.click("[data-column=Bandwidth]")
    rates = [int(text.strip("()Mbps ")) for text in page.texts(".session td:nth-child(4)")]
    assert rates == [50, 50, 100, 100, 200, 200, 200, 200, 300, 500, 800]
    page.click("[data-column=Bandwidth]")
    page.type("#search", "PARIS-milan")
    assert page.texts(NAMES) == ["paris-milan-video", "paris-milan", "paris-milan-voice"]
    page.click("[data-state=up]")
    assert page.texts(NAMES) == ["paris-milan", "paris-milan-voice"]
    page.type("#search", "(.*[")
    assert page.texts("#found") == ["0 of 11 sessions"]
    page.type("#search", " ")
    page.click("#map .router", page.texts("#map .router title").index("192.0.2.6, 198.51.100.10"))
    at_rome = {"paris-rome", "rome-paris", "rome-basel", "rome-lyon"}
    assert set(page.texts(NAMES)) == at_rome
    bright = {text.split(":")[0] for text in page.texts("#map .strand:not(.faint) title")}
    # On a crowded link, one line stands for several and has their number.
    assert {text for text in bright if not text.endswith(" sessions")} == at_rome


def test_a_message_opens_to_its_fields_and_to_what_changed(show):
    scene = Scene(recorded=False)
    scene.path(0, 1, 2)
    scene.resv(0.1, 1, 2, label=201)
    scene.resv(9, 1, 2, label=333)
    page = show(scene.report("head-end", urgent_ladders=1))
    page.click(".session")
    page.click(".ladder summary", 2)
    assert "Changed since frame 2, the one before on this link" in page.texts(".changes")[0]
    assert page.texts(".changes td") == ["LABEL", "201", "333"]
    assert "tunnel ID 1" in page.texts(".object")[0]
    assert page.value("location.hash") == f"#lsp={scene.name},{node(1)},{node(5)}"


def test_text_from_packets_stays_text(show):
    names = [
        "</script><script>window.hit=1</script>",
        '"><img src=x onerror="window.hit=1">',
        "<!--<script>&amp;",
        "a\u202eb\x1b[2J",
    ]
    scene = Scene()
    for tunnel, name in enumerate(names, 1):
        scene.name = name
        scene.path(tunnel, 1, 2, tunnel=tunnel)
    page = show(scene.report("head-end", urgent_ladders=9))
    for index in range(len(names)):
        page.click(".session", index)
    page.click(".ladder summary")
    assert page.texts(NAMES)[:3] == names[:3]
    assert names[0] in page.texts(".card")[0]
    assert names[0] in page.texts(".objects")[0]
    assert not {"\u202e", "\x1b"} & set(page.texts("main")[0])
    assert page.value("[window.hit, document.images.length, document.scripts.length]") == [
        None,
        0,
        2,
    ]


def test_a_large_capture_has_every_cause_first_and_says_what_is_left_out(show, monkeypatch):
    monkeypatch.setattr(capture, "_LISTED", 250)
    scene = Scene(recorded=False, flags=0)
    for tunnel in range(1, 301):
        scene.path(1, 1, 2, tunnel=tunnel)
        if tunnel <= 280:
            scene.resv(1.1, 1, 2, tunnel=tunnel)
    scene.tear(2, (1, 2), tunnel=7)
    page = show(scene.report("head-end", urgent_ladders=10))
    assert page.texts(".session .state") == ["pending"] * 20 + ["torn down"] + ["up"] * 79
    [note] = page.texts("#left-out")
    assert "250 of 300" in note
    assert "left out for 240" in note
    assert "250" in page.texts("#map .total")
    assert page.texts(".stacks")
    page.click(".card", 1)
    assert page.texts(".ladder summary b") == ["Path", "Resv", "PathTear"]
    page.click("#more")
    assert len(page.texts(NAMES)) == 200
    page.type("#search", "tunnel 22")
    page.click(".session")
    assert page.texts(".session td:nth-child(3)") == [f"{node(5)} tunnel 22"]
    assert "left out of this page" in page.texts(".opened")[0]


def test_the_address_opens_a_session_and_the_colours_follow_the_browser(show, outage):
    paper = "getComputedStyle(document.body).backgroundColor"
    assert show(outage).value(paper) == "rgb(255, 255, 255)"
    page = show(outage, "#lsp=paris-milan-video,192.0.2.1,192.0.2.5", "dark")
    assert page.value(paper) == "rgb(17, 21, 26)"
    assert page.texts(".open button") == ["paris-milan-video"]


def test_the_address_follows_the_open_session_through_closing_and_sorting(show, outage):
    page = show(outage)
    page.click(".session", 0)
    first = page.value("location.hash")
    page.click(".session", 1)
    assert page.value("location.hash") != first
    page.click(".session", 1)
    page.click("[data-column=Name]")
    assert page.value("location.hash") == first
    assert page.texts(".open button") == ["basel-milan-backup"]


def test_a_search_knows_rates_and_what_is_down(show, outage):
    page = show(outage)
    page.type("#search", "50 Mbps")
    assert page.texts(NAMES) == ["rome-lyon", "milan-rome-test"]
    page.type("#search", "down")
    assert {"basel-milan-backup", "paris-milan-video"} <= set(page.texts(NAMES))


def test_the_keyboard_reaches_routers_and_follows_a_card(show, outage):
    page = show(outage)
    page.value("document.querySelector('#map .router').focus()")
    page.call("Input.dispatchKeyEvent", type="keyDown", key="Enter")
    assert page.value("document.activeElement.matches('.router.chosen')")
    page.click("[data-cause]")
    assert page.value("document.activeElement.matches('.session button')")


def test_an_open_session_fits_a_phone_and_the_table_fits_paper(show, outage):
    page = show(outage)
    page.click(".session")
    right = "document.querySelector('#sessions').getBoundingClientRect().right"
    for width, media in ((390, "screen"), (700, "print")):
        size = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
        page.call("Emulation.setDeviceMetricsOverride", **size)
        page.call("Emulation.setEmulatedMedia", media=media)
        assert page.value(right) <= width


def test_refreshes_during_make_before_break_are_not_marked_as_changed(show):
    scene = Scene(recorded=False)
    for time, lsp in enumerate((1, 2, 1, 2)):
        scene.path(10 * time, 1, 2, lsp=lsp)
    page = show(scene.report("head-end", urgent_ladders=1))
    page.click(".session")
    assert page.texts(".ladder em.noted") == ["changed"]


def test_every_message_of_the_real_captures_opens(show):
    open_all = """
        document.querySelectorAll(".session").forEach(row => row.click());
        document.querySelectorAll(".ladder details").forEach(each => each.open = true);
        new Promise(done => requestAnimationFrame(() => setTimeout(done)))"""
    for path in real_captures():
        report = analyze(path, urgent_ladders=200)
        page = show(report)
        page.value(open_all)
        arrows = sum(len(session.ladder.rungs) for session in report.sessions)
        assert len(page.texts(".message")) == arrows, path
        assert "NaN" not in page.value("document.getElementById('map').innerHTML")


def route(report, index=0):
    legs = legs_of(report.sessions[index], report.router_names())
    return {f"{leg.start.split('.')[-1]}>{leg.end.split('.')[-1]}": leg.known for leg in legs}


def test_a_repaired_lsp_is_drawn_on_its_bypass():
    assert route(facility().report("merged")) == {
        "1>2": "seen",
        "2>3": "former",
        "3>4": "former",
        "2>4": "in-use",
        "4>5": "seen",
    }


def test_a_bypass_whose_addresses_are_not_tied_to_its_lsp_is_no_island():
    report = analyze(shared("cases/stories/frr-facility.pcap"))
    assert {"1>2", "2>3", "3>9"} <= set(route(report))
    legs = legs_of(report.sessions[0], {})
    assert ("192.0.2.2", "198.51.100.2", "unknown") in legs


def test_one_link_and_a_recorded_route_give_the_whole_way():
    scene = Scene()
    scene.keep(LINE, 0, 10)
    assert route(scene.report({23})) == dict.fromkeys(("1>2", "2>3", "3>4", "4>5"), "seen")


def test_no_link_is_drawn_that_the_network_lacks(outage):
    drawn = {frozenset(ends.split(">")) for n in range(11) for ends in route(outage, n)}
    assert drawn == set(map(frozenset, ("12", "24", "46", "13", "35", "45")))


def test_each_leaf_of_a_tree_is_reached():
    scene = Scene(recorded=False, p2mp=True)
    scene.keep((1, 2), 0, 10, *leaves(5, 6), back=leaves(5, 6))
    legs = legs_of(scene.report("head-end").sessions[0], {})
    assert {(port(2, 1), node(n), "unknown") for n in (5, 6)} <= set(legs)


def test_beyond_the_captured_link_a_real_lsp_follows_its_explicit_route():
    legs = legs_of(analyze(shared("captures/wswiki_mpls-te.cap")).sessions[0], {})
    assert ("210.0.0.1", "210.0.0.2", "seen") in legs
    assert ("200.0.0.1", "16.2.2.2", "planned") in legs


def test_the_output_is_chosen_by_its_name_and_never_replaces_the_capture(tmp_path):
    for name in ("r.html", "r.json", "r.txt"):
        result = rsvpext("analyze", OUTAGE, "-o", tmp_path / name)
        assert (result.exit_code, result.stdout) == (0, "")
    assert (tmp_path / "r.html").read_text() == rsvpext("analyze", OUTAGE, "-f", "html").stdout
    assert len(json.loads((tmp_path / "r.json").read_text())["sessions"]) == 11
    text = (tmp_path / "r.txt").read_text()
    assert "has failed" in text
    assert rsvpext("analyze", OUTAGE, "-s", "none", "-o", tmp_path / "r.txt").exit_code == 2
    assert rsvpext("analyze", tmp_path / "r.txt", "-o", tmp_path / "r.txt").exit_code == 2
    assert (tmp_path / "r.txt").read_text() == text


def test_python_makes_the_pages_without_click_or_rich():
    program = f"""
import sys
sys.modules["click"] = sys.modules["rich"] = None
from scapy_rsvpext.analysis.analyzer import analyze
from scapy_rsvpext.conformance import conform
from scapy_rsvpext.load import LoadPlan, run_load
from scapy_rsvpext.tools.pages import capture_page, conformance_page, load_page
from scapy_rsvpext.transport.virtual import VirtualNetwork

network = VirtualNetwork()
tester = network.add_transport("192.0.2.1")
network.connect(tester, network.add_node("192.0.2.2"))
print(capture_page(analyze({str(OUTAGE)!r}, urgent_ladders=9)))
print(conformance_page(conform("192.0.2.2", "192.0.2.1", transport=tester, only=["rfc3209/4.1.1"])))
print(load_page(run_load(LoadPlan("192.0.2.2", source="192.0.2.1", lsps=3), transport=tester)))"""
    done = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )
    for words in ("paris-rome", "rfc3209/4.1.1/label-in-resv", "up, of 3"):
        assert words in done.stdout
