"""A plan says what a load run is to do, and how its LSPs are numbered."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from scapy_rsvpext.errors import InputError
from scapy_rsvpext.files.keys import IntegrityKey
from scapy_rsvpext.files.values import check_range
from scapy_rsvpext.node import Flow, NodeConfig
from scapy_rsvpext.node.config import parse_features
from scapy_rsvpext.notation.addresses import pack_address, unpack_address
from scapy_rsvpext.protocol.lifetimes import DEFAULT_PERIOD
from scapy_rsvpext.tester.settings import unicast
from scapy_rsvpext.transport.routing import is_loopback

__all__: list[str] = []

#: Tunnel IDs and LSP IDs have 16 bits, and start at 1 here.
IDS = 0xFFFF
MAX_RATE = 1e9
_LONGEST = 1e7
_BOUNDS = {
    "lsps": (1, 1_000_000),
    "rate": (0.01, MAX_RATE),
    "hold": (0, _LONGEST),
    "timeout": (0.001, _LONGEST),
    "churn": (0, MAX_RATE),
    "resize": (0, MAX_RATE),
    "silence": (0, _LONGEST),
    "bandwidth": (0, 1e15),
}


@dataclass(frozen=True)
class LoadPlan:
    """Times are in seconds, paces in LSPs a second, and the bandwidth in bytes a second."""

    peer: str
    #: The address that routing would use, when left out.
    source: str | None = None
    #: Where the LSPs end, if not at the peer's address.
    endpoint: str | None = None
    #: An address of ours behind the router. The LSPs end there, and we answer them.
    far_end: str | None = None
    lsps: int = 10
    rate: float = 10.0
    hold: float = 10.0
    features: Iterable[str] = ("refresh-reduction",)
    refresh_period: float = DEFAULT_PERIOD
    bandwidth: float = 1000.0
    #: While it holds: LSPs torn down and set up again, and LSPs resized, each second.
    churn: float = 0.0
    resize: float = 0.0
    #: For how long it goes silent while it holds.
    silence: float = 0.0
    #: Search for the highest rate without loss, from ``rate`` on, and then ramp up below it.
    find_max: bool = False
    #: How long to wait for a further answer before going on.
    timeout: float = 5.0
    #: A sender address for each further 65,535 LSPs. Without one they differ in extended tunnel ID.
    senders: tuple[str, ...] = ()
    key: IntegrityKey | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        settled: dict[str, Any] = {"peer": unicast(self.peer, "peer")}
        for name in "source", "endpoint", "far_end":
            if (given := getattr(self, name)) is not None:
                settled[name] = unicast(given, name.replace("_", " "), self.peer)
        settled["senders"] = tuple(unicast(one, "sender", self.peer) for one in self.senders)
        settled["features"] = tuple(sorted(map(str, parse_features(self.features))))
        for name, value in settled.items():
            object.__setattr__(self, name, value)
        for name, (least, most) in _BOUNDS.items():
            check_range(name, getattr(self, name), least, int(most))
        if self.silence and self.silence >= self.hold:
            raise InputError("the silence must be shorter than the hold, which it is a part of")
        if self.find_max and self.lsps < 2:
            raise InputError("a search for the highest rate needs more than one LSP")
        self._check_roles()

    def _check_roles(self) -> None:
        if self.far_end and self.endpoint not in (None, self.far_end):
            raise InputError("the LSPs end either at the endpoint or at the far end; give only one")
        named = [("peer", self.peer), ("source", self.source), ("far end", self.far_end)]
        if self.endpoint not in (self.peer, self.far_end):
            named.append(("endpoint", self.endpoint))
        roles: dict[str | None, str] = {}
        for role, address in [*named, *(("sender", one) for one in self.senders)]:
            if address and address in roles:
                raise InputError(
                    f"the {role} and the {roles[address]} are both {address}; name another {role}"
                )
            roles[address] = role
        others = (self.peer, self.destination)
        if self.source and is_loopback(self.source) and not all(map(is_loopback, others)):
            raise InputError(f"LSPs from {self.source} can only stay on loopback")

    @property
    def destination(self) -> str:
        return self.far_end or self.endpoint or self.peer

    @property
    def addresses(self) -> list[str]:
        """These are the tester's own addresses."""
        return list(filter(None, (self.source, self.far_end)))

    def node_config(self, address: str, first_sequence: int) -> NodeConfig:
        """Configure the head-end or the far end. Neither sets a limit of its own."""
        return NodeConfig(
            (address,),
            self.features,
            routes={} if address == self.far_end else {self.destination: self.peer},
            capacity=math.inf,
            auto_reserve=address == self.far_end,
            refresh_period=self.refresh_period,
            key=self.key,
            first_sequence=first_sequence,
            # A resize is given up at the plan's timeout, before the node would try again.
            resignal_interval=min(self.timeout + 30, 4e6),
        )

    def flow(self, index: int, *, second_id: bool = False, resized: bool = False) -> Flow:
        """Give LSP ``index``, from 0. It takes turns between two LSP IDs when it is set up again.

        Some routers tell LSPs apart by sender and LSP ID alone, so those differ between tunnels.
        """
        block, number = divmod(index, IDS)
        source, extended = self._origin(block)
        end = self.destination
        return Flow(
            end,
            source,
            max(2 * self.bandwidth, 1000.0) if resized else self.bandwidth,
            tunnel_id=number + 1,
            lsp_id=(number + second_id * (IDS // 2)) % IDS + 1,
            extended_tunnel_id=extended,
            name=f"load{index + 1}",
            explicit_route=(end,) if end == self.peer else (self.peer, f"{end} loose"),
        )

    def _origin(self, block: int) -> tuple[str | None, str | None]:
        """Give the sender, and an extended tunnel ID such as 0.0.0.1, which nobody owns."""
        if block <= len(self.senders):
            return (self.source, *self.senders)[block], None
        return self.source, unpack_address(block.to_bytes(len(pack_address(self.peer))))

    def numbering(self) -> str | None:
        """Say how LSPs past the first 65,535 are told apart, if there are any."""
        origins = [self._origin(block) for block in range(1, math.ceil(self.lsps / IDS))]
        ways = {
            "further sender addresses": [str(source) for source, tunnel in origins if not tunnel],
            "further extended tunnel IDs": [tunnel for _, tunnel in origins if tunnel],
        }
        used = [f"{way} ({', '.join(values)})" for way, values in ways.items() if values]
        return f"LSPs past the first {IDS:,} use {' and then '.join(used)}." if used else None
