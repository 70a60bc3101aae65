"""A mechanism overrides the hooks that it needs, and sees messages as they come and go."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Concatenate, ParamSpec, TypeVar

from scapy_rsvpext.codec.message import RSVP
from scapy_rsvpext.codec.wire import Message, Object
from scapy_rsvpext.layers.messages import RSVPPath, RSVPPathTear, RSVPResv, RSVPResvTear
from scapy_rsvpext.node.events import Cause
from scapy_rsvpext.node.state import Neighbor, PathState, SentState, SessionEntry, SoftState
from scapy_rsvpext.protocol.ordering import OrderKey

__all__: list[str] = []

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

#: Only these four may be Urgent (scalability draft §4.1).
STATE_MESSAGES = (RSVPPath, RSVPResv, RSVPPathTear, RSVPResvTear)


@dataclass(slots=True, eq=False)
class Arrival:
    """A well-formed, authenticated message on its way in."""

    message: Message
    neighbor: Neighbor
    #: The objects that are not for this hop alone, and not dropped as unknown.
    objects: list[Object]
    #: The TTL that it has left.
    ttl: int
    behind_cloud: bool = False
    #: The addresses in its IP header.
    source: str = ""
    destination: str = ""
    #: The state that it installed or refreshed.
    states: list[SoftState] = field(default_factory=list)
    #: False when something that it asked for was refused or trimmed.
    granted: bool = True
    #: Whether it changed that state.
    changed: bool = False
    dropped: bool = False
    #: The message's first object of each very class and C-Type.
    by_kind: dict[type, Object] = field(init=False)

    def __post_init__(self) -> None:
        self.by_kind = {item.kind: item for item in reversed(self.message.objects)}


@dataclass(slots=True, eq=False)
class Outgoing:
    """A message on its way out: acknowledgments, an ID, ``head``, marks, then ``body``."""

    kind: type[RSVP]
    neighbor: Neighbor
    body: bytes
    #: SESSION, RSVP_HOP and TIME_VALUES, as far as it has them.
    head: bytes = b""
    state: SentState | None = None
    #: Set for the messages that are addressed past the neighbour, with Router Alert.
    destination: str | None = None
    source: str | None = None
    ttl: int = 255
    #: The next hop that routing names for those, if the neighbour answers from another address.
    via: str | None = None
    flags: int = 0
    acks: bytes = b""
    message_id: bytes = b""
    marks: bytes = b""
    #: Not to be delayed; not even to be bundled.
    urgent: bool = False
    alone: bool = False
    #: False for a message whose loss is made up for without retransmission, such as a refresh.
    reliable: bool = True
    #: Set by a mechanism that keeps it back, and will post it later.
    held: bool = False
    #: Its length, once it has been posted.
    size: int = 0
    #: When it first left.
    departed: float | None = None
    #: When a pacer last let it out of its queue; infinity while it is in there.
    dequeued: float = -math.inf
    #: Whether the neighbour has acknowledged its message ID.
    confirmed: bool = False
    #: Where it goes in an ordered Bundle, once that has been worked out.
    order: OrderKey | None = None

    def objects(self) -> bytes:
        return self.acks + self.message_id + self.head + self.marks + self.body


@dataclass(frozen=True, slots=True)
class Bundling:
    """The terms on which a neighbour takes Bundles."""

    kind: type[RSVP]
    delay: float = 0.0
    ordered: bool = False


class Mechanism:
    """Each of these hooks is called on every mechanism in the order that they were added."""

    #: The classes of the objects that it understands, and that go no further than this node.
    hop_objects: tuple[Any, ...] = ()

    def handlers(self) -> dict[type[RSVP], Callable[[Arrival], None]]:
        """Give the message types that it brings."""
        return {}

    def start(self) -> None:
        """The node has come up."""

    def shut_down(self) -> None:
        """The node is going down, so nothing may be left waiting."""

    def admit(self, arrival: Arrival) -> bool:
        """A message is about to be handled. Returning false ends its processing."""
        return True

    def accepted(self, arrival: Arrival) -> None:
        """A message has been handled, and our Resv messages are not yet up to date."""

    def forgot(self, state: SoftState, cause: Cause) -> None:
        """State has been removed."""

    def changed(self, sent: SentState) -> None:
        """A sent state is new or different, and is about to be sent."""

    def withdrawn(self, sent: SentState) -> None:
        """A sent state is no longer kept alive."""

    def decorate(self, outgoing: Outgoing) -> None:
        """Add what the mechanism needs to a message."""

    def bundling(self, neighbor: Neighbor) -> Bundling | None:
        """Give the terms that the mechanism has agreed for Bundles, if any."""
        return None

    def buffer(self, outgoing: Outgoing) -> bool:
        """Return true if the mechanism takes a message, to emit it later."""
        return False

    def settle(self) -> None:
        """The node is about to hand back control."""

    def defers(self, session: SessionEntry) -> bool:
        """Say whether a session's first Resv should wait."""
        return False

    def merges(
        self, path: PathState, objects: list[Object], onward: tuple[Neighbor | None, bytes]
    ) -> bool:
        """Say whether a new or changed Path joins another of its session, and goes no further."""
        return False

    def keeps(self, path: PathState, cause: Cause) -> bool:
        """Say whether path state that is to be removed must stay for now."""
        return False

    def rerouted(self, path: PathState, old: Neighbor) -> None:
        """A local repair has begun."""

    def repairing(self, path: PathState) -> None:
        """The reservations of a flow that still has an old route may have changed."""

    def routes_changed(self) -> None:
        """Routing, or the membership of a group, may have changed."""

    def retires(self, path: PathState, tear: Outgoing) -> bool:
        """Take a PathTear down a route that routing no longer uses, if the mechanism can."""
        return False

    def identified(self, link: Neighbor) -> None:
        """A next hop's ``speaker`` has changed."""

    def greeted(self, neighbor: Neighbor, capabilities: int) -> None:
        """The CAPABILITY flags that both sides' Hellos set have changed; 0 once Hello is down."""

    def reset(self, neighbor: Neighbor) -> None:
        """Nothing that was agreed with the neighbour can be relied on any more."""

    def forget(self, neighbor: Neighbor) -> None:
        """An idle neighbour is being dropped from the table."""


class Hook(list[Callable[_Arguments, _Result]]):
    """A hook lists the overrides of one method of ``Mechanism``, and has that method's type.

    Calling it calls them all. A part that needs their answers loops over it instead.
    """

    def __init__(self, method: Callable[Concatenate[Mechanism, _Arguments], _Result]) -> None:
        self.name = method.__name__

    def __call__(self, *arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> None:
        for method in self:
            method(*arguments, **keywords)


class Hooks:
    """A part reaches those that were built after it through these."""

    def __init__(self) -> None:
        self.handlers: dict[type[RSVP], Callable[[Arrival], None]] = {}
        self.start = Hook(Mechanism.start)
        self.shut_down = Hook(Mechanism.shut_down)
        self.admit = Hook(Mechanism.admit)
        self.accepted = Hook(Mechanism.accepted)
        self.forgot = Hook(Mechanism.forgot)
        self.changed = Hook(Mechanism.changed)
        self.withdrawn = Hook(Mechanism.withdrawn)
        self.decorate = Hook(Mechanism.decorate)
        self.bundling = Hook(Mechanism.bundling)
        self.buffer = Hook(Mechanism.buffer)
        self.settle = Hook(Mechanism.settle)
        self.defers = Hook(Mechanism.defers)
        self.merges = Hook(Mechanism.merges)
        self.keeps = Hook(Mechanism.keeps)
        self.rerouted = Hook(Mechanism.rerouted)
        self.repairing = Hook(Mechanism.repairing)
        self.routes_changed = Hook(Mechanism.routes_changed)
        self.retires = Hook(Mechanism.retires)
        self.identified = Hook(Mechanism.identified)
        self.greeted = Hook(Mechanism.greeted)
        self.reset = Hook(Mechanism.reset)
        self.forget = Hook(Mechanism.forget)

    def add(self, mechanism: Mechanism) -> None:
        self.handlers |= mechanism.handlers()
        for hook in vars(self).values():
            if isinstance(hook, Hook):
                method = getattr(mechanism, hook.name)
                if method.__func__ is not getattr(Mechanism, hook.name):
                    hook.append(method)
