"""A network file that has been read and checked becomes these values.

Times are in seconds from the start of a run, and rates are in bytes a second.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from scapy_rsvpext.node import Flow, NodeConfig

__all__: list[str] = []


@dataclass(frozen=True)
class Router:
    name: str
    #: Its flows start and end at this address. ``config`` has those of its links too.
    address: str
    config: NodeConfig
    #: It never sends messages of these types.
    withholds: frozenset[int] = frozenset()


@dataclass(frozen=True)
class Link:
    """A link of more than two nodes is shared."""

    #: This maps each node's name to its address on the link.
    ends: Mapping[str, str]
    #: The capture is taken at this node.
    tap: str
    delay: float = 0.001
    loss: float = 0.0
    #: This is the mean length of a burst of losses. Without it, losses are independent.
    burst: float | None = None
    capacity: float | None = None
    cost: float = 1

    @property
    def name(self) -> str:
        return "-".join([self.tap, *(name for name in self.ends if name != self.tap)])

    @property
    def is_shared(self) -> bool:
        return len(self.ends) > 2


@dataclass(frozen=True)
class Demand:
    """A node is to send this flow from a certain time."""

    name: str
    sender: str
    flow: Flow
    at: float


class Kind(StrEnum):
    """Each kind of event has the name of its key in the file."""

    CUT = "cut"
    MEND = "mend"
    LINK = "link"
    CRASH = "crash"
    RESTART = "restart"
    JOIN = "join"
    LEAVE = "leave"
    CHANGE = "change"
    WITHDRAW = "withdraw"


@dataclass(frozen=True)
class Step:
    """This is one of the file's events. An ``Event`` is something that a node reports."""

    at: float
    kind: Kind
    #: It happens to these nodes, or between them.
    nodes: tuple[str, ...] = ()
    #: It is about this group, or about the flows of this name.
    subject: str = ""
    one_way: bool = False
    #: After this long the ends of a link know of its failure, and after that long routing does.
    #: Either may be infinite.
    noticed: float = 0.0
    routing_delay: float = 0.0
    #: These are a link's new settings, or those with which a node restarts.
    settings: Mapping[str, object] = field(default_factory=dict)
    #: By its place among the demands, this is each flow as it is from now on.
    flows: Mapping[int, Flow] = field(default_factory=dict)

    @property
    def title(self) -> str:
        place = (">" if self.one_way else "-").join(self.nodes)
        changes = self.settings if self.kind is Kind.LINK else {}
        words = [f"{key} {value:.8g}" for key, value in changes.items()]
        return " ".join(filter(None, (self.kind, place, self.subject, *words)))


@dataclass(frozen=True)
class Network:
    duration: float
    routers: Mapping[str, Router]
    links: tuple[Link, ...]
    demands: tuple[Demand, ...]
    #: They are in order of time.
    steps: tuple[Step, ...]
    #: The nodes' settings name these files of keys.
    key_files: tuple[str, ...] = ()
    #: The command makes a row of each of these lists of features, unless it is given others.
    compare: tuple[str, ...] = ()

    @property
    def refresh_period(self) -> float:
        return max(router.config.refresh_period for router in self.routers.values())
