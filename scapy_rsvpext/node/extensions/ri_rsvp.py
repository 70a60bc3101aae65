"""Refresh-interval independent RSVP (RFC 8370 §3), and agreeing to flow control (§4).

Hello ties a neighbour's state to the adjacency, and ``retransmission`` does the throttling.
"""

from dataclasses import dataclass

from scapy_rsvpext.layers.restart import FLOW_CONTROL, RI_RSVP
from scapy_rsvpext.node.config import NodeConfig
from scapy_rsvpext.node.extensions.refresh_reduction import RefreshReduction
from scapy_rsvpext.node.log import EventLog
from scapy_rsvpext.node.mechanism import Mechanism, Outgoing
from scapy_rsvpext.node.signalling.refreshing import Refresher
from scapy_rsvpext.node.state import Neighbor
from scapy_rsvpext.protocol.building import time_values_object

__all__: list[str] = []


@dataclass(eq=False)
class RefreshIndependence(Mechanism):
    """What is not acknowledged keeps its own refresh timer, whose period is §3's uR."""

    config: NodeConfig
    log: EventLog
    refresher: Refresher

    def __post_init__(self) -> None:
        self._period = self.config.ri_refresh_period
        self._time_values = time_values_object(self._period)

    def greeted(self, neighbor: Neighbor, capabilities: int) -> None:
        agreed = bool(capabilities & RI_RSVP)
        neighbor.flow_control = agreed and bool(capabilities & FLOW_CONTROL)
        if agreed == (neighbor.long_period is not None):
            return
        neighbor.long_period = self._period if agreed else None
        if neighbor.in_use:
            also = ", with flow control" if neighbor.flow_control else ""
            self.log.note(neighbor, f"RI-RSVP agreed{also}" if agreed else "RI-RSVP has ended")
        # The neighbour times state out by the R that it came with, and an ID cannot change that.
        for sent in [s for s in neighbor.sent if isinstance(s.scheme, RefreshReduction)]:
            self.refresher.trigger(sent)

    def reset(self, neighbor: Neighbor) -> None:
        """Whoever resets a neighbour sends it all state again."""
        neighbor.long_period, neighbor.flow_control = None, False

    def decorate(self, outgoing: Outgoing) -> None:
        sent = outgoing.state
        if outgoing.neighbor.long_period and sent and isinstance(sent.scheme, RefreshReduction):
            head = outgoing.head.removesuffix(self.refresher.time_values)
            outgoing.head = head + self._time_values
