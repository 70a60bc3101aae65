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
from scapy_rsvpext.analysis.analyzer import analyze
from scapy_rsvpext.analysis.dissection import dissect
from scapy_rsvpext.codepoints import (
    CodePoints,
    get_codepoints,
    load_codepoints,
    set_codepoints,
    using_codepoints,
)
from scapy_rsvpext.craft.specs import craft
from scapy_rsvpext.errors import InputError, RsvpextError
from scapy_rsvpext.files.keys import IntegrityKey, read_key
from scapy_rsvpext.ids import IdSet, decode_ids, encode_ids
from scapy_rsvpext.layers import *  # noqa: F403
from scapy_rsvpext.lint.checks import examine
from scapy_rsvpext.node import Feature, Flow, Instance, Node, NodeConfig, Request
from scapy_rsvpext.probe import Verdict, probe
from scapy_rsvpext.simulation import EstablishmentModel, LossyRoute, SteadyLink
from scapy_rsvpext.transport.virtual import VirtualNetwork

__all__ = [
    "IP",
    "UDP",
    "CodePoints",
    "EstablishmentModel",
    "Ether",
    "Feature",
    "Flow",
    "IPOption_Router_Alert",
    "IPv6",
    "IPv6ExtHdrHopByHop",
    "IdSet",
    "InputError",
    "Instance",
    "IntegrityKey",
    "LossyRoute",
    "Node",
    "NodeConfig",
    "Raw",
    "Request",
    "RouterAlert",
    "RsvpextError",
    "SteadyLink",
    "Verdict",
    "VirtualNetwork",
    "analyze",
    "conf",
    "craft",
    "decode_ids",
    "dissect",
    "encode_ids",
    "examine",
    "fuzz",
    "get_codepoints",
    "hexdump",
    "load_codepoints",
    "ls",
    "probe",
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
