"""The wire formats, as Scapy classes: one module for each specification.

Every module here is loaded, and what it lists in ``__all__`` is exported.
"""

import importlib
import pkgutil
from typing import TYPE_CHECKING, Any

__all__: list[str] = []

# Where one name has several classes, a spec gets the first that fits: the plainest must be first.
_FIRST = ("rfc2205", "rfc2210", "rfc3209", "rfc2961", "scalability", "messages")
_ALSO = "codec.message codec.objects codec.problems codec.wire protocol.signing protocol.splitting"
_ALSO += " craft.reference"

_own = (*_FIRST, *(module.name for module in pkgutil.iter_modules(__path__)))
for _name in (*(f"layers.{name}" for name in _own), *_ALSO.split()):
    _module = importlib.import_module(f"scapy_rsvpext.{_name}")
    for _export in _module.__all__:
        if _export not in __all__:
            globals()[_export] = getattr(_module, _export)
            __all__ += [_export]

if TYPE_CHECKING:

    def __getattr__(name: str) -> Any: ...
