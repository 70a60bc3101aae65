"""These checks look for make-before-break, node IDs, null labels and fast reroute."""

from scapy_rsvpext.codec.wire import parse_object
from scapy_rsvpext.layers.messages import RSVPPath, RSVPPathErr, RSVPResv, RSVPResvTear
from scapy_rsvpext.layers.rfc2205 import RSVPStyle, Style
from scapy_rsvpext.layers.rfc3209 import (
    LABEL_RECORDING,
    LOCAL_DESIRED,
    NULL_LABELS,
    RSVPAffinitySessionAttribute,
    RSVPLabel,
    RSVPRecordRoute,
    RSVPSessionAttribute,
)
from scapy_rsvpext.layers.rfc4090 import RSVPDetour, RSVPDetour6
from scapy_rsvpext.notation.addresses import is_ipv6
from scapy_rsvpext.probe.checks.common import refused
from scapy_rsvpext.probe.checks.signalling import plain_path, recorded_path
from scapy_rsvpext.probe.checks.transit import far_resv, send_through
from scapy_rsvpext.probe.checks.unknown import unknown_class
from scapy_rsvpext.probe.registry import topic
from scapy_rsvpext.protocol.identity import sender_key, senders_of
from scapy_rsvpext.protocol.routes import recorded_hops
from scapy_rsvpext.tester.control import Control
from scapy_rsvpext.tester.outcome import Verdict
from scapy_rsvpext.tester.questions import Conclusion, Need, PeerMessage, Question, Reply, Steps
from scapy_rsvpext.tester.tester import BANDWIDTH, Tester, Tunnel

__all__: list[str] = []

check = topic("Traffic engineering")


def _with_sender(tunnel: Tunnel, **changes: object) -> Tunnel:
    sender = tunnel.sender
    return tunnel.replacing(sender.kind.encode({**sender.values, **changes}))


def _names(received: PeerMessage, tunnel: Tunnel) -> bool:
    """Say whether a message is about this very LSP, and not only about its session."""
    senders = senders_of(received.message)
    return received.session == tunnel.session and sender_key(tunnel.sender) in senders


def _is_shared(reply: Reply) -> bool:
    return all(style["style"] == Style.SE for style in reply.received.each(RSVPStyle))


@check("make-before-break", "RFC 3209 §4.6.4")
def make_before_break(tester: Tester) -> Steps[Conclusion]:
    """A second LSP joins the tunnel of an earlier check, and must get a shared reservation."""
    first: Reply = yield Need(recorded_path)
    if not first.is_resv:
        return refused(first, Control.TE_PATH)
    if not _is_shared(first):
        return first.shows(Verdict.UNSUPPORTED, "it does not reserve in SE style when asked to")
    old = first.question.about

    def build() -> Question:
        new = _with_sender(old, lsp_id=next(tester.lsp_ids))

        def accept(received: PeerMessage) -> bool:
            if received.is_a(RSVPResvTear):
                return _names(received, old)
            return received.is_a(RSVPResv, RSVPPathErr) and _names(received, new)

        return Question([tester.path(new)], accept)

    reply = yield from tester.ask(build)
    if reply and reply.received.is_a(RSVPResvTear):
        return reply.shows(Verdict.BROKEN, "a second LSP makes it tear down the first")
    if not reply.is_resv:
        return refused(reply, "a second LSP of a tunnel")
    if not _is_shared(reply):
        return reply.shows(Verdict.UNSUPPORTED, "it reserves for a second LSP, but not in SE style")
    how = "one SE Resv names both" if _names(reply.received, old) else "an SE Resv for each of two"
    return reply.shows(Verdict.SUPPORTED, f"{how} LSPs of a tunnel")


@check("node-id", "RFC 4561 §3")
def node_id(tester: Tester) -> Steps[Conclusion]:
    reply: Reply = yield Need(recorded_path)
    if not reply.is_resv:
        return refused(reply, "a Path with RECORD_ROUTE")
    for hop in recorded_hops(reply.received.message.get(RSVPRecordRoute)):
        if hop.node_id:
            return reply.shows(Verdict.SUPPORTED, f"the Resv records the node ID {hop.node_id}")
    return reply.shows(Verdict.UNSUPPORTED, "the Resv records no node ID")


@check("null-label", "RFC 3032 §2.1")
def null_label(tester: Tester) -> Steps[Conclusion]:
    reply = yield from plain_path(tester, Control.TE_PATH)
    label = reply.received.message.get(RSVPLabel) if reply.is_resv else None
    if label is None:
        return refused(reply, Control.TE_PATH)
    number = int.from_bytes(label.wire[4:8])
    if number not in NULL_LABELS:
        return reply.shows(Verdict.UNSUPPORTED, "as egress it gives an ordinary label")
    return reply.shows(Verdict.SUPPORTED, f"as egress it gives {NULL_LABELS[number]} ({number})")


def with_attribute(tunnel: Tunnel, flags: int = 0, clear: int = 0, **affinities: int) -> Tunnel:
    """Give the tunnel other flags, or affinities, in its SESSION_ATTRIBUTE."""
    old = next(parse_object(w) for w in tunnel.body if w[2] == RSVPSessionAttribute.key[0])
    kind = RSVPAffinitySessionAttribute if affinities else RSVPSessionAttribute
    values = {**old.values, **affinities, "c_type": kind.key[1]}
    values["flags"] = old["flags"] & ~clear | flags
    return tunnel.replacing(kind.encode(values))


@check("frr", "RFC 4090 §4.2")
def detour(tester: Tester) -> Steps[Conclusion]:
    """A router without fast reroute must reject DETOUR, whose class is of the form 0bbbbbbb."""
    source = tester.settings.source
    kind = RSVPDetour6 if is_ipv6(source) else RSVPDetour
    pair = kind.encode({"detours": [{"plr_id": source, "avoid_node_id": source}]})
    strict: Conclusion = yield Need(unknown_class)
    if strict.verdict is Verdict.BROKEN:
        return Conclusion(Verdict.UNKNOWN, "it takes unknown objects, so DETOUR proves nothing")
    reply = yield from tester.ask_path(lambda: tester.tunnel(classic=False).adding(pair))
    if not reply.is_resv:
        return refused(reply, "a Path with DETOUR")
    if strict.verdict is Verdict.UNKNOWN:
        return reply.shows(Verdict.UNKNOWN, "a Resv for DETOUR, but it may accept any object")
    passed = yield from send_through(tester, lambda: [pair], shared=False)
    if isinstance(passed, Conclusion):
        why = "only --far-end shows more" if passed.verdict is Verdict.SKIPPED else passed.evidence
        return reply.shows(Verdict.ADVERTISED, f"as egress it takes DETOUR; {why}")
    if not passed.received.each(RSVPDetour, RSVPDetour6):
        return passed.shows(Verdict.BROKEN, "it passes a Path on without its DETOUR")
    return passed.shows(Verdict.SUPPORTED, "it takes DETOUR, and passes it on")


def protected_path(tester: Tester) -> Steps[Reply | Conclusion]:
    return send_through(
        tester, change=lambda tunnel: with_attribute(tunnel, LOCAL_DESIRED | LABEL_RECORDING)
    )


@check("merge-point", "RFC 4090 §7.1.1")
def merge_point(tester: Tester) -> Steps[Conclusion]:
    """A backup has another sender address. Merged, it gets a Resv that the far end never sent."""
    far_end = tester.settings.far_end
    if far_end in (None, tester.settings.source):
        return Conclusion(Verdict.SKIPPED, "needs a --far-end that is not the source")
    path: Reply | Conclusion = yield Need(protected_path)
    if isinstance(path, Conclusion):
        return path
    protected, resv = path.question.about[0], far_resv(tester, path, BANDWIDTH)
    up = yield from tester.ask(
        lambda: Question([resv], lambda r: r.is_a(RSVPResv) and _names(r, protected))
    )
    if not up:
        return up.shows(Verdict.UNKNOWN, "no Resv came through from the far end")
    unprotected = with_attribute(protected, clear=LOCAL_DESIRED)
    backup = _with_sender(unprotected, source=far_end)

    def accept(received: PeerMessage) -> bool:
        return received.is_a(RSVPPath, RSVPResv, RSVPPathErr) and _names(received, backup)

    reply = yield from tester.ask(lambda: Question([tester.path(backup)], accept))
    if reply and reply.received.is_a(RSVPPath):
        return reply.shows(Verdict.UNSUPPORTED, "it forwards a backup as an LSP of its own")
    if not reply:
        return reply.shows(Verdict.UNKNOWN, "no answer to a backup's Path, and none passed on")
    if not reply.is_resv:
        return refused(reply, "a backup's Path")
    return reply.shows(Verdict.SUPPORTED, "it answers a backup with the LSP's reservation")
