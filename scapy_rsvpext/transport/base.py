"""What every transport offers, whether it is raw sockets or a virtual network."""

from typing import Protocol

from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.errors import RsvpextError
from scapy_rsvpext.protocol.icmp import Unreachable

__all__ = ["SendError", "Transport", "Unreachable"]


class SendError(RsvpextError):
    """One datagram could not be sent. The transport can still be used."""


class Transport(Protocol):
    """Sends and receives RSVP datagrams, and keeps the time."""

    def send(self, datagram: Datagram) -> None:
        """Send one datagram, or raise SendError."""

    def receive(self, timeout: float | None) -> list[Datagram | Unreachable]:
        """What has arrived, after waiting at most ``timeout`` seconds for the first of it."""

    def now(self) -> float:
        """Seconds on a clock that never goes back."""
