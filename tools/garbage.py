"""Keeping Python's garbage collector from stalling a live node or a long analysis."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collecting_rarely(new_objects: int = 100_000) -> Iterator[None]:
    """RSVP state lives long, and by default it is searched again and again as it grows."""
    before = gc.get_threshold()
    gc.set_threshold(new_objects, *before[1:])
    atexit.register(gc.freeze)  # Which spares the searches as Python ends.
    try:
        yield
    finally:
        gc.set_threshold(*before)
