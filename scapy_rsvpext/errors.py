"""The library raises these errors on purpose, and these functions help to word them."""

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

    #: These keys and list indices lead to the mistake in a document, as far as it is known.
    key_path: tuple[str | int, ...] = ()


def error_at(text: str, *keys: str | int) -> InputError:
    """Make the error for a mistake that lies under ``keys`` in the table being read."""
    error = InputError(text)
    error.key_path = keys
    return error


class at_place:
    """Put ``place`` before the text of an ``InputError`` that the block raises.

    It is the place of the block's warnings too. ``keys`` go before the error's ``key_path``.
    This is a class because it runs for each key of each record, where a generator is slow.
    """

    def __init__(self, place: str, *keys: str | int) -> None:
        self._place, self._keys = place, keys

    def __enter__(self) -> None:
        self._outer = _places.get()
        _places.set((*self._outer, self._place))

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        _places.set(self._outer)
        if isinstance(error, InputError):
            raise error_at(f"{self._place}: {error}", *self._keys, *error.key_path) from None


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
    """End an error about a name with the nearest valid one, or else with the choices."""
    by_lower = {name.lower(): name for name in names}
    nearest = get_close_matches(wrong.lower(), by_lower, n=1)
    if not nearest and len(by_lower) > 16:
        nearest = get_close_matches(wrong.lower(), by_lower, n=1, cutoff=0.01)  # Any likeness.
    if nearest:
        return f'; did you mean "{by_lower[nearest[0]]}"?'
    return f"; choose from {', '.join(by_lower.values())}" if 0 < len(by_lower) <= 40 else ""
