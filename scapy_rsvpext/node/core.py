"""This is the one place that knows every part of the node, and wires them together.

A part is a dataclass whose fields name the parts that it needs, as ``Core`` calls them. It can have
only those built before it, and reaches later ones through the hooks of ``Mechanism``.
"""

from collections.abc import Iterable
from dataclasses import fields
from random import Random
from typing import Any, TypeVar, cast

from scapy_rsvpext.node.config import Feature, NodeConfig
from scapy_rsvpext.node.extensions.bundling import Bundler
from scapy_rsvpext.node.extensions.fem import Fem
from scapy_rsvpext.node.extensions.frr import FastReroute
from scapy_rsvpext.node.extensions.graceful_restart import GracefulRestart
from scapy_rsvpext.node.extensions.hello import Hello
from scapy_rsvpext.node.extensions.hierarchical import HierarchicalRefresh
from scapy_rsvpext.node.extensions.make_before_break import MakeBeforeBreak
from scapy_rsvpext.node.extensions.redo_links import RedoOnLinks
from scapy_rsvpext.node.extensions.refresh_reduction import RefreshReduction
from scapy_rsvpext.node.extensions.ri_rsvp import RefreshIndependence
from scapy_rsvpext.node.extensions.scalability import Scalability
from scapy_rsvpext.node.extensions.strong import StrongRefresh
from scapy_rsvpext.node.handshake import Handshake
from scapy_rsvpext.node.inbox import Inbox
from scapy_rsvpext.node.integrity import Integrity
from scapy_rsvpext.node.log import EventLog
from scapy_rsvpext.node.mechanism import Hooks, Mechanism
from scapy_rsvpext.node.outbox import Outbox
from scapy_rsvpext.node.routing import Routing
from scapy_rsvpext.node.signalling.admission import Admission
from scapy_rsvpext.node.signalling.errors import Errors
from scapy_rsvpext.node.signalling.forwarding import Forwarder
from scapy_rsvpext.node.signalling.merging import Merging
from scapy_rsvpext.node.signalling.paths import Paths
from scapy_rsvpext.node.signalling.receiver import Receiver
from scapy_rsvpext.node.signalling.refreshing import Refresher
from scapy_rsvpext.node.signalling.relaying import Relay
from scapy_rsvpext.node.signalling.reservations import Reservations
from scapy_rsvpext.node.signalling.te import Labels
from scapy_rsvpext.node.signalling.trees import Trees
from scapy_rsvpext.node.state import PathState, ResvState, TreePath, TreeResv
from scapy_rsvpext.node.tables import Cleanup, NeighborTable, SessionTable
from scapy_rsvpext.node.timers import Clock
from scapy_rsvpext.node.unknown import Vocabulary

__all__: list[str] = []

_Part = TypeVar("_Part")

#: Of each row, the first whose feature is on. Hooks are called in this order, so a message carries
#: the ID of the first scheme that can be used.
_EXTENSIONS: list[dict[Feature, type[Mechanism]]] = [
    {Feature.FRR: FastReroute},
    {Feature.STRONG: StrongRefresh, Feature.BASE: Scalability},
    {Feature.HIERARCHICAL: HierarchicalRefresh, Feature.REFRESH_REDUCTION: RefreshReduction},
    {Feature.GRACEFUL_RESTART: GracefulRestart, Feature.HELLO: Hello},
    {Feature.RI_RSVP: RefreshIndependence},
    {Feature.FEM: Fem},
    {Feature.REDO: RedoOnLinks},
]


class DriverMechanism(Mechanism):
    """A driver makes it and keeps hold of it. It sees a message after the extensions have."""

    def attach(self, core: "Core") -> None:
        self.core = core


class Core:
    def __init__(
        self,
        config: NodeConfig,
        routing: Routing,
        seed: int | None,
        now: float,
        own: Iterable[DriverMechanism] = (),
    ) -> None:
        self.config = config
        self.routing = routing
        self.batching = False
        self._parts: list[Any] = []
        self.random = Random(seed)
        self.clock = Clock(now, self.random)
        self.hooks = Hooks()
        self.sessions = SessionTable()
        self.labels = Labels(config.labels)
        self.log = self._build(EventLog)
        self.neighbors = self._build(NeighborTable)
        self.cleanup = self._build(Cleanup)
        self.vocabulary = self._build(Vocabulary)
        self.integrity = self._build(Integrity)
        self.outbox = self._build(Outbox)
        self.handshake = self._build(Handshake)

        self.refresher = self._build(Refresher)
        self.errors = self._build(Errors)
        self.merging = self._build(Merging)
        self.admission = self._build(Admission)
        self.receiver = self._build(Receiver)
        self.forwarding = self._build(Forwarder)
        self.trees = self._build(Trees)
        self.paths = self._build(Paths)
        self._build(Reservations)
        self._build(Relay)
        self.cleanup.removers |= dict.fromkeys((PathState, TreePath), self.paths.remove)
        self.cleanup.removers |= dict.fromkeys((ResvState, TreeResv), self.admission.remove)

        for row in _EXTENSIONS:
            if kinds := [kind for feature, kind in row.items() if feature in config.features]:
                self._build(kinds[0])
        for mechanism in own:
            mechanism.attach(self)
            self.hooks.add(mechanism)
        # Bundles are filled when all else has settled.
        if {Feature.BASE, Feature.REFRESH_REDUCTION} & set(config.features):
            self._build(Bundler)
        self.head_end = self._build(MakeBeforeBreak)
        self.inbox = self._build(Inbox)
        self.hooks.start()

    def _build(self, kind: type[_Part]) -> _Part:
        needs = fields(cast(Any, kind))
        part = kind(*[getattr(self, need.name) for need in needs])
        if isinstance(part, Mechanism):
            self.hooks.add(part)
            self.vocabulary.add(part.hop_objects)
        self._parts.append(part)
        return part

    def reconfigure(self, config: NodeConfig) -> None:
        for part in self, *self._parts:
            if hasattr(part, "config"):
                part.config = config

    def settle(self) -> None:
        """Finish what the last input started, and put what is due on the wire."""
        self.merging.reconcile()
        self.outbox.urgent = False
        for settle in () if self.batching else self.hooks.settle:
            settle()
