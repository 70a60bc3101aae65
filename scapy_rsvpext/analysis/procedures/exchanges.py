"""Reassembling IDExchange sequences (scalability draft §8.1)."""

from dataclasses import dataclass, field

from scapy_rsvpext.analysis.findings import Findings, Moment, Timeline
from scapy_rsvpext.analysis.neighbors import Direction
from scapy_rsvpext.ids import IdSet

__all__: list[str] = []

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

    def lacking(self) -> str:
        gaps = self.gaps()
        words = [f"part{'s' * (len(gaps) > 1)} {gaps.abridged()}"] if gaps else []
        return " and ".join(words + ["its last part"] * (self.last is None))

    def describe(self) -> str:
        if self.complete:
            return f"list {self.list_id} is complete, with {self.count:,} IDs"
        return f"list {self.list_id} lacks {self.lacking()}"


class Exchanges:
    def __init__(self, timeline: Timeline, findings: Findings) -> None:
        self.timeline, self.findings = timeline, findings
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
                direction, epoch, list_id, self.timeline.now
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
        direction.counts["exchanges"] += 1
        return sequence, whole

    def _close(self, sequence: Exchange) -> None:
        if sequence.complete or sequence.acknowledged or sequence.ranges > MAX_RANGES:
            return
        direction, parts, timeline = sequence.direction, sequence.parts, self.timeline
        cut_at_start = min(parts) == 0 or timeline.age(sequence.at.time) < _EDGE
        cut_at_end = sequence.last is not None or timeline.now.time - sequence.at.time < _EDGE
        if cut_at_start and cut_at_end and len(parts) == max(parts) - min(parts) + 1:
            return
        direction.counts["broken exchanges"] += 1
        text = f"IDExchange {sequence.describe()}, so {direction.dst} could not use it"
        place = direction.place
        self.findings.add("sequence-gap", text, sequence.at, place, subject=sequence.list_id)

    def finish(self) -> None:
        for sequences in self._open.values():
            for sequence in sequences.values():
                self._close(sequence)
