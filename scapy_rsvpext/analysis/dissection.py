"""A capture as checked records, chosen fields or chosen frames, for the shell and scripts."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, BinaryIO, Protocol

from scapy_rsvpext.analysis.filters import Selection, Words
from scapy_rsvpext.capture.reader import Captured, CaptureReader
from scapy_rsvpext.capture.records import MAX_IDS, Extra, message_record
from scapy_rsvpext.codec.wire import Message, Object
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.files.keys import IntegrityKey
from scapy_rsvpext.files.outfile import check_outputs
from scapy_rsvpext.lint.checks import examine, examine_shared

__all__ = ["dissect", "field_rows", "save_frames"]

Source = str | os.PathLike[str] | BinaryIO | Iterable[Captured]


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
    source: Source,
    *,
    types: Words = (),
    addresses: Words = (),
    sessions: Words = (),
    message_ids: Any = (),
    where: str | Iterable[str] = (),
    key: IntegrityKey | None = None,
    max_ids: int = MAX_IDS,
    resolver: Resolver | None = None,
    on_notice: Callable[[str], None] | None = None,
) -> Iterator[dict[str, Any]]:
    """The record of each wanted message in a capture, as ``rsvpext dissect`` writes them.

    ``on_notice`` is told of damage to the capture. Without it, damage raises ``InputError``
    after the last record that could be read.
    """
    selection = Selection(types, addresses, sessions, message_ids, where)
    wanted, extra = _Wanted(source, selection, key, on_notice, resolver), extra_keys(resolver)
    return (
        message_record(message, captured, max_ids=max_ids, extra=extra)
        for captured, message, _ in wanted
    )


def field_rows(
    source: Source,
    fields: str | Iterable[str],
    *,
    key: IntegrityKey | None = None,
    max_ids: int = MAX_IDS,
    on_notice: Callable[[str], None] | None = None,
    **filters: Any,
) -> Iterator[dict[str, str]]:
    """For each wanted message, the cells of ``--format csv`` under the fields' names.

    The filters and the other arguments are those of ``dissect``.
    """
    from scapy_rsvpext.query import Columns, Seen

    columns = Columns(fields, max_ids)
    wanted = _Wanted(source, Selection(**filters), key, on_notice)

    def rows() -> Iterator[dict[str, str]]:
        for captured, message, parts in wanted:
            cells = columns.cells(Seen(message, captured, wanted.name), parts)
            yield dict(zip(columns.names, cells, strict=True))

    return rows()


def save_frames(
    source: str | os.PathLike[str] | BinaryIO,
    output: str | os.PathLike[str],
    *,
    key: IntegrityKey | None = None,
    on_notice: Callable[[str], None] | None = None,
    **filters: Any,
) -> int:
    """Copy the frames of the wanted messages to ``output``, byte for byte, and count them.

    The filters are those of ``dissect``. Without ``on_notice``, damage to the capture raises
    ``InputError``, and nothing is written.
    """
    from scapy_rsvpext.capture.saver import saving

    check_outputs([output], [source] if isinstance(source, str | os.PathLike) else [])
    wanted = _Wanted(source, Selection(**filters), key, on_notice, keep_frames=True)
    with wanted.stream as reader, saving(output) as saver:
        for _ in wanted:
            saver.add(reader.originals)
    return saver.frames


class _Wanted:
    """One pass over a capture: each wanted packet, its message, and the wanted parts of that."""

    def __init__(
        self,
        source: Source,
        selection: Selection,
        key: IntegrityKey | None,
        on_notice: Callable[[str], None] | None,
        resolver: Resolver | None = None,
        keep_frames: bool = False,
    ) -> None:
        self._selection, self._key, self._resolver = selection, key, resolver
        self._notices: list[str] = []
        stream: Any = source
        if isinstance(source, str | os.PathLike) or hasattr(source, "read"):
            tell = on_notice or self._notices.append
            stream = CaptureReader(stream, on_notice=tell, keep_frames=keep_frames)
        self.stream = stream
        self.name = self.stream.name if isinstance(self.stream, CaptureReader) else None

    def __iter__(self) -> Iterator[tuple[Captured, Message, list[Message] | None]]:
        selection = self._selection
        read = examine if self._resolver else examine_shared  # A resolver may be the caller's code.
        for captured in self.stream:
            message = read(captured.payload, self._key, captured.missing)
            if self._resolver:
                self._resolver.see(captured, message)
            parts = None
            if selection.by_content:
                parts = selection.parts(message, captured=captured, file=self.name)
            if parts != [] and selection.takes_addresses(captured):
                yield captured, message, parts
        if self._notices and not self.stream.complete:
            raise InputError("\n".join(self._notices))
