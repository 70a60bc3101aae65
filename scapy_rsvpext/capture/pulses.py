"""A pulse is what a BFD packet, or a Hello of OSPF or IS-IS, shows of liveness and adjacency."""

from typing import NamedTuple


class Pulse(NamedTuple):
    frame: int
    time: float
    #: "BFD", "OSPF" or "IS-IS".
    protocol: str
    #: The sender's interface address. Only BFD has a destination.
    src: str
    dst: str | None
    #: Its router ID, system ID or discriminator, and those of the neighbours that it hears.
    identity: str
    hears: tuple[str, ...]
    #: The seconds of silence after which its neighbours give it up.
    hold: float
    #: Whether BFD is administratively down.
    is_shut: bool = False
