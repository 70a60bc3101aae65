"""A refresh that is known by its bytes gives the report that decoding it would."""

import pytest

from scapy_rsvpext.analysis.analyzer import analyze
from scapy_rsvpext.analysis.track.procedures.refreshes import Refreshes
from tests.analysis.recordings import busy_day, captured, views
from tests.support import shared


def assert_same_without_it(source, monkeypatch):
    """Returns how many packets were known."""
    found, state_of = [], Refreshes.state_of
    with monkeypatch.context() as patch:
        patch.setattr(Refreshes, "state_of", lambda *a: found.append(state_of(*a)) or found[-1])
        quick = analyze(source)
        patch.setattr(Refreshes, "state_of", lambda *a: None)
        assert quick.to_dict() == analyze(source).to_dict()
    return sum(state is not None for state in found)


@pytest.mark.parametrize("loss", [0.0, 0.3])
def test_whatever_the_tap_sees_of_a_busy_day(loss, monkeypatch):
    seen = views(*busy_day(["none"] * 3, 1, loss), 1)
    for name, timed in seen.items():
        assert assert_same_without_it(captured(timed), monkeypatch), name


@pytest.mark.parametrize("name", ["bad-hop", "drain", "link-cut", "router-killed"])
def test_real_routers(name, monkeypatch):
    assert assert_same_without_it(shared(f"outages/{name}"), monkeypatch)
