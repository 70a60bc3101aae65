"""Who a message is about: its RSVP session, its senders or LSPs, and the neighbour that sent it."""

from functools import lru_cache

from scapy_rsvpext import layers
from scapy_rsvpext.codec.wire import Message, Object, parse_object
from scapy_rsvpext.layers.rfc2205 import RSVPFilterSpec, RSVPHop, RSVPSenderTemplate, RSVPSession
from scapy_rsvpext.notation.addresses import pack_address, unpack_address

__all__: list[str] = []

#: The messages that go hop by hop towards the receivers, and those that go towards a sender.
DOWNSTREAM = (layers.RSVPPath, layers.RSVPPathTear, layers.RSVPResvErr, layers.RSVPResvAck)
UPSTREAM = (layers.RSVPResv, layers.RSVPResvTear, layers.RSVPPathErr, layers.RSVPPathAck)
_SESSION, _FILTER, _TEMPLATE = RSVPSession.key[0], RSVPFilterSpec.key[0], RSVPSenderTemplate.key[0]
_HOP = RSVPHop.key[0]
#: By message type.
TEARS = {kind.key[0]: kind for kind in (layers.RSVPPathTear, layers.RSVPResvTear)}
_BY_TEMPLATE = (layers.RSVPPath, layers.RSVPPathTear, layers.RSVPPathErr, layers.RSVPPathAck)
#: By the C-Type of an LSP's SENDER_TEMPLATE: the size of its sender address, and whether P2MP.
_TUNNEL_SENDERS = {7: (4, False), 8: (16, False), 12: (4, True), 13: (16, True)}
#: By C-Type, the length of the two SESSIONs that end in an IPv6 extended tunnel ID.
_LONG_SESSIONS = {8: 40, 14: 28}
#: By C-Type, the bytes of a tunnel's SESSION that come before its extended tunnel ID.
_BEFORE_EXTENDED_ID = {7: 12, 8: 24, 13: 12, 14: 12}
#: By C-Type, the size of the address with which a SESSION starts.
_DESTINATION_SIZES = {1: 4, 2: 16, 7: 4, 8: 16}
#: The C-Types of a SENDER_TEMPLATE that starts with an IPv4 address.
_IPV4_SENDERS = (1, 7, 12)
#: Many flows have the same ends. They also share the text that this gives.
_address = lru_cache(maxsize=1024)(unpack_address)


def session_key(session: Object) -> bytes:
    """Give the SESSION's bytes without its flags, which may change on the way (RFC 2205 A.1)."""
    if session.values.get("flags"):
        return session.kind.encode({**session.values, "flags": 0})
    return session.wire


def readable_session(session: Object) -> bytes:
    """Make a key for a malformed SESSION. A last field that stops short is filled with zeros."""
    wire = session.wire
    length = _LONG_SESSIONS.get(wire[3], 0)
    if not length - 16 <= len(wire) < length:
        return wire
    return length.to_bytes(2) + wire[2:].ljust(length - 2, b"\0")


def without_extended_id(key: bytes) -> bytes:
    """Give a tunnel's SESSION less its last field, the extended tunnel ID; any other as it is."""
    return key[: _BEFORE_EXTENDED_ID.get(key[3])]


def lsp_key(sender: bytes) -> bytes | None:
    """Give what a backup's sender keeps of the protected LSP's (RFC 4090 §6.1.1, RFC 4875 §15).

    That is the LSP ID and the sub-group ID. None if the sender is no LSP.
    """
    if not sender or sender[0] not in _TUNNEL_SENDERS:
        return None
    size, has_sub_group = _TUNNEL_SENDERS[sender[0]]
    return sender[size + 3 : size + 5] + sender[-2:] * has_sub_group


def with_source(sender: bytes, address: str) -> bytes:
    """An LSP's sender key with another tunnel sender address, if that is of its family."""
    packed = pack_address(address)
    size = _TUNNEL_SENDERS[sender[0]][0]
    return sender[:1] + packed + sender[1 + size :] if len(packed) == size else sender


def leaves_of(objects: list[Object], sender: bytes) -> list[str]:
    """List a sender's P2MP leaves. In a Resv they follow its FILTER_SPEC (RFC 4875 §6)."""
    leaves, is_ours = [], True
    leaf_class, filter_class = layers.RSVPS2LSubLsp.key[0], RSVPFilterSpec.key[0]
    for item in objects:
        if item.class_num == filter_class:
            is_ours = sender_key(item) == sender
        elif item.class_num == leaf_class and is_ours and "destination" in item.values:
            leaves.append(item["destination"])
    return leaves


def sender_key(item: Object) -> bytes:
    """Give what a SENDER_TEMPLATE and the FILTER_SPEC that selects it have in common."""
    return item.wire[3:]


def sender_in(template: bytes) -> bytes:
    """Give the key of a sender, from the bytes of its SENDER_TEMPLATE."""
    return template[3:]


def senders_of(message: Message) -> list[bytes]:
    """Give the key of each sender that a message names, once. For RSVP-TE a sender is an LSP."""
    class_num = _TEMPLATE if message.kind in _BY_TEMPLATE else _FILTER
    if len(message.by_class) == len(message.objects):  # No class comes twice.
        item = message.by_class.get(class_num)
        return [sender_key(item)] if item else []
    return list(dict.fromkeys(sender_key(o) for o in message.objects if o.class_num == class_num))


def template_of(sender: bytes) -> bytes:
    return bytes((0, len(sender) + 3, _TEMPLATE)) + sender


def lsp_id_of(sender: bytes) -> int:
    lsp_id: int = parse_object(template_of(sender))["lsp_id"]
    return lsp_id


def filter_of(sender: bytes) -> bytes:
    return bytes((0, len(sender) + 3, _FILTER)) + sender


def is_classic(key: bytes) -> bool:
    """Say whether a SESSION has a protocol and a port."""
    return key[3] in (1, 2) and key[2] == _SESSION


def is_tunnel(key: bytes) -> bool:
    """Say whether a SESSION is a point-to-point LSP's."""
    return key[3] in (7, 8)


def group_of(key: bytes) -> str | None:
    """Give the multicast group that a classic SESSION is addressed to, if it is."""
    if key[3] == 1 and len(key) >= 8 and key[4] >> 4 == 14:
        return unpack_address(key[4:8])
    if key[3] == 2 and len(key) >= 20 and key[4] == 255:
        return unpack_address(key[4:20])
    return None


def is_p2mp(key: bytes) -> bool:
    """Say whether a SESSION is a point-to-multipoint tunnel's (RFC 4875 §19.1)."""
    return key[3] in (13, 14)


def without_sub_group(sender: bytes) -> bytes:
    """Give what the sender keys of one P2MP LSP share (RFC 4875 §19.2). Others stay whole."""
    return sender[: len(sender) // 2 + 1] if sender and sender[0] in (12, 13) else sender


def source_of(sender: bytes) -> str:
    """Give the address of a classic sender, or of an LSP's."""
    size = 4 if sender[0] in _IPV4_SENDERS else 16
    return _address(sender[1 : 1 + size]) if len(sender) > size else ""


def destination_of(key: bytes) -> str:
    """Give the address in a classic SESSION or a tunnel's. A P2MP tunnel has none."""
    size = _DESTINATION_SIZES.get(key[3])
    return _address(key[4 : 4 + size]) if size and len(key) >= 4 + size else ""


def neighbor_of(message: Message, ip_source: str) -> str:
    """RFC 2961 §4.5: the RSVP_HOP names the node; a Path's IP source is the flow's sender."""
    hop = message.by_class.get(_HOP)
    return hop.values.get("address", ip_source) if hop else ip_source


def is_sent_to_neighbor(message: Message, ip_destination: str) -> bool:
    """Say whether the IP destination is the next RSVP node. A Path's is usually the far end."""
    if not message.kind.router_alert:
        return True
    session = message.by_class.get(_SESSION)
    far_end = session.values.get("destination", ip_destination) if session else ip_destination
    return ip_destination != far_end and message.kind in DOWNSTREAM


def interface_addresses(hop: Object | None) -> tuple[str, ...]:
    """RFC 3473 §8.1: an IF_ID hop names data interfaces beside its control address."""
    tlvs = hop.values.get("tlvs") if hop else None
    if not tlvs:
        return ()
    return tuple(tlv["address"] for tlv in tlvs if isinstance(tlv.get("address"), str))
