"""Admission control on each link, with preemption (RFC 3181) and trimming (RFC 4495)."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from operator import attrgetter

from scapy_rsvpext.layers.rfc2205 import Style
from scapy_rsvpext.node.config import Feature, NodeConfig
from scapy_rsvpext.node.events import EventKind
from scapy_rsvpext.node.log import EventLog
from scapy_rsvpext.node.mechanism import Hooks
from scapy_rsvpext.node.signalling.errors import Errors
from scapy_rsvpext.node.signalling.merging import Merging
from scapy_rsvpext.node.signalling.multi_instance import Offer, offers
from scapy_rsvpext.node.state import Neighbor, ResvState, SessionEntry
from scapy_rsvpext.node.tables import Cleanup
from scapy_rsvpext.protocol import intserv
from scapy_rsvpext.protocol.errors import PARTIAL_PREEMPT, POLICY, PREEMPTED
from scapy_rsvpext.protocol.identity import is_classic

__all__: list[str] = []

_BANDWIDTH: Callable[[ResvState], int] = attrgetter("bandwidth")
_DEFENDING: Callable[[ResvState], int] = attrgetter("priority.defending")


def _units(session: SessionEntry) -> dict[tuple[Neighbor, bytes], list[ResvState]]:
    """The reservations that share bandwidth on a link: RFC 2209's traffic control state blocks."""
    units: dict[tuple[Neighbor, bytes], list[ResvState]] = {}
    for resv in session.resvs:
        if resv.link:
            sender = resv.sender if session.style == Style.FF else b""
            units.setdefault((resv.link, sender), []).append(resv)
    return units


def _largest(resvs: list[ResvState]) -> int:
    return max(map(_BANDWIDTH, resvs)) if resvs else 0


def _defending(resvs: list[ResvState]) -> int:
    return max(map(_DEFENDING, resvs))


@dataclass(eq=False)
class Admission:
    config: NodeConfig
    hooks: Hooks
    log: EventLog
    cleanup: Cleanup
    errors: Errors
    merging: Merging

    def __post_init__(self) -> None:
        self.used: dict[Neighbor, int] = {}
        #: Link to defending priority to what each session has there; and the sums of those.
        self._tiers: dict[Neighbor, dict[int, dict[SessionEntry, int]]] = defaultdict(dict)
        self._totals: dict[tuple[Neighbor, int], int] = {}

    def capacity(self, link: Neighbor) -> float:
        config = self.config
        return config.capacities.get(link.address, config.capacity)

    def account(self, session: SessionEntry) -> None:
        """Bring the links' totals into line with a session's reservations."""
        admitted = tuple(
            (link, _defending(resvs), amount)
            for (link, _), resvs in _units(session).items()
            if (amount := _largest(resvs))
        )
        if admitted != session.admitted:
            for entry in session.admitted:
                self._enter(session, *entry[:2], -entry[2])
            for entry in admitted:
                self._enter(session, *entry)
            session.admitted = admitted

    def _enter(self, session: SessionEntry, link: Neighbor, defending: int, amount: int) -> None:
        tiers = self._tiers[link]
        tier = tiers.setdefault(defending, {})
        tier[session] = tier.get(session, 0) + amount
        self._totals[link, defending] = self._totals.get((link, defending), 0) + amount
        self.used[link] = self.used.get(link, 0) + amount
        if not tier[session]:
            del tier[session]
        if not tier:
            del tiers[defending], self._totals[link, defending]
        if not tiers:
            del self._tiers[link], self.used[link]

    def admit(self, resvs: list[ResvState], link: Neighbor, offer: Offer) -> bool:
        """Whether ``resvs`` can have ``offer``. Room is made by preemption if that is enough."""
        if self.used.get(link, 0) + offer.bandwidth <= self.capacity(link):
            return True
        session = resvs[0].session
        unit = (link, resvs[0].sender if session.style == Style.FF else b"")
        more = offer.bandwidth - _largest(_units(session).get(unit, []))
        if more <= 0 or self.used.get(link, 0) + more <= self.capacity(link):
            return True
        limit = int(self.capacity(link)) - more
        tiers = self._tiers.get(link, {})
        weaker = sorted(defending for defending in tiers if defending < offer.priority.preemption)
        within_reach = sum(
            self._totals[link, tier] - tiers[tier].get(session, 0) for tier in weaker
        )
        if self.used.get(link, 0) - within_reach > limit:
            return False
        while self.used.get(link, 0) > limit:
            victim = self._weakest(link, session, offer.priority.preemption)
            if victim is None:
                return False
            self._preempt(victim, self.used[link] - limit)
        return True

    def grant(self, resv: ResvState, offer: Offer, *, trimmed: bool = False) -> bool:
        """Set what a reservation holds. True if that is a change."""
        changed = (resv.flowspec, resv.extras) != (offer.flowspec, offer.extras)
        if resv.neighbor and resv.flowspec != offer.flowspec:
            self.log.report(EventKind.RESERVED, resv, "trimmed" if trimmed else "", offer.bandwidth)
        resv.flowspec, resv.extras, resv.trimmed = offer.flowspec, offer.extras, trimmed
        resv.bandwidth, resv.priority = offer.bandwidth, offer.priority
        self.merging.touch(resv.session)
        return changed

    def remove(self, resv: ResvState, reason: str) -> None:
        session = resv.session
        self.cleanup.release(resv, reason)
        session.resvs = tuple([other for other in session.resvs if other is not resv])
        if resv.neighbor:
            self.log.report(EventKind.RELEASED, resv, reason, resv.bandwidth)
            self.account(session)
        self.merging.touch(session)

    def _weakest(self, link: Neighbor, spared: SessionEntry, below: int) -> list[ResvState] | None:
        """The newest reservation of the lowest priority."""
        tiers = self._tiers.get(link, {})
        for defending in sorted(tier for tier in tiers if tier < below):
            for session in reversed(tiers[defending]):
                for (on, _), resvs in _units(session).items() if session is not spared else ():
                    if on is link and _defending(resvs) == defending and _largest(resvs):
                        return resvs
        return None

    def _preempt(self, victim: list[ResvState], short: int) -> None:
        session = victim[0].session
        left = _largest(victim) - short
        for resv in victim:
            if resv.bandwidth <= left:
                continue
            if offer := self._settle_for(resv, left):
                self.grant(resv, offer, trimmed=True)
                self.hooks.call("forgot", resv, "trimmed")
                self.errors.resv_error(resv, POLICY, PARTIAL_PREEMPT, in_place=True)
            else:
                self.errors.resv_error(resv, POLICY, PREEMPTED)
                for path in session.paths_for(resv):
                    if path.wants_label:
                        self.errors.path_error(path, POLICY, PREEMPTED)
                self.remove(resv, "preempted")
        self.account(session)

    def _settle_for(self, resv: ResvState, left: int) -> Offer | None:
        """What a preempted flow keeps: an instance that fits, or if it named none, what is left."""
        if left <= 0 or Feature.MULTI_INSTANCE not in self.config.features:
            return None
        primary, *instances = offers(resv.flowspec, resv.extras, resv.priority, True)
        if instances or not is_classic(resv.session.key):
            return next((offer for offer in instances if offer.bandwidth <= left), None)
        flowspec = intserv.reduced(resv.flowspec, left)
        return replace(primary, flowspec=flowspec, bandwidth=intserv.demand(flowspec))
