"""The spec that ``--message`` and its options stand for: a message for each number of a range."""

from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any

from scapy_rsvpext.craft.specs import DEFAULT_MTU
from scapy_rsvpext.errors import InputError, at_place
from scapy_rsvpext.files.values import in_step, parse_integer
from scapy_rsvpext.ids import IdSet

__all__ = ["message_spec"]

_HEADER = ("ttl", "checksum", "length")
_RANGED = ("port", "tunnel", "lsp_id")


def message_spec(message: str, **settings: Any) -> dict[str, Any]:
    """A spec of the usual ``message``, from a template's settings and ttl, checksum and length.

    ``tunnel``, ``lsp_id`` and ``port`` may be ranges, which count up together.
    A Bundle holds the usual Paths.
    """
    if message.strip().lower() == "bundle":
        paths = message_spec("path", **settings)
        return {"bundle": True, "messages": paths.get("messages", [paths])}
    header = {name: settings.pop(name) for name in _HEADER if name in settings}
    if message.strip().lower() == "hello":
        header.setdefault("ttl", 1)  # RFC 3209 §5.1
    entry = {"message": message, **header, "template": settings}
    ranges = {name: _numbers(name, settings[name]) for name in _RANGED if name in settings}
    if not ranges.keys() & {"port", "tunnel"} and len(ranges.get("lsp_id", [0])) == 1:
        return {**entry, "mtu": DEFAULT_MTU}
    count = in_step({_option(name): len(numbers) for name, numbers in ranges.items()})
    leading = next(numbers for numbers in ranges.values() if len(numbers) == count)
    varying = {name: numbers for name, numbers in ranges.items() if len(numbers) == count}
    if "message_id" in settings:
        with at_place("--message-id"):
            offset = parse_integer(settings["message_id"]) - leading.ranges[0][0]
        settings["message_id"] = f"{{n{offset:+}}}"
    entries = [
        {**entry, "repeat": {"n": str(numbers)}, "template": settings | placeholders}
        for numbers, placeholders in _stretches(leading, varying)
    ]
    return entries[0] if len(entries) == 1 else {"messages": entries}


def _stretches(
    leading: IdSet, varying: Mapping[str, IdSet]
) -> Iterator[tuple[IdSet, dict[str, str]]]:
    """Runs of the leading numbers, in each of which the others keep their distance from it."""
    rows = zip(leading, *varying.values(), strict=True)
    for offsets, run in groupby(rows, lambda row: [number - row[0] for number in row[1:]]):
        placeholders = [f"{{n{offset:+}}}" for offset in offsets]
        yield IdSet([row[0] for row in run]), dict(zip(varying, placeholders, strict=True))


def _option(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _numbers(name: str, given: Any) -> IdSet:
    with at_place(_option(name)):
        numbers = IdSet(given)
        if not numbers or numbers.ranges[-1][1] > 0xFFFF:
            raise InputError("expected numbers from 0 to 65535")
    return numbers
