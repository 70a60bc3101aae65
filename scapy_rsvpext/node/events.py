"""What a node reports: events as they happen, and its state on request."""

from dataclasses import dataclass
from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple

from scapy_rsvpext.codec.family import on_family_change
from scapy_rsvpext.codec.wire import parse_object
from scapy_rsvpext.notation.units import format_rate
from scapy_rsvpext.protocol.identity import template_of

__all__ = ["Event", "EventKind", "FlowState"]


class EventKind(StrEnum):
    #: Path state was installed or changed, or was removed.
    PATH = "path"
    PATH_REMOVED = "path-removed"
    REROUTED = "rerouted"
    #: A next hop's reservation was admitted or changed, or was removed.
    RESERVED = "reserved"
    RELEASED = "released"
    #: A flow that this node sends has got its reservation, or has lost it.
    UP = "up"
    DOWN = "down"
    #: A flow that this node sends has still not got its first reservation.
    PENDING = "pending"
    #: Make-before-break has begun, has failed or has no route; and its new LSP has taken over.
    RESIGNAL = "resignal"
    REPLACED = "replaced"
    #: The hops that protect an LSP of ours have changed, or a backup has merged or taken over.
    PROTECTION = "protection"
    #: This node has given the previous hop a label.
    LABEL = "label"
    CONFIRMED = "confirmed"
    ERROR_SENT = "error-sent"
    ERROR_RECEIVED = "error-received"
    #: Something was agreed with a neighbour, or learnt about it.
    NEIGHBOR = "neighbor"
    DROPPED = "dropped"


class Cause(StrEnum):
    """Why state was removed or cut down. Code compares members; a value is only their wording."""

    TORN_DOWN = "torn down"
    TIMED_OUT = "timed out"
    INVALIDATED = "invalidated"
    REPLACED = "replaced"
    PREEMPTED = "preempted"
    TRIMMED = "trimmed"
    REROUTED = "rerouted"
    WITHDRAWN = "withdrawn"
    RELEASED = "released"
    ABANDONED = "abandoned"
    SHUTDOWN = "shutting down"
    NEW_PREVIOUS_HOP = "the previous hop changed"
    PATH_GONE = "its path is gone"
    BRANCH_GONE = "its branch is gone"
    BACKUP_GONE = "its last backup is gone"
    PROTECTED_GONE = "the LSP that it was merged into is gone"
    EMPTY_LIST = "it names nothing"
    LINK_DOWN = "the link is down"
    HELLO_TIMEOUT = "Hello has timed out"
    WRONG_INSTANCE = "its Hello Ack names another instance than ours"
    RESTARTED = "it has restarted"
    NOT_BACK = "it has not come back within its restart time"

    # As an event's detail, a cause prints like any other text.
    __repr__ = str.__repr__


@lru_cache(maxsize=64)
def _described(wire: bytes) -> str:
    """A flow's events come in a row."""
    return parse_object(wire).describe()


on_family_change(_described.cache_clear)


class Event(NamedTuple):
    """The objects stay bytes until asked for, because most events are never shown."""

    time: float
    kind: EventKind
    #: For ``PATH_REMOVED`` and ``RELEASED`` this is a ``Cause``. Any other is only for people.
    detail: str = ""
    neighbor: str | None = None
    session_object: bytes = b""
    sender_key: bytes = b""
    #: Bytes a second, for ``RESERVED``, ``RELEASED`` and ``UP``.
    bandwidth: float | None = None
    #: For those three, the next hop's label; for ``LABEL``, our own.
    label: int | None = None

    @property
    def session(self) -> str | None:
        return _described(self.session_object) if self.session_object else None

    @property
    def sender(self) -> str | None:
        return _described(template_of(self.sender_key)) if self.sender_key else None

    def __str__(self) -> str:
        flow = " from ".join(filter(None, (self.session, self.sender)))
        rate = None if self.bandwidth is None else format_rate(self.bandwidth)
        neighbor = self.neighbor and f"neighbour {self.neighbor}"
        label = None if self.label is None else f"label {self.label}"
        return f"{self.kind}: {', '.join(filter(None, (flow, neighbor, rate, label, self.detail)))}"


@dataclass(frozen=True, slots=True)
class FlowState:
    """One sender's state at a node."""

    session: str
    sender: str
    #: ``None`` at the sender, and at the receiver.
    previous_hop: str | None
    next_hop: str | None
    #: What is reserved for the flow, in bytes a second; ``None`` without a reservation.
    bandwidth: float | None
    style: str | None
    in_label: int | None
    out_label: int | None
    #: How this node keeps its Path and its Resv alive: "full", "id" or "redo".
    path_refresh: str | None
    resv_refresh: str | None
    #: Every branch of a tree; ``next_hop`` is the first. Our own address stands for its link.
    next_hops: tuple[str, ...] = ()
