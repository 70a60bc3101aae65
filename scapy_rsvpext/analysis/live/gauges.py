"""This keeps the figures that the metrics show, as plain values that another thread may read."""

from collections import Counter
from functools import lru_cache
from itertools import islice
from sys import intern
from typing import NamedTuple

from scapy_rsvpext.analysis.live.monitor import Monitor
from scapy_rsvpext.analysis.report.links import Links
from scapy_rsvpext.analysis.track.causes import ProtectionChanged
from scapy_rsvpext.analysis.track.facts import Change, Fact, Kind, TakenBack
from scapy_rsvpext.analysis.track.locating import Signal
from scapy_rsvpext.analysis.track.state import Tunnel
from scapy_rsvpext.capture.taps import Item, Tap
from scapy_rsvpext.codec.wire import Message

#: In one second, no more tunnels with news than this are looked at.
_STEP = 2000
_Loads = tuple[tuple[str, str, float], ...]


class Row(NamedTuple):
    state: str
    name: str
    source: str
    destination: str
    #: None if the capture cannot tell, as when it has seen only one direction so far.
    is_up: bool | None
    #: The two ends of each link, and the bytes per second reserved there.
    links: _Loads

    @property
    def labels(self) -> tuple[str, ...]:
        return self.name, self.source, self.destination


@lru_cache(maxsize=4096)
def _shared(loads: _Loads) -> _Loads:
    """Many tunnels take the same links with the same bandwidth, and one value does for them all."""
    return loads


class Gauges:
    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self.rows: dict[Tunnel, Row] = {}
        self.messages = Counter[str]()
        #: By tunnel, the routers that had protected it and no longer do.
        self.unprotected: dict[Tunnel, frozenset[str | None]] = {}
        #: By neighbour, how many states it refreshes that have no name.
        self.untraced: dict[str, int] = {}
        self.last_message = 0.0
        self._news: dict[Tunnel, None] = {}
        monitor.on_item.append(self._item)
        monitor.on_fact.append(self._fact)
        monitor.on_signal.append(self._signal)
        monitor.on_second.append(self._second)
        monitor.after_sweep.append(self._forget)

    def _item(self, item: Item, tap: Tap | None, message: Message | None) -> None:
        if message:
            self.last_message = item.time
            for each in (message, *message.messages):
                self.messages[each.title] += 1

    def _signal(self, tunnel: Tunnel, signal: Signal, refresh: bool) -> None:
        if not refresh:
            self._news[tunnel] = None

    def _fact(self, fact: Fact) -> None:
        if isinstance(fact, TakenBack):
            self._news[self._monitor.tunnel_of(fact.change)] = None
        elif isinstance(fact, Change):
            tunnel = self._monitor.tunnel_of(fact)
            self._news[tunnel] = None
            if isinstance(fact.cause, ProtectionChanged):
                lacking = self.unprotected.pop(tunnel, frozenset()).union(fact.cause.lost)
                if lacking := lacking.difference(fact.cause.gained):
                    self.unprotected[tunnel] = lacking
            elif fact.kind is Kind.MOVED and fact.after and any(fact.after.protection().values()):
                self.unprotected.pop(tunnel, None)

    def _second(self, now: float) -> None:
        self.untraced = {
            owner: len(ids) for owner, ids in self._monitor.untraced.by_neighbor().items()
        }
        for tunnel in list(islice(self._news, _STEP)):
            del self._news[tunnel]
            self.rows[tunnel] = self._row(tunnel)

    def _row(self, tunnel: Tunnel) -> Row:
        tracker = self._monitor.tracker
        status, links = tracker.sessions.of(tunnel), Links(tracker)
        links.add(status)
        lead, key = status.lead, status.session.key
        is_known = tunnel.state is not None and not lead.status.own.is_doubtful
        return Row(
            lead.state.value,
            status.session.name or key.describe(),
            intern(lead.flow.source or ""),
            intern(key.values.get("destination") or ""),
            tunnel.is_up if is_known else None,
            _shared(tuple((each.from_, each.to, each.bandwidth) for each in links.rows())),
        )

    def _forget(self, tunnels: list[Tunnel]) -> None:
        for tunnel in tunnels:
            for table in (self.rows, self.unprotected, self._news):
                table.pop(tunnel, None)
