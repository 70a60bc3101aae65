"""The ledger knows what state a run has made on the router, and what of it may be left.

Nothing acknowledges a PathTear. Three things cast doubt on one: the router answered nothing after
it, it went on refreshing the session, or it passed the Path on to the far end and no PathTear.
"""

import math
from dataclasses import dataclass

from scapy_rsvpext.codec.wire import Message
from scapy_rsvpext.layers.messages import RSVPPath, RSVPPathTear, RSVPResv
from scapy_rsvpext.layers.rfc2205 import RSVPSession
from scapy_rsvpext.notation.text import counted
from scapy_rsvpext.notation.units import format_duration
from scapy_rsvpext.protocol.lifetimes import lifetime, refresh_period_of
from scapy_rsvpext.tester.questions import OwnMessage, PeerMessage

__all__: list[str] = []

#: Loss is worth a word once it is this likely to have taken every copy of some PathTear.
_LIKELY = 0.05


@dataclass(slots=True, eq=False)
class Made:
    """This state was made by the check ``name``. ``owner`` tells one try of it from another."""

    tear: OwnMessage
    name: str
    owner: object
    session: bytes | None
    #: When it times out, if every PathTear is lost.
    expires: float
    #: How many PathTears have been sent, and the frame and time of the last.
    copies: int = 0
    frame: int = 0
    time: float = math.inf


@dataclass(frozen=True, slots=True)
class Left:
    """At most so many sessions are still on the router, and for so many seconds more."""

    sessions: int
    seconds: float
    reason: str

    def __str__(self) -> str:
        unit = 60 if self.seconds > 600 else 1
        seconds = math.ceil(self.seconds / unit) * unit
        return (
            f"Up to {counted(self.sessions, 'session')} may be left on the router: {self.reason}. "
            f"With RFC 2205's usual lifetime, the last expires in {format_duration(seconds)}."
        )


class Ledger:
    def __init__(self, timeout: float) -> None:
        self._timeout = timeout
        #: What no teardown has been planned for, and what one has.
        self.standing: dict[OwnMessage, Made] = {}
        self._torn: dict[OwnMessage, Made] = {}
        #: The sessions whose Path has come to us, and no PathTear since.
        self._passed_on: set[bytes | None] = set()
        self._refreshed: dict[bytes | None, float] = {}

    def note_sent(
        self, tear: OwnMessage, sent: Message, name: str, owner: object, now: float
    ) -> None:
        """``sent`` is the whole message that has made the state."""
        named = (
            leaf
            for leaf in sent.leaves()
            if (s := leaf.get(RSVPSession)) and s.wire in tear.objects
        )
        path = next(named, None)
        session = path.by_class[RSVPSession.key[0]].wire if path else None
        expires = now + (lifetime(refresh_period_of(path)) if path else 0.0)
        self._torn.pop(tear, None)
        self.standing[tear] = Made(tear, name, owner, session, expires)

    def note_received(self, received: PeerMessage) -> None:
        if received.is_a(RSVPPath, RSVPResv):
            self._refreshed[received.session] = received.time
        if received.is_a(RSVPPath):
            self._passed_on.add(received.session)
        elif received.is_a(RSVPPathTear):
            self._passed_on.discard(received.session)

    def take(self, keep: frozenset[object] = frozenset()) -> list[Made]:
        """Give what is to be torn down: all but the state of the owners in ``keep``."""
        taken = [made for made in self.standing.values() if made.owner not in keep]
        for made in taken:
            self._torn[made.tear] = self.standing.pop(made.tear)
        return taken

    def in_doubt(self, now: float, alive: float) -> dict[Made, str]:
        """Give each doubt with its reason. A PathTear after the frame ``alive`` may be unheard."""
        doubts = {}
        for made in self._unexpired(now):
            if not made.copies:
                doubts[made] = "no PathTear could be sent"
            elif made.frame > alive:
                doubts[made] = "it answered nothing after their teardown"
            elif self._refreshed.get(made.session, -math.inf) > made.time + self._timeout:
                doubts[made] = "it refreshed them after their teardown"
            elif made.session in self._passed_on:
                doubts[made] = "it passed a Path on, and no PathTear"
        return doubts

    def left(self, now: float, alive: float, loss: float) -> Left | None:
        """``loss`` is the share of round trips that fail."""
        if doubts := self.in_doubt(now, alive):
            reasons = "; ".join(dict.fromkeys(doubts.values()))
            sessions = len({made.session for made in doubts})
            return Left(sessions, max(made.expires for made in doubts) - now, reasons)
        recent, one_way = self._unexpired(now), 1 - math.sqrt(1 - min(loss, 1))
        if (expected := sum(one_way**made.copies for made in recent)) < _LIKELY:
            return None
        sessions = min(math.ceil(expected + 2 * math.sqrt(expected)), len(recent))
        reason = "by the loss that was seen, every copy of a PathTear may have been lost"
        return Left(sessions, max(made.expires for made in recent) - now, reason)

    def _unexpired(self, now: float) -> list[Made]:
        return [made for made in self._torn.values() if made.session and made.expires > now]
