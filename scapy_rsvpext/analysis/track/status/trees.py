"""Each leaf of a P2MP LSP has a state, and the tree is up while any leaf is (RFC 4875)."""

from collections.abc import Collection, Sequence

from scapy_rsvpext import layers
from scapy_rsvpext.analysis.track.causes import (
    ErrorSpec,
    Refused,
    Remark,
    SessionState,
    Teardown,
    Unlisted,
)
from scapy_rsvpext.analysis.track.lifetimes import Lifetimes
from scapy_rsvpext.analysis.track.locating import Signal
from scapy_rsvpext.analysis.track.reservations import Reservation, leaves_in
from scapy_rsvpext.analysis.track.state import Ending, Hop, Refusal, State, TrackedFlow
from scapy_rsvpext.analysis.track.status.hops import Status, status_of
from scapy_rsvpext.protocol import errors
from scapy_rsvpext.protocol.identity import leaves_of

#: A message can list no more leaves than this.
_MOST_LOST = 8192


def _listed_in(state: State | None) -> Collection[str]:
    return leaves_in(state.body, state.hop.flow.sender) if state else ()


def _carried(hop: Hop) -> Collection[str]:
    return _listed_in(hop.path) or _listed_in(Reservation(hop).state)


def has_leaves_left(flow: TrackedFlow) -> bool:
    """Say quickly whether fewer leaves have been lost than its Paths list."""
    lost = flow.history.lost_leaves if flow.history else None
    return any(len(_carried(hop)) > len(lost or ()) for hop in flow.hops)


class LeafStates:
    def __init__(self, lifetimes: Lifetimes) -> None:
        self.lifetimes, self.clock = lifetimes, lifetimes.clock

    def take(self, signal: Signal) -> bool:
        """Sees a message that lists leaves, before it is applied.

        Returns whether it concerns only some of the leaves, and has been dealt with.
        """
        message, is_partial = signal.message, []
        for hop in signal.hops if message.whole else ():
            named = leaves_of(message.objects, hop.flow.sender)
            if message.kind in (layers.RSVPPath, layers.RSVPResv):
                self._listed(signal, hop, named)
            elif ending := self._ending(signal):
                is_tear = ending.state is SessionState.TORN_DOWN
                hops, listed = [hop] if is_tear else hop.flow.hops, set(named)
                others = (leaf not in listed for each in hops for leaf in _carried(each))
                is_partial.append(bool(named) and any(others))
                self._lose(hop, named if is_partial[-1] else [], ending)
        return bool(is_partial) and all(is_partial)

    def _ending(self, signal: Signal) -> Ending | None:
        """§11.3: an error names the branches that have failed."""
        message, now = signal.message, self.clock.now
        if message.kind in (layers.RSVPPathTear, layers.RSVPResvTear):
            return Ending(SessionState.TORN_DOWN, now, Teardown(message.title, signal.src, now))
        error = message.get(layers.RSVPErrorSpec)
        if error is None or error.values.get("error_code", errors.NOTIFY) in errors.NOTICES:
            return None
        if message.kind is layers.RSVPResvErr and error["flags"] & errors.IN_PLACE:
            return None
        cause = Refused(message.title, ErrorSpec.of(error), now, is_of_leaf=True)
        return Ending(SessionState.FAILED, now, cause)

    def _listed(self, signal: Signal, hop: Hop, named: list[str]) -> None:
        """§7.2.1: a leaf that a Path or Resv no longer lists is pruned."""
        now, is_path = self.clock.now, signal.message.kind is layers.RSVPPath
        before = _listed_in(hop.path if is_path else Reservation(hop).state)
        cause = Unlisted(signal.message.title, signal.src, now)
        listed = set(named)
        gone = [leaf for leaf in before if leaf not in listed]
        self._lose(hop, gone, Ending(SessionState.TORN_DOWN, now, cause))
        lost = hop.flow.history.lost_leaves if hop.flow.history else None
        for leaf in listed.intersection(lost) if lost else ():
            assert lost is not None
            if leaf not in before or (not is_path and lost[leaf][1] is hop):
                del lost[leaf]

    @staticmethod
    def _lose(hop: Hop, leaves: list[str], ending: Ending) -> None:
        for leaf in leaves:
            history = hop.flow.noted()
            lost = history.lost_leaves = history.lost_leaves or {}
            # The first cause stays, unless an error explains it.
            if leaf not in lost or ending.state is SessionState.FAILED is not lost[leaf][0].state:
                lost[leaf] = ending, hop
            if len(lost) > _MOST_LOST:
                del lost[next(iter(lost))]

    def leaves(
        self, flow: TrackedFlow, hops: Sequence[Hop], refusal: Refusal | None
    ) -> dict[str, Status]:
        """Each leaf takes its status from the hops that carry it."""
        routes: dict[str, list[Hop]] = {}
        for hop in hops:
            for leaf in _carried(hop):
                routes.setdefault(leaf, []).append(hop)
        answered = {hop: _listed_in(Reservation(hop).state) for hop in hops}
        statuses: dict[tuple[Hop, ...], Status] = {}
        found = {}
        for leaf, route in routes.items():
            key = tuple(route)
            if key not in statuses:
                is_ours = refusal and refusal.hop in route
                statuses[key] = status_of(route, refusal if is_ours else None, self.lifetimes)
            found[leaf] = statuses[key]
            lists = [answered[hop] for hop in route if answered[hop]]
            if found[leaf].is_up and lists and not any(leaf in each for each in lists):
                found[leaf] = Status(SessionState.PENDING, Remark.NOT_IN_RESV)
        lost = flow.history.lost_leaves if flow.history else None
        for leaf, (ending, _) in (lost or {}).items():
            found[leaf] = Status(ending.state, ending.cause, ending.at)
        return found
