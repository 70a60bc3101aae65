"""The refresher keeps our Path and Resv messages alive at the neighbours (RFC 2205 §3.7)."""

from dataclasses import dataclass

from scapy_rsvpext.codec.message import RSVP
from scapy_rsvpext.codec.wire import objects_in
from scapy_rsvpext.layers.messages import RSVPPath, RSVPPathTear
from scapy_rsvpext.node.config import NodeConfig
from scapy_rsvpext.node.mechanism import Hooks, Outgoing
from scapy_rsvpext.node.outbox import Outbox
from scapy_rsvpext.node.state import Neighbor, PathState, SentState
from scapy_rsvpext.node.timers import Clock
from scapy_rsvpext.node.unknown import Vocabulary
from scapy_rsvpext.protocol.building import hop_object, sender_descriptor, time_values_object
from scapy_rsvpext.protocol.identity import source_of

__all__: list[str] = []


def downstream(kind: type[RSVP], path: PathState, link: Neighbor, body: bytes) -> Outgoing:
    """Give a Path or PathTear for a next hop: addressed like the flow's data (RFC 2205 §3.1.3)."""
    neighbor = link.speaker or link
    head = path.session.key + hop_object(neighbor.local, link.lih)
    outgoing = Outgoing(kind, neighbor, body, head)
    outgoing.source, outgoing.destination = source_of(path.sender), path.destination_on(link)
    outgoing.ttl = path.ttl - 1 if path.neighbor else path.ttl
    outgoing.via = link.address
    return outgoing


def path_tear(path: PathState, link: Neighbor, body: bytes, unknown: bytes = b"") -> Outgoing:
    """Make the PathTear for the Path that has this body."""
    return downstream(RSVPPathTear, path, link, unknown + sender_descriptor(objects_in(body)))


def sent_path(path: PathState, link: Neighbor) -> SentState:
    return SentState(RSVPPath, link.speaker or link, path.session, (path,), link.lih)


@dataclass(eq=False)
class Refresher:
    """Each sent state has a refresh timer of its own, unless a mechanism suppresses it."""

    config: NodeConfig
    clock: Clock
    hooks: Hooks
    vocabulary: Vocabulary
    outbox: Outbox

    def __post_init__(self) -> None:
        self.period = self.config.refresh_period
        self.time_values = time_values_object(self.period)
        # Bound once, or each timer would hold a method object of its own.
        self._on_due = self.refresh

    def update(self, sent: SentState, body: bytes, *, is_own: bool = False) -> bool:
        """Give a sent state its body. True if that made it go out at once.

        The rules for unknown objects are for those who pass them on: an application's own
        change never waits.
        """
        old, sent.body = sent.body, body
        if old == body:
            return False
        is_own |= sent.kind is RSVPPath and sent.paths[0].neighbor is None
        if not old or is_own or self.vocabulary.is_trigger(old, body):
            sent.neighbor.sent[sent] = None
            self.trigger(sent)
            return True
        sent.stale = True
        self._arm(sent)
        return False

    def trigger(self, sent: SentState) -> None:
        """Send a sent state as new."""
        sent.stale = False
        sent.urgent = self.outbox.urgent
        for changed in self.hooks.changed:
            changed(sent)
        self.transmit(sent)

    def transmit(self, sent: SentState, *, reliable: bool = True) -> None:
        """Send a sent state whole, and start its refresh period again."""
        if sent.stale:
            return self.trigger(sent)
        neighbor = sent.neighbor
        body = sent.once + sent.body
        if sent.kind is RSVPPath:
            outgoing = downstream(RSVPPath, sent.paths[0], sent.paths[0].link_of(sent), body)
        else:
            head = sent.session.key + hop_object(neighbor.local, sent.lih)
            outgoing = Outgoing(sent.kind, neighbor, body, head)
        outgoing.head += self.time_values
        outgoing.state, outgoing.reliable = sent, reliable
        outgoing.urgent = sent.urgent
        self.outbox.send(outgoing)
        if sent.timer:
            self._disarm(sent)
        self._arm(sent)

    def withdraw(self, sent: SentState) -> None:
        sent.withdrawn = True
        self._disarm(sent)
        sent.neighbor.sent.pop(sent, None)
        self.hooks.withdrawn(sent)

    def suppress(self, sent: SentState, reason: int) -> None:
        sent.suppressed |= reason
        if sent.timer and not sent.stale:
            self._disarm(sent)

    def resume(self, sent: SentState, reason: int) -> None:
        if sent.suppressed & reason:
            sent.suppressed &= ~reason
            self._arm(sent)

    def refresh(self, sent: SentState) -> None:
        sent.once = b""
        sent.urgent = False
        self.transmit(sent, reliable=False)

    def _arm(self, sent: SentState) -> None:
        needed = sent.stale or not sent.suppressed
        if needed and sent.timer is None and not sent.withdrawn:
            sent.timer = self.clock.after(self.clock.jitter(self.period), self._on_due, sent)

    def _disarm(self, sent: SentState) -> None:
        if sent.timer:
            self.clock.cancel(sent.timer)
            sent.timer = None
