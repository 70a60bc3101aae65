"""``from scapy_rsvpext.all import *``: the layers, the entry points, and Scapy's basics.

Each name is imported as itself, which tells a type checker that it is exported.
"""

import sys
import typing

import scapy.all  # noqa: F401 (It loads the link layers that captures need.)
from scapy.compat import raw as raw
from scapy.config import conf as conf
from scapy.layers.inet import IP as IP
from scapy.layers.inet import UDP as UDP
from scapy.layers.inet import IPOption_Router_Alert as IPOption_Router_Alert
from scapy.layers.inet6 import IPv6 as IPv6
from scapy.layers.inet6 import IPv6ExtHdrHopByHop as IPv6ExtHdrHopByHop
from scapy.layers.inet6 import RouterAlert as RouterAlert
from scapy.layers.l2 import Ether as Ether
from scapy.packet import Raw as Raw
from scapy.packet import fuzz as fuzz
from scapy.packet import ls as ls
from scapy.sendrecv import send as send
from scapy.sendrecv import sniff as sniff
from scapy.sendrecv import sr as sr
from scapy.sendrecv import sr1 as sr1
from scapy.utils import hexdump as hexdump
from scapy.utils import rdpcap as rdpcap
from scapy.utils import wrpcap as wrpcap

from scapy_rsvpext.analysis.analyzer import analyze as analyze
from scapy_rsvpext.analysis.dissection import dissect as dissect
from scapy_rsvpext.codec import exploring
from scapy_rsvpext.codepoints import CodePoints as CodePoints
from scapy_rsvpext.codepoints import get_codepoints as get_codepoints
from scapy_rsvpext.codepoints import load_codepoints as load_codepoints
from scapy_rsvpext.codepoints import set_codepoints as set_codepoints
from scapy_rsvpext.codepoints import using_codepoints as using_codepoints
from scapy_rsvpext.craft.reference import object_types as object_types
from scapy_rsvpext.craft.specs import craft as craft
from scapy_rsvpext.errors import InputError as InputError
from scapy_rsvpext.errors import RsvpextError as RsvpextError
from scapy_rsvpext.files.keys import IntegrityKey as IntegrityKey
from scapy_rsvpext.files.keys import read_key as read_key
from scapy_rsvpext.ids import IdSet as IdSet
from scapy_rsvpext.ids import decode_ids as decode_ids
from scapy_rsvpext.ids import encode_ids as encode_ids
from scapy_rsvpext.layers import *  # noqa: F403
from scapy_rsvpext.layers import binding
from scapy_rsvpext.lint.checks import examine as examine
from scapy_rsvpext.lint.own import lint_rule as lint_rule
from scapy_rsvpext.node import Feature as Feature
from scapy_rsvpext.node import Flow as Flow
from scapy_rsvpext.node import Instance as Instance
from scapy_rsvpext.node import Node as Node
from scapy_rsvpext.node import NodeConfig as NodeConfig
from scapy_rsvpext.node import Request as Request
from scapy_rsvpext.plugins import load_plugin as load_plugin
from scapy_rsvpext.probe import Verdict as Verdict
from scapy_rsvpext.probe import probe as probe
from scapy_rsvpext.probe.own import ProbedRouter as ProbedRouter
from scapy_rsvpext.probe.own import probe_check as probe_check
from scapy_rsvpext.protocol.signing import sign as sign
from scapy_rsvpext.protocol.signing import verify as verify
from scapy_rsvpext.protocol.splitting import split_into_messages as split_into_messages
from scapy_rsvpext.runtime import startup
from scapy_rsvpext.simulation import EstablishmentModel as EstablishmentModel
from scapy_rsvpext.simulation import LossyRoute as LossyRoute
from scapy_rsvpext.simulation import SteadyLink as SteadyLink
from scapy_rsvpext.transport.virtual import VirtualNetwork as VirtualNetwork

if not typing.TYPE_CHECKING:  # A type checker follows the imports, but not a computed list.
    __all__ = startup.names_to_export(globals())

binding.bind_to_ip()
if __name__ in sys.modules:  # Scapy may run this file as an extension before it lists it.
    exploring.offer_as_contrib(sys.modules[__name__])
