"""Falling back through the instances of a request (draft-polk-rsvp-multi-instance-object)."""

from dataclasses import dataclass
from typing import Any

from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.wire import Object, first_of, objects_in
from scapy_rsvpext.layers.multi_instance import MAX_INSTANCES, RSVPMultiInstance
from scapy_rsvpext.layers.rfc2210 import RSVPFlowSpec, RSVPSenderTSpec
from scapy_rsvpext.layers.rfc2750 import RSVPPolicyData, RSVPPreemptionPri
from scapy_rsvpext.node.state import Priority
from scapy_rsvpext.protocol import intserv
from scapy_rsvpext.protocol.errors import RefusalError
from scapy_rsvpext.protocol.flows import multi_instance_object

__all__: list[str] = []

#: The error value under Admission Control Failure (§6).
_FALLING_BACK = (RSVPFlowSpec.key[0], RSVPPolicyData.key[0])

Element = dict[str, Any]


@dataclass(frozen=True, slots=True)
class Offer:
    """One thing that a Resv would settle for."""

    flowspec: bytes
    bandwidth: int
    priority: Priority
    #: The objects that go upstream with it: POLICY_DATA, and the instances that are left.
    extras: bytes


def _priorities(elements: list[Element]) -> list[Element]:
    return [element for element in elements if element["p_type"] == RSVPPreemptionPri.key[0]]


def _priority(element: Element) -> Priority:
    return Priority(element["preemption_priority"], element["defending_priority"])


def _instances(multi: Object, kind: Any, primary: bytes) -> tuple[list[bytes], list[Element]]:
    """The usable instances of one class, and their priorities if those pair up one to one (§5)."""
    groups = multi["groups"]
    every = [item for group in groups for item in group.get("instances", ())]
    specs = [item for item in every if item["class_num"] == kind.key[0]]
    elements = _priorities([item for group in groups for item in group.get("elements", ())])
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


def _with_priority(objects: list[Object], element: Element) -> list[bytes]:
    """The objects, with ``element`` as the PREEMPTION_PRI of their POLICY_DATA."""
    policy = first_of(objects, RSVPPolicyData)
    values = policy.values if policy else {"elements": []}
    kept = [e for e in values["elements"] if e not in _priorities(values["elements"])]
    replaced = RSVPPolicyData.encode({**values, "elements": [element, *kept]})
    return [replaced, *(item.wire for item in objects if item is not policy)]


def offers(flowspec: bytes, extras: bytes, default: Priority | None, enabled: bool) -> list[Offer]:
    """The primary FLOWSPEC and then each instance, as the Resv would be with it moved in place."""
    if not extras:
        return [Offer(flowspec, intserv.demand(flowspec), default or Priority(), extras)]
    objects = objects_in(extras)
    own = _priorities([e for o in objects if o.kind is RSVPPolicyData for e in o["elements"]])
    priority = _priority(own[0]) if own else default or Priority()
    result = [Offer(flowspec, intserv.demand(flowspec), priority, extras)]
    multi = first_of(objects, RSVPMultiInstance) if enabled else None
    if multi is None:
        return result
    specs, elements = _instances(multi, RSVPFlowSpec, flowspec)
    others = [item for item in objects if item.kind is not RSVPMultiInstance]
    # §3, figure 8: a group of another class may have nothing to do with the FLOWSPEC.
    unrelated = [group for group in multi["groups"] if group["class_num"] not in _FALLING_BACK]
    for number, spec in enumerate(specs):
        wires = _with_priority(others, elements[number]) if elements else [o.wire for o in others]
        rest = slice(number + 1, None)
        if specs[rest] or unrelated:
            wires.append(multi_instance_object(specs[rest], elements[rest], unrelated))
        paired = _priority(elements[number]) if elements else priority
        result.append(Offer(spec, intserv.demand(spec), paired, b"".join(wires)))
    return result


def answer_instances(multi: Object, tspec: bytes) -> bytes:
    """For a receiver: a FLOWSPEC for each TSPEC that the sender would settle for (figure 3)."""
    specs, elements = _instances(multi, RSVPSenderTSpec, tspec)
    return multi_instance_object(list(map(intserv.flowspec_for, specs)), elements) if specs else b""
