"""What every transport offers, whether it is raw sockets or a virtual network."""

from dataclasses import dataclass, field
from typing import Protocol

from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.errors import RsvpextError

__all__ = ["SendError", "Transport", "Unreachable"]


class SendError(RsvpextError):
    """One datagram could not be sent. The transport can still be used."""


@dataclass(frozen=True, slots=True)
class Unreachable:
    """An ICMP or ICMPv6 error about an RSVP packet of ours."""

    #: The node that sent the error.
    reporter: str
    #: Where our packet was going.
    dst: str
    #: True for "protocol unreachable": nothing on the reporter listens for RSVP.
    no_rsvp: bool
    reason: str
    #: The whole IP packet of the error, for captures.
    packet: bytes = field(default=b"", repr=False)
    #: As much of our RSVP message as the error quotes.
    quoted: bytes = field(default=b"", repr=False)


class Transport(Protocol):
    """Sends and receives RSVP datagrams, and keeps the time."""

    def send(self, datagram: Datagram) -> None:
        """Send one datagram, or raise SendError."""

    def receive(self, timeout: float | None) -> list[Datagram | Unreachable]:
        """What has arrived, after waiting at most ``timeout`` seconds for the first of it."""

    def now(self) -> float:
        """Seconds on a clock that never goes back."""
