"""What the experiments stand on: a row of real nodes, and any number of distinct flows along it."""

from collections.abc import Callable
from enum import StrEnum
from typing import Any, TypeVar

from scapy_rsvpext.errors import InputError, did_you_mean
from scapy_rsvpext.node import Flow
from scapy_rsvpext.transport.virtual import VirtualNetwork, VirtualNode

__all__: list[str] = []

#: The addresses of 192.0.2.0/24. A Path's TTL would not last much longer.
MAX_NODES = 254
MAX_FLOWS = 1_000_000
#: A tunnel ID has 16 bits.
MAX_LSPS = 65_535
_FIRST_PORT, _PORTS, _UDP = 1024, 64_000, 17

#: Told, every so often, what part of a run is done. It may raise to end the run.
Progress = Callable[[float], None]
_Name = TypeVar("_Name", bound=StrEnum)


def build_route(
    network: VirtualNetwork, nodes: int, delay: float, **settings: Any
) -> list[VirtualNode]:
    """The sender comes first. The settings are those of ``NodeConfig``."""
    addresses = [f"192.0.2.{number}" for number in range(1, nodes + 1)]
    hosts = [
        network.add_node(
            address,
            neighbors=(*addresses[max(at - 1, 0) : at], *addresses[at + 1 : at + 2]),
            **settings,
        )
        for at, address in enumerate(addresses)
    ]
    network.connect(*hosts, delay=delay)
    return hosts


def synchronise(network: VirtualNetwork, hosts: list[VirtualNode]) -> None:
    """Let REDO's handshakes and temporization pass, with room for lost heartbeats."""
    config = hosts[0].node.config
    network.run(config.temporization + 15 * config.heartbeat_period)


def numbered_flow(number: int, hosts: list[VirtualNode], lsp: bool) -> Flow:
    """A session of its own for each number. When the ports run out, the next protocol follows."""
    if lsp:
        return Flow(hosts[-1].address, hosts[0].address, tunnel_id=number + 1)
    rounds, port = divmod(number, _PORTS)
    return Flow(
        hosts[-1].address, hosts[0].address, protocol=_UDP + rounds, port=_FIRST_PORT + port
    )


def member(kind: type[_Name], name: str) -> _Name:
    try:
        return kind(name)
    except ValueError:
        raise InputError(f'no {kind.__name__.lower()} "{name}"{did_you_mean(name, kind)}') from None
