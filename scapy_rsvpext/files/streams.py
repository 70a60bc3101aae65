"""A pipe cannot seek, so this module looks at its first bytes and then puts them back."""

import io
from typing import Any, BinaryIO


def peeked(file: BinaryIO, size: int) -> tuple[bytes, BinaryIO]:
    """Return the next ``size`` bytes of ``file``, and a file that starts with them again.

    ``BufferedReader.peek`` would give only what the pipe's writer has sent so far.
    """
    head = file.read(size)
    return head, io.BufferedReader(_Rewound(head, file))


class _Rewound(io.RawIOBase):
    """This file gives ``head`` and then the rest of ``file``, which it never closes."""

    def __init__(self, head: bytes, file: Any) -> None:
        self._head, self._file = head, file

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any, /) -> int:
        data = self._head[: len(buffer)] or self._file.read1(len(buffer))
        self._head = self._head[len(data) :]
        buffer[: len(data)] = data
        return len(data)
