"""The record of a message: what ``dissect`` writes as JSON Lines, and ``craft`` reads back.

``message_record`` gives it as a dict. ``frame_json`` and ``message_json`` give the same as text,
several times sooner, since each object's text is made once; a test holds the two equal.
"""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

from scapy_rsvpext.capture.decoder import Captured
from scapy_rsvpext.codec.compiled import codecs
from scapy_rsvpext.codec.compiler.jsontext import dumps
from scapy_rsvpext.codec.message import RSVP
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.wire import Message, Object
from scapy_rsvpext.ids import IdSet
from scapy_rsvpext.layers.messages import RSVPBundle
from scapy_rsvpext.layers.rfc2205 import RSVPErrorSpec
from scapy_rsvpext.protocol.summary import needs_context, values_in_context

__all__ = ["message_record"]

#: The version of the record format. Adding a key does not change it.
FORMAT = 1
#: A list with more IDs than this has ``ranges`` but no ``ids``, unless ``max_ids`` is raised.
MAX_IDS = 65_536
#: The IDs of all the lists in one record, and the most that ``max_ids`` can raise that to.
RECORD_IDS = 4 * MAX_IDS
MOST_RECORD_IDS = 20_000_000
_ERROR_SPEC = RSVPErrorSpec.key[0]

#: Gives further keys for the record of an object in a message.
Extra = Callable[[Message, Object], Mapping[str, Any]]


class _Speller:
    """Makes the objects of one record plain, within that record's allowance of IDs."""

    def __init__(self, max_ids: int, extra: Extra | None, pair: Callable[..., Any]) -> None:
        self.max_ids, self.extra, self.pair = max_ids, extra, pair
        self.left = min(max(max_ids, RECORD_IDS), MOST_RECORD_IDS)

    def object(self, item: Object, message: Message) -> dict[str, Any]:
        record: dict[str, Any] = self._plain(values_in_context(item, message))
        if self.extra:
            record.update(self.extra(message, item))
        return record

    def _plain(self, value: Any) -> Any:
        if isinstance(value, list):
            return [self._plain(item) for item in value]
        if not isinstance(value, dict):
            return str(value) if isinstance(value, str) else value
        plain = {name: self._plain(item) for name, item in value.items()}
        if isinstance(value.get("ids"), IdSet):
            ids = plain.pop("ids")
            plain |= {"count": len(ids), "ranges": list(map(self.pair, ids.ranges))}
            if len(ids) <= min(self.max_ids, self.left):
                self.left -= len(ids)
                plain["ids"] = list(RSVPObject.family.kind_of(value).listed(value))
        return plain


def message_record(
    message: Message,
    captured: Captured | None = None,
    *,
    file: str | None = None,
    max_ids: int = MAX_IDS,
    extra: Extra | None = None,
) -> dict[str, Any]:
    """The record of a message, with its frame, time and addresses if ``captured`` is given."""
    record = _body(message, _Speller(max_ids, extra, list))
    if captured is None:
        return record
    return {
        "format": FORMAT,
        **({} if file is None else {"file": file}),
        "frame": captured.frame,
        "time": captured.time,
        "src": captured.src,
        "dst": captured.dst,
        "ttl": captured.ttl,
        "router_alert": captured.router_alert,
        **record,
    }


def _header(message: Message) -> dict[str, Any]:
    return {
        "message": message.title,
        "type": message.type,
        "flags": message.flags,
        "send_ttl": message.send_ttl,
        "checksum": message.checksum,
    }


def _body(message: Message, speller: _Speller) -> dict[str, Any]:
    record = _header(message)
    record["size"] = len(message.wire)
    record["objects"] = [speller.object(item, message) for item in message.objects]
    if issubclass(message.kind, RSVPBundle):
        record["messages"] = [_body(part, speller) for part in message.messages]
    return record | _remarks(message)


def _remarks(message: Message) -> dict[str, Any]:
    """The end of a record: its problems, and the keys that most messages do not have."""
    wire = message.wire
    remarks: dict[str, Any] = {}
    if wire and wire[0] >> 4 != 1:
        remarks["version"] = wire[0] >> 4
    if len(wire) > 5 and wire[5]:
        remarks["reserved"] = wire[5]
    if message.integrity:
        remarks["integrity"] = message.integrity
    if not _can_be_rebuilt(message):
        remarks["bytes"] = wire.hex()
    remarks["problems"] = [
        {"code": problem.code, "severity": problem.severity.value, "text": problem.text}
        for problem in message.problems
    ]
    return remarks


def _can_be_rebuilt(message: Message) -> bool:
    """Whether its parts, under a fresh length and checksum, give the same bytes."""
    wire = message.wire
    return message.whole and message.checksum != "bad" and wire[6] << 8 | wire[7] == len(wire)


def frame_json(captured: Captured, file: str | None = None) -> str:
    """The start of a record's text, which ``message_json`` completes."""
    frame, time, src, dst, ttl, alert, _, _ = captured
    named = "" if file is None else f'"file":{dumps(file)},'
    return (
        f'{{"format":{FORMAT},{named}"frame":{frame},"time":{time!r},"src":"{src}","dst":"{dst}",'
        f'"ttl":{ttl},"router_alert":{"true" if alert else "false"},'
    )


def message_json(message: Message, max_ids: int = MAX_IDS, extra: Extra | None = None) -> str:
    """The text of a message's record, without its opening brace."""
    return _body_json(message, max_ids, extra, None)


def _body_json(
    message: Message, max_ids: int, extra: Extra | None, speller: _Speller | None
) -> str:
    """Few records need a ``speller``. One that is given is that of the Bundle around it."""
    objects = []
    for item in message.objects:
        if extra or item.has_ids or (item.class_num == _ERROR_SPEC and needs_context(item)):
            speller = speller or _Speller(max_ids, extra, tuple)
            objects.append(dumps(speller.object(item, message)))
        else:
            item.json = text = item.json or codecs[item.kind].json(item.values)
            objects.append(text)
    wire = message.wire
    end = '"problems":[]}'
    if message.problems or message.integrity or wire[5]:
        end = dumps(_remarks(message))[1:]
    if not objects and issubclass(message.kind, RSVPBundle):
        speller = speller or _Speller(max_ids, extra, tuple)
        parts = ["{" + _body_json(part, max_ids, extra, speller) for part in message.messages]
        end = f'"messages":[{",".join(parts)}],{end}'
    start = _header_json(message.kind, wire[:2], wire[4:5], message.checksum)
    return f'{start},"size":{len(wire)},"objects":[{",".join(objects)}],{end}'


@lru_cache(maxsize=256)
def _header_json(kind: type[RSVP], first: bytes, send_ttl: bytes, checksum: str) -> str:
    message = Message(kind, first.ljust(4, b"\0") + send_ttl, checksum, [], {}, [], [])
    return dumps(_header(message))[1:-1]
