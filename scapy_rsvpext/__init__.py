"""Scapy layers and tools for RSVP. Start with ``from scapy_rsvpext.all import *``."""

import sys
from typing import Any

from scapy_rsvpext import moved

__version__ = "0.3.0"

__all__ = ["__version__", "scapy_ext"]

sys.meta_path.append(moved.OldPaths())
moved.serve_old_names(__name__)


def scapy_ext(extension: Any) -> None:
    """Register with Scapy, so that ``load_contrib("rsvpext")`` finds the layers."""
    from pathlib import Path

    extension.config("scapy-rsvpext", __version__)
    extension.register(
        name="rsvpext", mode=extension.MODE.CONTRIB, path=Path(__file__).with_name("all.py")
    )
