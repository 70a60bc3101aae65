"""REDO for multicast flows on a multi-access link (Mathy et al. 2002, §5.2 and §5.3).

One Path serves the whole link, so it has a mark for each synchronised neighbour there, and a
teardown is copied into heartbeats until each of them has acknowledged it.

Nobody knows who listens. So Paths stop only when every neighbour that is known on the link is in
REDO mode, every reservation there is held, and a newcomer has had a few Paths to answer.
"""

from dataclasses import dataclass

from scapy_rsvpext.node.extensions.heartbeats import Stage, Synchronisation
from scapy_rsvpext.node.extensions.redo import Redo
from scapy_rsvpext.node.mechanism import Outgoing
from scapy_rsvpext.node.state import Neighbor, SentState, Suppression

__all__: list[str] = []

#: With more neighbours, the marks would take half of a packet, and the link stays classical.
MAX_MARKS = 32
#: For this many refresh periods after a change, a Path is repeated for those who missed it.
_SETTLING_PERIODS = 2
#: Where routing tells of no new members, a Path looks for them once in so many periods.
_SEARCH_PERIODS = 3


@dataclass(eq=False)
class RedoOnLinks(Redo):
    def __post_init__(self) -> None:
        super().__post_init__()
        #: For each Path to a whole link, when it may stop; and for each link, its sweeps so far.
        self._settled_at: dict[SentState, float] = {}
        self._sweeps: dict[Neighbor, int] = {}

    def _shared_link(self, sync: Synchronisation) -> Neighbor | None:
        link = self.neighbors.get(sync.neighbor.local)
        return link if link and link.shared else None

    def _all_are_ready(self, link: Neighbor) -> bool:
        heard = [n for n in self.neighbors.values() if n.spoken and not n.shared]
        syncs = [self.syncs.get(neighbor) for neighbor in heard if link.reaches(neighbor)]
        return all(sync and sync.stage is Stage.READY for sync in syncs)

    def _unsettle(self, sent: SentState) -> None:
        self._settled_at[sent] = self.clock.now + _SETTLING_PERIODS * self.config.refresh_period

    def decorate_shared(self, outgoing: Outgoing) -> None:
        """The marks share one serial, which is the next of the synchronisation that is furthest."""
        syncs, sent = self.synchronised_on(outgoing.neighbor), outgoing.state
        serial = 1 + max((sync.serial for sync in syncs), default=0)
        for sync in syncs:
            sync.serial = serial
            if len(syncs) <= MAX_MARKS:
                outgoing.marks += self._mark(sync, serial)
            if sent is None:
                self._carry(sync, serial, outgoing)
        if sent:
            self._serials[sent] = serial
            self._upstream_classical(sent)
            if not self._all_are_ready(sent.neighbor):
                self._unsettle(sent)

    def is_held_by_all(self, sent: SentState) -> bool:
        link = sent.neighbor
        resvs = [resv for resv in sent.session.resvs_for(sent.paths[0]) if resv.link is link]
        is_settled = self.clock.now >= self._settled_at[sent]
        return is_settled and all(resv.pinned for resv in resvs) and self._all_are_ready(link)

    def changed(self, sent: SentState) -> None:
        super().changed(sent)
        if sent.neighbor.shared:
            self._unsettle(sent)

    def withdrawn(self, sent: SentState) -> None:
        super().withdrawn(sent)
        self._settled_at.pop(sent, None)

    def forget(self, neighbor: Neighbor) -> None:
        self._sweeps.pop(neighbor, None)
        super().forget(neighbor)

    def _wake(self, sent: SentState) -> None:
        self._unsettle(sent)
        if sent.suppressed & Suppression.REDO:
            self.refresher.transmit(sent)

    def routes_changed(self) -> None:
        """A new member does not change a link's branch, so any change may have brought one."""
        super().routes_changed()
        for sent in list(self._settled_at):
            self._wake(sent)

    def on_classical(self, sync: Synchronisation) -> None:
        super().on_classical(sync)
        link = self._shared_link(sync)
        for sent in list(link.sent) if link else ():
            self._serials.pop(sent, None)
            self._wake(sent)

    def on_tick(self, sync: Synchronisation) -> None:
        """Once a period, offer REDO mode for what only IDs refresh, and look for new members."""
        super().on_tick(sync)
        link = self._shared_link(sync)
        if link is None or self.clock.now < self._swept.get(link, 0.0):
            return
        self._swept[link] = self.clock.now + self.config.refresh_period
        self._sweeps[link] = self._sweeps.get(link, 0) + 1
        is_search, is_ready = self._sweeps[link] % _SEARCH_PERIODS == 0, self._all_are_ready(link)
        for sent in list(link.sent):
            if sent.suppressed & Suppression.REDO:
                if not is_ready:
                    self._wake(sent)
                elif is_search and not self.routing.knows_members(sent.session.destination):
                    self.refresher.refresh(sent)
            elif is_ready and sent.suppressed == Suppression.ID:
                self.refresher.transmit(sent)
