"""The wire formats, as Scapy classes: one module for each specification.

``scapy_rsvpext.loading`` loads every module here, and exports what each lists in ``__all__``.
"""

from typing import TYPE_CHECKING, Any

__all__: list[str]

if TYPE_CHECKING:

    def __getattr__(name: str) -> Any: ...
