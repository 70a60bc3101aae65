"""These checks try the styles (RFC 2205 §1.3): in transit with a far end, else at the egress."""

from dataclasses import replace

from scapy_rsvpext.layers.errorcodes import STYLE_NAMES
from scapy_rsvpext.layers.messages import RSVPResv, RSVPResvErr
from scapy_rsvpext.layers.rfc2205 import RSVPStyle, Style
from scapy_rsvpext.probe.checks.transit import far_resv, send_through
from scapy_rsvpext.probe.registry import topic
from scapy_rsvpext.protocol.descriptors import style_of
from scapy_rsvpext.protocol.errors import UNKNOWN_STYLE
from scapy_rsvpext.tester.outcome import Verdict
from scapy_rsvpext.tester.questions import Conclusion, Need, PeerMessage, Question, Reply, Steps
from scapy_rsvpext.tester.tester import BANDWIDTH, Tester

__all__: list[str] = []

check = topic("Reservation styles")


def _style_of(resv: PeerMessage) -> str:
    return STYLE_NAMES.get(style_of(resv.message.get(RSVPStyle)), "unknown")


def _forwarded_path(tester: Tester) -> Steps[Reply | Conclusion]:
    """It shows for all three styles whether the far end can be reached."""
    return send_through(tester, classic=tester.classic, shared=False)


def _in_transit(tester: Tester, path: Reply | Conclusion, style: Style) -> Steps[Conclusion]:
    if isinstance(path, Conclusion):
        return path
    session, resv = path.question.about[0].session, far_resv(tester, path, BANDWIDTH, style=style)

    def accept(received: PeerMessage) -> bool:
        return received.session == session and received.is_a(RSVPResv, RSVPResvErr)

    reply = yield from tester.ask(lambda: Question([resv], accept))
    if not reply:
        return reply.shows(Verdict.UNKNOWN, f"no {style.name} Resv came through from the far end")
    if error := reply.received.error:
        verdict = Verdict.UNSUPPORTED if error[0] == UNKNOWN_STYLE else Verdict.UNKNOWN
        return reply.shows(verdict, str(reply.received))
    if (found := _style_of(reply.received)) != style.name:
        return reply.shows(Verdict.BROKEN, f"it forwards a Resv in {style.name} style as {found}")
    return reply.shows(Verdict.SUPPORTED, f"it forwards a Resv in {style.name} style")


def _as_egress(tester: Tester, style: Style) -> Steps[Conclusion]:
    """The egress chooses the style, but should grant a request for SE (RFC 3209 §4.7.1)."""
    shared = style is Style.SE
    reply = yield from tester.ask_path(lambda: tester.tunnel(shared=shared))
    if not reply.is_resv:
        return reply.shows(Verdict.UNKNOWN, str(reply.received) if reply else "no Resv")
    if (found := _style_of(reply.received)) == style.name:
        return reply.shows(Verdict.SUPPORTED, f"as egress it reserves in {found} style")
    if shared and not tester.classic:
        return reply.shows(Verdict.UNSUPPORTED, f"as egress it answers {found} when asked for SE")
    return reply.shows(Verdict.UNKNOWN, f"as egress it chooses {found}; needs --far-end")


@check("style-ff", "RFC 2205 §1.3")
def fixed_filter(tester: Tester) -> Steps[Conclusion]:
    path: Reply | Conclusion = yield Need(_forwarded_path)
    if isinstance(path, Conclusion):
        return (yield from _as_egress(tester, Style.FF))
    return (yield from _in_transit(tester, path, Style.FF))


@check("style-se", "RFC 2205 §1.3")
def shared_explicit(tester: Tester) -> Steps[Conclusion]:
    if isinstance((yield Need(_forwarded_path)), Conclusion):
        return (yield from _as_egress(tester, Style.SE))
    path = yield from send_through(tester, classic=tester.classic)
    return (yield from _in_transit(tester, path, Style.SE))


@check("style-wf", "RFC 2205 §1.3")
def wildcard_filter(tester: Tester) -> Steps[Conclusion]:
    """LSPs do not use it (RFC 3209 §2.4.2), so it takes an IntServ flow."""
    first: Reply | Conclusion = yield Need(_forwarded_path)
    if isinstance(first, Conclusion):
        return first
    path = yield from send_through(tester, classic=True)
    if isinstance(path, Conclusion) and path.silent_tries:
        evidence = "it forwards no IntServ Path, which WF needs"
        return replace(path, verdict=Verdict.UNSUPPORTED, evidence=evidence, missed_far_end=False)
    return (yield from _in_transit(tester, path, Style.WF))
