"""The protocol machine: one file for each mechanism, no sockets and no clock."""

from scapy_rsvpext.moved import serve_old_names
from scapy_rsvpext.node.config import Feature, NodeConfig
from scapy_rsvpext.node.events import Event, EventKind, FlowState
from scapy_rsvpext.node.machine import Node, PreparedFlow
from scapy_rsvpext.protocol.flows import Flow, Instance, Request

__all__ = [
    "Event",
    "EventKind",
    "Feature",
    "Flow",
    "FlowState",
    "Instance",
    "Node",
    "NodeConfig",
    "PreparedFlow",
    "Request",
]

serve_old_names(__name__)
