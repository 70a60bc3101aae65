"""Refresh-interval independent RSVP (RFC 8370 §3), and agreeing to flow control (§4).

Hello ties a neighbour's state to the adjacency, and ``retransmission`` does the throttling.
"""

from dataclasses import dataclass

from scapy_rsvpext.codec.wire import Object
from scapy_rsvpext.layers.messages import RSVPPath, RSVPPathErr, RSVPPathTear, RSVPResvErr
from scapy_rsvpext.layers.restart import FLOW_CONTROL, RI_RSVP
from scapy_rsvpext.layers.rfc2205 import RSVPErrorSpec, RSVPSenderTemplate, RSVPSession
from scapy_rsvpext.layers.rfc2961 import RSVPMessageId
from scapy_rsvpext.node.config import NodeConfig
from scapy_rsvpext.node.events import Cause
from scapy_rsvpext.node.extensions.refresh_reduction import RefreshReduction
from scapy_rsvpext.node.log import EventLog
from scapy_rsvpext.node.mechanism import Arrival, Mechanism, Outgoing
from scapy_rsvpext.node.outbox import Outbox
from scapy_rsvpext.node.signalling.refreshing import Refresher, path_tear
from scapy_rsvpext.node.state import Neighbor, PathState, SentState, TreePath
from scapy_rsvpext.node.tables import Cleanup, SessionTable
from scapy_rsvpext.node.timers import Clock, Timer
from scapy_rsvpext.protocol.building import time_values_object
from scapy_rsvpext.protocol.errors import NO_PATH, NO_SENDER
from scapy_rsvpext.protocol.identity import sender_key, senders_of, session_key
from scapy_rsvpext.protocol.message_ids import RFC_MODULUS, is_older

__all__: list[str] = []

#: An error that comes this many seconds after a Resv is taken for the answer to it.
_ANSWER_TIME = 5.0
#: How many seconds a PathTear is remembered, for a Path that it has overtaken.
_REORDER_TIME = 5.0

_Flow = tuple[Neighbor, bytes, bytes]


def _precedes(one: Object, other: Object) -> bool:
    """Say whether one MESSAGE_ID is older than another (RFC 2961 §4.5)."""
    is_before = is_older(one["message_id"], other["message_id"], RFC_MODULUS)
    return is_before and one["epoch"] == other["epoch"]


@dataclass(eq=False)
class RefreshIndependence(Mechanism):
    """What is not acknowledged keeps its own refresh timer, whose period is §3's uR."""

    config: NodeConfig
    clock: Clock
    log: EventLog
    sessions: SessionTable
    cleanup: Cleanup
    outbox: Outbox
    refresher: Refresher

    def __post_init__(self) -> None:
        self._period = self.config.ri_refresh_period
        self._time_values = time_values_object(self._period)
        #: The old routes that are yet to be torn down, by next hop, SESSION and sender.
        self._left: dict[_Flow, Timer] = {}
        self._refused: dict[SentState, Timer] = {}
        #: When each was last sent again for that reason.
        self._asked: dict[SentState, float] = {}
        #: The MESSAGE_IDs of recent PathTears.
        self._torn: dict[_Flow, Object] = {}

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

    # A Path that its teardown has overtaken would stay for the lifetime of the long R.

    def admit(self, arrival: Arrival) -> bool:
        kind = arrival.message.kind
        if kind is not RSVPPathTear and not (self._torn and kind is RSVPPath):
            return True
        own, template = arrival.by_kind.get(RSVPMessageId), arrival.message.get(RSVPSenderTemplate)
        if own is None or template is None:
            return True
        session = session_key(arrival.message.by_class[RSVPSession.key[0]])
        flow = (arrival.neighbor, session, sender_key(template))
        tear = self._torn.get(flow)
        if kind is RSVPPathTear:
            if tear is None:
                self.clock.after(_REORDER_TIME, self._forget_tear, flow)
            self._torn[flow] = own
        elif tear and _precedes(own, tear):
            self.log.drop(arrival, "out-of-order", "its PathTear has come already")
            return False
        return True

    def _forget_tear(self, flow: _Flow) -> None:
        del self._torn[flow]

    # What was refused or preempted has been acknowledged, and still must be asked for again.

    def accepted(self, arrival: Arrival) -> None:
        kind, neighbor = arrival.message.kind, arrival.neighbor
        if neighbor.long_period is None or kind not in (RSVPPathErr, RSVPResvErr):
            return
        session, path = self.sessions.of(arrival), self.sessions.sender_of(arrival)
        resvs = session.upstream if session and kind is RSVPResvErr else ()
        for sent in path.sent_paths() if path else resvs:
            if sent.neighbor is neighbor and sent not in self._refused:
                delay = self.clock.jitter(self.config.refresh_period)
                self._refused[sent] = self.clock.after(delay, self._ask_again, sent)
        error = arrival.message.by_class[RSVPErrorSpec.key[0]]
        if error["error_code"] in (NO_PATH, NO_SENDER) and error["node"] == neighbor.address:
            senders = senders_of(arrival.message) if error["error_code"] == NO_SENDER else []
            self._disowned([sent for sent in resvs if sent.neighbor is neighbor], senders)

    def _disowned(self, resvs: list[SentState], senders: list[bytes]) -> None:
        """Twice running, the previous hop has no such flow: its teardown must have been lost."""
        for sent in resvs:
            if sent in self._asked and self.clock.now - self._asked[sent] < _ANSWER_TIME:
                for path in sent.paths:
                    if path.sender in senders or not senders:
                        self.cleanup.remove(path, Cause.TIMED_OUT)

    def _ask_again(self, sent: SentState) -> None:
        del self._refused[sent]
        self._asked[sent] = self.clock.now
        if isinstance(sent.scheme, RefreshReduction):
            # Were this one lost, no error would come, and nothing would ask again.
            sent.once = b""
            sent.scheme.resend(sent)
        else:
            self.refresher.refresh(sent)

    def withdrawn(self, sent: SentState) -> None:
        if self._refused or self._asked:
            self._asked.pop(sent, None)
            self.clock.cancel(self._refused.pop(sent, None))

    # An old route is left to time out (RFC 2205 §3.6), which would now take hours.

    def retires(self, path: PathState, tear: Outgoing) -> bool:
        if tear.neighbor.long_period is None:
            return False
        self.outbox.send(tear)
        self.clock.cancel(self._left.pop((tear.neighbor, path.session.key, path.sender), None))
        return True

    def rerouted(self, path: PathState, old: Neighbor) -> None:
        if old.long_period and not isinstance(path, TreePath):  # A tree ends its own branches.
            key = (old, path.session.key, path.sender)
            self.clock.cancel(self._left.get(key))
            usual = self.config.lifetime(self.config.refresh_period)
            self._left[key] = self.clock.after(usual, self._unrepaired, (path, old))

    def _unrepaired(self, flow: tuple[PathState, Neighbor]) -> None:
        """No new route has answered, and the old one goes when it would have without RI-RSVP."""
        path, old = flow
        del self._left[old, path.session.key, path.sender]
        session = self.sessions.get(path.session.key)
        current = session.paths.get(path.sender) if session else None
        if session and current:
            if current.next_hop and current.next_hop.reaches(old):
                return
            for resv in session.resvs_for(current):
                if resv.neighbor is old and session.paths_for(resv) == [current]:
                    self.cleanup.remove(resv, Cause.REROUTED)
        self.outbox.send(path_tear(path, old, path.body))

    def decorate(self, outgoing: Outgoing) -> None:
        sent = outgoing.state
        if outgoing.neighbor.long_period and sent and isinstance(sent.scheme, RefreshReduction):
            head = outgoing.head.removesuffix(self.refresher.time_values)
            outgoing.head = head + self._time_values
