"""Which message answers which, for ``sr1()`` and for showing replies beside their causes.

Matching is by session and sender, or by message ID. Epochs are not compared, because some
routers put their own in a NACK.
"""

from scapy.packet import Packet

from scapy_rsvpext.codec.message import RSVP
from scapy_rsvpext.codec.wire import Message, parse
from scapy_rsvpext.ids import IdSet
from scapy_rsvpext.layers.fem_redo import RSVPHeartbeatState
from scapy_rsvpext.layers.rfc2205 import RSVPFilterSpec, RSVPSenderTemplate, RSVPSession
from scapy_rsvpext.layers.rfc2747 import RSVPChallenge
from scapy_rsvpext.layers.rfc2961 import (
    RSVPMessageId,
    RSVPMessageIdAck,
    RSVPMessageIdList,
    RSVPMessageIdNack,
)
from scapy_rsvpext.layers.rfc3209 import RSVPHelloAck, RSVPHelloRequest
from scapy_rsvpext.layers.scalability import (
    RSVPCompressedList,
    RSVPDraftMessageId,
    RSVPListDescriptor,
    RSVPListId,
)
from scapy_rsvpext.protocol.identity import sender_key, session_key
from scapy_rsvpext.protocol.message_ids import carried_ids

__all__: list[str] = []

_BY_SESSION = {
    "Path": ("Resv", "PathErr", "PathAck"),
    "Resv": ("ResvErr", "ResvConf", "ResvAck"),
    "ResvTear": ("ResvTearConfirm",),
    "DREQ": ("DREP",),
}
_BY_LIST = {
    "CompactRefresh": ("MessageRequest",),
    "IDExchange": ("MessageRequest",),
    "MessageRequest": ("InvalidateID", "Path", "Resv"),
}
_DRAFT_IDS = (RSVPDraftMessageId, RSVPListDescriptor, RSVPCompressedList)
_IDENTIFIERS = ("message_id", "list_id", "src_instance")
_MOST_QUOTED = 16


def ids_in(message: Message, *kinds: type) -> IdSet:
    """The message IDs in the objects of exactly these classes."""
    items = (item for item in message.objects if item.kind in kinds)
    return IdSet([span for item in items for span in carried_ids(item).ranges])


def answers(reply: Message, request: Message) -> bool:
    """Whether ``reply``, or a message bundled in it, answers ``request`` or one bundled in it."""
    return any(_answers(one, other) for one in reply.leaves() for other in request.leaves())


def quotes(reply: Message, request: Message) -> bool:
    """Whether a reply too damaged to read holds a message ID or an instance of the request's."""
    numbers: list[int] = []
    for item in (item for leaf in request.leaves() for item in leaf.objects):
        numbers += [item[name] for name in _IDENTIFIERS if item.values.get(name)]
        numbers += item["ids"].first(_MOST_QUOTED) if "ids" in item.values else ()
    return any(number.to_bytes(4) in reply.wire for number in numbers)


def _answers(reply: Message, request: Message) -> bool:
    if ids_in(reply, RSVPMessageIdAck) & ids_in(request, RSVPMessageId):
        return True
    if ids_in(reply, RSVPMessageIdNack) & ids_in(request, RSVPMessageIdList):
        return True
    if reply.title in _BY_SESSION.get(request.title, ()):
        asked, named = _senders(request), _senders(reply)
        ours, theirs = request.get(RSVPSession), reply.get(RSVPSession)
        if theirs and theirs.problems and asked & named:
            return True  # Its SESSION is malformed, so the sender alone must tell.
        is_shared = not asked or not named or bool(asked & named)
        return bool(is_shared and ours and theirs and session_key(ours) == session_key(theirs))
    if reply.title in _BY_LIST.get(request.title, ()):
        return bool(ids_in(reply, *_DRAFT_IDS) & ids_in(request, *_DRAFT_IDS))
    if reply.title == "Ack" and request.title == "IDExchange":
        ours, theirs = request.get(RSVPListId), reply.get(RSVPListId)
        if ours and theirs and ours.kind is theirs.kind is RSVPListId:
            return bool(theirs["list_id"] == ours["list_id"])
    if reply.title == "Ack" and request.title != "Ack":
        return bool(ids_in(reply, *_DRAFT_IDS) & ids_in(request, RSVPDraftMessageId))
    if reply.title == "IntegrityResponse" and request.title == "IntegrityChallenge":
        ours, theirs = request.get(RSVPChallenge), reply.get(RSVPChallenge)
        return bool(ours and theirs and ours.values == theirs.values)
    if reply.title == request.title == "Heartbeat":
        ours, theirs = request.get(RSVPHeartbeatState), reply.get(RSVPHeartbeatState)
        if ours and theirs and ours.kind is theirs.kind is RSVPHeartbeatState:
            return bool(theirs["dst_instance"] == ours["src_instance"])
    hello, ack = request.get(RSVPHelloRequest), reply.get(RSVPHelloAck)
    if hello and ack and hello.kind is RSVPHelloRequest and ack.kind is RSVPHelloAck:
        return bool(ack["dst_instance"] == hello["src_instance"])
    return False


def _senders(message: Message) -> set[bytes]:
    return set(map(sender_key, [*message.all(RSVPSenderTemplate), *message.all(RSVPFilterSpec)]))


def packet_answers(packet: RSVP, other: Packet) -> int:
    """Scapy's ``answers()`` for a message."""
    # Under IPv6, Scapy hands over the request's hop-by-hop header with the message behind it.
    request = other.getlayer(RSVP)
    if request is None:
        return 0
    ours, theirs = packet.do_build(), request.do_build()
    if type(packet.underlayer).__name__ in ("IPerror", "IPerror6"):
        return ours[: len(theirs)] == theirs[: len(ours)]
    return answers(parse(ours), parse(theirs))
