"""An outage is a time for which a node's Hellos stopped, and says what became of its state."""

from dataclasses import dataclass
from enum import Enum, auto

from scapy_rsvpext.analysis.track.clock import Moment


class Removal(Enum):
    """These are the reasons for which a node drops what its neighbour had sent."""

    #: RFC 3209 §5.4 and RFC 8370 §3.
    ADJACENCY_LOST = auto()
    #: RFC 3473 §9.3 and §9.5.3.
    RESTART_TIME_OVER = auto()
    NO_FORWARDING_STATE = auto()
    RECOVERY_TIME_OVER = auto()


@dataclass(frozen=True, slots=True)
class Outage:
    """A node's Hellos stopped, or it began again with a new instance."""

    node: str
    peer: str
    #: Its last Hello before, the latest that it can have worked, and when its peer gave it up.
    heard: Moment
    silent_from: float
    lost: float
    #: The seconds for which its state is held; 0 without graceful restart.
    restart_time: float
    is_independent: bool
    #: Whether the capture is known to have been watching.
    is_witnessed: bool = True
    back: Moment | None = None
    #: Whether it came back with a new instance, and whether only a restart explains that.
    is_anew: bool = False
    restarted: bool = False
    recovery_time: float = 0.0
    #: When its peer was seen to begin anew with another instance, and so to give it up.
    given_up: float | None = None
    #: Whether its last Hellos had left its peer's requests without an Ack.
    has_ignored: bool = False

    @property
    def is_back_in_time(self) -> bool:
        return self.back is not None and self.back.time <= self.lost + self.restart_time

    @property
    def is_deaf(self) -> bool:
        """Say whether it began anew with no break in its Hellos, so that it had lost its peer."""
        return self.is_anew and not self.restarted and self.silent_from == self.heard.time

    @property
    def shown(self) -> Moment:
        """This is the frame that shows it best."""
        return self.back if self.back and (self.restarted or self.is_deaf) else self.heard

    @property
    def binds_state(self) -> bool:
        """Say whether the two nodes have agreed on what an outage does to their state."""
        return bool(self.restart_time or self.is_independent)

    @property
    def held_until(self) -> float:
        if self.back and self.is_back_in_time:
            return self.back.time + self.recovery_time
        return self.lost + self.restart_time

    def removal(self) -> tuple[float, Removal] | None:
        """Say when and why the peer drops what the node had sent, unless that is sent again."""
        if not self.is_witnessed:
            return None
        if not self.restart_time:
            if self.is_independent:
                return self.lost, Removal.ADJACENCY_LOST
            # RFC 3209 §5.4 leaves it to the peer, so this is concluded only once both begin anew.
            time = self.back and (self.given_up or (self.is_anew and self.back.time))
            return (time, Removal.ADJACENCY_LOST) if time else None
        if not (self.back and self.is_back_in_time):
            return self.held_until, Removal.RESTART_TIME_OVER
        if not self.is_anew:
            return None
        if not self.recovery_time:
            return self.back.time, Removal.NO_FORWARDING_STATE
        return self.held_until, Removal.RECOVERY_TIME_OVER
