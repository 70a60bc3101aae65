"""The capture file of a live command."""

from types import TracebackType

from scapy_rsvpext.capture.writer import CaptureWriter
from scapy_rsvpext.errors import InputError

__all__: list[str] = []


class Recording(CaptureWriter):
    """Traffic cannot be had again, so what was recorded is kept however the command ends."""

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        # A failure to write is an InputError, and leaves the file incomplete.
        if self.frames and not isinstance(error, InputError):
            kind = error = traceback = None
        super().__exit__(kind, error, traceback)
