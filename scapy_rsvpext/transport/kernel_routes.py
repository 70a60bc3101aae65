"""The kernel's routes for a long-lived node: remembered until the kernel reports a change."""

import socket
from functools import lru_cache
from pathlib import Path

from scapy_rsvpext.errors import RsvpextError
from scapy_rsvpext.transport.routing import route_to, source_for

__all__: list[str] = []

# rtnetlink(7): the groups for links, and for the addresses, routes and rules of both families.
_CHANGES = 0x1 | 0x10 | 0x40 | 0x80 | 0x100 | 0x400 | 1 << 18
_REMEMBERED = 1 << 16
_NOTICES_AT_ONCE = 1024


class KernelRoutes:
    def __init__(self) -> None:
        self.next_hop = lru_cache(_REMEMBERED)(route_to)
        self._notices = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE)
        self._notices.bind((0, _CHANGES))
        self._notices.setblocking(False)

    def close(self) -> None:
        self._notices.close()

    def source(self, neighbor: str) -> str | None:
        try:
            return source_for(neighbor)
        except RsvpextError:
            return None

    def changed(self) -> bool:
        """Whether any answer may differ since the last call."""
        changed = False
        for _ in range(_NOTICES_AT_ONCE):
            try:
                self._notices.recv(1)
            except BlockingIOError:
                break
            except OSError:  # So many notices came that some were lost.
                pass
            changed = True
        if changed:
            self.next_hop.cache_clear()
        return changed


def is_forwarding(ipv6: bool) -> bool:
    """Whether any interface forwards. True if that cannot be read."""
    switches = Path("/proc/sys/net", "ipv6" if ipv6 else "ipv4", "conf")
    try:
        values = [switch.read_text().strip() for switch in switches.glob("*/forwarding")]
    except OSError:
        return True
    return set(values) != {"0"}
