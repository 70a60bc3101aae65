"""P2MP LSPs (RFC 4875): each leaf has a state, and the tree is up while any leaf is."""

from scapy_rsvpext import layers
from scapy_rsvpext.analysis.lifetimes import Lifetimes
from scapy_rsvpext.analysis.locating import Signal
from scapy_rsvpext.analysis.outcomes import Judgement, judge
from scapy_rsvpext.analysis.procedures.reservations import Reservation
from scapy_rsvpext.analysis.state import Hop, Rejection, SessionState, StateEnd, TrackedFlow
from scapy_rsvpext.codec.wire import objects_in
from scapy_rsvpext.protocol import errors
from scapy_rsvpext.protocol.identity import leaves_of

__all__: list[str] = []

_MOST_LOST = 1024


def _offered(hop: Hop) -> list[str]:
    return leaves_of(objects_in(hop.path.body), hop.flow.sender) if hop.path else []


def _carried(hop: Hop) -> list[str]:
    return _offered(hop) or Reservation(hop).leaves


class LeafStates:
    def __init__(self, lifetimes: Lifetimes) -> None:
        self.lifetimes, self.timeline = lifetimes, lifetimes.timeline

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
                known = {
                    leaf for h in ([hop] if is_tear else hop.flow.hops) for leaf in _carried(h)
                }
                is_partial.append(bool(named and known.difference(named)))
                self._lose(hop, named if is_partial[-1] else [], ending)
        return bool(is_partial) and all(is_partial)

    def _ending(self, signal: Signal) -> StateEnd | None:
        """§11.3: an error names the branches that have failed."""
        message, now = signal.message, self.timeline.now
        if message.kind in (layers.RSVPPathTear, layers.RSVPResvTear):
            words = f"{signal.src} sent a {message.title} in frame {now.frame}"
            return StateEnd(SessionState.TORN_DOWN, now, words)
        error = message.get(layers.RSVPErrorSpec)
        if error is None or error.values.get("error_code", errors.NOTIFY) in errors.NOTICES:
            return None
        if message.kind is layers.RSVPResvErr and error["flags"] & errors.IN_PLACE:
            return None
        cause = error.describe().removesuffix(f" at {error['node']}")
        words = f"{error['node']} refused it: {cause}; {message.title} in frame {now.frame}"
        return StateEnd(SessionState.FAILED, now, words)

    def _listed(self, signal: Signal, hop: Hop, named: list[str]) -> None:
        """§7.2.1: a leaf that a Path or Resv no longer lists is pruned."""
        now, is_path = self.timeline.now, signal.message.kind is layers.RSVPPath
        before = _offered(hop) if is_path else Reservation(hop).leaves
        words = f"{signal.src} left it out of its {signal.message.title} in frame {now.frame}"
        listed = set(named)
        gone = [leaf for leaf in before if leaf not in listed]
        self._lose(hop, gone, StateEnd(SessionState.TORN_DOWN, now, words))
        lost = hop.flow.history.lost_leaves if hop.flow.history else None
        for leaf in listed.intersection(lost) if lost else ():
            assert lost is not None
            if leaf not in before or (not is_path and lost[leaf][1] is hop):
                del lost[leaf]

    @staticmethod
    def _lose(hop: Hop, leaves: list[str], ending: StateEnd) -> None:
        for leaf in leaves:
            history = hop.flow.noted()
            lost = history.lost_leaves = history.lost_leaves or {}
            # The first cause stays, unless an error explains it.
            if leaf not in lost or ending.state is SessionState.FAILED is not lost[leaf][0].state:
                lost[leaf] = ending, hop
            if len(lost) > _MOST_LOST:
                del lost[next(iter(lost))]

    def leaves(
        self, flow: TrackedFlow, hops: list[Hop], refusal: Rejection | None
    ) -> dict[str, Judgement]:
        """Each leaf is judged by the hops that carry it."""
        routes: dict[str, list[Hop]] = {}
        for hop in hops:
            for leaf in _carried(hop):
                routes.setdefault(leaf, []).append(hop)
        answered = {hop: set(Reservation(hop).leaves) for hop in hops}
        judged: dict[tuple[Hop, ...], Judgement] = {}
        found = {}
        for leaf, route in routes.items():
            key = tuple(route)
            if key not in judged:
                is_ours = refusal and refusal.hop in route
                judged[key] = judge(route, refusal if is_ours else None, self.lifetimes)
            found[leaf] = judged[key]
            lists = [answered[hop] for hop in route if answered[hop]]
            if found[leaf].is_up and lists and not any(leaf in each for each in lists):
                found[leaf] = Judgement(SessionState.PENDING, "no Resv has listed it")
        lost = flow.history.lost_leaves if flow.history else None
        for leaf, (ending, _) in (lost or {}).items():
            found[leaf] = Judgement(ending.state, ending.words, ending.at)
        return found
