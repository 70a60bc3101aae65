"""Incidents open the text and the page. The values are from the README of the recorded outages."""

from tests.browser import chromium
from tests.support import rsvpext, shared


def analyze(name, *more):
    names = shared("outages/names.txt")
    return rsvpext("analyze", shared(f"outages/{name}"), "--names", names, "--tz", "UTC", *more)


def test_the_text_opens_with_the_incident_and_tells_it_once():
    text = analyze("link-cut").stdout
    first = text.split("\n\n")[1]
    assert "link p2–p3 failed" in first
    assert "12 LSPs hit" in first
    assert "not measured packet loss" in text
    assert "is up, but" not in text


def test_strict_counts_a_failure_that_has_ended_and_require_up_does_not():
    cut = ["link-cut", "--session", "pe1:tunnel1"]
    assert analyze(*cut, "--strict").exit_code == 1
    assert analyze(*cut, "--require", "up").exit_code == 0


def test_choosing_an_incident_marks_its_place_and_shows_the_routes(tmp_path):
    analyze("link-cut", "-o", tmp_path / "r.html")
    with chromium(tmp_path / "profile") as page:
        page.open(tmp_path / "r.html")
        page.click("[data-incident]")
        ends = "document.querySelector('#map .place').dataset.link.split(' ')"
        assert sorted(page.value(f"{ends}.map(each => data.routers[each][0])")) == ["p2", "p3"]
        assert len(page.texts(".session")) == 12
        [row] = [each for each in page.texts(".hits li") if each.startswith("p2:tunnel1")]
        assert row.endswith("Before" + "p2 > p3 > pe4" + "After" + "p2 > p5 > pe4")
        assert page.errors == []


def test_an_unknown_stretch_is_marked_and_the_routes_fit_a_phone(tmp_path):
    rsvpext("analyze", shared("cases/stories/flapping.pcap"), "-o", tmp_path / "r.html")
    with chromium(tmp_path / "profile") as page:
        page.open(tmp_path / "r.html", width=390)
        page.click("[data-incident]")
        assert (
            page.value("getComputedStyle(document.querySelector('.place > .link')).stroke")
            != "none"
        )
        hits = "document.querySelector('.hits')"
        assert page.value(f"{hits}.scrollWidth <= {hits}.clientWidth")
        assert "192.0.2.1 > 192.0.2.2" in page.texts(".hits dd")[0]
