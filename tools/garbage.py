"""Keeping Python's garbage collector from stalling a live node or a long analysis."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager

#: For a live node, whose neighbours must not notice a pause.
BRIEFLY = 20_000
#: All objects are searched once so many have been added. A torn-down LSP adds none.
_BETWEEN_FULL_SEARCHES = 10_000_000


@contextmanager
def collecting_rarely(new_objects: int = 100_000) -> Iterator[None]:
    """RSVP state lives long, and by default it is searched again and again as it grows."""
    before = gc.get_threshold()
    gc.set_threshold(new_objects, 10, max(_BETWEEN_FULL_SEARCHES // (10 * new_objects), 10))
    atexit.register(gc.freeze)  # Which spares the searches as Python ends.
    try:
        yield
    finally:
        gc.set_threshold(*before)
