"""PREEMPTION_PRI elements: reading, replacing and merging them (RFC 3181)."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

from scapy_rsvpext.codec.wire import Object, objects_in
from scapy_rsvpext.layers.rfc2750 import RSVPPolicyData, RSVPPreemptionPri
from scapy_rsvpext.node.state import Priority
from scapy_rsvpext.protocol.flows import MERGE_STRATEGIES, priority_element

__all__: list[str] = []

Element = dict[str, Any]
#: The element's error codes (§4).
PREEMPTION, HETEROGENEOUS = 1, 2
_ALWAYS, _ONLY_IF_EQUAL = MERGE_STRATEGIES["highest-priority"], MERGE_STRATEGIES["error"]


def is_priority(element: Element) -> bool:
    return bool(element["p_type"] == RSVPPreemptionPri.key[0])


@lru_cache(maxsize=1024)
def elements_in(extras: bytes) -> tuple[Element, ...]:
    """The priorities that a request claims. One with an error code is a report, not a claim."""
    policies = [item for item in objects_in(extras) if item.kind is RSVPPolicyData]
    return tuple(
        e for item in policies for e in item["elements"] if is_priority(e) and not e["error_code"]
    )


def highest(elements: Sequence[Element]) -> Priority:
    """§5.1: the two priorities are merged separately."""
    return Priority(
        max((element["preemption_priority"] for element in elements), default=0),
        max((element["defending_priority"] for element in elements), default=0),
    )


def merged(requests: Sequence[tuple[int, bytes]]) -> list[Element]:
    """§5.1 and §5.2: of (bandwidth, extras) pairs, one element for each strategy in play."""
    rates = {bandwidth for bandwidth, _ in requests}
    taking_part: dict[int, list[Element]] = {}
    for bandwidth, extras in requests:
        for element in elements_in(extras):
            strategy = element["merge_strategy"]
            contributes = len(rates) == 1 if strategy == _ONLY_IF_EQUAL else bandwidth == max(rates)
            if contributes or strategy == _ALWAYS:
                taking_part.setdefault(strategy, []).append(element)
    return [
        priority_element(*highest(each), number) for number, each in sorted(taking_part.items())
    ]


def forbidding(extras: bytes) -> list[Element]:
    """The elements that force an error when unequal requests merge (§5.1.3)."""
    return [e for e in elements_in(extras) if e["merge_strategy"] == _ONLY_IF_EQUAL]


def report(elements: Iterable[Element], error_code: int) -> bytes:
    """§6: the POLICY_DATA of an error message."""
    copies = [{**element, "error_code": error_code} for element in elements]
    return RSVPPolicyData.encode({"elements": copies}) if copies else b""


def replaced(objects: list[Object], elements: list[Element]) -> list[bytes]:
    """The objects, with ``elements`` in place of every PREEMPTION_PRI."""
    wires = []
    for item in objects:
        if item.kind is not RSVPPolicyData:
            wires.append(item.wire)
        elif kept := [*elements, *(e for e in item["elements"] if not is_priority(e))]:
            wires.append(RSVPPolicyData.encode({**item.values, "elements": kept}))
            elements = []
    return [RSVPPolicyData.encode({"elements": elements}), *wires] if elements else wires
