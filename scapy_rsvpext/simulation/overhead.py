"""What it takes to keep established sessions alive over one link (Mathy et al. §5.1, figure 7)."""

import random
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from scapy_rsvpext.errors import RsvpextError
from scapy_rsvpext.files.values import check_count, check_range
from scapy_rsvpext.node import Event, EventKind
from scapy_rsvpext.simulation.routes import (
    MAX_FLOWS,
    MAX_LSPS,
    Progress,
    build_route,
    member,
    numbered_flow,
    synchronise,
)
from scapy_rsvpext.transport.virtual import Crossing, VirtualNetwork, VirtualNode

__all__ = ["Scheme", "SteadyLink", "Traffic"]

_MAX_SETUPS = 10_000_000
_MAX_WINDOWS = 20
_LINK_DELAY = 0.001
#: A window is run in this many steps, with a report of progress after each.
_STEPS = 100


class Scheme(StrEnum):
    CLASSIC = "classic"
    #: RFC 2961: whole messages in Bundles, and summary refresh.
    BUNDLE = "bundle"
    SREFRESH = "srefresh"
    HIERARCHICAL = "hierarchical"
    #: The scalability draft: weak refresh by plain and by compressed lists, and strong refresh.
    PLAIN = "plain"
    COMPRESSED = "compressed"
    STRONG = "strong"
    FEM = "fem"
    REDO = "redo"


_SETTINGS: dict[Scheme, dict[str, Any]] = {
    Scheme.CLASSIC: {"features": "none"},
    Scheme.BUNDLE: {"features": "refresh-reduction", "summary_refresh": False},
    Scheme.SREFRESH: {"features": "refresh-reduction"},
    Scheme.HIERARCHICAL: {"features": "hierarchical"},
    Scheme.PLAIN: {"features": "base"},
    Scheme.COMPRESSED: {"features": "compressed"},
    Scheme.STRONG: {"features": "strong,compressed"},
    Scheme.FEM: {"features": "fem"},
    Scheme.REDO: {"features": "redo"},
}


@dataclass(frozen=True, slots=True)
class Traffic:
    """In one refresh period and both directions. The bytes include the IP headers."""

    packets: float
    bytes: float


@dataclass(frozen=True, slots=True)
class SteadyLink:
    """Two nodes with ``sessions`` reservations between them, and no loss."""

    sessions: int
    scheme: Scheme = Scheme.CLASSIC
    #: Before the count, ``churn * sessions`` times, a random session ends and a new one starts.
    churn: float = 0.0
    seed: int = 1
    mtu: int = 1500
    #: R and H.
    refresh_period: float = 30.0
    heartbeat_period: float = 2.0
    #: Whether the sessions are RSVP-TE tunnels, and not IntServ flows.
    lsp: bool = False

    def __post_init__(self) -> None:
        check_count("sessions", self.sessions, 1, MAX_LSPS if self.lsp else MAX_FLOWS)
        object.__setattr__(self, "scheme", member(Scheme, self.scheme))
        room = (MAX_LSPS if self.lsp else _MAX_SETUPS) - self.sessions
        check_range("churn", self.churn, 0, min(100, room * 100 // self.sessions / 100))
        check_count("the MTU", self.mtu, 256, 65_535)
        check_range("the refresh period, in seconds,", self.refresh_period, 1, 3600)
        check_range("the heartbeat period, in seconds,", self.heartbeat_period, 0.1, 3600)

    def run(
        self, progress: Progress | None = None, tap: Callable[[Crossing], object] | None = None
    ) -> Traffic:
        """``tap`` is shown every packet, from the first Path on. The count is of the last ones."""
        run = _SteadyLinkRun(self, progress or (lambda done: None), tap)
        run.establish()
        return run.count()


class _SteadyLinkRun:
    def __init__(
        self, link: SteadyLink, progress: Progress, tap: Callable[[Crossing], object] | None
    ) -> None:
        self.link, self.progress, self.tap = link, progress, tap
        self.random = random.Random(f"{link.seed}")
        self.network = VirtualNetwork(self.random.getrandbits(64))
        self.hosts = build_route(
            self.network,
            2,
            _LINK_DELAY,
            mtu=link.mtu,
            refresh_period=link.refresh_period,
            heartbeat_period=link.heartbeat_period,
            **_SETTINGS[link.scheme],
        )
        self.packets = self.bytes = self.reserved = 0
        self.network.on_event, self.network.on_crossing = self._event, self._crossing

    def establish(self) -> None:
        """The sessions come, and are replaced, in the course of one refresh period."""
        link, sender = self.link, self.hosts[0]
        if link.scheme is Scheme.REDO:
            synchronise(self.network, self.hosts)
        setups = link.sessions + round(link.churn * link.sessions)
        live = list(range(link.sessions))
        for number in range(setups):
            if number >= link.sessions:
                place = self.random.randrange(link.sessions)
                sender.withdraw(numbered_flow(live[place], self.hosts, link.lsp))
                live[place] = number
            sender.originate(numbered_flow(number, self.hosts, link.lsp))
            self.network.run(link.refresh_period / setups)
            self.progress(number / setups / 2)

    def count(self) -> Traffic:
        """Count period after period, until two in a row carry the same traffic."""
        link = self.link
        # Jitter leaves the mean period as it is, but would put now no list in a window and now
        # two. It has scattered the timers' phases, and from here on they keep their mean.
        for host in self.hosts:
            host.node.stop_jitter()
        period = link.refresh_period
        # A whole number of heartbeats, which need not make up a refresh period.
        beats = link.heartbeat_period * max(round(period / link.heartbeat_period), 1)
        window = beats if link.scheme is Scheme.REDO else period
        self._watch(1.5 * window, 0)
        last = None
        for number in range(1, _MAX_WINDOWS):
            packets, size = counted = self._watch(window, number)
            if counted == last and self.reserved == link.sessions:
                return Traffic(packets * period / window, size * period / window)
            last = counted
        raise RsvpextError(
            f"{link.scheme} reached no steady state in {_MAX_WINDOWS} refresh periods, "
            f"with {self.reserved:,} of {link.sessions:,} sessions reserved"
        )

    def _watch(self, seconds: float, number: int) -> tuple[int, int]:
        self.packets = self.bytes = 0
        for step in range(_STEPS):
            self.network.run(seconds / _STEPS)
            self.progress(min(0.5 + (number + step / _STEPS) / 6, 1.0))
        return self.packets, self.bytes

    def _event(self, host: VirtualNode, event: Event) -> None:
        self.reserved += (event.kind is EventKind.RESERVED) - (event.kind is EventKind.RELEASED)

    def _crossing(self, crossing: Crossing) -> None:
        self.packets += 1
        self.bytes += crossing.datagram.size
        if self.tap:
            self.tap(crossing)
