"""A PathTear is sent once and never refreshed, so a lost one leaves an LSP on the router.

This remembers each PathTear until something shows that it arrived, or its LSP must have expired.
"""

import math
from collections import OrderedDict
from dataclasses import dataclass, replace

from scapy_rsvpext.layers.messages import RSVPPathTear
from scapy_rsvpext.load.report import Leftovers
from scapy_rsvpext.node.core import DriverMechanism
from scapy_rsvpext.node.mechanism import Outgoing
from scapy_rsvpext.protocol.lifetimes import lifetime

__all__: list[str] = []

#: As many as RFC 2961 §6.2 suggests for a message that is not acknowledged.
TRIES = 3


@dataclass(slots=True)
class Teardown:
    message: Outgoing
    expires: float
    tries: int = 1


class Teardowns(DriverMechanism):
    def __init__(self) -> None:
        #: By the objects that name the LSP, the oldest first.
        self._open: OrderedDict[tuple[bytes, bytes], Teardown] = OrderedDict()
        self._repeating = False

    def decorate(self, outgoing: Outgoing) -> None:
        if outgoing.kind is not RSVPPathTear or self._repeating:
            return
        now, key = self.core.clock.now, (outgoing.head, outgoing.body)
        while self._open and self._is_settled(next(iter(self._open.values()))):
            self._open.popitem(last=False)
        period = outgoing.neighbor.long_period or self.core.config.refresh_period
        self._open[key] = Teardown(outgoing, now + lifetime(period))
        self._open.move_to_end(key)

    def _is_settled(self, teardown: Teardown) -> bool:
        return teardown.message.confirmed or teardown.expires <= self.core.clock.now

    def unconfirmed(self) -> list[Teardown]:
        return [each for each in self._open.values() if not self._is_settled(each)]

    def are_queued(self) -> bool:
        return any(each.message.dequeued == math.inf for each in reversed(self._open.values()))

    def to_repeat(self, tries: int) -> list[Teardown]:
        """Give those that were sent fewer times. The node retransmits those with a message ID.

        Repeat them only while no LSP is up, since a new one may have an old one's name.
        """
        plain = (each for each in self.unconfirmed() if not each.message.message_id)
        return [each for each in plain if each.tries < tries]

    def repeat(self, teardown: Teardown) -> None:
        teardown.tries += 1
        teardown.message = replace(teardown.message, departed=None)
        self._repeating = True
        try:
            self.core.outbox.send(teardown.message)
        finally:
            self._repeating = False

    def forget_all(self) -> None:
        self._open.clear()

    def leftovers(self, failed: bool) -> Leftovers | None:
        if not (left := self.unconfirmed()):
            return None
        return Leftovers(
            len(left),
            round(max(each.expires for each in left) - self.core.clock.now, 3),
            min(TRIES if each.message.message_id else each.tries for each in left),
            failed or any(each.message.message_id for each in left),
        )
