"""A link whose routers act as freeRtr does: once BFD is down it stops, and the IGP goes on."""

from unittest.mock import patch

import pytest

from scapy_rsvpext.analysis.analyzer import analyze
from scapy_rsvpext.capture.pulses import Pulse
from tests.analysis.recordings import captured
from tests.analysis.scenes import PLAIN, Scene, node, port

CUT, MEND, END = 100, 400, 600
NEAR, FAR = port(1, 2), port(2, 1)


def bfd(src, dst, times, *, hears=True):
    return [Pulse(0, time, "BFD", src, dst, src, (dst,) * hears, 3.0) for time in times]


def igp(src, peer, times, *, hears=True):
    return [Pulse(0, time + 0.5, "IS-IS", src, None, src, (peer,) * hears, 30.0) for time in times]


def incidents(pulses):
    """One LSP crosses the link, and none of its state expires."""
    scene = Scene(period=1200, flags=PLAIN)
    scene.keep((1, 2), 0, 1)
    for ends in ((NEAR, FAR), (FAR, NEAR)):
        pulses += bfd(*ends, range(CUT)) + bfd(*ends, range(MEND + 10, END))
        pulses += igp(*ends, range(MEND + 10, END, 10))
    items = [*captured([packet[1:] for packet in scene.packets]), *pulses]
    with patch("scapy_rsvpext.analysis.analyzer._items") as read:
        read.return_value = ((None, each) for each in sorted(items, key=lambda each: each.time))
        return analyze([]).incidents


def test_a_link_that_is_heard_both_ways_is_down_until_its_igp_is_up():
    """The tap is at the near end, whose packets are lost beyond it."""
    pulses = bfd(NEAR, FAR, range(CUT, CUT + 3)) + bfd(FAR, NEAR, range(CUT, CUT + 3))
    pulses += igp(NEAR, FAR, range(0, MEND + 10, 10)) + igp(FAR, NEAR, range(0, CUT, 10))
    pulses += igp(FAR, NEAR, range(CUT + 3, MEND, 10), hears=False)
    [cut] = incidents(pulses)
    assert (cut.kind, cut.places[0]) == ("link", [node(1), node(2)])
    assert "one way only" in cut.title
    assert cut.end == pytest.approx(MEND, abs=11)


def test_an_igp_that_is_first_seen_after_a_cut_does_not_show_that_it_was_one_way():
    pulses = bfd(NEAR, FAR, range(CUT, CUT + 3)) + bfd(NEAR, FAR, [CUT + 3], hears=False)
    pulses += igp(NEAR, FAR, range(CUT + 3, MEND + 10, 10), hears=False)
    [cut] = incidents(pulses)
    assert cut.kind == "link" and "one way" not in cut.title
    assert (cut.start, cut.end) == pytest.approx((CUT, MEND), abs=11)
