"""This puts IDExchange sequences together from their parts (scalability draft §8.1)."""

from dataclasses import dataclass, field

from scapy_rsvpext.analysis.track.clock import Clock, Moment
from scapy_rsvpext.analysis.track.facts import Emit, ExchangeBroken, ExchangeProgress
from scapy_rsvpext.analysis.track.peering.neighbors import Direction
from scapy_rsvpext.ids import IdSet

#: Of one direction: the sequences remembered, and the ranges of IDs in one of them.
MAX_OPEN, MAX_RANGES = 4, 250_000
#: The parts of a sequence leave together, so only this near an end can the capture have cut it.
_EDGE = 1.0


@dataclass(slots=True, eq=False)
class Exchange:
    direction: Direction
    epoch: int
    list_id: int
    at: Moment
    parts: dict[int, IdSet] = field(default_factory=dict)
    last: int | None = None
    ranges: int = 0
    count: int = 0
    complete: bool = False
    acknowledged: bool = False

    def gaps(self) -> IdSet:
        end = max(self.parts, default=0) if self.last is None else self.last
        return IdSet([(0, end)]) - IdSet(list(self.parts))

    def progress(self) -> ExchangeProgress:
        count = self.count if self.complete else None
        return ExchangeProgress(self.list_id, count, self.gaps(), self.last is not None)

    def as_broken(self) -> ExchangeBroken:
        return ExchangeBroken(self.at, self.direction.place, self.progress())


class Exchanges:
    def __init__(self, clock: Clock, emit: Emit) -> None:
        self.clock, self.emit = clock, emit
        self._open: dict[Direction, dict[tuple[int, int], Exchange]] = {}

    def find(self, direction: Direction | None, epoch: int, list_id: int) -> Exchange | None:
        return self._open.get(direction, {}).get((epoch, list_id)) if direction else None

    def add(
        self, direction: Direction, epoch: int, list_id: int, number: int, is_last: bool, ids: IdSet
    ) -> tuple[Exchange, IdSet | None]:
        """Take one part. The IDs of the whole sequence come back when this part completes it."""
        sequences = self._open.setdefault(direction, {})
        sequence = sequences.get((epoch, list_id))
        if sequence is None:
            if len(sequences) >= MAX_OPEN:
                self._close(sequences.pop(next(iter(sequences))))
            sequence = sequences[epoch, list_id] = Exchange(
                direction, epoch, list_id, self.clock.now
            )
        parts = sequence.parts
        if sequence.complete or number in parts or sequence.ranges > MAX_RANGES:
            return sequence, None
        parts[number] = ids
        sequence.ranges += len(ids.ranges) + 1
        sequence.last = number if is_last else sequence.last
        last = sequence.last
        if last is None or len(parts) <= last or any(n not in parts for n in range(last + 1)):
            return sequence, None
        whole = IdSet([span for n in range(last + 1) for span in parts[n].ranges])
        sequence.complete, sequence.count, sequence.parts = True, len(whole), {}
        direction.counts.exchanges += 1
        return sequence, whole

    def _close(self, sequence: Exchange) -> None:
        if self._is_broken(sequence):
            sequence.direction.counts.broken_exchanges += 1
            self.emit(sequence.as_broken())

    def _is_broken(self, sequence: Exchange) -> bool:
        if sequence.complete or sequence.acknowledged or sequence.ranges > MAX_RANGES:
            return False
        parts, clock = sequence.parts, self.clock
        cut_at_start = min(parts) == 0 or clock.age(sequence.at.time) < _EDGE
        cut_at_end = sequence.last is not None or clock.now.time - sequence.at.time < _EDGE
        return not (cut_at_start and cut_at_end and len(parts) == max(parts) - min(parts) + 1)

    def broken(self) -> list[Exchange]:
        """Give the sequences that are still remembered, and lack parts."""
        return [
            each
            for open_ in self._open.values()
            for each in open_.values()
            if self._is_broken(each)
        ]

    def expire(self, before: float) -> None:
        for direction in [d for d in self._open if not d.is_used_since(before)]:
            for sequence in self._open.pop(direction).values():
                self._close(sequence)
