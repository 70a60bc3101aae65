"""In one try of a scenario, ``$name`` stands for an address, a fresh number or a saved message."""

import ipaddress
import re
import zlib
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

from scapy_rsvpext.errors import InputError
from scapy_rsvpext.ids import IdSet
from scapy_rsvpext.notation.addresses import is_ipv6
from scapy_rsvpext.query import Field, Seen
from scapy_rsvpext.tester.tester import Tester

__all__: list[str] = []

ADDRESSES = ("source", "peer", "endpoint", "far_end", "far_hop", "nowhere", "link")
#: Each may have a number after it, for another of its kind.
NUMBERS = ("tunnel", "lsp", "port", "label", "id", "epoch", "instance")
#: A scenario may count on from a fresh message ID by this much.
_ID_ROOM = 100

_SUM = r"([a-z]\w*)(?:\.([^\s${}]+))?(?:\s+([-+])\s*(\d{1,20}))?"
_WHOLE = re.compile(rf"\${_SUM}")
_INSIDE = re.compile(rf"\$\$|\$\{{{_SUM}\}}|\$([a-z]\w*)")
_field = lru_cache(maxsize=256)(Field)


class SuiteTester(Tester):
    """This tester also keeps what scenarios learn of the router."""

    #: The router's address towards the far end, once a Path has shown it.
    far_hop: str | None = None
    #: The header flags of the last message of a scenario.
    last_flags = 0
    #: The most seconds that an answer has taken.
    slowest = 0.0

    @property
    def flags(self) -> int:
        """Controls must not offer or withdraw refresh reduction behind a scenario's back."""
        return self.last_flags


def is_built_in(name: str) -> bool:
    return name in ADDRESSES or name.rstrip("0123456789") in NUMBERS


def references(value: Any) -> Iterator[tuple[str, str | None]]:
    """Give the variables in the text of a spec, each with the field that is taken from it."""
    if isinstance(value, str):
        whole = _WHOLE.fullmatch(value)
        for found in [whole] if whole else _INSIDE.finditer(value):
            if found[0] != "$$":
                yield found[1] or found[5], found[2]
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from references(item)


def without_fields(value: Any) -> Any:
    """Give a spec without the values that it takes from saved messages."""

    def is_known(item: Any) -> bool:
        return not (isinstance(item, str) and any(key for _, key in references(item)))

    if isinstance(value, Mapping):
        return {key: without_fields(item) for key, item in value.items() if is_known(item)}
    if isinstance(value, list | tuple):
        return [without_fields(item) for item in value if is_known(item)]
    return value


class Scope(dict[str, Any]):
    """Saved messages are put in. The other variables get their values when first used."""

    def __init__(self, tester: SuiteTester) -> None:
        super().__init__()
        self.tester = tester

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or is_built_in(str(name))

    def __missing__(self, name: str) -> Any:
        if name in ADDRESSES:
            return self._address(name)
        if not is_built_in(name):
            raise InputError(f'no message came to be saved as "{name}"')
        self[name] = self._number(name)
        return self[name]

    def _address(self, name: str) -> str:
        settings = self.tester.settings
        if name == "nowhere":
            return "2001:db8:ffff::fffd" if is_ipv6(settings.peer) else "203.0.113.253"
        if name == "link":
            ours, theirs = map(ipaddress.ip_address, (settings.source, settings.peer))
            return f"{ours}/{ours.max_prefixlen - (int(ours) ^ int(theirs)).bit_length()}"
        known = self.tester.far_hop if name == "far_hop" else getattr(settings, name)
        return known or settings.peer

    def _number(self, name: str) -> int:
        tester, kind = self.tester, name.rstrip("0123456789")
        if name == "epoch":
            return tester.epoch
        if name == "instance":  # The prober's too, so that no run reads as a restart.
            return zlib.crc32(tester.settings.source.encode()) or 1
        if kind in ("epoch", "instance"):
            return tester.random.randrange(1, 1 << 24)
        if kind == "id":
            return tester.new_id(_ID_ROOM)
        return next(tester.tunnel_ids if kind in ("tunnel", "port") else tester.lsp_ids)

    def fill(self, value: Any) -> Any:
        """Give ``value`` with its variables worked out, at any depth."""
        if isinstance(value, Mapping):
            return {key: self.fill(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [each for item in value for each in self._members(item)]
        if not isinstance(value, str) or "$" not in value:
            return value
        if whole := _WHOLE.fullmatch(value):
            values = self._values(*whole.groups())
            return values[0] if len(values) == 1 else values
        return _INSIDE.sub(self._text, value)

    def _members(self, item: Any) -> list[Any]:
        """In a list, a field stands for all its values."""
        whole = _WHOLE.fullmatch(item) if isinstance(item, str) else None
        return self._values(*whole.groups()) if whole else [self.fill(item)]

    def _text(self, found: re.Match[str]) -> str:
        if found[0] == "$$":
            return "$"
        return ",".join(map(str, self._values(found[1] or found[5], *found.groups()[1:4])))

    def _values(
        self, name: str, field: str | None, sign: str | None, offset: str | None
    ) -> list[Any]:
        given = self[name]
        values = _field(field).values(given) if field and isinstance(given, Seen) else [given]
        if not values:
            raise InputError(f"${name} has no {field}")
        if sign and not all(isinstance(value, int) for value in values):
            raise InputError(f"only a number can be added to, and ${name} gives none")
        if sign:
            return [value + int(f"{sign}{offset}") for value in values]
        return [_id_text(value) if isinstance(value, IdSet) else value for value in values]


def _id_text(ids: IdSet) -> str:
    return ",".join(f"{low}-{high}" for low, high in ids.ranges)
