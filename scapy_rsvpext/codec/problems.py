"""What can be wrong with a message."""

from dataclasses import dataclass
from enum import StrEnum

__all__ = ["Problem", "Severity"]


class Severity(StrEnum):
    ERROR = "error"
    WARNING = "warning"


@dataclass(frozen=True, slots=True)
class Problem:
    """One finding. ``code`` is stable, for scripts; ``text`` is for people."""

    code: str
    text: str
    severity: Severity = Severity.ERROR


class MalformedError(ValueError):
    """Bytes that do not fit the layout that their header names."""
