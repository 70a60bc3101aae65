"""The order of messages within a burst (scalability draft §9)."""

from scapy_rsvpext.addresses import pack_address
from scapy_rsvpext.codec.message import RSVP
from scapy_rsvpext.codec.wire import Object, first_of
from scapy_rsvpext.layers.messages import RSVPPath, RSVPPathTear, RSVPResv, RSVPResvTear
from scapy_rsvpext.layers.rfc2205 import RSVPFilterSpec, RSVPSenderTemplate, RSVPSession

__all__: list[str] = []

OrderKey = tuple[int, bytes, int, int, bytes, int]

#: The classes of the objects that ``order_key`` reads.
ORDERING_CLASSES = {kind.key[0] for kind in (RSVPSession, RSVPSenderTemplate, RSVPFilterSpec)}
_RANKS: dict[type[RSVP], int] = {RSVPResvTear: 0, RSVPResv: 1, RSVPPath: 2, RSVPPathTear: 3}


def order_key(kind: type[RSVP], objects: list[Object]) -> OrderKey:
    """Of the message that has these objects."""
    sender = first_of(objects, RSVPSenderTemplate) or first_of(objects, RSVPFilterSpec)
    return order_of(kind, first_of(objects, RSVPSession), sender)


def order_of(kind: type[RSVP], session: Object | None, sender: Object | None) -> OrderKey:
    """(type, DestAddress, ProtocolId, DstPort, SrcAddress, SrcPort).

    The draft is older than RFC 3209; a tunnel ID and an LSP ID stand in for the ports.
    """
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
