"""Summary fast reroute (RFC 8796): LSPs move to a bypass with no Path or Resv of their own.

The B-SFRR-Ready associations in an LSP's Path and Resv give the IDs by which Srefresh will keep
it alive. B-SFRR-Active, in the bypass tunnel's Path, says that a group of LSPs has moved.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

from scapy_rsvpext import layers
from scapy_rsvpext.analysis.track.lifetimes import Lifetimes
from scapy_rsvpext.analysis.track.locating import Locator, Signal
from scapy_rsvpext.analysis.track.peering.neighbors import Direction
from scapy_rsvpext.analysis.track.senders import Sole
from scapy_rsvpext.analysis.track.state import Hop, State, TrackedFlow
from scapy_rsvpext.codec.wire import Object
from scapy_rsvpext.ids import IdSet
from scapy_rsvpext.protocol.identity import lsp_key, with_source
from scapy_rsvpext.protocol.message_ids import among, message_key


@dataclass(slots=True, eq=False)
class _Assignment:
    """An LSP, and the bypass tunnel and group to which one router has assigned it."""

    flow: TrackedFlow
    plr: str
    merge_point: str
    group: int
    #: By "Path" and "Resv", the key of the ID that will refresh it.
    ids: dict[str, int] = field(default_factory=dict)
    backup: Hop | None = None


class SummaryFrr:
    def __init__(
        self, locator: Locator, lifetimes: Lifetimes, on_activated: Callable[[TrackedFlow], None]
    ) -> None:
        self.locator, self.lifetimes, self.on_activated = locator, lifetimes, on_activated
        self.clock, self.routers = locator.clock, lifetimes.hellos.routers
        #: By LSP, then repairing router; by repairing router and group; and by an ID's key.
        self._by_flow: dict[TrackedFlow, dict[str, _Assignment]] = {}
        self._by_group: dict[tuple[str, int], dict[_Assignment, None]] = {}
        self._by_id: dict[int, list[tuple[_Assignment, str]]] = {}

    def see(self, signal: Signal) -> None:
        """A new or changed Path or Resv that has an ASSOCIATION."""
        for item in signal.message.all(layers.RSVPAssociation):
            if "bypass_group" in item.values:
                for hop in signal.hops:
                    self._assign(hop.flow, item, signal.message.title)
            elif "bypass_groups" in item.values:
                self._activate_groups(signal, item)

    def _assign(self, flow: TrackedFlow, item: Object, title: str) -> None:
        """§3.3."""
        if lsp_key(flow.sender) is None:
            return
        plr, group = item["bypass_source"], item["bypass_group"]
        assignments = self._by_flow.setdefault(flow, {})
        ready = assignments.get(plr)
        if ready is None or ready.group != group:
            if ready:
                self._drop(ready)
            ready = assignments[plr] = _Assignment(flow, plr, item["bypass_destination"], group)
            self._by_group.setdefault((plr, group), {})[ready] = None
        self._drop_id(ready, title)
        key = ready.ids[title] = message_key(item["epoch"], item["message_id"])
        self._by_id.setdefault(key, []).append((ready, title))

    def _drop_id(self, ready: _Assignment, title: str) -> None:
        if (key := ready.ids.pop(title, None)) is not None:
            self._by_id[key].remove((ready, title))
            if not self._by_id[key]:
                del self._by_id[key]

    def _drop(self, ready: _Assignment) -> None:
        for title in list(ready.ids):
            self._drop_id(ready, title)
        members = self._by_group[ready.plr, ready.group]
        del members[ready]
        if not members:
            del self._by_group[ready.plr, ready.group]

    def forget(self, flow: TrackedFlow) -> None:
        for ready in self._by_flow.pop(flow, {}).values():
            self._drop(ready)

    def _activate_groups(self, signal: Signal, item: Object) -> None:
        """§3.4.2: as if a Path had come for each LSP."""
        sources = {item["source"], signal.hops[0].flow.source, item["tunnel_sender"]}
        for plr in filter(None, sources):
            for group in item["bypass_groups"]:
                for ready in list(self._by_group.get((plr, group), ())):
                    if hop := self._activate(ready, item["hop_address"], item["tunnel_sender"]):
                        hop.lih = item["lih"]
                        if hop.path and item["refresh_period"]:
                            hop.path.period = item["refresh_period"] / 1000

    def _activate(self, ready: _Assignment, upstream: str, source: str) -> Hop | None:
        protected, now = ready.flow, self.clock.now
        if ready.backup and not any(map(self.lifetimes.ending, ready.backup.states())):
            return ready.backup
        # An LSP that was torn down has left its group. One that is cut off has not (RFC 9705 §4.4).
        if all(
            h.path and h.path.ended and not h.marks.is_conditionally_torn for h in protected.hops
        ):
            return None
        flow = self.locator.flow(protected.session, with_source(protected.sender, source))
        direction = self.locator.neighbors.direction(upstream, ready.merge_point)
        hop = ready.backup = Hop(flow, upstream, 0, now, direction, now, ready.merge_point)
        hop.tunnelled, hop.reserved = True, now.time
        hop.path = State(hop, upstream, now, now)
        hop.resvs = Sole([State(hop, ready.merge_point, now, now)])
        for state in hop.states():
            periods = (old.period for old in protected.states() if old.title == state.title)
            state.period = max(periods, default=state.period)
        flow.hops = (*(old for old in flow.hops if old.upstream != upstream), hop)
        flow.up_since = flow.up_since or now
        self.on_activated(flow)
        return hop

    def refresh(self, direction: Direction, epoch: int, ids: IdSet) -> IdSet:
        """§3.5. Returns those of the IDs that were given in associations."""
        used, same = [], self.routers.same
        for number in among(ids, self._by_id, epoch) if self._by_id else ():
            for ready, title in self._by_id[message_key(epoch, number)]:
                src, dst = direction.src, direction.dst or ""
                plr, merge_point = (src, dst) if title == "Path" else (dst, src)
                hop = ready.backup
                is_plr = same(plr, ready.plr) or (hop and plr == hop.upstream)
                if not (is_plr or same(merge_point, ready.merge_point)):
                    continue
                # The bypass tunnel's own Path may be out of the capture's sight.
                if hop := hop or self._activate(ready, plr, ready.plr):
                    used.append(number)
                    for state in hop.states():
                        if state.title == title:
                            self.lifetimes.refresh(state, whole=False)
        return IdSet(used)
