"""What a node is set to do."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from scapy_rsvpext.errors import InputError, did_you_mean
from scapy_rsvpext.files.keys import IntegrityKey
from scapy_rsvpext.layers.rfc2205 import Style
from scapy_rsvpext.layers.rfc3209 import ORDINARY_LABELS
from scapy_rsvpext.notation.addresses import (
    is_ipv6,
    is_multicast,
    is_unicast,
    parse_address,
    parse_prefix,
)
from scapy_rsvpext.protocol.lifetimes import DEFAULT_PERIOD, lifetime

__all__ = ["Feature", "NodeConfig", "parse_features"]


class Feature(StrEnum):
    """The mechanisms that can be switched off. RFC 2205 and RFC 3209 signalling is always on."""

    HELLO = "hello"
    REFRESH_REDUCTION = "refresh-reduction"
    HIERARCHICAL = "hierarchical"
    BASE = "base"
    COMPRESSED = "compressed"
    STRONG = "strong"
    ORDER = "order"
    UNKNOWN_TRIGGER = "unknown-trigger"
    MULTI_INSTANCE = "multi-instance"
    FEM = "fem"
    REDO = "redo"
    FRR = "frr"
    P2MP = "p2mp"
    GRACEFUL_RESTART = "graceful-restart"
    RI_RSVP = "ri-rsvp"


_NEEDS = {
    Feature.HIERARCHICAL: (Feature.REFRESH_REDUCTION,),
    Feature.COMPRESSED: (Feature.BASE,),
    Feature.STRONG: (Feature.BASE,),
    Feature.ORDER: (Feature.BASE,),
    Feature.REDO: (Feature.FEM,),
    Feature.GRACEFUL_RESTART: (Feature.HELLO,),
    Feature.RI_RSVP: (Feature.HELLO, Feature.REFRESH_REDUCTION),
}


def parse_features(names: str | Iterable[str]) -> frozenset[Feature]:
    """The features in "all", "none" or a list of names, with those that they stand on."""
    features: set[Feature] = set()
    for word in names.replace(",", " ").split() if isinstance(names, str) else names:
        name = str(word).strip().lower().replace("_", "-")
        if name == "all":
            features.update(Feature)
        elif name in tuple(Feature):
            features.add(Feature(name))
        elif name != "none":
            raise InputError(f'no feature "{word}"{did_you_mean(name, [*Feature, "all", "none"])}')
    return frozenset(features.union(*(_NEEDS.get(feature, ()) for feature in features)))


@dataclass(frozen=True)
class NodeConfig:
    """Times are in seconds and rates in bytes a second."""

    #: The node's addresses. With a prefix length, one is used towards neighbours in that prefix.
    addresses: tuple[str, ...]
    features: Iterable[str] = frozenset(Feature)
    #: Prefix to next hop. They come before the routing function that the node is given.
    routes: Mapping[str, str] = field(default_factory=dict)
    #: Neighbours to start REDO with before any flow needs them.
    neighbors: tuple[str, ...] = ()
    #: What can be reserved towards each next hop, unless ``capacities`` names it.
    capacity: float = 1.25e9
    capacities: Mapping[str, float] = field(default_factory=dict)
    mtu: int = 1500
    labels: range = ORDINARY_LABELS
    max_sessions: int = 1_000_000

    #: Whether a Path that ends here is answered with a Resv, and in which style.
    auto_reserve: bool = True
    style: Style = Style.FF

    #: R and K of RFC 2205 §3.7.
    refresh_period: float = DEFAULT_PERIOD
    missed_refreshes: int = 3
    hello_interval: float = 3.0

    key: IntegrityKey | None = None
    replay_window: int = 32
    #: The first INTEGRITY sequence number. It must pass all those used before a restart.
    first_sequence: int = 1

    #: Rf, Delta and Rl of RFC 2961 §6.2.
    retransmit_interval: float = 0.5
    retransmit_backoff: float = 1.0
    retry_limit: int = 3
    first_message_id: int = 1
    #: Off, acknowledged state is refreshed by whole messages, in Bundles, instead of by its IDs.
    summary_refresh: bool = True
    #: The most that Td can be (scalability draft §4).
    max_delay: float = 0.1
    #: How long a neighbour that lacks an extension is left alone (scalability draft §11).
    retry_interval: float = 300.0

    #: T0 for a new flow and for a local repair, and Delta (Mathy et al. §4.1).
    fem_initial: float = 3.0
    fem_repair: float = 1.0
    fem_backoff: float = 0.3
    #: How long a first Resv waits for the other next hops. 0 forwards it at once.
    fem_hold: float = 0.0
    #: H and the temporization (Mathy et al. §5.3).
    heartbeat_period: float = 2.0
    temporization: float = 30.0
    #: By neighbour, how long its heartbeats may stay away (§5.4.3); otherwise L for its H.
    heartbeat_lifetimes: Mapping[str, float] = field(default_factory=dict)

    #: An address of the node that belongs to no link. Its LSPs start from it.
    router_id: str | None = None
    #: A neighbour's address to its router ID, for node-ID Hellos (RFC 4558).
    neighbor_ids: Mapping[str, str] = field(default_factory=dict)
    #: By a neighbour's address, the key that takes the place of ``key``.
    neighbor_keys: Mapping[str, IntegrityKey] = field(default_factory=dict)
    #: Whether a sender must answer a Challenge before it is believed (RFC 2747 §4.3).
    handshake: bool = False
    #: The most messages that await one neighbour's acknowledgment. The rest wait their turn.
    max_unacknowledged: int = 256
    #: R towards a neighbour that has agreed to RI-RSVP (RFC 8370 §3).
    ri_refresh_period: float = 1200.0
    #: What RESTART_CAP says (RFC 3473 §9.1). With 0, the node helps and asks for no help.
    restart_time: float = 0.0
    recovery_time: float = 0.0

    #: How long a new LSP has to come up in make-before-break, and the wait before another try.
    resignal_interval: float = 30.0
    #: The label for an LSP that ends here: "allocated", "implicit-null" or "explicit-null".
    egress_label: str = "allocated"
    #: By next hop, its link's colours as a mask. A link that is not named suits any affinity.
    link_colors: Mapping[str, int] = field(default_factory=dict)

    #: The multicast groups that the node receives.
    groups: tuple[str, ...] = ()
    #: Group to next hops. An address of the node's own stands for every node on its link.
    branches: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    #: Kb of RFC 2205 §3.5, in refresh periods.
    blockade_periods: int = 10
    #: The node's addresses on links where one multicast heartbeat serves all (Mathy et al. §5.2).
    multicast_heartbeats: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        addresses = (self.addresses,) if isinstance(self.addresses, str) else self.addresses
        if not addresses:
            raise InputError("a node needs at least one address")
        settled = {
            "addresses": tuple(map(parse_interface, addresses)),
            "features": parse_features(self.features),
            "routes": {str(parse_prefix(p)): parse_address(via) for p, via in self.routes.items()},
            "groups": tuple(map(parse_group, self.groups)),
            "branches": {
                parse_group(group): tuple(map(parse_address, hops))
                for group, hops in self.branches.items()
            },
            "multicast_heartbeats": tuple(map(parse_address, self.multicast_heartbeats)),
            "neighbors": tuple(map(parse_address, self.neighbors)),
            "router_id": None if self.router_id is None else parse_router_id(self.router_id),
            "neighbor_ids": {
                parse_address(a): parse_router_id(i) for a, i in self.neighbor_ids.items()
            },
            "neighbor_keys": {parse_address(a): key for a, key in self.neighbor_keys.items()},
            "capacities": {parse_address(a): rate for a, rate in self.capacities.items()},
            "link_colors": {parse_address(a): mask for a, mask in self.link_colors.items()},
            "heartbeat_lifetimes": {
                parse_address(a): t for a, t in self.heartbeat_lifetimes.items()
            },
        }
        for name, value in settled.items():
            object.__setattr__(self, name, value)
        for name, (least, most) in _BOUNDS.items():
            if not least <= getattr(self, name) <= most:
                raise InputError(
                    f"{name} must be from {least:g} to {most:g}, not {getattr(self, name)}"
                )
        if not all(rate >= 0 for rate in self.capacities.values()):
            raise InputError("a capacity cannot be negative")
        if not all(time > 0 for time in self.heartbeat_lifetimes.values()):
            raise InputError("a heartbeat lifetime must be more than 0")
        if not all(0 <= mask <= 0xFFFFFFFF for mask in self.link_colors.values()):
            raise InputError("a link's colours are a mask from 0 to 0xffffffff")
        if self.egress_label not in EGRESS_LABELS:
            known = ", ".join(EGRESS_LABELS)
            raise InputError(f'egress_label is one of {known}, not "{self.egress_label}"')
        self._check_multicast()
        if not self.labels or self.labels[0] < 16 or self.labels[-1] >= 1 << 20:
            raise InputError("labels must be a range within 16 to 1048575")

    @property
    def own_addresses(self) -> list[str]:
        """``addresses`` without their prefix lengths, and then the router ID."""
        own = [address.partition("/")[0] for address in self.addresses]
        return [*own, self.router_id] if self.router_id and self.router_id not in own else own

    def _check_multicast(self) -> None:
        own = [address.partition("/")[0] for address in self.addresses]
        for group in (*self.groups, *self.branches):
            if not any(is_ipv6(address) == is_ipv6(group) for address in own):
                raise InputError(f"the node has no address of the same family as {group}")
            for hop in self.branches.get(group, ()):
                if is_ipv6(hop) != is_ipv6(group) or not is_unicast(hop):
                    raise InputError(f"{hop} is not a unicast address of the family of {group}")
        for address in self.multicast_heartbeats:
            if address not in own:
                raise InputError(f"multicast_heartbeats: {address} is not an address of the node")

    def lifetime(self, refresh_period: float) -> float:
        """L of RFC 2205 §3.7, for state that is refreshed with the given period."""
        return lifetime(refresh_period, self.missed_refreshes)


EGRESS_LABELS = ("allocated", "implicit-null", "explicit-null")
_PERIOD = (0.001, 4e6)
_BOUNDS: dict[str, tuple[float, float]] = {
    "capacity": (0, math.inf),
    "mtu": (256, 65535),
    "max_sessions": (1, math.inf),
    "refresh_period": _PERIOD,
    "missed_refreshes": (1, 255),
    "blockade_periods": (1, 255),
    "hello_interval": _PERIOD,
    "replay_window": (1, 65536),
    "first_sequence": (0, 2**64 - 1),
    "retransmit_interval": _PERIOD,
    "retransmit_backoff": (0, 10),
    "retry_limit": (1, 32),
    "first_message_id": (0, 2**32 - 1),
    "max_delay": (0, 0.1),
    "retry_interval": _PERIOD,
    "resignal_interval": _PERIOD,
    "fem_initial": _PERIOD,
    "fem_repair": _PERIOD,
    "fem_backoff": (0.01, 10),
    "fem_hold": (0, 4e6),
    "heartbeat_period": _PERIOD,
    "temporization": (0, 4e6),
    "max_unacknowledged": (1, math.inf),
    "ri_refresh_period": _PERIOD,
    "restart_time": (0, 4e6),
    "recovery_time": (0, 4e6),
}


def parse_interface(text: str) -> str:
    address, slash, length = str(text).strip().partition("/")
    address = parse_address(address)
    if not is_unicast(address):
        raise InputError(f"{address} is not a unicast address")
    parse_prefix(address + slash + length)
    return address + slash + length


def parse_router_id(text: str) -> str:
    return parse_interface(parse_address(text))


def parse_group(text: str) -> str:
    group = parse_address(text)
    if not is_multicast(group):
        raise InputError(f"{group} is not a multicast group, such as 233.252.0.1 or ff0e::db8:0:1")
    return group
