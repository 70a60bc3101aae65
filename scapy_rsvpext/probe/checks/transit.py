"""These steps send a Path through the peer to our own far end."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from scapy_rsvpext.layers.messages import RSVPPath, RSVPPathErr
from scapy_rsvpext.layers.rfc2205 import RSVPHop, Style
from scapy_rsvpext.protocol.building import hop_object
from scapy_rsvpext.tester.outcome import Verdict
from scapy_rsvpext.tester.questions import (
    Conclusion,
    OwnMessage,
    PeerMessage,
    Question,
    Reply,
    Steps,
)
from scapy_rsvpext.tester.tester import Tester, Tunnel

__all__: list[str] = []


def is_forwarded(tunnel: Tunnel, received: PeerMessage) -> bool:
    return received.is_a(RSVPPath) and received.session == tunnel.session


def send_through(
    tester: Tester,
    extras: Callable[[], list[bytes]] = list,
    *,
    classic: bool = False,
    shared: bool = True,
    change: Callable[[Tunnel], Tunnel] = lambda tunnel: tunnel,
) -> Steps[Reply | Conclusion]:
    """Give the Path as the far end got it, about its tunnel and ``extras``, or why none came."""
    if tester.settings.far_end is None:
        return Conclusion(Verdict.SKIPPED, "needs --far-end")

    def build() -> Question:
        objects = extras()
        tunnel = change(
            tester.tunnel(classic=classic, transit=True, shared=shared).adding(*objects)
        )

        def accept(received: PeerMessage) -> bool:
            return received.session == tunnel.session and received.is_a(RSVPPath, RSVPPathErr)

        return Question([tester.path(tunnel)], accept, (tunnel, objects))

    reply = yield from tester.ask(build)
    if not reply:
        missed = reply.shows(Verdict.UNKNOWN, "no Path reached the far end")
        return replace(missed, missed_far_end=True)
    if reply.received.is_a(RSVPPathErr):
        return reply.shows(Verdict.UNKNOWN, f"towards the far end: {reply.received}")
    return reply


def far_resv(
    tester: Tester,
    path: Reply,
    bandwidth: float,
    extras: Sequence[bytes] = (),
    style: Style = Style.FF,
) -> OwnMessage:
    """Make the far end's answer to a Path that ``send_through`` gave."""
    far_end, hop = path.received.dst, path.received.message.get(RSVPHop)
    theirs = hop.values if hop else {}
    ours = hop_object(far_end, theirs.get("lih", 0))
    resv = tester.resv(path.question.about[0], ours, bandwidth, extras, style)
    return replace(resv, src=far_end, dst=theirs.get("address"))
