"""The timeline samples a run's counts. Each phase keeps its own detail, however long the others."""

from dataclasses import dataclass, field

from scapy_rsvpext.load.report import Sample

__all__: list[str] = []

_MOST_SAMPLES = 600
#: This is no round figure, or the samples would fall in step with a round rate of churn.
_FIRST_INTERVAL = 0.0513


@dataclass(slots=True)
class _Phase:
    samples: list[Sample] = field(default_factory=list)
    interval: float = _FIRST_INTERVAL


class Timeline:
    def __init__(self, start: float) -> None:
        #: When the next sample is wanted.
        self.due = start
        self._phases: list[_Phase] = []

    def add(self, sample: Sample, now: float) -> None:
        """When there are too many, the phase with the most loses every other one."""
        phases = self._phases
        if sum(len(phase.samples) for phase in phases) >= _MOST_SAMPLES:
            longest = max(phases, key=lambda phase: len(phase.samples))
            del longest.samples[1::2]
            longest.interval *= 2
        if not phases or phases[-1].samples[0].phase != sample.phase:
            phases.append(_Phase())
        phases[-1].samples.append(sample)
        self.due = now + phases[-1].interval

    def samples(self) -> tuple[Sample, ...]:
        return tuple(sample for phase in self._phases for sample in phase.samples)
