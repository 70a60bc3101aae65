"""The inbox checks a message before it may touch any state (RFC 2209's MESSAGE ARRIVES)."""

from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import compress
from operator import attrgetter
from typing import Any

from scapy_rsvpext.codec.problems import Severity
from scapy_rsvpext.codec.wire import Message, parse_shared
from scapy_rsvpext.codepoints import get_codepoints
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.files.keys import IntegrityKey
from scapy_rsvpext.layers.fem_redo import RSVPHeartbeat
from scapy_rsvpext.layers.messages import RSVPHello, RSVPSrefresh
from scapy_rsvpext.layers.rfc2205 import RSVPHop, RSVPTimeValues
from scapy_rsvpext.layers.rfc2747 import RSVPIntegrity
from scapy_rsvpext.layers.scalability import DraftFlag, RSVPDraftMessageId
from scapy_rsvpext.node.handshake import HANDSHAKE_MESSAGES, Handshake
from scapy_rsvpext.node.integrity import Integrity
from scapy_rsvpext.node.log import EventLog
from scapy_rsvpext.node.mechanism import STATE_MESSAGES, Arrival, Hooks
from scapy_rsvpext.node.outbox import Outbox
from scapy_rsvpext.node.routing import Routing
from scapy_rsvpext.node.signalling.errors import Errors
from scapy_rsvpext.node.signalling.merging import Merging
from scapy_rsvpext.node.tables import NeighborTable
from scapy_rsvpext.node.timers import Clock
from scapy_rsvpext.node.unknown import Vocabulary
from scapy_rsvpext.notation.addresses import is_ipv6, is_multicast, is_unicast
from scapy_rsvpext.protocol.errors import RefusalError

__all__: list[str] = []

MAX_STATE_MESSAGE = 16384
#: RFC 2961 §5.2 and Mathy et al. §5.2.
_TO_GROUPS = (RSVPSrefresh, RSVPHeartbeat)
_MOST_SHAPES, _LONGEST_SHAPE = 1024, 256
_KIND = attrgetter("kind")
_ADDRESS_FIELDS = ("destination", "source", "receiver")
_HOP, _TIME_VALUES, _URGENT = RSVPHop.key[0], RSVPTimeValues.key[0], DraftFlag.URGENT.value


@dataclass(eq=False)
class Inbox:
    routing: Routing
    clock: Clock
    hooks: Hooks
    log: EventLog
    neighbors: NeighborTable
    vocabulary: Vocabulary
    integrity: Integrity
    handshake: Handshake
    outbox: Outbox
    errors: Errors
    merging: Merging

    def __post_init__(self) -> None:
        self._takes_bundles = bool(self.hooks.bundling)
        #: Most checks look only at a message's shape: its kind, its address family and the kinds
        #: of its objects. For each shape that has passed them, which objects are kept.
        self._shapes: dict[tuple[Any, ...], list[bool]] = {}
        self._codepoints = get_codepoints()

    def receive(self, datagram: Datagram) -> None:
        if self._codepoints is not get_codepoints():
            self._shapes, self._codepoints = {}, get_codepoints()
        message = parse_shared(datagram.payload)
        lost_ttl = message.send_ttl - datagram.ttl
        if not (message.messages or message.kind.is_bundle):
            self._receive(message, datagram, lost_ttl)
        elif not self._takes_bundles:
            self.log.count_drop("unsupported", "Bundle", datagram.src)
        elif fault := _format_fault(message, self.vocabulary):
            self.log.count_drop("malformed", f"Bundle, {fault}", datagram.src)
        elif datagram.dst in self.routing.local:
            # RFC 2961 §3.4: each is handled as if it had come alone. No handler takes a Bundle.
            for part in message.messages:
                self._receive(part, datagram, lost_ttl)

    def _receive(self, message: Message, datagram: Datagram, lost_ttl: int) -> None:
        kind, hop = message.kind, message.by_class.get(_HOP)
        router_alert = kind.router_alert
        address = hop.values.get("address", "") if hop else datagram.src
        if address in self.routing.local:
            return  # Our own, come back over loopback.
        if (
            datagram.dst not in self.routing.local
            and not router_alert
            and not (kind in _TO_GROUPS and is_multicast(datagram.dst))
        ):
            return
        self.log.counters["received"] += 1
        ipv6 = is_ipv6(datagram.dst)
        shape = (kind, ipv6, *map(_KIND, message.objects))
        kept = None if message.problems else self._shapes.get(shape)
        if fault := self._fault(message, address, ipv6, shape_has_passed=kept is not None):
            return self.log.count_drop("malformed", f"{message.title}, {fault}", datagram.src)
        key = self.integrity.key_for(address) if self.integrity.size else None
        is_handshake = key and kind in HANDSHAKE_MESSAGES
        if kind not in self.hooks.handlers and not is_handshake:
            detail = f"message type {message.type} ({message.title})"
            return self.log.count_drop("unsupported", detail, datagram.src)
        if key and (fault := self._authenticate(message, key, address, datagram.dst)):
            return self.log.count_drop("unauthenticated", f"{message.title}, {fault}", address)
        if is_handshake:
            return self.handshake.receive(message, address, datagram.dst)
        neighbor = self.neighbors.find_or_add(address, datagram.dst, not router_alert)
        if neighbor is None:
            return self.log.count_drop("limit", "no room for another neighbour", address)
        if datagram.dst == self.routing.node_id and kind is RSVPHello:
            neighbor.heard = self.clock.now  # Its router ID may have nothing else to say.
        else:
            self.neighbors.hear(neighbor)
        if not router_alert:
            neighbor.behind_cloud = lost_ttl > 0
        ttl = message.send_ttl - lost_ttl
        arrival = Arrival(message, neighbor, [], ttl, lost_ttl > 0, datagram.src, datagram.dst)
        if kept is not None:
            arrival.objects = list(compress(message.objects, kept))
        else:
            try:
                arrival.objects = self.vocabulary.screen(message)
            except RefusalError as refusal:
                return self.errors.reject(arrival, refusal)
            self._remember(shape, arrival)
        self._handle(arrival)

    def _fault(
        self, message: Message, address: str, ipv6: bool, *, shape_has_passed: bool
    ) -> str | None:
        if shape_has_passed:
            return _value_fault(message, address, ipv6)
        return (
            _format_fault(message, self.vocabulary)
            or _value_fault(message, address, ipv6)
            or _family_fault(message, ipv6, self.vocabulary)
        )

    def _authenticate(
        self, message: Message, key: IntegrityKey, sender: str, local: str
    ) -> str | None:
        """Say why a message is not to be trusted. A handshake's cookie shows that it is fresh."""
        if (fault := self.integrity.fault(message, key)) or message.kind in HANDSHAKE_MESSAGES:
            return fault
        signature = message.get(RSVPIntegrity)
        assert signature is not None
        if self.integrity.needs_handshake(sender, signature["flags"]):
            self.handshake.challenge(sender, local)
            return "its sender has not yet answered a Challenge"
        if not self.integrity.is_fresh(sender, signature["sequence"]):
            return f"sequence number {signature['sequence']} is a replay"
        return None

    def _remember(self, shape: tuple[Any, ...], arrival: Arrival) -> None:
        """Note that a shape has passed, unless it has an unknown object: those share one kind."""
        if len(shape) <= _LONGEST_SHAPE and self.vocabulary.has_all(arrival.by_kind):
            if len(self._shapes) >= _MOST_SHAPES:
                self._shapes.clear()
            self._shapes[shape] = [item in arrival.objects for item in arrival.message.objects]

    def _handle(self, arrival: Arrival) -> None:
        for admit in self.hooks.admit:
            if not admit(arrival):
                return
        kind = arrival.message.kind
        if kind in STATE_MESSAGES:
            message_id = arrival.by_kind.get(RSVPDraftMessageId)
            self.outbox.urgent = message_id is None or bool(message_id.values["flags"] & _URGENT)
        self.hooks.handlers[kind](arrival)
        for accepted in () if arrival.dropped else self.hooks.accepted:
            accepted(arrival)
        self.merging.reconcile()
        self.outbox.urgent = False


def _format_fault(message: Message, vocabulary: Vocabulary) -> str | None:
    if message.problems:
        unread = {id(p) for o in message.objects if not vocabulary.knows(o) for p in o.problems}
        for problem in message.problems:
            if problem.severity is Severity.ERROR and id(problem) not in unread:
                return problem.text
    for need in message.missing():
        return f"no {(need[0] if isinstance(need, tuple) else need)._name}"
    return None


def _value_fault(message: Message, address: str, ipv6: bool) -> str | None:
    if message.kind in STATE_MESSAGES:
        period = message.by_class.get(_TIME_VALUES)
        if period and period.values.get("refresh_period") == 0:
            return "its refresh period is 0"
        if len(message.wire) > MAX_STATE_MESSAGE:
            return f"it is longer than {MAX_STATE_MESSAGE} bytes"
    if not _can_answer(address, ipv6):
        return "its sender has no unicast address of the packet's family"
    return None


@lru_cache(maxsize=1024)
def _can_answer(address: str, ipv6: bool) -> bool:
    return bool(address) and is_ipv6(address) == ipv6 and is_unicast(address)


@cache
def _address_fields(kind: Any) -> list[str]:
    return [name for name in _ADDRESS_FIELDS if name in kind.accepted()]


def _family_fault(message: Message, ipv6: bool, vocabulary: Vocabulary) -> str | None:
    """Any of these addresses may end up in the IP header of a packet of ours."""
    for item in message.objects:
        for name in _address_fields(item.kind):
            value = item.values.get(name)
            if (
                value
                and isinstance(value, str)
                and is_ipv6(value) != ipv6
                and vocabulary.knows(item)
            ):
                return f"its {item['name']} is not of the packet's address family"
    return None
