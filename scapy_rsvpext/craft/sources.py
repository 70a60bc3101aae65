"""Telling a capture from a spec, even in a pipe, and reading the datagrams of a capture."""

import io
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, BinaryIO

from scapy_rsvpext.capture.decoder import Captured
from scapy_rsvpext.capture.reader import CaptureReader, looks_like_capture
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.errors import warn

__all__: list[str] = []

_HEAD_SIZE = 12


class _Rewound(io.RawIOBase):
    """A file with the bytes that were read from it put back."""

    def __init__(self, head: bytes, file: Any) -> None:
        self._head, self._file = head, file

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any, /) -> int:
        data = self._head[: len(buffer)] or self._file.read1(len(buffer))
        self._head = self._head[len(data) :]
        buffer[: len(data)] = data
        return len(data)


def identify(file: BinaryIO) -> tuple[bool, BinaryIO]:
    """Whether ``file`` is a capture, and a file that reads it from where it stood."""
    head = file.read(_HEAD_SIZE)
    return looks_like_capture(head), io.BufferedReader(_Rewound(head, file))


def whole_messages(
    file: BinaryIO, name: str, on_notice: Callable[[str], None]
) -> Iterator[tuple[Captured, Datagram]]:
    """The RSVP in a capture. ``on_notice`` gets a sentence whenever a part is left out."""
    reader = CaptureReader(file)
    reader.on_notice = lambda notice: (warn if reader.complete else on_notice)(notice)
    reader.name, cut = name, 0
    for captured in reader:
        if captured.missing:
            cut += 1
        else:
            # 0 is no mark, so that ``send`` gives its usual one to what ``craft`` wrote.
            yield captured, replace(captured.datagram(), dscp=reader.dscp or None)
    if cut:
        on_notice(f"{name}: the snap length cut {cut:,} of its messages short; they are left out")
