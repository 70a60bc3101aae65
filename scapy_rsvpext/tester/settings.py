"""The settings say which router to test, from where, and how gently."""

from dataclasses import dataclass

from scapy_rsvpext.errors import InputError
from scapy_rsvpext.files.keys import IntegrityKey
from scapy_rsvpext.notation.addresses import is_ipv6, is_unicast, parse_address
from scapy_rsvpext.transport.routing import source_for

__all__: list[str] = []

_BOUNDS = {"timeout": (0.001, 60), "retries": (0, 10), "rate": (1, 1000)}


def unicast(text: str, role: str, peer: str | None = None) -> str:
    """Parse the address that plays ``role`` in a run. It must be of the ``peer``'s family."""
    address = parse_address(text)
    if not is_unicast(address):
        raise InputError(f"the {role}, {address}, is not a unicast address")
    if peer and is_ipv6(address) != is_ipv6(peer):
        raise InputError(
            f"the {role}, {address}, and the peer, {peer}, are not both IPv4 or both IPv6"
        )
    return address


def default_source(peer: str) -> str:
    """Give the address from which this host's routing would send to the peer."""
    return source_for(unicast(peer, "peer"))


@dataclass(frozen=True)
class Settings:
    peer: str
    source: str
    far_end: str | None = None
    #: Seconds to wait for each answer.
    timeout: float = 1.0
    retries: int = 2
    #: Packets a second.
    rate: float = 100.0
    key: IntegrityKey | None = None
    #: Where LSPs end, if not at the peer's address: usually its router ID.
    endpoint: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "peer", unicast(self.peer, "peer"))
        given = [name for name in ("far_end", "endpoint") if getattr(self, name) is not None]
        for name in "source", *given:
            role = name.replace("_", " ")
            address = unicast(getattr(self, name), role, self.peer)
            object.__setattr__(self, name, address)
            if address == self.peer and name != "endpoint":
                raise InputError(f"the {role} and the peer are both {address}; name another {role}")
        if self.endpoint in self.addresses:
            raise InputError(f"the endpoint, {self.endpoint}, is our own address, not the router's")
        for name, (least, most) in _BOUNDS.items():
            if not least <= (value := getattr(self, name)) <= most:
                raise InputError(f"{name} must be from {least:g} to {most:g}, not {value:g}")

    @property
    def addresses(self) -> list[str]:
        """These are the tester's own addresses."""
        return list(dict.fromkeys(filter(None, (self.source, self.far_end))))


#: A released manual's example imports the class by this name.
ProbeSettings = Settings
