"""A problem is one thing that is wrong with a message, and a code is a kind of problem."""

from dataclasses import dataclass
from enum import Enum, StrEnum

__all__ = ["Problem", "Severity"]


class Severity(StrEnum):
    ERROR = "error"
    WARNING = "warning"


ERROR, WARNING = Severity.ERROR, Severity.WARNING


@dataclass(frozen=True, slots=True)
class Problem:
    """A problem's ``code`` is stable, for scripts, and its ``text`` is for people."""

    code: str
    text: str
    severity: Severity = Severity.ERROR


@dataclass(frozen=True)
class Code:
    """A code has a usual severity and a meaning for the manual. Calling it makes a problem."""

    code: str
    severity: Severity
    meaning: str

    def __call__(self, text: str, severity: Severity | None = None) -> Problem:
        return Problem(self.code, text, severity or self.severity)


def error(code: str, meaning: str = "") -> Code:
    return Code(code, ERROR, meaning)


def warning(code: str, meaning: str = "") -> Code:
    return Code(code, WARNING, meaning)


class Decoding(Enum):
    """Decoding finds these faults by itself. Those that need a rule are declared in ``lint/``."""

    SNAP_LENGTH = "snap-length", WARNING, "The capture kept only the start of the message"
    VERSION = "version", ERROR, "The version is not 1"
    CHECKSUM = "checksum", ERROR, "The checksum is wrong. Zero is allowed: none was sent"
    TRUNCATED = "truncated", ERROR, "The length field says more than was sent"
    MESSAGE_LENGTH = "message-length", ERROR, "The length field says less than was sent"
    OBJECT_LENGTH = "object-length", ERROR, "The rest of the body cannot be cut into objects"
    BUNDLE_LENGTH = "bundle-length", ERROR, "The rest of a Bundle cannot be cut into messages"
    OBJECT_MALFORMED = "object-malformed", ERROR, "A body does not fit its C-Type; it is kept `raw`"
    PARAMETER_LENGTH = "parameter-length", WARNING, "A token bucket states a wrong length"
    ATTRIBUTE_LENGTH = "attribute-length", WARNING, "A TLV's length is RFC 4420's (RFC 5420 §14)"
    PRIORITY_ORDER = "priority-order", ERROR, "A preemption priority is above its defending one"

    def __call__(self, text: str) -> Problem:
        code, severity, _ = self._value_
        return Problem(code, text, severity)


#: ``ids/decoder.py`` lies below the codec, and gives the faults of a list these codes.
LIST_CODES = (
    error("list-first-not-explicit", "A compressed list does not start with EXPLICIT"),
    error("list-bitmap-empty", "A BITMAP has 0 words"),
    error("list-bitmap-overrun", "A BITMAP is longer than the rest of the list"),
    error("list-unknown-code", "A descriptor's code is above 132"),
    error("list-id-overflow", "An ID is above 2^31 - 1"),
    error("list-compressed-in-plain", "A plain list holds something other than EXPLICIT"),
    error("list-partial-word", "A list's length is no multiple of four bytes"),
)
DECODING_CODES = tuple(Code(*fault.value) for fault in Decoding)


class MalformedError(ValueError):
    """These bytes do not fit the layout that their header names."""
