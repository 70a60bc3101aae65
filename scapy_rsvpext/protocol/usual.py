"""The usual messages: which objects each has, in which order, and with which C-Types.

The crafter, the node and the prober all build from here. Where their defaults differ, each passes
its own. Values are not checked, so that a spec can still change them and name its own mistakes.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple, TypeVar

from scapy_rsvpext import layers
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.layers.rfc3209 import SE_STYLE
from scapy_rsvpext.notation.addresses import is_ipv6

__all__: list[str] = []


class Fields(NamedTuple):
    """An object that is not yet encoded. A field that is left out has its class's default."""

    kind: type[RSVPObject]
    values: dict[str, Any]

    def __bytes__(self) -> bytes:
        return self.kind.encode(self.values)


_Object = TypeVar("_Object", bound=Fields | bytes)


def _classes(*kinds: type[RSVPObject]) -> tuple[int, ...]:
    return tuple(kind.key[0] for kind in kinds)


#: With its ADSPEC, without which some routers ignore a PathTear.
SENDER_DESCRIPTOR = _classes(layers.RSVPSenderTemplate, layers.RSVPSenderTSpec, layers.RSVPAdspec)
_FLOW_DESCRIPTOR = _classes(layers.RSVPStyle, layers.RSVPFlowSpec, layers.RSVPFilterSpec)
_LSP = _classes(layers.RSVPExplicitRoute, layers.RSVPLabelRequest, layers.RSVPSessionAttribute)
_SESSION, _HOP, _TIME = _classes(layers.RSVPSession, layers.RSVPHop, layers.RSVPTimeValues)
_ERROR, _CONFIRM = _classes(layers.RSVPErrorSpec, layers.RSVPResvConfirm)
_LABEL, _RRO, _S2L = _classes(layers.RSVPLabel, layers.RSVPRecordRoute, layers.RSVPS2LSubLsp)

#: Each message's class numbers, in the order of RFC 2205 §3.1, RFC 3209 §3 and RFC 4875.
LAYOUTS = {
    "Path": (_SESSION, _HOP, _TIME, *_LSP, *SENDER_DESCRIPTOR, _RRO, _S2L),
    "Resv": (_SESSION, _HOP, _TIME, *_FLOW_DESCRIPTOR, _LABEL),
    "PathTear": (_SESSION, _HOP, *SENDER_DESCRIPTOR, _S2L),
    "ResvTear": (_SESSION, _HOP, *_FLOW_DESCRIPTOR),
    "PathErr": (_SESSION, _ERROR, *SENDER_DESCRIPTOR),
    "ResvErr": (_SESSION, _HOP, _ERROR, *_FLOW_DESCRIPTOR),
    "ResvConf": (_SESSION, _ERROR, _CONFIRM, *_FLOW_DESCRIPTOR),
}

#: The class for IPv6 that goes with each class for IPv4.
IPV6_FORMS: dict[type[RSVPObject], type[RSVPObject]] = {
    layers.RSVPSession: layers.RSVPSession6,
    layers.RSVPTunnelSession: layers.RSVPTunnelSession6,
    layers.RSVPP2MPSession: layers.RSVPP2MPSession6,
    layers.RSVPHop: layers.RSVPHop6,
    layers.RSVPErrorSpec: layers.RSVPErrorSpec6,
    layers.RSVPResvConfirm: layers.RSVPResvConfirm6,
    layers.RSVPSenderTemplate: layers.RSVPSenderTemplate6,
    layers.RSVPTunnelSenderTemplate: layers.RSVPTunnelSenderTemplate6,
    layers.RSVPP2MPSenderTemplate: layers.RSVPP2MPSenderTemplate6,
    layers.RSVPFilterSpec: layers.RSVPFilterSpec6,
    layers.RSVPTunnelFilterSpec: layers.RSVPTunnelFilterSpec6,
    layers.RSVPP2MPFilterSpec: layers.RSVPP2MPFilterSpec6,
    layers.RSVPS2LSubLsp: layers.RSVPS2LSubLsp6,
}


def arrange(title: str, objects: Iterable[_Object]) -> list[_Object]:
    """Those of ``objects`` that the message called ``title`` has, in its order."""
    layout = LAYOUTS[title]
    wanted = [item for item in objects if _class_num(item) in layout]
    return sorted(wanted, key=lambda item: layout.index(_class_num(item)))


def with_extras(objects: Iterable[_Object], extras: Iterable[_Object]) -> list[_Object]:
    """A message's objects with further ones, just before the sender descriptor or STYLE."""
    usual, starts = list(objects), (SENDER_DESCRIPTOR[0], _FLOW_DESCRIPTOR[0])
    at = next(at for at, item in enumerate(usual) if _class_num(item) in starts)
    return [*usual[:at], *extras, *usual[at:]]


def _class_num(item: Fields | bytes) -> int:
    return item[2] if isinstance(item, bytes) else item.kind.key[0]


def in_family(kind: type[RSVPObject], address: str, /, **values: Any) -> Fields:
    """An object of the IPv4 class ``kind``, or of its IPv6 form if ``address`` is IPv6."""
    return Fields(IPV6_FORMS[kind] if is_ipv6(str(address)) else kind, values)


class Identity(NamedTuple):
    """The objects that name an RSVP session and one of its senders."""

    session: Fields
    template: Fields
    filter_spec: Fields


def intserv_identity(
    source: str, destination: str, port: int, source_port: int, **session: int
) -> Identity:
    """RFC 2205 A.1, A.9 and A.10."""
    return Identity(
        in_family(layers.RSVPSession, destination, destination=destination, port=port, **session),
        in_family(layers.RSVPSenderTemplate, source, source=source, port=source_port),
        in_family(layers.RSVPFilterSpec, source, source=source, port=source_port),
    )


def lsp_session(source: str, destination: str, tunnel_id: int, extended: str | None) -> Fields:
    """RFC 3209 §4.6.1. The extended tunnel ID is the head end's address unless it is given."""
    return in_family(
        layers.RSVPTunnelSession,
        destination,
        destination=destination,
        tunnel_id=tunnel_id,
        extended_tunnel_id=extended or source,
    )


def lsp_template(source: str, lsp_id: int) -> Fields:
    return in_family(layers.RSVPTunnelSenderTemplate, source, source=source, lsp_id=lsp_id)


def lsp_identity(source: str, destination: str, tunnel_id: int, lsp_id: int) -> Identity:
    """RFC 3209 §4.6."""
    return Identity(
        lsp_session(source, destination, tunnel_id, extended=None),
        lsp_template(source, lsp_id),
        in_family(layers.RSVPTunnelFilterSpec, source, source=source, lsp_id=lsp_id),
    )


def p2mp_identity(
    root: str,
    p2mp_id: int,
    tunnel_id: int,
    lsp_id: int,
    sub_group: int,
    extended_id: str | None = None,
) -> Identity:
    """RFC 4875 §19. The root originates the sub-group, and is the usual extended tunnel ID."""
    tunnel = {"p2mp_id": p2mp_id, "tunnel_id": tunnel_id, "extended_tunnel_id": extended_id or root}
    sender = {"source": root, "lsp_id": lsp_id, "sub_group_originator": root}
    return Identity(
        in_family(layers.RSVPP2MPSession, root, **tunnel),
        in_family(layers.RSVPP2MPSenderTemplate, root, sub_group_id=sub_group, **sender),
        in_family(layers.RSVPP2MPFilterSpec, root, sub_group_id=sub_group, **sender),
    )


def hop(address: str, lih: int = 0) -> Fields:
    return in_family(layers.RSVPHop, address, address=address, lih=lih)


def explicit_route(hops: Any) -> Fields:
    """``hops`` are as users write them, such as "192.0.2.9 loose", so it needs cleaning."""
    return Fields(layers.RSVPExplicitRoute, {"subobjects": hops})


def lsp_request(
    name: str, *, pad_name: bool, ipv6: bool, flags: int = SE_STYLE, **priorities: int
) -> list[Fields]:
    """LABEL_REQUEST, and the SESSION_ATTRIBUTE that real routers insist on.

    Some ignore a Path whose name length is not a multiple of 4; ``pad_name`` makes it one.
    """
    if pad_name:
        name += "\0" * (-len(name.encode()) % 4)
    return [
        Fields(layers.RSVPLabelRequest, {"l3pid": 0x86DD if ipv6 else 0x0800}),
        Fields(layers.RSVPSessionAttribute, {**priorities, "flags": flags, "session_name": name}),
    ]
