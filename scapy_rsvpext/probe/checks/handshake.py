"""This check tries the INTEGRITY handshake (RFC 2747 §4.3)."""

from dataclasses import replace

from scapy_rsvpext.layers.messages import RSVPIntegrityChallenge, RSVPIntegrityResponse
from scapy_rsvpext.layers.rfc2747 import HANDSHAKE, RSVPChallenge, RSVPIntegrity
from scapy_rsvpext.probe.registry import topic
from scapy_rsvpext.protocol.signing import verify
from scapy_rsvpext.tester.control import find_control
from scapy_rsvpext.tester.outcome import Verdict
from scapy_rsvpext.tester.questions import Conclusion, Need, Question, Reply, Steps
from scapy_rsvpext.tester.tester import Tester

__all__: list[str] = []

check = topic("Neighbours")


@check("integrity-handshake", "RFC 2747 §4.3")
def integrity_handshake(tester: Tester) -> Steps[Conclusion]:
    """A router that does not set the handshake flag is not to be challenged."""
    first: Reply = (yield Need(find_control))[1]
    key, signatures = tester.settings.key, first.received.each(RSVPIntegrity)
    if key is None:
        return Conclusion(Verdict.SKIPPED, "needs a key: --key-file or $RSVPEXT_KEY")
    if not (signatures and signatures[0].values.get("flags", 0) & HANDSHAKE):
        return first.shows(Verdict.UNSUPPORTED, "its messages lack INTEGRITY's handshake flag")
    cookie = tester.random.getrandbits(64)
    challenge = RSVPChallenge.encode({"key_id": signatures[0]["key_id"], "cookie": cookie})
    send = [replace(tester.message(RSVPIntegrityChallenge, challenge), signed=False)]
    reply = yield from tester.ask(
        lambda: Question(send, lambda received: received.is_a(RSVPIntegrityResponse)), expected=True
    )
    if not reply:
        return reply.shows(Verdict.BROKEN, "handshake flag set, but no Response to a Challenge")
    if not reply.received.holds(challenge):
        return reply.shows(Verdict.BROKEN, "its Response holds another CHALLENGE")
    if verify(reply.received.message.wire, key):
        return reply.shows(Verdict.SUPPORTED, "our Challenge came back, signed with our key")
    if verify(first.received.message.wire, key):
        return reply.shows(Verdict.BROKEN, "its Response is not signed like its other messages")
    return reply.shows(Verdict.ADVERTISED, "its Response has a key that we do not have")
