"""Scapy's ways of reaching a layer follow payloads. These carry them into a packet's lists."""

import re
from collections.abc import Iterator
from typing import Any

from scapy.packet import Packet

__all__: list[str] = []

_DIRECTIVE = re.compile(r"%(?:(?P<style>.*),)?(?:(?P<kind>\w+)(?::(?P<nth>\d+))?\.)?(?P<field>.*)%")


def held(packet: Packet) -> Iterator[tuple[str, Packet]]:
    """The packets in the packet's own lists, each with its list's name."""
    for field in packet.packetfields:
        items = packet.getfieldval(field.name)
        if isinstance(items, list):
            yield from ((field.name, item) for item in items if isinstance(item, Packet))


def nested(packet: Packet) -> Iterator[Packet]:
    """The packets in its lists at any depth, in the order of the wire."""
    for _, item in held(packet):
        for layer in item.iterpayloads():
            yield layer
            yield from nested(layer)


class Place:
    """Stands as the ``underlayer`` of a packet that was found in a list, and acts as its owner.

    For ``del p[Class]`` and ``p[Class] = other``, Scapy deletes or sets the ``payload`` of that
    underlayer, and ``p`` is often an IP packet, whose methods are not ours.
    """

    def __init__(self, owner: Packet, field: str, item: Packet) -> None:
        self.underlayer, self._field, self._item = owner, field, item

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.underlayer, name)

    @property
    def payload(self) -> Packet:
        return self._item

    @payload.setter
    def payload(self, other: Packet | bytes) -> None:
        # Stacked on an empty owner, ``a / b`` becomes items just as it does in building.
        empty = self.underlayer.clone_with(None, **{**self.underlayer.fields, self._field: []})
        empty.add_payload(other.copy() if isinstance(other, Packet) else other)
        items = empty.getfieldval(self._field)
        self._splice([*items, empty.payload] if empty.payload else items)

    @payload.deleter
    def payload(self) -> None:
        self._splice([])

    def _splice(self, others: list[Packet]) -> None:
        items = self.underlayer.getfieldval(self._field)
        at = next(index for index, item in enumerate(items) if item is self._item)
        self.underlayer.setfieldval(self._field, [*items[:at], *others, *items[at + 1 :]])


class _Contents:
    """Stands as a packet's payload while Scapy's ``sprintf`` runs, and gets what it passes on."""

    def __init__(self, owner: Packet) -> None:
        self._owner = owner

    def __getattr__(self, name: str) -> Any:
        return getattr(self._owner.payload, name)

    def sprintf(self, directive: str, relax: int = 1) -> str:
        owner, parts = self._owner, _DIRECTIVE.fullmatch(directive)
        if parts:
            kind, field = parts["kind"], parts["field"]
            # Scapy has counted the owner already if the class is named exactly.
            layers = [*[owner] * (kind != type(owner).__name__), *nested(owner)]
            named = [x for x in layers if kind in (base.__name__ for base in type(x).__mro__)]
            for layer in named[int(parts["nth"] or 1) - 1 :][:1]:
                if hasattr(layer, field):
                    return layer.sprintf(f"%{parts['style'] or 's'},{field}%", relax)
        return owner.payload.sprintf(directive, relax)


def sprintf(packet: Packet, text: str, relax: int) -> str:
    """``Packet.sprintf``, in which a class may also be one in a list, or a base such as RSVP."""
    view = packet.clone_with(None, **packet.fields)
    view.explicit = packet.explicit
    view.payload = _Contents(packet)
    return Packet.sprintf(view, text, relax)
