"""Sending a Path through the peer to our own far end."""

from collections.abc import Callable

from scapy_rsvpext.layers.messages import RSVPPath, RSVPPathErr
from scapy_rsvpext.probe.questions import Finding, Heard, Question, Reply, Steps
from scapy_rsvpext.probe.report import Verdict
from scapy_rsvpext.probe.tester import Bench, Tunnel

__all__: list[str] = []


def is_forwarded(tunnel: Tunnel, heard: Heard) -> bool:
    return heard.is_a(RSVPPath) and heard.session == tunnel.session


def send_through(bench: Bench, extras: Callable[[], list[bytes]] = list) -> Steps[Reply | Finding]:
    """The Path as the far end got it, about its tunnel and ``extras``; or why there is none."""
    if bench.settings.far_end is None:
        return Finding(Verdict.SKIPPED, "needs --far-end, an address behind the router")

    def build() -> Question:
        objects = extras()
        tunnel = bench.tunnel(classic=False, transit=True).adding(*objects)

        def accept(heard: Heard) -> bool:
            return heard.session == tunnel.session and heard.is_a(RSVPPath, RSVPPathErr)

        return Question([bench.path(tunnel)], accept, (tunnel, objects))

    reply = yield from bench.ask(build)
    if not reply:
        return reply.shows(Verdict.UNKNOWN, "no Path reached the far end")
    if reply.heard.is_a(RSVPPathErr):
        return reply.shows(Verdict.UNKNOWN, f"a Path to the far end drew {reply.heard}")
    return reply
