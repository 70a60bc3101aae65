"""Who a message is about: its RSVP session, its senders or LSPs, and the neighbour that sent it."""

from scapy_rsvpext import layers
from scapy_rsvpext.codec.wire import Message, Object
from scapy_rsvpext.layers.rfc2205 import RSVPFilterSpec, RSVPHop, RSVPSenderTemplate, RSVPSession

__all__: list[str] = []

#: The messages that go hop by hop towards the receivers, and those that go towards a sender.
DOWNSTREAM = (layers.RSVPPath, layers.RSVPPathTear, layers.RSVPResvErr, layers.RSVPResvAck)
UPSTREAM = (layers.RSVPResv, layers.RSVPResvTear, layers.RSVPPathErr, layers.RSVPPathAck)
_BY_TEMPLATE = (layers.RSVPPath, layers.RSVPPathTear, layers.RSVPPathErr, layers.RSVPPathAck)


def session_key(session: Object) -> bytes:
    """The SESSION's bytes without its flags, which may change on the way (RFC 2205 A.1)."""
    if session.values.get("flags"):
        return session.kind.encode({**session.values, "flags": 0})
    return session.wire


def sender_key(item: Object) -> bytes:
    """What a SENDER_TEMPLATE and the FILTER_SPEC that selects it have in common."""
    return item.wire[3:]


def senders_of(message: Message) -> list[bytes]:
    """The key of each sender that a message names, once. For RSVP-TE a sender is an LSP."""
    named = message.all(RSVPSenderTemplate if message.kind in _BY_TEMPLATE else RSVPFilterSpec)
    return list(dict.fromkeys(map(sender_key, named)))


def template_of(sender: bytes) -> bytes:
    return bytes((0, len(sender) + 3, RSVPSenderTemplate.key[0])) + sender


def filter_of(sender: bytes) -> bytes:
    return bytes((0, len(sender) + 3, RSVPFilterSpec.key[0])) + sender


def is_classic(key: bytes) -> bool:
    """Whether a SESSION has a protocol and a port."""
    return key[2] == RSVPSession.key[0] and key[3] in (1, 2)


def neighbor_of(message: Message, ip_source: str) -> str:
    """RFC 2961 §4.5: the RSVP_HOP names the node; a Path's IP source is the flow's sender."""
    hop = message.get(RSVPHop)
    return hop.values.get("address", ip_source) if hop else ip_source


def is_sent_to_neighbor(message: Message, ip_destination: str) -> bool:
    """Whether the IP destination is the next RSVP node. A Path's is usually the far end."""
    if not message.kind.router_alert:
        return True
    session = message.get(RSVPSession)
    far_end = session.values.get("destination", ip_destination) if session else ip_destination
    return ip_destination != far_end and message.kind in DOWNSTREAM


def interface_addresses(hop: Object | None) -> tuple[str, ...]:
    """RFC 3473 §8.1: an IF_ID hop names data interfaces beside its control address."""
    tlvs = hop.values.get("tlvs", ()) if hop else ()
    return tuple(tlv["address"] for tlv in tlvs if isinstance(tlv.get("address"), str))
