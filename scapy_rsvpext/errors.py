"""The errors that the library raises on purpose, and help in wording them."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

__all__ = ["InputError", "RsvpextError"]


class RsvpextError(Exception):
    """A failure whose text is written for the user: what is wrong, where, and what to do."""


class InputError(RsvpextError, ValueError):
    """A file, option or value that cannot be used."""


@contextmanager
def at_place(place: str) -> Iterator[None]:
    """Put ``place`` before the text of an ``InputError`` that the block raises."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def did_you_mean(wrong: str, names: Iterable[str]) -> str:
    """The end of an error about a name: the nearest valid one, or else the choices."""
    by_lower = {name.lower(): name for name in names}
    nearest = get_close_matches(wrong.lower(), by_lower, n=1)
    if not nearest and len(by_lower) > 16:
        nearest = get_close_matches(wrong.lower(), by_lower, n=1, cutoff=0)
    if nearest:
        return f'; did you mean "{by_lower[nearest[0]]}"?'
    return f"; choose from {', '.join(by_lower.values())}" if by_lower else ""
