"""An IP multicast flow is up while any branch has its reservation (RFC 2205 §2.2, §2.5)."""

from collections.abc import Iterator, Sequence

from scapy_rsvpext.analysis.track.causes import BranchDown, Cause, SessionState
from scapy_rsvpext.analysis.track.lifetimes import Lifetimes
from scapy_rsvpext.analysis.track.reservations import Reservation
from scapy_rsvpext.analysis.track.state import Hop, Refusal, State, TrackedFlow

_MOST_NOTES = 8


def _requests(hops: Sequence[Hop], lifetimes: Lifetimes) -> Iterator[State]:
    """The last Resv of each next hop that still gets the Path."""
    for hop in hops:
        if not (hop.path and lifetimes.ending(hop.path)):
            yield from hop.resvs.values()


def _granted(hops: Sequence[Hop], refusal: Refusal | None, lifetimes: Lifetimes) -> list[State]:
    refused = refusal.next_hops if refusal and refusal.standing else ()
    requests = _requests(hops, lifetimes)
    return [resv for resv in requests if resv.sender not in refused and not lifetimes.ending(resv)]


def has_other_branch(hops: Sequence[Hop], refusal: Refusal, lifetimes: Lifetimes) -> bool:
    """Whether the flow is multicast, and has a reservation that the error did not reach."""
    return bool(refusal.next_hops and _granted(hops, refusal, lifetimes))


def largest_reservation(hop: Hop, lifetimes: Lifetimes) -> Reservation:
    """§2.2: a link with several next hops holds the largest of their requests."""
    made = [Reservation(hop, resv) for resv in _granted([hop], hop.flow.refusal, lifetimes)]
    return max(made, key=lambda each: each.terms.bandwidth or 0) if made else Reservation(hop)


def branch_notes(flow: TrackedFlow, lifetimes: Lifetimes) -> list[BranchDown]:
    """The branches that a flow which is up has lost. A receiver that leaves is no loss."""
    refusal = flow.refusal
    causes: list[Cause] = [refusal.cause] if refusal and refusal.standing else []
    endings = map(lifetimes.ending, _requests(flow.hops, lifetimes))
    causes += [each.cause for each in endings if each and each.state is SessionState.TIMED_OUT]
    return [BranchDown(cause) for cause in causes[:_MOST_NOTES]]
