"""The rules of LSP tunnels (RFC 3209). They see only a message's shape."""

from collections.abc import Iterator
from itertools import pairwise

from scapy_rsvpext import layers
from scapy_rsvpext.codec.problems import Problem
from scapy_rsvpext.codec.wire import Message
from scapy_rsvpext.lint.rfc2205 import WARNING, missing

__all__: list[str] = []

#: A Path may repeat these, to no effect (§4.3, §4.4 and §4.7).
_FIRST_COUNTS = (layers.RSVPExplicitRoute, layers.RSVPRecordRoute, layers.RSVPSessionAttribute)

_TUNNELS = (layers.RSVPTunnelSession, layers.RSVPTunnelSession6)
_LABEL, _FILTER_SPEC = layers.RSVPLabel.key[0], layers.RSVPFilterSpec.key[0]


def _is_tunnel(message: Message) -> bool:
    session = message.get(layers.RSVPSession)
    return session is not None and session.kind in _TUNNELS


def duplicates(message: Message) -> Iterator[Problem]:
    for kind in _FIRST_COUNTS if message.kind is layers.RSVPPath else ():
        if (count := len(message.all(kind))) > 1:
            text = f"there are {count} {kind._name} objects, and only the first counts"
            yield Problem("duplicate-object", text, WARNING)


def tunnel_path(message: Message) -> Iterator[Problem]:
    """§3.1: the sender descriptor is no longer optional."""
    if message.kind is layers.RSVPPath and message.whole and _is_tunnel(message):
        if not message.get(layers.RSVPSenderTemplate) and not message.get(layers.RSVPSenderTSpec):
            yield Problem("sender-descriptor", "the Path of an LSP tunnel needs a sender")
        if not message.get(layers.RSVPLabelRequest):
            yield missing(message, "LABEL_REQUEST, which an LSP tunnel needs", WARNING)


def labels(message: Message) -> Iterator[Problem]:
    """§3.2: a LABEL belongs to the FILTER_SPEC before it."""
    if message.kind is not layers.RSVPResv:
        return
    order = [item.class_num for item in message.objects if item.class_num in (_FILTER_SPEC, _LABEL)]
    if _FILTER_SPEC not in order:
        return
    if (_LABEL, _LABEL) in pairwise([_LABEL, *order]):
        yield Problem("flow-descriptor", "each LABEL must follow a FILTER_SPEC of its own")
    elif message.whole and _is_tunnel(message) and 2 * order.count(_LABEL) < len(order):
        yield Problem("flow-descriptor", "a sender of an LSP tunnel has no LABEL", WARNING)
