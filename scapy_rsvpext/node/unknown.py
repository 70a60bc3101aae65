"""Objects that the node does not know: RFC 2205 §3.10 and draft-cai-rsvp-unknown-objects."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from scapy_rsvpext.codec.objects import RSVPNull, RSVPObject, RSVPUnknownObject, Treatment
from scapy_rsvpext.codec.wire import Message, Object, objects_in
from scapy_rsvpext.layers.multi_instance import RSVPMultiInstance
from scapy_rsvpext.node.config import Feature, NodeConfig
from scapy_rsvpext.protocol.errors import UNKNOWN_C_TYPE, UNKNOWN_CLASS, RefusalError

__all__: list[str] = []


#: The C-Types that the node acts on, by class. The layers decode many more, but to a node that
#: does not implement them they are unknown. IF_ID hops and generalized labels are read because
#: some routers answer a plain LSP with them.
_SIGNALLING = {
    1: (1, 2, 7, 8),  # SESSION
    3: (1, 2, 3, 4),  # RSVP_HOP
    5: (1,),  # TIME_VALUES
    6: (1, 2, 3, 4),  # ERROR_SPEC
    7: (1, 2),  # SCOPE
    8: (1,),  # STYLE
    9: (2,),  # FLOWSPEC
    10: (1, 2, 3, 7, 8),  # FILTER_SPEC
    11: (1, 2, 3, 7, 8),  # SENDER_TEMPLATE
    12: (2,),  # SENDER_TSPEC
    13: (2,),  # ADSPEC
    14: (1,),  # POLICY_DATA
    15: (1, 2),  # RESV_CONFIRM
    16: (1, 2),  # LABEL
    19: (1,),  # LABEL_REQUEST
    20: (1,),  # EXPLICIT_ROUTE
    21: (1,),  # RECORD_ROUTE
    207: (1, 7),  # SESSION_ATTRIBUTE
}
#: FAST_REROUTE and DETOUR.
_FAST_REROUTE = {(205, 1), (205, 7), (63, 7), (63, 8)}


#: RFC 4875's SESSION, FILTER_SPEC, SENDER_TEMPLATE and S2L_SUB_LSP.
_P2MP = ((1, 13), (1, 14), (10, 12), (10, 13), (11, 12), (11, 13), (50, 1), (50, 2))
#: Its secondary routes. The other C-Types of their classes stay unknown objects, and pass.
_SECONDARY_ROUTES = ((200, 2), (201, 2))


@dataclass(eq=False)
class Vocabulary:
    """What one node knows, given its features."""

    config: NodeConfig

    def __post_init__(self) -> None:
        self._passed_on = {(n, c_type) for n, c_types in _SIGNALLING.items() for c_type in c_types}
        if Feature.MULTI_INSTANCE in self.config.features:
            self._passed_on.add((RSVPMultiInstance.key[0], RSVPMultiInstance.key[1]))
        if Feature.FRR in self.config.features:
            self._passed_on |= _FAST_REROUTE
        if Feature.P2MP in self.config.features:
            self._passed_on.update(_P2MP)
        self._classes = {key[0] for key in self._passed_on}
        if Feature.P2MP in self.config.features:
            self._passed_on.update(_SECONDARY_ROUTES)
        by_key = RSVPObject.family.by_key
        self._kinds = {kind for key in self._passed_on for kind in by_key.get(key, ())}
        self._for_this_hop: set[tuple[int, ...]] = set()
        # Without the extension, 110bbbbb is treated as 111bbbbb.
        self._first_lazy = 0xE0 if Feature.UNKNOWN_TRIGGER in self.config.features else 0xC0

    def add(self, hop_objects: Iterable[Any]) -> None:
        """Know the objects of a mechanism, which go no further than this node."""
        for kind in hop_objects:
            self._for_this_hop.add(kind.key)
            self._kinds.add(kind)
            self._classes.add(kind.key[0])

    def knows(self, item: Object) -> bool:
        """Whether the node reads this object. The content of any other cannot be at fault."""
        key = (item.class_num, item.wire[3])
        return key in self._passed_on or key in self._for_this_hop

    def has_all(self, kinds: Iterable[type]) -> bool:
        """Whether the node reads every object of these classes."""
        return self._kinds.issuperset(kinds)

    def screen(self, message: Message) -> list[Object]:
        """The objects that go on into state or into forwarded messages; or error 13 or 14."""
        kept = []
        for item in message.objects:
            key = (item.class_num, item.wire[3])
            if item.kind is not RSVPUnknownObject and key in self._passed_on:
                kept.append(item)
            elif key in self._for_this_hop or item.class_num == RSVPNull.key[0]:
                pass
            elif item.class_num in self._classes:
                # Our own 10bbbbbb classes hold the marks of several features, not all switched on.
                if Treatment.of(item.class_num) is not Treatment.DROP:
                    raise RefusalError(UNKNOWN_C_TYPE, key[0] << 8 | key[1])
            elif (treatment := Treatment.of(item.class_num)) is Treatment.REJECT:
                raise RefusalError(UNKNOWN_CLASS, key[0] << 8 | key[1])
            elif treatment is not Treatment.DROP:
                kept.append(item)
        return kept

    def unknown(self, objects: Iterable[Object]) -> list[bytes]:
        """One copy of each unknown object (§2.2, rule 3)."""
        classes, found = self._classes, {}
        for item in objects:
            if not (item.class_num in classes or self.knows(item)):
                found[item.wire] = item
        return list(found)

    def is_trigger(self, old: bytes, new: bytes) -> bool:
        """Whether a changed message goes out now, rather than at the next refresh (§2.1)."""
        return self._prompt_part(old) != self._prompt_part(new)

    def _prompt_part(self, body: bytes) -> tuple[list[bytes], set[bytes]]:
        objects = objects_in(body)
        known = [o.wire for o in objects if o.class_num in self._classes or self.knows(o)]
        # The order of unknown objects carries no meaning (§2.2, rule 4).
        return known, {wire for wire in self.unknown(objects) if wire[2] < self._first_lazy}
