"""A detector recognises one problem, and holds all that is said of it.

It finds facts in three ways, and overrides those that it needs. ``see`` gets the tracker's facts
as they happen. ``inspect`` gets each session's status when a report is made, and ``survey`` looks
at the rest of the soft state then. What they give is counted, and is worded only in the report.
"""

from collections.abc import Callable, Hashable, Iterable
from typing import Any, Generic, TypeVar

from scapy_rsvpext.analysis.track.facts import Fact
from scapy_rsvpext.analysis.track.status.sessions import SessionStatus
from scapy_rsvpext.analysis.track.tracker import Tracker
from scapy_rsvpext.codec.problems import Severity

F = TypeVar("F", bound=Fact)
#: The report gives this to put a moment, an address, an LSP's name or a cause into words.
Say = Callable[[object], str]


class Detector(Generic[F]):
    code: str
    severity = Severity.WARNING
    #: What the capture shows, for the manual; and what to check next.
    meaning: str
    advice: str
    listens_to: tuple[type[Fact], ...] = ()
    #: A problem with one of these codes between the same two addresses makes this one moot.
    explained_by: tuple[str, ...] = ()

    def __init__(self, tracker: Tracker) -> None:
        self.tracker = tracker

    def see(self, fact: Any) -> Iterable[F]:
        return (fact,)

    def inspect(self, status: SessionStatus) -> Iterable[F]:
        """One new detector inspects all the sessions of a report."""
        return ()

    def survey(self) -> Iterable[F]:
        return ()

    def expire(self, before: float) -> None:
        """Drop what the detector's own tables hold from before this time."""

    def subject(self, fact: F) -> Hashable:
        """Facts with one place and one subject are counted as one problem."""
        return None

    def holds(self, fact: F) -> bool:
        """This is asked for each report, since later frames may explain a fact away."""
        return True

    def label(self, fact: F) -> tuple[str, Severity, str]:
        return self.code, self.severity, self.advice

    def words(self, fact: F, say: Say) -> str:
        raise NotImplementedError
