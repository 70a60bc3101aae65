"""The modules ``layers`` and ``all`` use these while they are being imported."""

from collections.abc import Mapping
from types import ModuleType

__all__: list[str] = []

#: Whether importing ``layers`` also imports Scapy's IP layers and binds RSVP to them. Those read
#: the host's routing tables, which is slow, so the commands turn this off: they read IP themselves.
wants_ip_layers = True


def names_to_export(namespace: Mapping[str, object]) -> list[str]:
    """This gives the ``__all__`` of a module that offers all that it imports, except modules."""
    return [
        name
        for name, value in namespace.items()
        if not name.startswith("_") and not isinstance(value, ModuleType)
    ]
