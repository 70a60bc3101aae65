"""These functions tell a capture from a spec, even in a pipe, and read its datagrams."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import BinaryIO

from scapy_rsvpext.capture.decoder import Captured
from scapy_rsvpext.capture.reader import CaptureReader, looks_like_capture
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.errors import warn
from scapy_rsvpext.files.streams import peeked

__all__: list[str] = []

_HEAD_SIZE = 12


def identify(file: BinaryIO) -> tuple[bool, BinaryIO]:
    """Say whether ``file`` is a capture, and give a file that reads it from where it stood."""
    head, file = peeked(file, _HEAD_SIZE)
    return looks_like_capture(head), file


def whole_messages(
    file: BinaryIO, name: str, on_notice: Callable[[str], None]
) -> Iterator[tuple[Captured, Datagram]]:
    """Yield the RSVP in a capture. ``on_notice`` gets a sentence whenever a part is left out."""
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
