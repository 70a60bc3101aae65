"""This module finds taps whose clocks disagree, and moves their times.

Two things show an offset. One is the same frames at two taps (``copies.py``). The other is the
set-up of a new LSP or flow: on each link its first Path is answered by its first Resv, and the
round trip on a link downstream lies inside that on a link upstream (RFC 2205 section 2.3). An LSP
that moves looks much the same, so one set-up alone never moves a clock. PathTears that cross the
same links with the same offset tell the two apart.
"""

import operator
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import combinations
from typing import NamedTuple

from scapy_rsvpext.capture.copies import DELAY, MAX_GAP, Twins, spans
from scapy_rsvpext.capture.decoder import Captured
from scapy_rsvpext.capture.taps import Entry, Tap

__all__: list[str] = []

#: An offset of fewer seconds than this is left alone.
LEAST_OFFSET = 0.02
#: A Resv that comes later than this many seconds after the Path may be a mere refresh.
_ROUND_TRIP = 1.0
#: A time stamp may be this many seconds off.
_SLACK = 0.002
#: A tap that shares no time with another, by so many seconds, is worth a word.
_APART = 600.0
_PATH, _RESV, _PATH_TEAR = b"\x01", b"\x02", b"\x05"
_SESSION, _TIME_VALUES, _FILTER_SPEC, _SENDER_TEMPLATE = 1, 5, 10, 11
#: By tap, and then by session and sender, when a PathTear was first seen.
_Tears = dict[Tap, dict[tuple[bytes, ...], float]]


class _SetUp(NamedTuple):
    """The first Path of a flow at one tap, and its first Resv."""

    tap: Tap
    frame: int
    path: float
    resv: float
    period: float


class _Witness(NamedTuple):
    """By one set-up, the second tap's clock is ahead of the first's by ``low`` to ``high``."""

    low: float
    high: float
    first: _SetUp
    second: _SetUp

    @property
    def second_is_downstream(self) -> bool:
        return self.second.resv - self.second.path < self.first.resv - self.first.path

    @property
    def is_quick(self) -> bool:
        """Whether it was over before any refresh, at which the route might have changed."""
        return max(-self.low, self.high) < min(self.first.period, self.second.period) / 2


class _Offset(NamedTuple):
    doubt: float
    first: Tap
    second: Tap
    seconds: float
    evidence: str


def at_time(entry: Entry, time: float) -> Entry:
    tap, item, _, ip_id = entry
    return tap, item._replace(time=time), time, ip_id


class Clocks:
    def __init__(self, label: Callable[[Tap], str], say: Callable[[str], None]) -> None:
        self._label, self._say = label, say
        #: The seconds that are added to each tap's times.
        self.shifts: dict[Tap, float] = {}
        #: The taps whose clocks were compared with another, or warned of.
        self._compared: set[Tap] = set()
        #: The first and the last time of each tap.
        self._spans: dict[Tap, tuple[float, float]] = {}

    def note_spans(self, entries: list[Entry]) -> None:
        """Take entries that are being passed on, in order."""
        for tap, (first, last) in spans(entries).items():
            self._spans[tap] = self._spans.get(tap, (first, last))[0], last

    def finish(self) -> None:
        """Tell of a tap that lies far from all others, as one in another time zone would.

        Files that merely follow each other, as those of a ring buffer do, never overlap.
        """
        ordered = sorted(self._spans.items(), key=lambda each: each[1])
        if len(ordered) < 3:
            return
        for (tap, (first, last)), rest in ((ordered[0], ordered[1:]), (ordered[-1], ordered[:-1])):
            starts, ends = zip(*(span for _, span in rest), strict=True)
            apart = max(min(starts) - last, first - max(ends))
            if apart > _APART and any(map(operator.lt, starts[1:], ends)):
                offset, word = first - min(starts), "after" if first > max(ends) else "before"
                self._say(
                    f"{self._label(tap)}: it begins {abs(offset):,.0f} s {word} the others, and "
                    "shares no time with them; if its clock is wrong, move it with: "
                    f"editcap -t {-offset:.0f} IN OUT"
                )

    @property
    def largest_shift(self) -> float:
        return max(map(abs, self.shifts.values()), default=0.0)

    def corrected(self, entries: list[Entry]) -> list[Entry]:
        return _shifted(entries, self.shifts)

    def uncorrected(self, entries: list[Entry]) -> list[Entry]:
        return _shifted(entries, {tap: -shift for tap, shift in self.shifts.items()})

    def set_right(self, window: list[Entry], twins: list[Twins]) -> list[Entry]:
        """Correct a sorted window, and all that follows it, for the offsets that it shows."""
        offsets = [
            # A shorter gap may be the link's delay.
            _Offset(0.0, first, second, gap * (abs(gap) > DELAY / 2), "the frames that both hold")
            for first, second, gap in twins
        ]
        by_pair = _witnesses(window)
        tears = _tears(window) if by_pair else {}
        offsets += filter(None, (_agreed(each, tears) for each in by_pair.values()))
        self._compared.update(tap for each in offsets for tap in (each.first, each.second))
        for pair, witnesses in by_pair.items():
            is_one_case = max(w.low for w in witnesses) <= min(w.high for w in witnesses)
            if is_one_case and not self._compared.issuperset(pair):
                self._warn(witnesses[0])
        moves = {}
        for tap, ahead, reference, evidence in _solve(offsets):
            moves[tap] = -ahead
            if tap not in self.shifts:
                self._say(
                    f"{self._label(tap)}: its clock is {_seconds(ahead)} "
                    f"{'ahead of' if ahead > 0 else 'behind'} that of {self._label(reference)}, "
                    f"as {evidence} show; its times are corrected"
                )
            self.shifts[tap] = self.shifts.get(tap, 0.0) - ahead
        return _shifted(window, moves)

    def _warn(self, witness: _Witness) -> None:
        up, down = witness.first, witness.second
        if not witness.second_is_downstream:
            up, down = down, up
        if witness.is_quick and up.path - down.resv > LEAST_OFFSET:
            self._compared.update((up.tap, down.tap))
            self._say(
                f"{self._label(down.tap)}: its clock may be {_seconds(up.path - down.path)} behind "
                f"that of {self._label(up.tap)}, since the Path in frame {down.frame} comes before "
                f"its cause in frame {up.frame} there; one case is no proof, so no time is changed"
            )


def _seconds(offset: float) -> str:
    return f"{round(abs(offset), 2):g} s"


def _shifted(entries: list[Entry], shifts: dict[Tap, float]) -> list[Entry]:
    if not shifts:
        return entries
    return [at_time(e, e[2] + shifts[e[0]]) if e[0] in shifts else e for e in entries]


def _solve(offsets: list[_Offset]) -> Iterator[tuple[Tap, float, Tap, str]]:
    """Yield each tap that differs from most, how far it is ahead, of which tap, and why."""
    groups: dict[Tap, dict[Tap, float]] = {}  # Taps whose clocks are known against each other.
    evidence: dict[Tap, str] = {}
    for _, first, second, seconds, why in sorted(offsets):
        ours, theirs = (groups.setdefault(tap, {tap: 0.0}) for tap in (first, second))
        if ours is not theirs:
            step = ours[first] + seconds - theirs[second]
            ours.update({tap: ahead + step for tap, ahead in theirs.items()})
            groups.update(dict.fromkeys(theirs, ours))
            if seconds:
                evidence.update(dict.fromkeys(ours.keys() - evidence.keys(), why))
    for group in {id(group): group for group in groups.values()}.values():
        reference = max(
            sorted(group),
            key=lambda tap: sum(abs(group[tap] - each) < LEAST_OFFSET for each in group.values()),
        )
        for tap, ahead in group.items():
            if abs(ahead - group[reference]) >= LEAST_OFFSET:
                yield tap, ahead - group[reference], reference, evidence[tap]


def _agreed(witnesses: list[_Witness], tears: _Tears) -> _Offset | None:
    """Find the offset between two taps that their set-ups bear out, which may be none at all."""
    taps = witnesses[0].first.tap, witnesses[0].second.tap
    why = "the Paths and Resvs of new sessions"
    for each in witnesses:
        if each.low - LEAST_OFFSET <= 0 <= each.high + LEAST_OFFSET:
            return _Offset(each.high - each.low, *taps, 0.0, why)
    points = [each.low for each in witnesses[:: len(witnesses) // 32 + 1]]
    agreeing = max(([w for w in witnesses if w.low <= at <= w.high] for at in points), key=len)
    if len(agreeing) < 2 or 2 * len(agreeing) <= len(witnesses):
        return None
    low, high = max(each.low for each in agreeing), min(each.high for each in agreeing)
    firsts, seconds = (tears.get(tap, {}) for tap in taps)
    gaps = (seconds[flow] - firsts[flow] for flow in firsts.keys() & seconds.keys())
    alike = [low - LEAST_OFFSET <= gap <= high + LEAST_OFFSET for gap in gaps]
    if not (2 * sum(alike) > len(alike) or _rule_out_moves(agreeing)):
        return None
    return _Offset(high - low, *taps, (low + high) / 2, why)


def _rule_out_moves(witnesses: list[_Witness]) -> bool:
    """LSPs that were set up together and then moved together agree on an offset too."""
    times = [each.first.path for each in witnesses]
    spread = max(times) - min(times)
    if all(each.is_quick for each in witnesses):
        return spread > DELAY
    # Some routers move each LSP at its next refresh, which keeps the intervals between them.
    ways = {each.second_is_downstream for each in witnesses if each.high - each.low > 3 * _SLACK}
    return len(ways) == 2 and spread > witnesses[0].first.period


def _tears(window: list[Entry]) -> _Tears:
    found: _Tears = defaultdict(dict)
    for tap, item, time, _ in window:
        if type(item) is Captured and item.payload[1:2] == _PATH_TEAR:
            session, senders, _ = _flows(item.payload)
            found[tap].setdefault((session, *senders), time)
    return found


def _witnesses(window: list[Entry]) -> dict[tuple[Tap, Tap], list[_Witness]]:
    found = defaultdict(list)
    extents = spans(window)
    for set_ups in _set_ups(window, extents).values():
        for first, second in combinations(sorted(set_ups), 2):
            low, high = sorted((second.path - first.path, second.resv - first.resv))
            (a, b), (c, d) = extents[first.tap], extents[second.tap]
            if abs(low) <= MAX_GAP and max(a, c) < min(b, d):
                witness = _Witness(low - _SLACK, high + _SLACK, first, second)
                found[first.tap, second.tap].append(witness)
    return found


def _set_ups(
    window: list[Entry], extents: dict[Tap, tuple[float, float]]
) -> dict[tuple[bytes, bytes], list[_SetUp]]:
    """Find the flows that began at a tap which had run long enough to have seen a refresh."""
    firsts = {
        (tap, item.payload): item
        for tap, item, _, _ in reversed(window)
        if type(item) is Captured and item.payload[1:2] in (_PATH, _RESV)
    }
    paths: dict[tuple[Tap, bytes, bytes], tuple[Captured, float]] = {}
    resvs: dict[tuple[Tap, bytes, bytes], float] = {}
    for (tap, payload), item in sorted(firsts.items(), key=lambda each: each[1].time):
        session, senders, period = _flows(payload)
        for sender in senders:
            if payload[1:2] == _PATH:
                paths.setdefault((tap, session, sender), (item, period))
            else:
                resvs.setdefault((tap, session, sender), item.time)
    found = defaultdict(list)
    for (tap, session, sender), (item, period) in paths.items():
        resv = resvs.get((tap, session, sender), item.time)
        # A refresh comes within one and a half periods (RFC 2205 section 3.7).
        if 0 < resv - item.time < _ROUND_TRIP and 0 < 1.5 * period < item.time - extents[tap][0]:
            found[session, sender].append(_SetUp(tap, item.frame, item.time, resv, period))
    return found


def _flows(payload: bytes) -> tuple[bytes, list[bytes], float]:
    """Give a message's session, senders and refresh period, without the cost of parsing it."""
    session, senders, period, at = b"", [], 0.0, 8
    while at + 4 <= len(payload) and (size := payload[at] << 8 | payload[at + 1]) >= 4:
        class_num = payload[at + 2]
        if class_num == _SESSION:
            session = payload[at + 3 : at + size]
        elif class_num in (_FILTER_SPEC, _SENDER_TEMPLATE):
            senders.append(payload[at + 3 : at + size])
        elif class_num == _TIME_VALUES:
            period = int.from_bytes(payload[at + 4 : at + 8]) / 1000
        at += size
    return session, senders, period
