"""Keeping Python's garbage collector from stalling a node or a long analysis."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

#: For a live node, whose neighbours must not notice a pause.
BRIEFLY = 20_000
#: Objects that are no longer new are searched once so many have been added, and the oldest half as
#: often. A torn-down LSP adds none.
_BETWEEN_LONG_SEARCHES = 10_000_000


@contextmanager
def collecting_rarely(new_objects: int = 100_000) -> Iterator[None]:
    """RSVP state lives long, and by default it is searched again and again as it grows.

    Here an object is searched once while it is new, and after that hardly ever.
    """
    before = gc.get_threshold()
    if 0 < before[0] < new_objects:  # At 0, the program has switched the collector off.
        gc.set_threshold(new_objects, _BETWEEN_LONG_SEARCHES // new_objects, 1)
    try:
        yield
    finally:
        gc.set_threshold(*before)
