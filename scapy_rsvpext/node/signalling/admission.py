"""This part controls admission on each link, with preemption (RFC 3181) and trimming (RFC 4495)."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from operator import attrgetter

from scapy_rsvpext.layers.multi_instance import MAX_INSTANCES
from scapy_rsvpext.layers.rfc2205 import Style
from scapy_rsvpext.node.config import Feature, NodeConfig
from scapy_rsvpext.node.events import Cause, EventKind
from scapy_rsvpext.node.log import EventLog
from scapy_rsvpext.node.mechanism import Hooks, Mechanism
from scapy_rsvpext.node.signalling import policy
from scapy_rsvpext.node.signalling.errors import Errors
from scapy_rsvpext.node.signalling.merging import Merging
from scapy_rsvpext.node.signalling.multi_instance import Offer, offers
from scapy_rsvpext.node.state import Neighbor, PathState, ResvState, SessionEntry
from scapy_rsvpext.node.tables import Cleanup
from scapy_rsvpext.protocol import intserv
from scapy_rsvpext.protocol.errors import PARTIAL_PREEMPT, POLICY, PREEMPTED
from scapy_rsvpext.protocol.identity import is_classic, without_sub_group

__all__: list[str] = []

_BANDWIDTH: Callable[[ResvState], int] = attrgetter("bandwidth")
_DEFENDING: Callable[[ResvState], int] = attrgetter("priority.defending")


def _units(session: SessionEntry) -> dict[tuple[Neighbor, bytes], list[ResvState]]:
    """Group the reservations that share bandwidth: RFC 2209's traffic control state blocks."""
    units: dict[tuple[Neighbor, bytes], list[ResvState]] = {}
    for resv in session.resvs:
        if resv.link:
            sender = without_sub_group(resv.sender) if session.style == Style.FF else b""
            units.setdefault((resv.link, sender), []).append(resv)
    return units


def _largest(resvs: list[ResvState]) -> int:
    return max(map(_BANDWIDTH, resvs)) if resvs else 0


def _defending(resvs: list[ResvState]) -> int:
    if len(resvs) == 1 or not any(resv.extras for resv in resvs):
        return max(map(_DEFENDING, resvs))
    merged = policy.highest(policy.merged([(resv.bandwidth, resv.extras) for resv in resvs]))
    others = [resv for resv in resvs if not policy.elements_in(resv.extras)]
    return max([merged.defending, *map(_DEFENDING, others)])


def _admitted(session: SessionEntry) -> tuple[tuple[Neighbor, int, int], ...]:
    if len(session.resvs) == 1:  # By far the most usual, and with nothing to merge.
        resv = session.resvs[0]
        link, amount = resv.link, resv.bandwidth
        return ((link, resv.priority.defending, amount),) if link and amount else ()
    return tuple(
        (link, _defending(resvs), amount)
        for (link, _), resvs in _units(session).items()
        if (amount := _largest(resvs))
    )


def _rank(flowspec: bytes) -> tuple[int, bytes]:
    return intserv.demand(flowspec), flowspec


@dataclass(eq=False)
class Admission(Mechanism):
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
        #: By link, the larger FLOWSPECs that each trimmed reservation wanted, smallest first.
        self._waiting: dict[Neighbor, dict[ResvState, list[bytes]]] = {}
        #: By link, no more than the least free bandwidth that would let one of them grow.
        self._least_needed: dict[Neighbor, int] = {}
        self._freed: dict[Neighbor, None] = {}

    def capacity(self, link: Neighbor) -> float:
        config = self.config
        return config.capacities.get(link.address, config.capacity)

    def account(self, session: SessionEntry) -> None:
        """Bring the links' totals into line with a session's reservations."""
        admitted = _admitted(session)
        if admitted != session.admitted:
            for entry in session.admitted:
                self._enter(session, *entry[:2], -entry[2])
                if entry[0] in self._waiting:
                    self._freed[entry[0]] = None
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

    def _room(self, session: SessionEntry, link: Neighbor, sender: bytes) -> float:
        """Give the most that a sender can have on a link, with what it holds or shares already."""
        unit = _units(session).get(
            (link, without_sub_group(sender) if session.style == Style.FF else b""), []
        )
        return max(self.capacity(link) - self.used.get(link, 0), 0) + _largest(unit)

    def _weaker(self, link: Neighbor, spared: SessionEntry, priority: int) -> int:
        """Give what other sessions hold on a link and defend with less than ``priority``."""
        tiers = self._tiers.get(link, {})
        return sum(self._totals[link, t] - tiers[t].get(spared, 0) for t in tiers if t < priority)

    def is_free(self, link: Neighbor, bandwidth: int) -> bool:
        """Say whether that much is available on a link without any sharing or preemption."""
        return self.used.get(link, 0) + bandwidth <= self.capacity(link)

    def has_room_for(self, path: PathState, link: Neighbor, bandwidth: int, priority: int) -> bool:
        """Say whether that much is available on a link at a priority (RFC 3209 §4.7.3)."""
        room = self._room(path.session, link, path.sender)
        return bandwidth <= room + self._weaker(link, path.session, priority)

    def choose(self, resv: ResvState, link: Neighbor, choices: list[Offer]) -> Offer | None:
        """Give the first choice that fits. Room is made by preemption if that is enough."""
        if self.is_free(link, choices[0].bandwidth):
            return choices[0]
        session = resv.session
        room = self._room(session, link, resv.sender)
        for offer in choices:
            if offer.bandwidth <= room:
                return offer
            priority, short = offer.priority.preemption, offer.bandwidth - int(room)
            if self._weaker(link, session, priority) < short:
                continue
            victims = self._victims(link, session, priority, short)
            gain = sum(amount for _, amount in victims)
            # A victim's fallback outranks the newcomer, and trims it as if it had come later.
            settled = offer if gain >= short else self._reduced(session, choices, int(room) + gain)
            if settled and (gain or settled.bandwidth > resv.bandwidth):
                for victim, amount in victims:
                    self._preempt(victim, _largest(victim) - amount, offer)
                return settled
        return None

    def grant(self, resv: ResvState, offer: Offer, *, trimmed: bool = False) -> bool:
        """Set what a reservation holds. True if that is a change."""
        changed = (resv.flowspec, resv.extras) != (offer.flowspec, offer.extras)
        if resv.neighbor and resv.flowspec != offer.flowspec:
            detail = Cause.TRIMMED if trimmed else ""
            self.log.report(EventKind.RESERVED, resv, detail, offer.bandwidth, resv.label)
        resv.flowspec, resv.extras, resv.trimmed = offer.flowspec, offer.extras, trimmed
        resv.bandwidth, resv.priority = offer.bandwidth, offer.priority
        self.merging.touch(resv.session)
        return changed

    def remove(self, resv: ResvState, cause: Cause) -> None:
        session = resv.session
        self.cleanup.release(resv, cause)
        session.resvs = tuple([other for other in session.resvs if other is not resv])
        for waiting in self._waiting.values():
            waiting.pop(resv, None)
        if resv.neighbor:
            self.log.report(EventKind.RELEASED, resv, cause, resv.bandwidth, resv.label)
            self.account(session)
        self.merging.touch(session)

    # Preemption

    def _choices(self, resv: ResvState) -> list[Offer]:
        enabled = Feature.MULTI_INSTANCE in self.config.features
        return offers(resv.flowspec, resv.extras, resv.priority, enabled)

    def _victims(
        self, link: Neighbor, spared: SessionEntry, priority: int, short: int
    ) -> list[tuple[list[ResvState], int]]:
        """Choose who gives up how much: the lowest priority first, and of those the newest."""
        victims = []
        tiers = self._tiers.get(link, {})
        for defending in sorted(tier for tier in tiers if tier < priority):
            for session in reversed(tiers[defending]):
                for (on, _), resvs in _units(session).items() if session is not spared else ():
                    if on is link and _defending(resvs) == defending:
                        kept = max(self._defended(resv, priority) for resv in resvs)
                        if (amount := min(_largest(resvs) - kept, short)) > 0:
                            victims.append((resvs, amount))
                            short -= amount
                        if not short:
                            return victims
        return victims

    def _defended(self, resv: ResvState, priority: int) -> int:
        """Give its best smaller instance that ``priority`` cannot preempt (MULTI_INSTANCE §5)."""
        for offer in self._choices(resv)[1:]:
            if offer.bandwidth < resv.bandwidth and offer.priority.defending >= priority:
                return offer.bandwidth
        return 0

    def _preempt(self, victim: list[ResvState], left: int, winner: Offer) -> None:
        session = victim[0].session
        report = policy.report(policy.elements_in(winner.extras), policy.PREEMPTION)
        for resv in victim:
            if resv.bandwidth <= left:
                continue
            choices = self._choices(resv)
            fitting = next((offer for offer in choices if offer.bandwidth <= left), None)
            if offer := fitting or self._reduced(session, choices, left):
                self.grant(resv, offer, trimmed=True)
                self.wait_for_room(resv, choices)
                self.hooks.forgot(resv, Cause.TRIMMED)
                self.errors.resv_error(resv, POLICY, PARTIAL_PREEMPT, in_place=True, policy=report)
            else:
                self.errors.resv_error(resv, POLICY, PREEMPTED, policy=report)
                for path in session.paths_for(resv):
                    if path.wants_label and resv.link:
                        self.errors.branch_error(path, resv.link, POLICY, PREEMPTED)
                self.remove(resv, Cause.PREEMPTED)
        self.account(session)

    def _reduced(self, session: SessionEntry, choices: list[Offer], left: int) -> Offer | None:
        """RFC 4495: a flow that names no instances, and is no LSP, keeps what is left."""
        enabled = Feature.MULTI_INSTANCE in self.config.features
        if left <= 0 or len(choices) > 1 or not enabled or not is_classic(session.key):
            return None
        flowspec = intserv.reduced(choices[0].flowspec, left)
        return replace(choices[0], flowspec=flowspec, bandwidth=intserv.demand(flowspec))

    # Growing back

    def wait_for_room(self, resv: ResvState, choices: list[Offer]) -> None:
        """A receiver stops asking for what it was refused, so the node that trimmed remembers."""
        assert resv.link is not None
        waiting = self._waiting.setdefault(resv.link, {})
        wanted = {*waiting.get(resv, ()), *(offer.flowspec for offer in choices)}
        larger = sorted((s for s in wanted if intserv.demand(s) > resv.bandwidth), key=_rank)
        waiting[resv] = larger[-MAX_INSTANCES:]
        if larger:
            held = max(each.bandwidth for each in resv.session.resvs if each.link is resv.link)
            needed = intserv.demand(larger[0]) - held
            self._least_needed[resv.link] = min(needed, self._least_needed.get(resv.link, needed))

    def settle(self) -> None:
        while self._freed:
            link, _ = self._freed.popitem()
            self._offer_room(link, self._waiting[link])
            if not self._waiting[link]:
                del self._waiting[link]
                self._least_needed.pop(link, None)

    def _offer_room(self, link: Neighbor, waiting: dict[ResvState, list[bytes]]) -> None:
        """Say what has become available, in the ResvErr that said what was left (RFC 4495 §5.2)."""
        spare = self.capacity(link) - self.used.get(link, 0) - self._least_needed.get(link, 0)
        promised, served = 0, []
        for resv, wanted in waiting.items():
            if promised > spare:
                break
            if resv.link is not link:
                wanted.clear()
            room = self._room(resv.session, link, resv.sender) - promised
            fitting = [spec for spec in wanted if intserv.demand(spec) <= room]
            del wanted[: len(fitting)]
            if fitting and (more := intserv.demand(fitting[-1]) - resv.bandwidth) > 0:
                promised += more
                self.errors.resv_error(
                    resv, POLICY, PARTIAL_PREEMPT, in_place=True, flowspec=fitting[-1]
                )
            if not wanted:
                served.append(resv)
        for resv in served:
            del waiting[resv]
