"""Which RSVP session and which sender a message is about."""

from scapy_rsvpext.codec.wire import Object
from scapy_rsvpext.layers.rfc2205 import RSVPFilterSpec, RSVPSenderTemplate, RSVPSession

__all__: list[str] = []


def session_key(session: Object) -> bytes:
    """The SESSION's bytes without its flags, which may change on the way (RFC 2205 A.1)."""
    if session.values.get("flags"):
        return session.kind.encode({**session.values, "flags": 0})
    return session.wire


def sender_key(item: Object) -> bytes:
    """What a SENDER_TEMPLATE and the FILTER_SPEC that selects it have in common."""
    return item.wire[3:]


def template_of(sender: bytes) -> bytes:
    return bytes((0, len(sender) + 3, RSVPSenderTemplate.key[0])) + sender


def filter_of(sender: bytes) -> bytes:
    return bytes((0, len(sender) + 3, RSVPFilterSpec.key[0])) + sender


def is_classic(key: bytes) -> bool:
    """Whether a SESSION has a protocol and a port."""
    return key[2] == RSVPSession.key[0] and key[3] in (1, 2)
