"""The checks of traffic engineering, against nodes that are set up for it and faulty routers."""

import pytest

from scapy_rsvpext.layers import RSVPPath, RSVPResvTear
from tests.probe.mocks import (
    ATTRIBUTE,
    FAR_END,
    FF,
    FILTER,
    PEER,
    SE,
    SESSION,
    STYLE,
    TEMPLATE,
    Double,
    Scene,
    c_type,
    hop,
    thing,
    wires,
)


@pytest.mark.parametrize(
    ("name", "settings", "evidence"),
    [
        ("node-id", {"router_id": "203.0.113.2"}, "203.0.113.2"),
        ("null-label", {"egress_label": "implicit-null"}, "implicit null (3)"),
        ("null-label", {"egress_label": "explicit-null"}, "explicit null (0)"),
        ("affinities", {"link_colors": {FAR_END: 0}}, "24/5"),
        ("affinities", {"link_colors": {FAR_END: 1}}, "24/5"),
    ],
)
def test_a_setting_of_the_reference_node_shows(name, settings, evidence):
    scene = Scene("none", **settings)
    result = scene.probe(True, only=name, risky=True)[name]
    assert result.verdict == "supported" and evidence in result.evidence
    assert not scene.peer.node.flows()


def test_a_router_without_any_route_is_not_said_to_check_affinities():
    scene = Scene("none", routes={f"{FAR_END}/32": PEER})
    assert scene.probe(True, only="affinities", risky=True)["affinities"].verdict == "unknown"


class Unshared(Double):
    style = FF


class BreakBeforeMake(Double):
    def answer(self, message, transit):
        session = wires(message, SESSION)[0]
        old = self.paths.get(session) if message.kind is RSVPPath else None
        answers = super().answer(message, transit)
        if old:
            sender = thing(FILTER, 7, wires(old, TEMPLATE)[0][4:])
            objects = [session, hop(PEER), thing(STYLE, 1, SE.to_bytes(4)), sender]
            answers.insert(0, self.say(RSVPResvTear, objects))
        return answers


@pytest.mark.parametrize(
    ("router", "verdict"),
    [(Double, "supported"), (Unshared, "unsupported"), (BreakBeforeMake, "broken")],
)
def test_make_before_break_needs_a_shared_reservation_that_keeps_the_first_lsp(router, verdict):
    assert Scene(router).probe(only="make-before-break")["make-before-break"].verdict == verdict


def test_a_resv_for_a_detour_shows_nothing_if_any_object_is_accepted():
    assert Scene(Double).probe(only="frr")["frr"].verdict == "unknown"


def test_a_node_that_knows_no_colours_forwards_any_affinities():
    report = Scene("none").probe(True, only="affinities", risky=True)
    assert report["affinities"].verdict == "unsupported"


def test_affinities_are_sent_only_when_a_risk_is_accepted():
    """After one such Path, KOM RSVP discards every Path without them."""
    scene = Scene(Double)
    scene.probe(True)
    assert {c_type(message, ATTRIBUTE) for message in scene.peer.received} == {7, None}
