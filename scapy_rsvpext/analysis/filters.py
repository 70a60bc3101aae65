"""Choosing messages by type, address, RSVP session, message ID and any field."""

import re
from collections.abc import Container, Iterable, Iterator
from fnmatch import fnmatchcase
from functools import lru_cache, partial
from ipaddress import IPv4Network, IPv6Network, ip_address
from typing import TYPE_CHECKING, Any

from scapy_rsvpext.capture.decoder import Captured
from scapy_rsvpext.codec.message import RSVP, message_kinds
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.wire import Message, Object, parse_object
from scapy_rsvpext.errors import InputError, did_you_mean
from scapy_rsvpext.files.textfile import normal_name
from scapy_rsvpext.ids import IdSet
from scapy_rsvpext.layers.rfc2205 import RSVPSession
from scapy_rsvpext.layers.rfc3209 import RSVPSessionAttribute
from scapy_rsvpext.notation.addresses import parse_prefix
from scapy_rsvpext.protocol.identity import session_key
from scapy_rsvpext.protocol.message_ids import carried_ids

if TYPE_CHECKING:
    from scapy_rsvpext.query import Filter

__all__ = ["Selection"]

Networks = tuple[IPv4Network | IPv6Network, ...]
Words = str | int | Iterable[str | int]

#: The RSVP sessions whose names are remembered, and the other names kept for a hint.
MAX_NAMED_SESSIONS = 50_000
_MOST_HINTS = 2_000
_SESSION_NUMBERS = ("tunnel_id", "port", "p2mp_id")
_RANGE = re.compile(r"([0-9]{1,10})(?:\s*(?:-|\.\.)\s*([0-9]{1,10}))?")
_LIST_ITEM = re.compile(r"(?:\[[^\[\]]*\]|[^,])+")
_LIKE_AN_ADDRESS = re.compile(r"\d+\.\d+\.[\d.]+(/\d*)?")


class Selection:
    """A message is taken if it meets every kind of condition given, by any one of its values.

    In a Bundle, one sub-message must meet them all. Only a Path carries an RSVP session's name,
    so a selection learns from the messages that it sees, and serves for one pass.
    """

    def __init__(
        self,
        types: Words = (),
        addresses: Words = (),
        sessions: Words = (),
        message_ids: Any = (),
        where: "str | Filter | Iterable[str | Filter]" = (),
    ) -> None:
        #: Makes one that has seen nothing yet. With words and texts, it bears pickling.
        self.remake = partial(Selection, types, addresses, sessions, message_ids, where)
        self._types = {_message_type(word) for word in _words(types, split=True)}
        self._networks = tuple(map(parse_prefix, _words(addresses, split=True)))
        self._ids = IdSet(message_ids)
        self._filters = _filters(where) if where != () else []
        self._names = [item.casefold() for word in _words(sessions) for item in _list_items(word)]
        self._numbers = tuple(filter(None, map(_range, self._names)))
        self._destinations = tuple(filter(None, map(_destination, self._names)))
        self._named: dict[bytes, None] = {}
        self._other_names: set[str] = set()
        #: Goes up whenever an answer given before may no longer hold.
        self.generation = 0
        self.by_address = bool(self._networks)
        self.by_content = bool(self._types or self._names or self._ids or self._filters)
        #: Whether an answer depends on the messages that came before.
        self.by_history = bool(self._names)
        #: Whether equal bytes may be wanted in one packet and not in another.
        self.by_packet = any(field.of_packet for each in self._filters for field in each.fields)

    def takes_addresses(self, captured: Captured) -> bool:
        """Whether the packet's source or destination is among those wanted."""
        networks = self._networks
        return not networks or _within(captured.src, networks) or _within(captured.dst, networks)

    def takes(self, message: Message) -> bool:
        """Whether the message's content is wanted."""
        return not self.by_content or bool(self.parts(message))

    def parts(
        self,
        message: Message,
        type_met: bool = False,
        *,
        captured: Captured | None = None,
        file: str | None = None,
    ) -> list[Message]:
        """The wanted messages: itself, or those of its sub-messages and the Bundles around them.

        With ``type_met``, any type will do, as inside a Bundle when Bundles are asked for.
        """
        passed: set[Message] | None = None
        for each in self._filters:
            leaves = set(each.chosen(message, captured, file))
            passed = leaves if passed is None else passed & leaves
        return self._parts(message, type_met, passed)

    def _parts(
        self, message: Message, type_met: bool, passed: Container[Message] | None
    ) -> list[Message]:
        types = self._types
        type_met = type_met or not types or message.type in types or message.title in types
        if message.messages:
            found = [
                part for inner in message.messages for part in self._parts(inner, type_met, passed)
            ]
            return [message, *found] if found else []
        # The session comes first, so that a name is learnt from a Path that is not itself wanted.
        if (self._names and not self._has_session(message)) or not type_met:
            return []
        if self._ids and not any(carried_ids(item) & self._ids for item in message.objects):
            return []
        return [message] if passed is None or message in passed else []

    def hint(self) -> str:
        """For when nothing was taken: the nearest name of an RSVP session that was seen."""
        names = [n for n in self._names if not (_range(n) or _destination(n) or "," in n)]
        return (
            did_you_mean(names[0], sorted(self._other_names)) if names and not self._named else ""
        )

    def _has_session(self, message: Message) -> bool:
        sessions = list(_sessions(message.objects))
        attribute = message.get(RSVPSessionAttribute)
        if sessions and attribute and "session_name" in attribute.values:
            self._learn(attribute["session_name"].rstrip("\0"), session_key(sessions[0]))
        return any(map(self._is_session, sessions))

    def _learn(self, name: str, session: bytes) -> None:
        if not self._is_name(name):
            if len(self._other_names) < _MOST_HINTS:
                self._other_names.add(name)
        elif session not in self._named:
            if len(self._named) >= MAX_NAMED_SESSIONS:
                self._named = dict.fromkeys(list(self._named)[MAX_NAMED_SESSIONS // 2 :])
            self._named[session] = None
            self.generation += 1

    def _is_name(self, name: str) -> bool:
        name = name.casefold()
        return any(name == wanted or fnmatchcase(name, wanted) for wanted in self._names)

    def _is_session(self, session: Object) -> bool:
        values = session.values
        return (
            session_key(session) in self._named
            or any(
                values.get(key, -1) in span for key in _SESSION_NUMBERS for span in self._numbers
            )
            or _within(values.get("destination", ""), self._destinations)
            or session.kind.describe(values).casefold() in self._names
        )


def _sessions(objects: Iterable[Object]) -> Iterator[Object]:
    """The decoded SESSION objects, those in a heartbeat's notices included."""
    for item in objects:
        if item.class_num == RSVPSession.key[0] and "raw" not in item.values:
            yield item
        if inner := item.values.get("objects"):
            yield from _sessions(parse_object(RSVPObject.family.encode(each)) for each in inner)


def _words(given: Words, split: bool = False) -> list[str]:
    texts = [str(given)] if isinstance(given, str | int) else list(map(str, given))
    words = [word.strip() for text in texts for word in (text.split(",") if split else [text])]
    if texts and not any(words):
        raise InputError("a filter is empty; give it a value or leave it out")
    return list(filter(None, words))


def _list_items(word: str) -> list[str]:
    """The items between commas, and the whole, since a name may have a comma in it."""
    items = [item.strip() for item in _LIST_ITEM.findall(word)]
    return list(dict.fromkeys(filter(None, [*items, word])))


def _range(word: str) -> range:
    found = _RANGE.fullmatch(word)
    return range(int(found[1]), int(found[2] or found[1]) + 1) if found else range(0)


def _filters(where: "str | Filter | Iterable[str | Filter]") -> "list[Filter]":
    from scapy_rsvpext.query import Filter  # Only on use, so that a plain run starts as soon.

    given = [where] if isinstance(where, str | Filter) else where
    filters = [Filter(each) if isinstance(each, str) else each for each in given]
    if names := [name for each in filters for name in each.variables]:
        raise InputError(f"${min(names)} has a value only in a scenario; put text in quotes")
    return filters


def _message_type(word: str) -> str | int:
    if re.fullmatch("[0-9]{1,9}", word):
        if int(word) > 255:
            raise InputError(f"a message type is a name, or a number up to 255, not {word}")
        return int(word)
    kinds: list[type[RSVP]] = [*message_kinds(), RSVP]
    titles = {kind.title.lower(): kind.title for kind in kinds}
    if title := titles.get(normal_name(word).replace("_", "")):
        return title
    raise InputError(f'no message type "{word}"{did_you_mean(word, titles.values())}')


def _destination(word: str) -> IPv4Network | IPv6Network | None:
    try:
        return parse_prefix(word)
    except InputError:
        if _LIKE_AN_ADDRESS.fullmatch(word):
            raise
        return None


@lru_cache(maxsize=4096)
def _within(address: str, networks: Networks) -> bool:
    return bool(address) and any(ip_address(address) in network for network in networks)
