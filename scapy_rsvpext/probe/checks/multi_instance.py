"""This check tries MULTI_INSTANCE on the peer as a receiver, and as a router that trims."""

from dataclasses import replace

from scapy_rsvpext.layers.messages import RSVPResv, RSVPResvErr
from scapy_rsvpext.layers.multi_instance import RSVPMultiInstance
from scapy_rsvpext.layers.rfc2210 import RSVPFlowSpec, RSVPSenderTSpec
from scapy_rsvpext.probe.checks.common import refused
from scapy_rsvpext.probe.checks.transit import far_resv, send_through
from scapy_rsvpext.probe.registry import topic
from scapy_rsvpext.protocol.errors import ADMISSION
from scapy_rsvpext.protocol.flows import multi_instance_object, traffic_object
from scapy_rsvpext.tester.outcome import Verdict
from scapy_rsvpext.tester.questions import Conclusion, PeerMessage, Question, Steps
from scapy_rsvpext.tester.tester import BANDWIDTH, Tester

__all__: list[str] = []

check = topic("Alternative reservations")

#: They differ from the Path's own rate, so that a FLOWSPEC cut down to that is not taken for one.
_ALTERNATIVES = (BANDWIDTH / 2, BANDWIDTH / 4)
#: Bytes a second: more than any link has, and within the 40 TB/s of RFC 2215 §3.6.
_TOO_MUCH = 2.0**45


def _alternatives(kind: type) -> bytes:
    return multi_instance_object([traffic_object(kind, rate, False) for rate in _ALTERNATIVES], [])


def _as_receiver(tester: Tester) -> Steps[Conclusion]:
    """Follow figure 3. A peer that echoes an unknown object gives TSPECs back, not FLOWSPECs."""
    reply = yield from tester.ask_path(
        lambda: tester.tunnel().adding(_alternatives(RSVPSenderTSpec))
    )
    if not reply.is_resv:
        return refused(reply, "a Path with MULTI_INSTANCE")
    rates = [
        instance.get("rate") or 0.0
        for multi in reply.received.each(RSVPMultiInstance)
        for group in multi["groups"]
        for instance in group.get("instances", ())
        if instance["class_num"] == RSVPFlowSpec.key[0]
    ]
    if not rates:
        return reply.shows(Verdict.UNSUPPORTED, "Resv with 1 FLOWSPEC for 3 TSPECs")
    if len(rates) != len(_ALTERNATIVES) or not all(map(_is_near, rates, _ALTERNATIVES)):
        return reply.shows(Verdict.BROKEN, "the Resv's FLOWSPECs do not match the Path's TSPECs")
    return reply.shows(Verdict.SUPPORTED, "Resv with 3 FLOWSPECs for 3 TSPECs")


def _is_near(rate: float, wanted: float) -> bool:
    """One recorded router returns each rate a little rounded up."""
    return isinstance(rate, float) and abs(rate - wanted) < wanted / 100


def _as_router(tester: Tester) -> Steps[Conclusion]:
    """§3: a Resv for more than fits must go upstream with the next instance in its place."""
    path = yield from send_through(tester)
    if isinstance(path, Conclusion):
        return path
    tunnel = path.question.about[0]
    resv = far_resv(tester, path, _TOO_MUCH, [_alternatives(RSVPFlowSpec)])

    def accept(received: PeerMessage) -> bool:
        failed = received.is_a(RSVPResvErr) and (received.error or (0,))[0] == ADMISSION
        return received.session == tunnel.session and (failed or received.is_a(RSVPResv))

    reply = yield from tester.ask(lambda: Question([resv], accept))
    # With no admission control it now holds a huge reservation, which must not wait for the end.
    yield from tester.tell(tester.path_tear(tunnel))
    if not reply:
        return reply.shows(Verdict.UNKNOWN, "no Resv came through from the far end")
    if reply.received.is_a(RSVPResvErr):
        return reply.shows(Verdict.UNSUPPORTED, "it refused a Resv that it could have trimmed")
    if any(_is_near(spec["rate"], _ALTERNATIVES[0]) for spec in reply.received.each(RSVPFlowSpec)):
        return reply.shows(Verdict.SUPPORTED, "it trimmed a Resv to its next instance")
    return reply.shows(Verdict.UNKNOWN, "it admits any bandwidth, so nothing is trimmed")


@check("multi-instance", "MULTI_INSTANCE §3")
def multi_instance(tester: Tester) -> Steps[Conclusion]:
    receiver = yield from _as_receiver(tester)
    if tester.settings.far_end is None or receiver.verdict is Verdict.BROKEN:
        return receiver
    router = yield from _as_router(tester)
    if receiver.verdict is not Verdict.SUPPORTED:
        return receiver if router.verdict is Verdict.UNKNOWN else router
    if router.verdict is Verdict.UNKNOWN:
        return replace(receiver, evidence=f"{receiver.evidence}; trimming not shown")
    if router.verdict is Verdict.UNSUPPORTED:
        return replace(router, verdict=Verdict.BROKEN)
    return replace(router, evidence="3 FLOWSPECs for 3 TSPECs, and it trims a Resv")
