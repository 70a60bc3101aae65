"""This finds the fewest places that explain some signs, by Boolean network tomography.

Each place is offered the runs of signs that suspect it. The place with the longest run takes it,
and the others go on with what is left, which is the greedy answer to a set cover.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from heapq import heapify, heappop, heappush
from typing import TypeVar

from scapy_rsvpext.analysis.detect.incidents.places import Spot
from scapy_rsvpext.analysis.detect.incidents.signs import Sign

#: Given a place and its signs in order of time, it gives those that could be one incident there.
Runs = Callable[[Spot, list[Sign]], Iterable[list[Sign]]]
_Fit = TypeVar("_Fit")


def cover(
    signs: Iterable[Sign], runs_at: Runs, fitting: Callable[[Spot, list[Sign]], _Fit | None]
) -> Iterator[list[_Fit]]:
    """For each group of signs, give what ``fitting`` says of each place that could have caused it.

    It says None of a place that does not fit.
    """
    by_spot: dict[Spot, list[Sign]] = defaultdict(list)
    for sign in sorted(signs, key=lambda each: each.onset):
        for spot in sign.suspects:
            by_spot[spot].append(sign)
    offers = [(spot, run) for spot, theirs in by_spot.items() for run in runs_at(spot, theirs)]
    offered: dict[Sign, list[int]] = defaultdict(list)
    for number, (_, run) in enumerate(offers):
        for sign in run:
            offered[sign].append(number)
    waiting = [(-_size(run), number) for number, (_, run) in enumerate(offers)]
    heapify(waiting)
    taken: set[Sign] = set()
    while waiting:
        size, number = heappop(waiting)
        spot, whole = offers[number]
        run = [sign for sign in whole if sign not in taken]
        if _size(run) < -size:
            heappush(waiting, (-_size(run), number))
        elif size and (fit := fitting(spot, run)):
            taken.update(run)
            telling = [sign for sign in run if sign.weight]
            counts = Counter(other for sign in telling for other in offered[sign])
            rivals = dict.fromkeys(
                offers[n][0] for n, count in counts.items() if count == len(telling)
            )
            fits = (fit if each == spot else fitting(each, run) for each in rivals)
            yield list(filter(None, fits))


def _size(run: list[Sign]) -> int:
    return sum(bool(sign.weight) for sign in run)
