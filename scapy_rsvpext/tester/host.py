"""This host's own links and settings can spoil a run, and the router must not get the blame."""

import socket
import struct
from pathlib import Path

from scapy_rsvpext.notation.addresses import is_ipv6
from scapy_rsvpext.tester.settings import Settings
from scapy_rsvpext.transport.routing import find_route

__all__: list[str] = []

# netdevice(7)
_GET_FLAGS, _REQUEST = 0x8913, struct.Struct("16sH22x")
_UP, _LOOPBACK, _RUNNING = 0x1, 0x8, 0x40
_STRICT = 1


class Host:
    """It notes the run's interfaces at the start, since routing forgets one that goes down."""

    def __init__(self, settings: Settings) -> None:
        self._near = _interface(settings.peer)
        self._far = _interface(settings.far_end) if settings.far_end else None
        #: What to change, if Linux will drop a Path that comes back to the far end.
        self.advice = _advice(self._far) if self._far and not is_ipv6(settings.peer) else None

    def broken_link(self) -> str | None:
        """Say which of the run's links is down, if one is."""
        for name in filter(None, (self._near, self._far)):
            flags = _flags(name)
            if not flags & _RUNNING:
                return f"this host's link {name} {'has no carrier' if flags & _UP else 'is down'}"
        return None


def _interface(address: str) -> str | None:
    """Name the interface that leads to an address, or that has it. Loopback does not count."""
    route = find_route(address)
    if route and route.local:
        route = find_route(address, as_listed=True)
    name = socket.if_indextoname(route.interface) if route and route.interface else None
    return name if name and not _flags(name) & _LOOPBACK else None


def _flags(name: str) -> int:
    import fcntl  # Windows has none, and the demos run there.

    try:
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as any_socket:
            answer = fcntl.ioctl(any_socket, _GET_FLAGS, _REQUEST.pack(name.encode(), 0))
    except OSError:  # The interface is gone.
        return 0
    return int(_REQUEST.unpack(answer)[1])


def _advice(name: str) -> str | None:
    """Of an interface's value and that for ``all``, Linux takes the greater."""

    def setting(key: str) -> int:
        files = (Path("/proc/sys/net/ipv4/conf", each, key) for each in ("all", name))
        return max(int(file.read_text()) for file in files)

    try:
        changes = ["accept_local=1"] * (not setting("accept_local"))
        changes += ["rp_filter=2"] * (setting("rp_filter") == _STRICT)
    except OSError:
        return None
    if not changes:
        return None
    # sysctl spells the dot in a name such as eth0.7 as a slash.
    command = " ".join(f"net.ipv4.conf.{name.replace('.', '/')}.{each}" for each in changes)
    return (
        f"this host drops a Path that comes to {name} with our own address as its source; "
        f"run: sysctl {command}"
    )
