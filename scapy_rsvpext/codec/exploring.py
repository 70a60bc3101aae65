"""Scapy's ``explore()`` knows only modules below ``scapy``. These functions show it ours."""

import builtins
import sys
from types import ModuleType
from typing import Any

import scapy.config
from scapy.config import conf

__all__: list[str] = []

_CONTRIB = "scapy.contrib.rsvpext"


def introduce(kind: Any) -> None:
    """List a new class under ``explore("rsvpext")``, and let Scapy find its module.

    ``conf.layers.layers()`` evaluates each module's name among the globals of ``scapy.config``.
    """
    top = kind.__module__.partition(".")[0]
    if top in sys.modules and not hasattr(builtins, top):
        vars(scapy.config).setdefault(top, sys.modules[top])
    if not kind.__name__.startswith("_"):
        _classes.append(kind)


def offer_as_contrib(module: ModuleType) -> None:
    """``explore`` calls ``load_contrib``, which then needs no ``conf.exts.load`` before it."""
    import scapy.contrib

    vars(scapy.contrib).setdefault("rsvpext", sys.modules.setdefault(_CONTRIB, module))
    conf.layers.ldict[_CONTRIB] = _classes


_classes: list[Any] = []
