"""In this traffic a million tunnels come and go in 30 days, in each of the ways that a tunnel can.

A life gives the datagrams of one tunnel, each with the seconds since it began.
"""

from collections.abc import Callable, Iterator, Sequence
from heapq import heappop, heappush
from itertools import count

from benchmarks._tunnels import HEAD, NEXT_HOP, NO_BANDWIDTH, SPARE, USUAL, Tunnel, srefresh
from scapy_rsvpext.datagram import Datagram

#: The seconds between two new tunnels, and the time of the first.
STEP, START = 30 * 86_400 / 1_000_000, 1_800_000_000
_PERIOD, _STAY = 120, 240
Life = Callable[[int], list[tuple[float, list[Datagram]]]]


def torn_down(number: int) -> list[tuple[float, list[Datagram]]]:
    tunnel = Tunnel(number, _PERIOD)
    return [(0, tunnel.set_up()), (_STAY, tunnel.tear_down())]


def timed_out(number: int) -> list[tuple[float, list[Datagram]]]:
    return [(0, Tunnel(number, _PERIOD).set_up())]


def refused(number: int) -> list[tuple[float, list[Datagram]]]:
    tunnel = Tunnel(number, _PERIOD)
    return [(0, tunnel.set_up()[:1] + tunnel.error(NO_BANDWIDTH)), (30, tunnel.tear_down())]


def repaired(number: int) -> list[tuple[float, list[Datagram]]]:
    tunnel = Tunnel(number, _PERIOD)
    return [(0, tunnel.set_up()), (60, tunnel.move()), (_STAY, tunnel.tear_down(2))]


def summarised(number: int) -> list[tuple[float, list[Datagram]]]:
    """It has message IDs, and neighbours that no other tunnel has."""
    prefix = f"2001:db8:{1 + (number >> 16):x}:{number & 0xFFFF or 1:x}::"
    link = f"{prefix}1", f"{prefix}2"
    tunnel = Tunnel(number, _PERIOD, link=link)
    return [
        (0, tunnel.set_up(message_id=number)),
        (_PERIOD, [srefresh(*link, [number]), srefresh(*link[::-1], [number])]),
        (_STAY, tunnel.tear_down()),
    ]


def resident(number: int) -> list[tuple[float, list[Datagram]]]:
    """This is a turn of one of ten tunnels that stay, and are replaced often and moved rarely."""
    tunnel, lsp = Tunnel(1_000_000 + number // 10 % 10, _PERIOD), 2 + number // 100
    route = (USUAL, SPARE)[lsp // 100 % 2]
    return [
        (0, tunnel.set_up(lsp, route, message_id=number)),
        (1, tunnel.tear_down(lsp - 1)),
        (_PERIOD, [srefresh(HEAD, NEXT_HOP, [number]), srefresh(NEXT_HOP, HEAD, [number])]),
    ]


def usual_lives(number: int) -> Sequence[Life]:
    """Every seven hours, 20 tunnels in a row time out, 20 are refused and 20 are repaired."""
    rare = {100: timed_out, 200: refused, 300: repaired}.get(number % 10_000 // 20)
    life = rare or (summarised if number % 10 == 7 else torn_down)
    return [life] if number % 10 else [life, resident]


def churn(
    tunnels: int, lives: Callable[[int], Sequence[Life]] = usual_lives
) -> Iterator[tuple[float, Datagram]]:
    waiting: list[tuple[float, int, Datagram]] = []
    order = count()
    for number in range(tunnels):
        now = START + number * STEP
        for life in lives(number):
            for delay, datagrams in life(number):
                for place, datagram in enumerate(datagrams):
                    heappush(waiting, (now + delay + place / 1000, next(order), datagram))
        while waiting and waiting[0][0] < now + STEP:
            time, _, datagram = heappop(waiting)
            yield time, datagram
