"""INTEGRITY sequence numbers must rise, or the message looks like a replay (RFC 2747 §4.2)."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

from scapy_rsvpext.analysis.detect.detector import Detector, Say
from scapy_rsvpext.analysis.track.facts import Place, Signed
from scapy_rsvpext.analysis.track.tracker import Tracker
from scapy_rsvpext.protocol.message_ids import is_older

#: §3 takes this as its example of a window. Further back than this, the sender has begun anew.
_WINDOW = 32
#: The same number within this time is one packet, seen on two links.
_SEEN_TWICE = 1.0


@dataclass(slots=True)
class _Numbers:
    highest: int
    recent: deque[tuple[int, float]] = field(default_factory=lambda: deque(maxlen=_WINDOW))


@dataclass(frozen=True, slots=True)
class _Behind(Signed):
    highest: int


class IntegritySequence(Detector[_Behind]):
    code = "integrity-sequence"
    meaning = "An INTEGRITY sequence number is repeated or out of order"
    advice = (
        "Check for reordering on the link, or a restart of the sender. Cisco's window is 1 by "
        "default, so it drops such messages."
    )
    listens_to = (Signed,)

    def __init__(self, tracker: Tracker) -> None:
        super().__init__(tracker)
        self._numbers: dict[tuple[Place, int], _Numbers] = {}

    def see(self, fact: Signed) -> Iterator[_Behind]:
        key, number, now = (fact.place, fact.key_id), fact.sequence, fact.at.time
        numbers = self._numbers.get(key)
        if numbers is None or fact.is_response:
            numbers = self._numbers[key] = _Numbers(number)
        elif is_older(numbers.highest, number, 1 << 64):
            numbers.highest = number
        elif not any(n == number and now - time < _SEEN_TWICE for n, time in numbers.recent):
            yield _Behind(fact.at, fact.place, fact.key_id, number, False, numbers.highest)
            if (numbers.highest - number) % (1 << 64) > _WINDOW:
                numbers.highest = number
        numbers.recent.append((number, now))

    def expire(self, before: float) -> None:
        self._numbers = {key: n for key, n in self._numbers.items() if n.recent[-1][1] >= before}

    def words(self, fact: _Behind, say: Say) -> str:
        return (
            f"{say(fact.place.src)} sent INTEGRITY sequence number {fact.sequence} after "
            f"{fact.highest}, with key ID {fact.key_id}; a receiver may drop it as a replay"
        )
