"""Sending a Path through the peer to our own far end."""

from collections.abc import Callable

from scapy_rsvpext.layers.messages import RSVPPath, RSVPPathErr
from scapy_rsvpext.probe.questions import Conclusion, PeerMessage, Question, Reply, Steps
from scapy_rsvpext.probe.report import Verdict
from scapy_rsvpext.probe.tester import Tester, Tunnel

__all__: list[str] = []


def is_forwarded(tunnel: Tunnel, received: PeerMessage) -> bool:
    return received.is_a(RSVPPath) and received.session == tunnel.session


def send_through(
    tester: Tester, extras: Callable[[], list[bytes]] = list
) -> Steps[Reply | Conclusion]:
    """The Path as the far end got it, about its tunnel and ``extras``; or why there is none."""
    if tester.settings.far_end is None:
        return Conclusion(Verdict.SKIPPED, "needs --far-end, an address behind the router")

    def build() -> Question:
        objects = extras()
        tunnel = tester.tunnel(classic=False, transit=True).adding(*objects)

        def accept(received: PeerMessage) -> bool:
            return received.session == tunnel.session and received.is_a(RSVPPath, RSVPPathErr)

        return Question([tester.path(tunnel)], accept, (tunnel, objects))

    reply = yield from tester.ask(build)
    if not reply:
        return reply.shows(Verdict.UNKNOWN, "no Path reached the far end")
    if reply.received.is_a(RSVPPathErr):
        return reply.shows(Verdict.UNKNOWN, f"a Path to the far end drew {reply.received}")
    return reply
