"""A capture as checked records, for the Scapy shell and for scripts."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, BinaryIO, Protocol

from scapy_rsvpext.analysis.filters import Selection, Words
from scapy_rsvpext.capture.reader import Captured, CaptureReader
from scapy_rsvpext.capture.records import MAX_IDS, Extra, message_record
from scapy_rsvpext.codec.wire import Message, Object
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.keys import IntegrityKey
from scapy_rsvpext.lint.checks import examine

__all__ = ["dissect"]


class Resolver(Protocol):
    """Says what message IDs stand for, from the messages that came before."""

    def see(self, captured: Captured, message: Message) -> None:
        """Called for every packet in order, wanted or not, before anything is asked about it."""

    def lines(self, message: Message, item: Object) -> Sequence[str]:
        """Text to show under an object that carries IDs. ``message`` is never a Bundle."""

    def record(self, message: Message, item: Object) -> Mapping[str, Any]:
        """Further keys for the record of such an object."""


def carries_ids(item: Object) -> bool:
    return "epoch" in item.values


def extra_keys(resolver: Resolver | None) -> Extra | None:
    if resolver is None:
        return None
    return lambda message, item: resolver.record(message, item) if carries_ids(item) else {}


def dissect(
    source: str | os.PathLike[str] | BinaryIO | Iterable[Captured],
    *,
    types: Words = (),
    addresses: Words = (),
    sessions: Words = (),
    message_ids: Any = (),
    key: IntegrityKey | None = None,
    max_ids: int = MAX_IDS,
    resolver: Resolver | None = None,
    on_notice: Callable[[str], None] | None = None,
) -> Iterator[dict[str, Any]]:
    """The record of each wanted message in a capture, as ``rsvpext dissect`` writes them.

    ``on_notice`` is told of damage to the capture. Without it, damage raises ``InputError``
    after the last record that could be read.
    """
    selection = Selection(types, addresses, sessions, message_ids)
    notices: list[str] = []
    stream: Any = source
    if isinstance(source, str | os.PathLike) or hasattr(source, "read"):
        stream = CaptureReader(stream, on_notice=on_notice or notices.append)
    extra = extra_keys(resolver)

    def records() -> Iterator[dict[str, Any]]:
        for captured in stream:
            message = examine(captured.payload, key, captured.missing)
            if resolver:
                resolver.see(captured, message)
            if selection.takes(message) and selection.takes_addresses(captured):
                yield message_record(message, captured, max_ids=max_ids, extra=extra)
        if notices and not stream.complete:
            raise InputError("\n".join(notices))

    return records()
