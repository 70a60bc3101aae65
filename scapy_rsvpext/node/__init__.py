"""The protocol machine: one file for each mechanism, no sockets and no clock."""

from scapy_rsvpext.node.config import Feature, NodeConfig
from scapy_rsvpext.node.events import Event, EventKind, FlowState
from scapy_rsvpext.node.flows import Flow, Instance, Request
from scapy_rsvpext.node.machine import Node

__all__ = [
    "Event",
    "EventKind",
    "Feature",
    "Flow",
    "FlowState",
    "Instance",
    "Node",
    "NodeConfig",
    "Request",
]
