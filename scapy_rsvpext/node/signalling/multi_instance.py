"""Falling back through the instances of a request (draft-polk-rsvp-multi-instance-object)."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.wire import Object, first_of, objects_in
from scapy_rsvpext.layers.multi_instance import MAX_INSTANCES, RSVPMultiInstance
from scapy_rsvpext.layers.rfc2210 import RSVPFlowSpec, RSVPSenderTSpec
from scapy_rsvpext.layers.rfc2750 import RSVPPolicyData
from scapy_rsvpext.node.signalling import policy
from scapy_rsvpext.node.signalling.policy import Element
from scapy_rsvpext.node.state import LOWEST, Priority
from scapy_rsvpext.protocol import intserv
from scapy_rsvpext.protocol.errors import RefusalError
from scapy_rsvpext.protocol.flows import multi_instance_object, priority_element

__all__: list[str] = []

_FALLING_BACK = (RSVPFlowSpec.key[0], RSVPPolicyData.key[0])
_WISHES = {RSVPMultiInstance, RSVPPolicyData}


@dataclass(frozen=True, slots=True)
class Offer:
    """One thing that a Resv would settle for."""

    flowspec: bytes
    bandwidth: int
    priority: Priority
    #: The objects that go upstream with it: POLICY_DATA, and the instances that are left.
    extras: bytes


def _instances(multi: Object, kind: Any, primary: bytes) -> tuple[list[bytes], list[Element]]:
    """The usable instances of one class, and their priorities if those pair up one to one (§5)."""
    groups = multi["groups"]
    every = [item for group in groups for item in group.get("instances", ())]
    specs = [item for item in every if item["class_num"] == kind.key[0]]
    elements = [e for group in groups for e in group.get("elements", ()) if policy.is_priority(e)]
    usable, paired = [], []
    for number, values in enumerate(specs[:MAX_INSTANCES]):
        # Encoding decoded values gives the same bytes back, so this moves it bit for bit (§4).
        spec = RSVPObject.family.encode(values)
        try:
            intserv.demand(spec)
        except RefusalError:
            continue
        if intserv.is_guaranteed(spec) == intserv.is_guaranteed(primary):
            usable.append(spec)
            paired += elements[number : number + 1] if len(elements) == len(specs) else []
    return usable, paired


@lru_cache(maxsize=256)
def _bare_offer(flowspec: bytes, priority: Priority) -> Offer:
    return Offer(flowspec, intserv.demand(flowspec), priority, b"")


def offers(flowspec: bytes, extras: bytes, default: Priority | None, enabled: bool) -> list[Offer]:
    """The primary FLOWSPEC and then each instance, as the Resv would be with it moved in place."""
    if not extras:
        return [_bare_offer(flowspec, default or LOWEST)]
    objects = objects_in(extras)
    own = policy.elements_in(extras)
    priority = policy.highest(own) if own else default or LOWEST
    result = [Offer(flowspec, intserv.demand(flowspec), priority, extras)]
    multi = first_of(objects, RSVPMultiInstance) if enabled else None
    if multi is None:
        return result
    specs, elements = _instances(multi, RSVPFlowSpec, flowspec)
    others = [item for item in objects if item.kind is not RSVPMultiInstance]
    unrelated = _unrelated(multi)
    for number, spec in enumerate(specs):
        wires = (
            policy.replaced(others, [elements[number]]) if elements else [o.wire for o in others]
        )
        rest = slice(number + 1, None)
        if specs[rest] or unrelated:
            wires.append(multi_instance_object(specs[rest], elements[rest], unrelated))
        paired = policy.highest([elements[number]]) if elements else priority
        result.append(Offer(spec, intserv.demand(spec), paired, b"".join(wires)))
    return result


def merge(requests: list[tuple[bytes, bytes]], enabled: bool) -> bytes:
    """The extras that stand for several (FLOWSPEC, extras) requests at once.

    Each merged instance meets every request in one of its forms, so that no request's fallback
    takes another below the least that it would settle for.
    """
    choices = [offers(flowspec, extras, None, enabled) for flowspec, extras in requests]
    largest = max((each[0] for each in choices), key=lambda offer: offer.bandwidth)
    floor = max(min(offer.bandwidth for offer in each) for each in choices)
    rates = {offer.bandwidth for each in choices for offer in each}
    specs: list[bytes] = []
    priorities = []
    for rate in sorted((r for r in rates if floor <= r < largest.bandwidth), reverse=True):
        met = [next(offer for offer in each if offer.bandwidth <= rate) for each in choices]
        spec = intserv.least_upper_bound([offer.flowspec for offer in met])
        if spec not in specs and len(specs) < MAX_INSTANCES:
            specs.append(spec)
            priorities.append(policy.merged([(offer.bandwidth, offer.extras) for offer in met]))
    own = policy.merged([(each[0].bandwidth, each[0].extras) for each in choices])
    paired = []
    if any(priorities):
        own = own or [priority_element(0)]
        paired = [e[0] if len(e) == 1 else priority_element(*policy.highest(e)) for e in priorities]
    objects = objects_in(largest.extras)
    multi = first_of(objects, RSVPMultiInstance) if enabled else None
    wires = policy.replaced([item for item in objects if item != multi], own)
    unrelated = _unrelated(multi) if multi else []
    if specs or unrelated:
        wires.append(multi_instance_object(specs, paired, unrelated))
    return b"".join(wires)


def _unrelated(multi: Object) -> list[dict[str, Any]]:
    """§3, figure 8: a group of another class may have nothing to do with the FLOWSPEC."""
    return [group for group in multi["groups"] if group["class_num"] not in _FALLING_BACK]


def least_tspec(objects: list[Object], default: Priority | None) -> tuple[int, int]:
    """The least bandwidth that a Path would settle for, and the most that it may preempt with."""
    tspec = first_of(objects, RSVPSenderTSpec)
    assert tspec is not None
    wishes = [item for item in objects if item.kind in _WISHES]
    if not wishes:
        return intserv.demand(tspec.wire), (default or LOWEST).preemption
    multi = first_of(wishes, RSVPMultiInstance)
    specs, paired = _instances(multi, RSVPSenderTSpec, tspec.wire) if multi else ([], [])
    own = policy.elements_in(b"".join(o.wire for o in wishes if o.kind is RSVPPolicyData))
    priority = policy.highest([*own, *paired]) if own or paired else default or LOWEST
    return min(map(intserv.demand, [tspec.wire, *specs])), priority.preemption


def answer_instances(multi: Object, tspec: bytes) -> bytes:
    """For a receiver: a FLOWSPEC for each TSPEC that the sender would settle for (figure 3)."""
    specs, elements = _instances(multi, RSVPSenderTSpec, tspec)
    return multi_instance_object(list(map(intserv.flowspec_for, specs)), elements) if specs else b""
