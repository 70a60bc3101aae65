"""This module finds the frames that were captured twice, and drops the copies.

A refresh or a retransmission has the same bytes as the message before it, and often the same IP
identification, so no single pair of frames proves anything. A copy is known by its pattern:
nearly every message comes twice, and always after the same gap. A sample of each window is
surveyed for such a gap, within each tap and between taps. Only then are frames dropped.
"""

from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterator, Mapping
from itertools import combinations, pairwise
from operator import itemgetter
from statistics import median
from typing import Any, NamedTuple

from scapy_rsvpext.capture.decoder import Captured
from scapy_rsvpext.capture.pulses import Pulse
from scapy_rsvpext.capture.taps import Entry, Tap, Tick

__all__: list[str] = []

#: The gaps of one pattern differ by up to this many seconds: a link's delay, there and back.
DELAY = 0.25
#: Clocks that are further apart than this many seconds are not matched.
MAX_GAP = 300.0
#: No timer of RSVP is as short as this, and the gap of a true copy varies by less.
_INSTANT = 0.002
#: Without distinct IP identifications or a rival to compare with, no longer gap is believed.
_PLAUSIBLE_GAP = 10.0
_SAMPLED_MESSAGES, _SAMPLED_TIMES, _TRIED_GAPS = 48, 32, 12

#: A datagram without its frame and time: its other fields, and its IP identification.
_Identity = tuple[tuple[Any, ...], int]
_Times = dict[_Identity, list[float]]
_Span = tuple[float, float]


class Twins(NamedTuple):
    """Two taps see the same frames, and the second stamps them ``offset`` seconds later."""

    first: Tap
    second: Tap
    offset: float


class _Fit(NamedTuple):
    """This says how well a range of gaps explains a sample."""

    low: float
    high: float
    #: The gap of each pair that was matched.
    gaps: dict[_Identity, list[float]]
    #: The share of the messages that have a partner.
    share: float
    #: The number of pairs with another message of the same bytes between them.
    straddling: int = 0

    @property
    def gap(self) -> float:
        """The gap half-way between those of the two directions, in which the delays cancel."""
        usual = [median(gaps) for gaps in self._flows()] or [self.low, self.high]
        return (min(usual) + max(usual)) / 2

    @property
    def pairs(self) -> int:
        return sum(map(len, self.gaps.values()))

    @property
    def unsteadiness(self) -> float:
        """How much the gap changes from one pair to the next."""
        return median([abs(b - a) for gaps in self._flows() for a, b in pairwise(gaps)] or [0.0])

    def _flows(self) -> list[list[float]]:
        """Group the gaps by addresses and type of message, which fix the direction."""
        flows: dict[Any, list[float]] = defaultdict(list)
        for ((src, dst, _, _, payload, _), _), gaps in self.gaps.items():
            flows[src, dst, payload[1:2]] += gaps
        return list(flows.values())

    @property
    def has_distinct_ids(self) -> bool:
        """Whether the senders number their datagrams, so that a repeat would have a new number."""
        ids = {(fields[0], ip_id) for fields, ip_id in self.gaps if ip_id}
        return len(ids) >= max(4, 0.9 * self.pairs) and len({ip_id for _, ip_id in ids}) > 1


class _Kept(NamedTuple):
    time: float
    tap: Tap
    #: The taps of the copies that were dropped for it.
    copies: list[Tap]


class Copies:
    def __init__(self, label: Callable[[Tap], str], say: Callable[[str], None]) -> None:
        self._label, self._say = label, say
        self._doubled: dict[Tap, _Fit] = {}
        self._twins: dict[Tap, set[Tap]] = defaultdict(set)
        self._kept: dict[_Identity, deque[_Kept]] = defaultdict(deque)
        self._dropped: Counter[tuple[Tap, Tap]] = Counter()

    @property
    def are_known(self) -> bool:
        return bool(self._doubled or self._twins)

    def survey(self, window: list[Entry], shifts: Mapping[Tap, float]) -> list[Twins]:
        """Learn the patterns in a sorted window, whose taps' clocks were moved by ``shifts``."""
        samples = _sample(window)
        for tap, times in samples.items():
            if fit := _doubling(times):
                self._doubled[tap] = fit
        if len(samples) < 2:
            return []
        found, extents = [], spans(window)
        for first, second in _sharing(samples):
            # The files of a ring hold the same refreshes, but never at the same time.
            (a, b), (c, d) = extents[first], extents[second]
            moved = shifts.get(second, 0.0) - shifts.get(first, 0.0)
            if max(a, c - moved) > min(b, d - moved):
                continue
            if fit := _offset(samples[first], samples[second], extents[first], extents[second]):
                self._twins[first].add(second)
                self._twins[second].add(first)
                found.append(Twins(first, second, fit.gap))
        return found

    def without_copies(self, entries: list[Entry]) -> list[Entry]:
        if not self.are_known or not entries:
            return entries
        reach = max([DELAY, *(fit.high + _INSTANT for fit in self._doubled.values())])
        rest = [entry for entry in entries if not self._is_copy(entry, reach)]
        oldest = entries[-1][2] - reach
        for identity in [key for key, kept in self._kept.items() if kept[-1].time < oldest]:
            del self._kept[identity]
        return rest

    def _is_copy(self, entry: Entry, reach: float) -> bool:
        tap, item, time, ip_id = entry
        fit, twins = self._doubled.get(tap), self._twins.get(tap, ())
        if not (fit or twins) or isinstance(item, Tick | Pulse):
            return False
        earlier = self._kept[item[2:], ip_id]
        while earlier and (earlier[0].time < time - reach or len(earlier) > _SAMPLED_TIMES):
            earlier.popleft()
        for kept in earlier:
            gap = time - kept.time
            if kept.tap == tap:
                matches = fit is not None and _within(gap, fit.low, fit.high)
                matches = matches and kept.copies.count(tap) < _most_copies(gap)
            else:
                matches = kept.tap in twins and gap <= DELAY and tap not in kept.copies
            if matches:
                kept.copies.append(tap)
                self._dropped[min(tap, kept.tap), max(tap, kept.tap)] += 1
                return True
        earlier.append(_Kept(time, tap, []))
        return False

    def finish(self) -> None:
        """Say what was dropped."""
        for (first, second), count in self._dropped.items():
            frames = "1 frame was" if count == 1 else f"{count:,} frames were"
            if first != second:
                how = f"here and in {self._label(second)}"
            elif (gap := self._doubled[first].gap) < DELAY / 2:
                how = "as by a mirror port or at both ends of a link"
            else:
                how = f"by clocks {gap:,.3g} s apart"
            self._say(
                f"{self._label(first)}: {frames} captured twice, {how}; the copies are left out"
            )


def spans(window: list[Entry]) -> dict[Tap, _Span]:
    """Give the first and the last time of each tap in a sorted window."""
    tap_and_time = itemgetter(0, 2)
    first, last = dict(map(tap_and_time, reversed(window))), dict(map(tap_and_time, window))
    return {tap: (first[tap], last[tap]) for tap in last}


def _sample(window: list[Entry]) -> dict[Tap, _Times]:
    """Pick messages from all over the window, and list the times at which each tap saw them."""
    messages = [entry for entry in window if type(entry[1]) is Captured]
    by_tap: dict[Tap, list[Any]] = defaultdict(list)
    for entry in messages:
        by_tap[entry[0]].append(entry[1])
    picked = {
        item.payload
        for items in by_tap.values()
        for item in items[:: len(items) // _SAMPLED_MESSAGES + 1]
    }
    samples: dict[Tap, _Times] = defaultdict(lambda: defaultdict(list))
    for tap, item, time, ip_id in [entry for entry in messages if entry[1][6] in picked]:  # type: ignore[misc]
        samples[tap][item[2:], ip_id].append(time)
    return samples


def _sharing(samples: dict[Tap, _Times]) -> list[tuple[Tap, Tap]]:
    """List the pairs of taps that have a datagram in common."""
    holders: dict[_Identity, list[Tap]] = defaultdict(list)
    for tap in sorted(samples):
        for identity in samples[tap]:
            holders[identity].append(tap)
    groups = set(map(tuple, holders.values()))
    return sorted({pair for taps in groups for pair in combinations(taps, 2)})


def _within(gap: float, low: float, high: float) -> bool:
    return low - _INSTANT <= gap <= high + _INSTANT


def _most_copies(gap: float) -> int:
    """A frame that crosses a bond, a VLAN and a bridge is captured on each at once."""
    return 3 if gap < _INSTANT / 2 else 1


def _common_ranges(gaps: list[float], least: float) -> Iterator[_Span]:
    """Yield the ranges, no wider than ``DELAY``, that hold the most gaps and at least ``least``."""
    gaps = sorted(gap for gap in gaps if abs(gap) <= MAX_GAP)
    counts = [(bisect_right(gaps, gap + DELAY, n) - n, n) for n, gap in enumerate(gaps)]
    taken: list[float] = []
    for count, n in sorted(counts, key=lambda each: (-each[0], abs(gaps[each[1]]))):
        if count < least or len(taken) == _TRIED_GAPS:
            return
        if all(abs(gaps[n] - low) > DELAY for low in taken):
            taken.append(gaps[n])
            yield gaps[n], gaps[n + count - 1]


def _best(fits: list[_Fit]) -> list[_Fit]:
    """Keep the fits that none is clearly better than, with the shortest gap first."""
    share = max((fit.share for fit in fits), default=0.0)
    fits = [fit for fit in fits if fit.share >= share - 0.1]
    steadiest = min((fit.unsteadiness for fit in fits), default=0.0)
    fits = [fit for fit in fits if fit.unsteadiness <= 3 * steadiest + 1e-5]
    return sorted(fits, key=lambda fit: abs(fit.gap))


def _doubling(sample: _Times) -> _Fit | None:
    """Find the gap after which one tap has each frame again."""
    sample = {identity: times[:_SAMPLED_TIMES] for identity, times in sample.items()}
    gaps = [b - a for ts in sample.values() for n, a in enumerate(ts) for b in ts[n + 1 : n + 4]]
    least = max(4, sum(map(len, sample.values())) / 10)
    fits = [_fit_within(sample, *span) for span in _common_ranges(gaps, least)]
    return next(iter(_best([fit for fit in fits if fit and _shows_doubling(fit)])), None)


def _fit_within(sample: _Times, low: float, high: float) -> _Fit | None:
    """Pair frames at this gap. A timer would give chains of them, and then there is no fit."""
    gaps: dict[_Identity, list[float]] = defaultdict(list)
    paired: list[float] = []
    chained = straddling = 0
    for identity, times in sample.items():
        copies: dict[int, int] = {}  # The number of copies, by the index of each original.
        for n, time in enumerate(times):
            start = bisect_left(times, time - high - _INSTANT, 0, n)
            before = range(start, bisect_right(times, time - low + _INSTANT, 0, n))
            for m in before:
                if copies.get(m, 3) < _most_copies(time - times[m]):
                    paired += [time] if copies[m] else [times[m], time]
                    gaps[identity] += [] if copies[m] else [time - times[m]]
                    straddling += not copies[m] and m < n - 1
                    copies[m] += 1
                    break
            else:
                copies[n] = 0
                chained += bool(before)
        if chained > 4 + len(paired) / 8:
            return None
    if not paired or chained > len(paired) / 20:
        return None
    first, last = min(paired), max(paired)  # The two captures may overlap only in part.
    total = sum(bisect_right(times, last) - bisect_left(times, first) for times in sample.values())
    return _Fit(low, high, gaps, len(paired) / total, straddling)


def _shows_doubling(fit: _Fit) -> bool:
    if fit.unsteadiness > _INSTANT:
        return False
    if fit.has_distinct_ids:
        return fit.share >= 0.4  # A mirror port may double one direction alone.
    if fit.straddling > fit.pairs / 4:
        return False  # The gap may be a multiple of a timer's period.
    # A message is retransmitted only when it is new, so its refreshes would come singly.
    refreshed = [fields for (fields, _), gaps in fit.gaps.items() if len(gaps) > 1]
    return fit.share >= 0.8 and len(refreshed) >= 3 and len({each[0] for each in refreshed}) > 1


def _offset(first: _Times, second: _Times, first_span: _Span, second_span: _Span) -> _Fit | None:
    """Find how much later the second tap stamps the frames that both have."""
    shared = {key: (times, second[key]) for key, times in first.items() if key in second}
    gaps = []
    for ours, theirs in shared.values():
        for time in ours[:: len(ours) // _SAMPLED_TIMES + 1]:
            near = bisect_left(theirs, time)
            gaps += [other - time for other in theirs[max(near - 8, 0) : near + 8]]
    fits = []
    for low, high in _common_ranges(gaps, 1):
        start = max(first_span[0], second_span[0] - high) - _INSTANT
        end = min(first_span[1], second_span[1] - low) + _INSTANT
        fit = _fit_between(shared, low, high, (start, end))
        is_enough = fit.pairs >= 3 or abs(fit.gap) < DELAY / 2
        if fit.share >= 0.8 and is_enough and fit.unsteadiness <= _INSTANT:
            fits.append(fit)
    if not (best := _best(fits)):
        return None
    if len(best) > 1:
        # Timers without jitter fit at every multiple of their period. The nearest is taken if it
        # is clearly the nearest, which it is not when refreshes pass from one tap to the other.
        period = min(abs(fit.gap - best[0].gap) for fit in best[1:])
        return best[0] if abs(best[0].gap) < 0.45 * period else None
    is_shown = best[0].has_distinct_ids or any(len(gaps) > 2 for gaps in best[0].gaps.values())
    return best[0] if is_shown or abs(best[0].gap) < _PLAUSIBLE_GAP else None


def _fit_between(
    shared: dict[_Identity, tuple[list[float], list[float]]], low: float, high: float, both: _Span
) -> _Fit:
    """Pair the frames of two taps at this gap, for the time in which both were capturing."""
    gaps: dict[_Identity, list[float]] = defaultdict(list)
    possible = 0
    for identity, (ours, theirs) in shared.items():
        ours = ours[bisect_left(ours, both[0]) : bisect_right(ours, both[1])]
        theirs = theirs[bisect_left(theirs, both[0] + low) : bisect_right(theirs, both[1] + high)]
        possible += min(len(ours), len(theirs))  # A frame that the link lost reached one end only.
        n = 0
        for time in ours:
            n = bisect_left(theirs, time + low - _INSTANT, n)
            if n < len(theirs) and _within(theirs[n] - time, low, high):
                gaps[identity].append(theirs[n] - time)
                n += 1
    return _Fit(low, high, gaps, sum(map(len, gaps.values())) / (possible or 1))
