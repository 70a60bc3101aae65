"""These values describe a state or a hop. A network has few different ones, so LSPs share them."""

from functools import lru_cache
from typing import NamedTuple

from scapy_rsvpext.analysis.track.clock import Moment


class Terms(NamedTuple):
    """What a Path asks for, or a Resv gives. It saves decoding them again."""

    bandwidth: float | None = None
    #: Of a Path: whether it asks for protection, and whether it would take less (MULTI_INSTANCE).
    is_protected: bool = False
    is_flexible: bool = False
    #: Of a Resv.
    style: str | None = None
    is_mpls: bool = False


NO_TERMS = Terms()
shared_terms = lru_cache(maxsize=1024)(Terms)


class PendingChange(NamedTuple):
    """A change that came to a node, which has yet to pass it on."""

    at: Moment
    #: When the change last came; the copies before may have been lost on their way.
    repeated: float
    objects: frozenset[bytes]


class StateMarks(NamedTuple):
    """These say what a state has been through. Most have been through none of it."""

    #: More that the savings count: what heartbeats stood for, and those of a Resv that it follows.
    more_refreshes: int = 0
    #: Told to go classical, so that heartbeats no longer keep it alive.
    classical: bool = False
    pending: PendingChange | None = None


NO_STATE_MARKS = StateMarks()


class HopMarks(NamedTuple):
    """These say what a hop has been through. Most have been through none of it."""

    #: The other addresses that an IF_ID hop gives.
    aliases: tuple[str, ...] = ()
    path_acknowledged: bool = False
    refused: bool = False
    #: Whether its PathTear was one that a merge point need not obey (RFC 9705 §4.4).
    is_conditionally_torn: bool = False
    #: Whether its last recorded route shows a soft preemption.
    has_pending_preemption: bool = False
    #: The refreshes of reservations that ended with an earlier Path, until a new one takes them.
    past_refreshes: int = 0
    #: Whether the LSP has left it since one of its routers uses another hop.
    is_passed_over: bool = False
    #: When a recorded route stopped listing it.
    dropped: float | None = None


NO_HOP_MARKS = HopMarks()
marked = lru_cache(maxsize=256)(HopMarks._replace)
