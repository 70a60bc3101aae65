"""Opening sockets that need CAP_NET_RAW, and saying how to get it."""

import errno
import os
import socket
import sys
from contextlib import suppress

from scapy_rsvpext.errors import RsvpextError

__all__ = ["PrivilegeError"]

_BUFFER = 16 << 20
_SO_SNDBUFFORCE, _SO_RCVBUFFORCE = 32, 33


class PrivilegeError(RsvpextError):
    """This process may not open raw sockets."""


def raw_socket(family: int, protocol: int) -> socket.socket:
    """A raw socket with buffers that hold a burst of refreshes."""
    try:
        opened = socket.socket(family, socket.SOCK_RAW, protocol)
    except PermissionError:
        refusal = PrivilegeError("raw sockets need root or CAP_NET_RAW. Do one of these:")
        for way in (
            "run the command with sudo",
            f"sudo setcap cap_net_raw+ep {os.path.realpath(sys.executable)}"
            "  (it then holds for every script which that Python runs)",
            "try it without root in a private network: unshare -rn, then ip link set lo up",
        ):
            refusal.add_note(f"  {way}")
        raise refusal from None
    except OSError as error:
        if error.errno == errno.EAFNOSUPPORT and family == socket.AF_INET6:
            raise RsvpextError("IPv6 is switched off on this host") from None
        raise RsvpextError(f"cannot open a raw socket: {error.strerror}") from None
    for option, forced in (socket.SO_RCVBUF, _SO_RCVBUFFORCE), (socket.SO_SNDBUF, _SO_SNDBUFFORCE):
        opened.setsockopt(socket.SOL_SOCKET, option, _BUFFER)
        with suppress(PermissionError):  # Only root may pass the limits in net.core.
            opened.setsockopt(socket.SOL_SOCKET, forced, _BUFFER)
    return opened
