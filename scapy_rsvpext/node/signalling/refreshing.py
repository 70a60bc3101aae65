"""Keeping our Path and Resv messages alive at the neighbours (RFC 2205 §3.7)."""

from functools import lru_cache
from typing import TYPE_CHECKING

from scapy_rsvpext.codec.message import RSVP
from scapy_rsvpext.codec.wire import parse_object
from scapy_rsvpext.layers.messages import RSVPPath
from scapy_rsvpext.layers.rfc2205 import RSVPTimeValues
from scapy_rsvpext.node.mechanism import Outgoing
from scapy_rsvpext.node.state import Advert, Cover, Neighbor, PathState
from scapy_rsvpext.protocol.building import hop_object
from scapy_rsvpext.protocol.identity import template_of

if TYPE_CHECKING:
    from scapy_rsvpext.node.core import Core

__all__: list[str] = []


@lru_cache(maxsize=1024)
def _source_of(sender: bytes) -> str:
    source: str = parse_object(template_of(sender))["source"]
    return source


def downstream(kind: type[RSVP], path: PathState, neighbor: Neighbor, body: bytes) -> Outgoing:
    """A Path or PathTear: addressed like the flow's data (RFC 2205 §3.1.3)."""
    head = path.session.key + hop_object(neighbor.local, neighbor.lih)
    ttl = path.ttl - 1 if path.neighbor else path.ttl
    return Outgoing(
        kind, neighbor, body, head, None, path.session.destination, _source_of(path.sender), ttl
    )


class Adverts:
    """Each advert has a refresh timer of its own, unless a mechanism covers it."""

    def __init__(self, core: "Core") -> None:
        self.core = core
        self.period = core.config.refresh_period
        self.time_values = RSVPTimeValues.encode({"refresh_period": round(self.period * 1000)})

    def update(self, advert: Advert, body: bytes) -> bool:
        """Give an advert its body. True if that made it go out at once."""
        old, advert.body = advert.body, body
        if old == body:
            return False
        if not old or self.core.inbox.vocabulary.is_trigger(old, body):
            advert.neighbor.adverts[advert] = None
            self.trigger(advert)
            return True
        advert.stale = True
        self._arm(advert)
        return False

    def trigger(self, advert: Advert) -> None:
        """Send an advert as new."""
        advert.stale = False
        advert.urgent = self.core.urgent
        self.core.call("changed", advert)
        self.transmit(advert)

    def transmit(self, advert: Advert) -> None:
        """Send an advert whole, and start its refresh period again."""
        if advert.stale:
            return self.trigger(advert)
        neighbor = advert.neighbor
        body = advert.once + advert.body
        if advert.kind is RSVPPath:
            outgoing = downstream(RSVPPath, advert.paths[0], neighbor, body)
        else:
            head = advert.session.key + hop_object(neighbor.local, advert.lih)
            outgoing = Outgoing(advert.kind, neighbor, body, head)
        outgoing.head += self.time_values
        outgoing.advert = advert
        outgoing.urgent = advert.urgent
        self.core.outbox.send(outgoing)
        self._disarm(advert)
        self._arm(advert)

    def withdraw(self, advert: Advert) -> None:
        advert.withdrawn = True
        self._disarm(advert)
        advert.neighbor.adverts.pop(advert, None)
        self.core.call("withdrawn", advert)

    def cover(self, advert: Advert, cover: Cover) -> None:
        advert.covered |= cover.value
        if not advert.stale:
            self._disarm(advert)

    def uncover(self, advert: Advert, cover: Cover) -> None:
        if advert.covered & cover.value:
            advert.covered &= ~cover.value
            self._arm(advert)

    def refresh(self, advert: Advert) -> None:
        advert.once = b""
        advert.urgent = False
        self.transmit(advert)

    def _arm(self, advert: Advert) -> None:
        needed = advert.stale or not advert.covered
        if needed and advert.timer is None and not advert.withdrawn:
            advert.timer = self.core.after(self.core.jitter(self.period), self.refresh, advert)

    def _disarm(self, advert: Advert) -> None:
        if advert.timer:
            self.core.timers.cancel(advert.timer)
            advert.timer = None
