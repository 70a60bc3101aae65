"""The record of a message: what ``dissect`` writes as JSON Lines, and ``craft`` reads back."""

from collections.abc import Iterable, Mapping
from typing import Any

from scapy_rsvpext.capture.decoder import Captured
from scapy_rsvpext.ids import IdSet
from scapy_rsvpext.layers.framing import HEADER_SIZE
from scapy_rsvpext.layers.messages import RSVPBundle
from scapy_rsvpext.layers.objects import RSVPObject
from scapy_rsvpext.layers.problems import Problem
from scapy_rsvpext.layers.summary import values_in_context
from scapy_rsvpext.layers.wire import Message

__all__ = ["message_record"]

FORMAT = 1
MAX_IDS = 65_536


def message_record(
    message: Message, captured: Captured | None = None, *, max_ids: int = MAX_IDS
) -> dict[str, Any]:
    record: dict[str, Any] = {}
    if captured:
        record = {"format": FORMAT, "frame": captured.frame, "time": captured.time}
        record |= {"src": captured.src, "dst": captured.dst, "ttl": captured.ttl}
        record["router_alert"] = captured.router_alert
    wire = message.wire
    record |= {"message": message.title, "type": message.type, "flags": message.flags}
    record |= {"send_ttl": message.send_ttl, "checksum": message.checksum, "size": len(wire)}
    if wire and wire[0] >> 4 != 1:
        record["version"] = wire[0] >> 4
    if len(wire) > 5 and wire[5]:
        record["reserved"] = wire[5]
    record["objects"] = [_plain(values_in_context(o, message), max_ids) for o in message.objects]
    if issubclass(message.kind, RSVPBundle):
        record["messages"] = [message_record(m, max_ids=max_ids) for m in message.messages]
    record["problems"] = _problems(message.problems)
    parts = [part.wire for part in message.objects or message.messages]
    whole = HEADER_SIZE + sum(map(len, parts)) == len(wire) == int.from_bytes(wire[6:8])
    if not whole or message.checksum == "bad":
        record["bytes"] = wire.hex()
    return record


def _problems(problems: Iterable[Problem]) -> list[dict[str, str]]:
    return [{"code": p.code, "severity": p.severity.value, "text": p.text} for p in problems]


def _plain(value: Any, max_ids: int) -> Any:
    if isinstance(value, list):
        return [_plain(item, max_ids) for item in value]
    if not isinstance(value, Mapping):
        return value
    plain = {name: _plain(item, max_ids) for name, item in value.items()}
    if isinstance(value.get("ids"), IdSet):
        ids = plain.pop("ids")
        plain |= {"count": len(ids), "ranges": [list(span) for span in ids.ranges]}
        if len(ids) <= max_ids:
            plain["ids"] = list(RSVPObject.family.kind_of(value).listed(value))
    return plain
