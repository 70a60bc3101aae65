"""This module keeps Python's garbage collector from stalling a node or a long analysis.

The collector stops the program while it searches objects for cycles. RSVP state lives long, so with
the default thresholds the same objects are searched again and again as the state grows.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

#: A live node passes this as ``new_objects``, so that its neighbours do not notice a search.
BRIEFLY = 20_000
#: The middle generation is searched each time that the number of objects has grown by this much,
#: and the oldest half as often. An LSP that is set up and torn down does not make the number grow.
_BETWEEN_LONG_SEARCHES = 10_000_000


@contextmanager
def collecting_rarely(new_objects: int = 100_000) -> Iterator[None]:
    """Within this context an object is searched once while it is new, and after that hardly ever.

    The collector waits until there are ``new_objects`` new ones. A program that has already set a
    higher threshold keeps it, and the old thresholds come back at the end.
    """
    before = gc.get_threshold()
    if 0 < before[0] < new_objects:  # At 0, the program has switched the collector off.
        gc.set_threshold(new_objects, _BETWEEN_LONG_SEARCHES // new_objects, 1)
    try:
        yield
    finally:
        if not gc.get_freeze_count():
            # This counts all that was made as old, or the old thresholds would search it at once.
            gc.freeze()
            gc.unfreeze()
        gc.set_threshold(*before)
