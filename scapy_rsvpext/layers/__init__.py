"""The wire formats, as Scapy classes: one module for each specification.

Every module here is loaded, and what it lists in ``__all__`` is exported.
"""

import importlib
import pkgutil
from typing import TYPE_CHECKING, Any

__all__: list[str] = []

# Where one name has several classes, a spec gets the first that fits: the plainest must be first.
_FIRST = ("rfc2205", "rfc2210", "rfc3209", "rfc2961", "scalability", "messages")
# What an author of a new object imports by name, and a shell has no use for.
_FOR_AUTHORS = ("fields", "variable")

for _name in (*_FIRST, *(module.name for module in pkgutil.iter_modules(__path__))):
    _module = importlib.import_module(f"{__name__}.{_name}")
    for _export in () if _name in _FOR_AUTHORS else _module.__all__:
        if _export not in __all__:
            globals()[_export] = getattr(_module, _export)
            __all__ += [_export]

if TYPE_CHECKING:

    def __getattr__(name: str) -> Any: ...
