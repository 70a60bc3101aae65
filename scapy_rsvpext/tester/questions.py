"""Checks and the scheduler say these things to each other.

A check is a generator. It yields ``Ask``, ``Listen``, ``Need`` or ``RunAlone``, and returns a
``Conclusion``.
"""

from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, TypeVar

from scapy_rsvpext.codec.message import RSVP
from scapy_rsvpext.codec.problems import Problem
from scapy_rsvpext.codec.wire import Message, Object, assemble, parse
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.files.keys import IntegrityKey
from scapy_rsvpext.ids import IdSet
from scapy_rsvpext.layers.errorcodes import describe_error
from scapy_rsvpext.layers.messages import RSVPResv
from scapy_rsvpext.layers.rfc2205 import RSVPErrorSpec, RSVPSession
from scapy_rsvpext.protocol.answers import answers, ids_in, quotes
from scapy_rsvpext.protocol.identity import session_key
from scapy_rsvpext.tester.outcome import Verdict

__all__: list[str] = []

_Result = TypeVar("_Result")


@dataclass(frozen=True, slots=True)
class OwnMessage:
    """We send this message. It is signed only as it leaves, so that sequence numbers rise."""

    kind: type[RSVP]
    objects: tuple[bytes, ...]
    flags: int = 0
    #: When it is not from the source to the peer.
    src: str | None = None
    dst: str | None = None
    bundled: bool = False
    checksum: bool = True
    #: False leaves INTEGRITY out although the run has a key.
    signed: bool = True
    #: The message that removes the state which this one makes.
    teardown: "OwnMessage | None" = None
    #: For a packet that is built elsewhere: makes it from the key and the sequence numbers.
    make: Callable[[IntegrityKey | None, Iterator[int]], Datagram] | None = None
    #: Further teardowns, for a Bundle of several Paths.
    more_teardowns: "tuple[OwnMessage, ...]" = ()
    ttl: int = 255

    @property
    def teardowns(self) -> "tuple[OwnMessage, ...]":
        return (self.teardown, *self.more_teardowns) if self.teardown else ()


@dataclass(frozen=True, slots=True)
class PeerMessage:
    """The peer sent this message, alone or in a Bundle."""

    message: Message
    frame: int
    time: float
    #: The address of ours that it came to.
    dst: str
    #: What makes it malformed. Two faults of one kind in one object have the same code.
    faults: tuple[Problem, ...] = ()

    def is_a(self, *kinds: type[RSVP]) -> bool:
        return self.message.kind in kinds

    def each(self, *kinds: Any) -> list[Object]:
        """Give the objects of exactly these kinds."""
        return [item for item in self.message.objects if item.kind in kinds]

    def ids(self, *kinds: type) -> IdSet:
        return ids_in(self.message, *kinds)

    def answers(self, kind: type[RSVP], *objects: bytes) -> bool:
        """Say whether it answers a message of ours, which is known by these objects alone."""
        return answers(self.message, _request(kind, objects))

    def quotes(self, sent: OwnMessage) -> bool:
        return quotes(self.message, _request(sent.kind, sent.objects))

    def holds(self, wire: bytes) -> bool:
        return any(item.wire == wire for item in self.message.objects)

    @property
    def session(self) -> bytes | None:
        session = self.message.get(RSVPSession)
        return session_key(session) if session else None

    @property
    def error(self) -> tuple[int, int] | None:
        """These are the error code and value."""
        spec = self.message.get(RSVPErrorSpec)
        if spec is None or "error_code" not in spec.values:
            return None
        return spec["error_code"], spec["error_value"]

    def __str__(self) -> str:
        title = self.message.title
        if self.error:
            return f"{title}, {describe_error(*self.error)}"
        return f"{'an' if title[0] in 'AI' else 'a'} {title}"


@lru_cache(maxsize=256)
def _request(kind: type[RSVP], objects: tuple[bytes, ...]) -> Message:
    return parse(assemble(kind, objects))


@dataclass(slots=True, eq=False)
class Question:
    """A question is one try. It says what to send, and how to know the answer."""

    send: Sequence[OwnMessage]
    accept: Callable[[PeerMessage], bool]
    #: Whatever the check wants back with the answer, such as the tunnel of this try.
    about: Any = None
    #: The scheduler fills these in: the frames of its packets, and the frame and the time of the
    #: last one to leave before the answer came.
    frames: Sequence[int] = ()
    frame: int = 0
    time: float = 0.0
    #: An answer that is too malformed for ``accept`` to know it.
    unreadable: PeerMessage | None = None


@dataclass(frozen=True, slots=True)
class Ask:
    """Send the last of ``tries``, and wait for an answer to any. The check gets a ``Reply``."""

    tries: Sequence[Question]
    #: Seconds, if not the timeout.
    wait: float | None = None
    #: The peer has survived the like of it, so no control need follow.
    familiar: bool = False


@dataclass(frozen=True, slots=True)
class Listen:
    """Send nothing, and wait for a message that ``accept`` takes. The check gets it, or None."""

    accept: Callable[[PeerMessage], bool]
    #: On the link's clock.
    deadline: float
    #: An earlier question, an answer to which shows that the peer has survived it.
    after: Question | None = None


@dataclass(frozen=True, slots=True)
class Need:
    """Run another check, once for all who need it. Each gets what that check returns."""

    check: Callable[[Any], "Steps[Any]"]


class RunAlone:
    """Wait until every check that does not depend on this one has ended."""


Steps = Generator[Ask | Listen | Need | RunAlone, Any, _Result]


@dataclass(frozen=True, slots=True)
class Conclusion:
    verdict: Verdict
    evidence: str
    frames: tuple[int, ...] = ()
    rtt: float | None = None
    #: For a verdict that rests on silence, how many tries went unanswered.
    silent_tries: int = 0
    #: Whether that silence means something only from a peer that answers Paths with Resvs.
    about_path: bool = False
    #: The answer that it rests on, if that is malformed.
    malformed: PeerMessage | None = None
    #: It is true if the verdict is open because no Path reached the far end.
    missed_far_end: bool = False


@dataclass(frozen=True, slots=True)
class Reply:
    """A reply holds an answer or the lack of one. It is true if there is an answer."""

    tries: Sequence[Question] = field(repr=False)
    question: Question
    answer: PeerMessage | None = None

    def __bool__(self) -> bool:
        return self.answer is not None

    @property
    def received(self) -> PeerMessage:
        assert self.answer is not None
        return self.answer

    @property
    def is_resv(self) -> bool:
        return self.answer is not None and self.answer.is_a(RSVPResv)

    @property
    def rtt(self) -> float:
        return self.received.time - self.question.time

    def shows(self, verdict: Verdict, evidence: str) -> Conclusion:
        """Draw a conclusion that cites this exchange. One that rests on silence is not final."""
        for question, answer in (self.question, self.answer), *self._unreadable():
            if answer is not None:
                frames, rtt = (question.frame, answer.frame), answer.time - question.time
                malformed = answer if answer.faults else None
                return Conclusion(verdict, evidence, frames, rtt, malformed=malformed)
        count = len(self.tries)
        about_path = any(s.teardown for s in self.question.send)
        evidence += f" ({count} {'try' if count == 1 else 'tries'})"
        sent = tuple(question.frame for question in self.tries)
        return Conclusion(verdict, evidence, sent, None, count, about_path)

    def _unreadable(self) -> list[tuple[Question, PeerMessage | None]]:
        return [(question, question.unreadable) for question in self.tries]
