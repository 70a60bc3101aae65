"""The short names that operators use for objects."""

from scapy_rsvpext.files.textfile import normal_name

__all__: list[str] = []

OBJECT_ALIASES = {
    "ERO": "EXPLICIT_ROUTE",
    "RRO": "RECORD_ROUTE",
    "XRO": "EXCLUDE_ROUTE",
    "FRR": "FAST_REROUTE",
}


def object_name(name: str) -> str:
    """An object's name as ``normal_name`` spells it: ``"ERO"`` is ``"explicit_route"``."""
    return normal_name(OBJECT_ALIASES.get(name.strip().upper(), name))
