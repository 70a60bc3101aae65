"""The errors that the library raises on purpose, and help in wording them."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches

__all__ = ["InputError", "RsvpextError", "on_warning"]

_places: ContextVar[tuple[str, ...]] = ContextVar("places", default=())
_listener: ContextVar[Callable[[str, str], None] | None] = ContextVar("listener", default=None)


class RsvpextError(Exception):
    """A failure whose text is written for the user: what is wrong, where, and what to do."""


class InputError(RsvpextError, ValueError):
    """A file, option or value that cannot be used."""


@contextmanager
def at_place(place: str) -> Iterator[None]:
    """Put ``place`` before the text of an ``InputError`` that the block raises.

    It is the place of the block's warnings too.
    """
    outer = _places.get()
    _places.set((*outer, place))
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    finally:
        _places.set(outer)


@contextmanager
def on_warning(listener: Callable[[str, str], None] | None) -> Iterator[None]:
    """Call ``listener(place, text)`` for each value in the block that may not mean what it seems.

    ``place`` may be empty. Without a listener, the library keeps its warnings to itself.
    """
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def warn(text: str) -> None:
    if listener := _listener.get():
        listener(": ".join(filter(None, _places.get())), text)


def did_you_mean(wrong: str, names: Iterable[str]) -> str:
    """The end of an error about a name: the nearest valid one, or else the choices."""
    by_lower = {name.lower(): name for name in names}
    nearest = get_close_matches(wrong.lower(), by_lower, n=1)
    if not nearest and len(by_lower) > 16:
        nearest = get_close_matches(wrong.lower(), by_lower, n=1, cutoff=0)
    if nearest:
        return f'; did you mean "{by_lower[nearest[0]]}"?'
    return f"; choose from {', '.join(by_lower.values())}" if by_lower else ""
