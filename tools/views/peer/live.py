"""``peer --live``: the live view in place of each LSP's events."""

import time
from dataclasses import asdict
from typing import Self

from scapy_rsvpext.load.figures import LoadStatus
from scapy_rsvpext.load.meter import Meter
from scapy_rsvpext.node import Event, EventKind, NodeConfig
from scapy_rsvpext.tools.terminal import console
from scapy_rsvpext.tools.views.load.live import REDRAW, LiveView, status_words
from scapy_rsvpext.tools.views.peer.eventlog import EventPrinter
from scapy_rsvpext.transport.peer import Peer

_STILL_SHOWN = (EventKind.NEIGHBOR, EventKind.DROPPED)


class PeerView:
    """A context manager. Without a terminal or a ``panel``, each status is a line of ``log``."""

    def __init__(self, log: EventPrinter, config: NodeConfig, *, panel: bool) -> None:
        self.meter = Meter(time.time())
        self._log = log
        self._view = LiveView(console() if panel else None, config.addresses[0], self._write)
        self._due = 0.0

    def __enter__(self) -> Self:
        self._view.__enter__()
        return self

    def __exit__(self, *exception: object) -> None:
        self._view.__exit__(*exception)

    def event(self, event: Event) -> None:
        self.meter.event(event)
        if event.kind in _STILL_SHOWN:
            self._log.write(event)

    def tick(self, peer: Peer) -> None:
        if (now := peer.now()) >= self._due:
            self._due = now + REDRAW
            self._view.show(self._status(peer))

    def finish(self, peer: Peer) -> None:
        """Leave a line that says how things stood before the teardown."""
        self._write(self._status(peer))

    def _status(self, peer: Peer) -> LoadStatus:
        return self.meter.status(peer.now(), drops=peer.counters["dropped unread"])

    def _write(self, status: LoadStatus) -> None:
        record = {k: v for k, v in asdict(status).items() if k not in ("phase", "time", "lag")}
        now = self.meter.start + status.time
        self._log.line(now, f"status: {status_words(status)}", event="status", **record)
