"""``from scapy_rsvpext.all import *``: the layers, the entry points, and Scapy's basics."""

from scapy.all import (  # type: ignore[attr-defined]
    IP,
    UDP,
    Ether,
    IPOption_Router_Alert,
    IPv6,
    IPv6ExtHdrHopByHop,
    Raw,
    RouterAlert,
    conf,
    fuzz,
    hexdump,
    ls,
    raw,
    rdpcap,
    send,
    sniff,
    sr,
    sr1,
    wrpcap,
)

from scapy_rsvpext import layers as _layers
from scapy_rsvpext.codepoints import (
    CodePoints,
    get_codepoints,
    load_codepoints,
    set_codepoints,
    using_codepoints,
)
from scapy_rsvpext.errors import InputError, RsvpextError
from scapy_rsvpext.ids import IdSet, decode_ids, encode_ids
from scapy_rsvpext.keys import IntegrityKey, read_key
from scapy_rsvpext.layers import *  # noqa: F403

__all__ = [
    "IP",
    "UDP",
    "CodePoints",
    "Ether",
    "IPOption_Router_Alert",
    "IPv6",
    "IPv6ExtHdrHopByHop",
    "IdSet",
    "InputError",
    "IntegrityKey",
    "Raw",
    "RouterAlert",
    "RsvpextError",
    "conf",
    "decode_ids",
    "encode_ids",
    "fuzz",
    "get_codepoints",
    "hexdump",
    "load_codepoints",
    "ls",
    "raw",
    "rdpcap",
    "read_key",
    "send",
    "set_codepoints",
    "sniff",
    "sr",
    "sr1",
    "using_codepoints",
    "wrpcap",
]
__all__ += _layers.__all__
