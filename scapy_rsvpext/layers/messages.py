"""The message types of the RFCs and of the scalability draft."""

from typing import Any

from scapy.packet import Packet, Padding

from scapy_rsvpext.codec.framing import MAX_BUNDLE_DEPTH, split_messages
from scapy_rsvpext.codec.message import RSVP, Body, message_fields
from scapy_rsvpext.layers.rfc2205 import (
    RSVPErrorSpec,
    RSVPHop,
    RSVPResvConfirm,
    RSVPSession,
    RSVPStyle,
    RSVPTimeValues,
)
from scapy_rsvpext.layers.rfc2747 import RSVPChallenge, RSVPIntegrity
from scapy_rsvpext.layers.rfc2961 import RSVPMessageIdAck, RSVPMessageIdList
from scapy_rsvpext.layers.rfc3209 import RSVPHelloRequest
from scapy_rsvpext.layers.scalability import (
    RSVPDraftMessageId,
    RSVPListDescriptor,
    RSVPListId,
    RSVPSequence,
)

__all__ = [
    "RSVPAck",
    "RSVPBundle",
    "RSVPCompactRefresh",
    "RSVPDraftAck",
    "RSVPDraftBundle",
    "RSVPHello",
    "RSVPIDExchange",
    "RSVPIntegrityChallenge",
    "RSVPIntegrityResponse",
    "RSVPInvalidateID",
    "RSVPMessageRequest",
    "RSVPOldHello",
    "RSVPPath",
    "RSVPPathErr",
    "RSVPPathTear",
    "RSVPResv",
    "RSVPResvConf",
    "RSVPResvErr",
    "RSVPResvTear",
    "RSVPResvTearConfirm",
    "RSVPSrefresh",
]


class RSVPPath(RSVP):
    """RFC 2205 §3.1.3."""

    title, type, router_alert = "Path", 1, True
    requires = (RSVPSession, RSVPHop, RSVPTimeValues)


class RSVPResv(RSVP):
    """RFC 2205 §3.1.4."""

    title, type = "Resv", 2
    requires = (RSVPSession, RSVPHop, RSVPTimeValues, RSVPStyle)


class RSVPPathErr(RSVP):
    """RFC 2205 §3.1.7."""

    title, type = "PathErr", 3
    requires = (RSVPSession, RSVPErrorSpec)


class RSVPResvErr(RSVP):
    """RFC 2205 §3.1.8."""

    title, type = "ResvErr", 4
    requires = (RSVPSession, RSVPHop, RSVPErrorSpec, RSVPStyle)


class RSVPPathTear(RSVP):
    """RFC 2205 §3.1.5."""

    title, type, router_alert = "PathTear", 5, True
    requires = (RSVPSession, RSVPHop)


class RSVPResvTear(RSVP):
    """RFC 2205 §3.1.6."""

    title, type = "ResvTear", 6
    requires = (RSVPSession, RSVPHop, RSVPStyle)


class RSVPResvConf(RSVP):
    """RFC 2205 §3.1.9."""

    title, type, router_alert = "ResvConf", 7, True
    requires = (RSVPSession, RSVPErrorSpec, RSVPResvConfirm, RSVPStyle)


class RSVPResvTearConfirm(RSVP):
    """IANA's type 10, which has no RFC. Cisco routers send it."""

    title, type = "ResvTearConfirm", 10
    requires = (RSVPSession,)


class _SubMessages(Body):
    def holds(self, layer: Packet) -> bool:
        return isinstance(layer, RSVP)

    def getfield(self, pkt: Packet, s: bytes) -> tuple[bytes, Any]:
        depth, outer = 1, pkt.parent
        while outer is not None:
            depth, outer = depth + 1, outer.parent
        pieces, end = split_messages(s, 0, len(s) if depth <= MAX_BUNDLE_DEPTH else 0)
        return s[end:], [RSVP(piece, _internal=1, _parent=pkt) for piece in pieces]


class RSVPBundle(RSVP):
    """RFC 2961 §3, and scalability draft §3."""

    title, type, is_bundle = "Bundle", 12, True
    fields_desc = message_fields(_SubMessages("messages"))

    def absorb(self, layer: Packet) -> bool:
        """Whatever is stacked after a sub-message is part of it, as it would be unbundled."""
        if isinstance(layer, RSVP | Padding) or not self.messages:
            return super().absorb(layer)
        self.setfieldval("messages", [*self.messages[:-1], self.messages[-1] / layer])
        return True


class RSVPAck(RSVP):
    """RFC 2961 §4.4."""

    title, type, marker = "Ack", 13, RSVPMessageIdAck
    requires = (RSVPMessageIdAck,)


class RSVPSrefresh(RSVP):
    """RFC 2961 §5.2. With a MESSAGE_ID that asks for an Ack, it is a hierarchical list."""

    title, type = "Srefresh", 15
    requires = (RSVPMessageIdList,)


class RSVPHello(RSVP):
    """RFC 3209 §5.1."""

    title, type = "Hello", 20
    requires = (RSVPHelloRequest,)


class RSVPOldHello(RSVP):
    """Hello as it was numbered before RFC 3209."""

    title, type, marker = "Hello", 14, RSVPHelloRequest
    requires = (RSVPHelloRequest,)


class RSVPIntegrityChallenge(RSVP):
    """RFC 2747 §4.3, renumbered by RFC 3097."""

    title, type = "IntegrityChallenge", 25
    requires = (RSVPChallenge,)


class RSVPIntegrityResponse(RSVP):
    """RFC 2747 §4.3, renumbered by RFC 3097."""

    title, type = "IntegrityResponse", 26
    requires = (RSVPIntegrity, RSVPChallenge)


class RSVPDraftBundle(RSVPBundle):
    """Scalability draft §3. It differs from ``RSVPBundle`` only when its type is overridden."""

    title, code_point = "Bundle", "bundle_type"


class RSVPDraftAck(RSVP):
    """Scalability draft §6. Its body is a list, a MESSAGE_ID (§2) or a LIST_ID (§8.1)."""

    title, code_point = "Ack", "ack_type"
    requires = ((RSVPListDescriptor, RSVPDraftMessageId),)


class RSVPCompactRefresh(RSVP):
    """Scalability draft §7.1."""

    title, code_point = "CompactRefresh", "compact_refresh_type"
    requires = (RSVPListDescriptor,)


class RSVPMessageRequest(RSVP):
    """Scalability draft §7.2."""

    title, code_point, marker = "MessageRequest", "message_request_type", RSVPListDescriptor
    requires = (RSVPListDescriptor,)


class RSVPInvalidateID(RSVP):
    """Scalability draft §7.3."""

    title, code_point = "InvalidateID", "invalidate_id_type"
    requires = (RSVPListDescriptor,)


class RSVPIDExchange(RSVP):
    """Scalability draft §8.1."""

    title, code_point = "IDExchange", "id_exchange_type"
    requires = (RSVPListId, RSVPSequence, RSVPListDescriptor)
