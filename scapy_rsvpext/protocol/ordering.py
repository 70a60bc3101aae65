"""The order of messages within a burst (scalability draft §9)."""

from scapy_rsvpext.codec.message import RSVP
from scapy_rsvpext.codec.wire import Object, first_of
from scapy_rsvpext.layers.messages import RSVPPath, RSVPPathTear, RSVPResv, RSVPResvTear
from scapy_rsvpext.layers.rfc2205 import RSVPFilterSpec, RSVPSenderTemplate, RSVPSession
from scapy_rsvpext.notation.addresses import pack_address

__all__: list[str] = []

OrderKey = tuple[int, bytes, int, int, bytes, int]

#: The classes of the objects that ``order_key`` reads.
ORDERING_CLASSES = {kind.key[0] for kind in (RSVPSession, RSVPSenderTemplate, RSVPFilterSpec)}
_RANKS: dict[type[RSVP], int] = {RSVPResvTear: 0, RSVPResv: 1, RSVPPath: 2, RSVPPathTear: 3}


def order_key(kind: type[RSVP], objects: list[Object]) -> OrderKey:
    """A message's (type, DestAddress, ProtocolId, DstPort, SrcAddress, SrcPort).

    The draft is older than RFC 3209; a tunnel ID and an LSP ID stand in for the ports.
    """
    session = first_of(objects, RSVPSession)
    sender = first_of(objects, RSVPSenderTemplate) or first_of(objects, RSVPFilterSpec)
    if kind not in _RANKS or session is None:
        return len(_RANKS), b"", 0, 0, b"", 0
    to, origin = session.values, sender.values if sender else {}
    return (
        _RANKS[kind],
        pack_address(to["destination"]) if "destination" in to else b"",
        to.get("protocol", 0),
        to.get("port", to.get("tunnel_id", 0)),
        pack_address(origin["source"]) if "source" in origin else b"",
        origin.get("port", origin.get("lsp_id", 0)),
    )


def lsp_order_key(kind: type[RSVP], session: bytes, sender: bytes) -> OrderKey:
    """The same without decoding, from the keys of a point-to-point LSP and its tunnel.

    Each has an address, two bytes and then its ID (RFC 3209 §4.6).
    """
    size = len(sender) - 5
    tunnel_id, lsp_id = int.from_bytes(session[6 + size : 8 + size]), int.from_bytes(sender[-2:])
    return _RANKS[kind], session[4 : 4 + size], 0, tunnel_id, sender[1 : 1 + size], lsp_id
