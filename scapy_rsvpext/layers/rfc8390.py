"""Exclusions that ask for a route apart from another LSP's (RFC 8390)."""

from collections.abc import Mapping
from typing import Any

from scapy.fields import BitEnumField, FlagsField, IntField, ShortField

from scapy_rsvpext.codec.fields import Address, Reserved, Selector, ipv4, ipv6
from scapy_rsvpext.codec.refined import Refined
from scapy_rsvpext.codec.variable import Octets
from scapy_rsvpext.layers.rfc4874 import RSVPXroSubobject

__all__ = [
    "RSVPXroAffinityDiversity",
    "RSVPXroAffinityDiversity6",
    "RSVPXroDiversity",
    "RSVPXroDiversity6",
    "RSVPXroLspDiversity",
    "RSVPXroLspDiversity6",
    "RSVPXroPathKeyDiversity",
    "RSVPXroPathKeyDiversity6",
]

_CLIENT, _PCE, _NETWORK = 1, 2, 3
_IDENTIFIER_TYPES = {_CLIENT: "client", _PCE: "pce", _NETWORK: "network"}
_EXCEPTIONS = {1: "destination", 2: "processing_node", 4: "penultimate_node", 8: "lsp_id"}
_EXCLUSIONS = {1: "srlg", 2: "node", 4: "link"}

_LSP_BRIEF = "tunnel {tunnel_id} LSP {lsp_id} from {source} to {destination}"
_PATH_KEY_BRIEF = "path key {path_key} of {source}"
_AFFINITY_BRIEF = "path affinity set {affinity_set} of {source}"


def _header(address: Address, identifier_type: int | None = None) -> list[Any]:
    field = Selector if identifier_type else BitEnumField
    return [
        RSVPXroSubobject,
        field("identifier_type", identifier_type or 0, 4, _IDENTIFIER_TYPES),
        FlagsField("exceptions", 0, 4, _EXCEPTIONS),
        FlagsField("exclusions", 0, 4, _EXCLUSIONS),
        Reserved(4),
        address("source"),
    ]


def _lsp(address: Address) -> list[Any]:
    return [
        *_header(address, _CLIENT),
        address("destination", 2),
        Reserved(16, "reserved1"),
        ShortField("tunnel_id", 1),
        address("extended_tunnel_id"),
        Reserved(16, "reserved2"),
        ShortField("lsp_id", 1),
    ]


def _path_key(address: Address) -> list[Any]:
    return [*_header(address, _PCE), Reserved(16, "reserved1"), ShortField("path_key", 1)]


class _Diversity(RSVPXroSubobject):
    name, brief = "diversity", "an identifier of {source}"

    @classmethod
    def describe_target(cls, values: Mapping[str, Any]) -> str:
        apart = cls.show_value("exclusions", values["exclusions"])
        text = f"{apart} diverse from {cls.brief.format_map(values)}".lstrip()
        exceptions = cls.show_value("exceptions", values["exceptions"])
        return f"{text} except {exceptions}" if exceptions else text


class RSVPXroDiversity(_Diversity):
    """RFC 8390 §2.1, with an identifier that has no layout here."""

    form, type = "IPv4", 38
    fields_desc = [*_header(ipv4), Octets("identifier")]


class RSVPXroDiversity6(_Diversity):
    """RFC 8390 §2.1, with an identifier that has no layout here."""

    form, type = "IPv6", 39
    fields_desc = [*_header(ipv6), Octets("identifier")]


class RSVPXroLspDiversity(Refined, RSVPXroDiversity):
    """RFC 8390 §2.1: the client names the other LSP."""

    form, type, brief = "IPv4 LSP", 38, _LSP_BRIEF
    fields_desc = _lsp(ipv4)


class RSVPXroLspDiversity6(Refined, RSVPXroDiversity6):
    """RFC 8390 §2.1: the client names the other LSP."""

    form, type, brief = "IPv6 LSP", 39, _LSP_BRIEF
    fields_desc = _lsp(ipv6)


class RSVPXroPathKeyDiversity(Refined, RSVPXroDiversity):
    """RFC 8390 §2.1: a PCE's path key names the other route."""

    form, type, brief = "IPv4 path key", 38, _PATH_KEY_BRIEF
    fields_desc = _path_key(ipv4)


class RSVPXroPathKeyDiversity6(Refined, RSVPXroDiversity6):
    """RFC 8390 §2.1: a PCE's path key names the other route."""

    form, type, brief = "IPv6 path key", 39, _PATH_KEY_BRIEF
    fields_desc = _path_key(ipv6)


class RSVPXroAffinityDiversity(Refined, RSVPXroDiversity):
    """RFC 8390 §2.1: a Path Affinity Set, which the network assigned, names the other routes."""

    form, type, brief = "IPv4 affinity set", 38, _AFFINITY_BRIEF
    fields_desc = [*_header(ipv4, _NETWORK), IntField("affinity_set", 1)]


class RSVPXroAffinityDiversity6(Refined, RSVPXroDiversity6):
    """RFC 8390 §2.1: a Path Affinity Set, which the network assigned, names the other routes."""

    form, type, brief = "IPv6 affinity set", 39, _AFFINITY_BRIEF
    fields_desc = [*_header(ipv6, _NETWORK), IntField("affinity_set", 1)]
