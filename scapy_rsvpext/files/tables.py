"""This module reads tables of settings, and finds the line of a mistake in a TOML file.

A kind of table is described by its readers: a function for each key, which takes what the user
wrote and returns the value or raises ``InputError``. On its way out an error gathers the keys
that lead to the mistake, and ``settings_file`` turns these into a line::

    with settings_file(path) as document:
        for table, here in numbered("link", document.pop("link", [])):
            with here:
                link = Link(**read_table(table, {"delay": parse_duration}))

    lab.toml: line 7: link 2: delay: "soon" is not a duration; ...
"""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from scapy_rsvpext.errors import InputError, at_place
from scapy_rsvpext.files.textfile import (
    known_keys,
    line_of_key,
    parse_toml,
    read_text,
    source_name,
)
from scapy_rsvpext.files.values import expected

Reader = Callable[[Any], Any]
Readers = Mapping[str, Reader]


@contextmanager
def settings_file(path: str | os.PathLike[str]) -> Iterator[dict[str, Any]]:
    """Give a TOML file's table. An error in the block gets the file's name and its key's line."""
    name, text = source_name(path), read_text(path)
    document = parse_toml(text, name)
    with at_place(name):
        try:
            yield document
        except InputError as error:
            if error.key_path and (line := line_of_key(text, error.key_path)):
                raise InputError(f"line {line}: {error}") from None
            raise


def read_table(
    table: Any, readers: Readers, place: str = "", what: str = "setting"
) -> dict[str, Any]:
    """Read each value of ``table``, whose keys may have any letter case and spacing.

    ``what`` is the word for a key in the error about one that has no reader.
    """
    return read_values(known_keys(table, readers, place, what), readers, place)


def read_values(table: Mapping[str, Any], readers: Readers, place: str = "") -> dict[str, Any]:
    """Read each value of a table whose keys are already spelled as those of ``readers``."""
    values = {}
    for key, value in table.items():
        with at_place(f"{place}, {key}" if place else key, key):
            values[key] = readers[key](value)
    return values


def numbered(key: str, tables: Any) -> Iterator[tuple[Any, AbstractContextManager[None]]]:
    """Yield each table of the array under ``key``, with the ``at_place`` to read it in."""
    for index, table in enumerate(listed(tables)):
        yield table, at_place(f"{key} {index + 1}", key, index)


def listed(value: Any) -> list[Any]:
    """Take a value as a list. In text, ``+`` separates the items."""
    if isinstance(value, str):
        return value.split("+")
    return value if isinstance(value, list) else [value]


def list_of(read: Reader) -> Reader:
    """Make the reader of a list, which gives a tuple."""
    return lambda value: tuple(map(read, listed(value)))


def table_of(read_key: Reader, read_value: Reader) -> Reader:
    """Make the reader of a table whose keys are addresses, not names."""

    def read(table: Any) -> dict[str, Any]:
        if not isinstance(table, dict):
            raise expected("a table", table)
        values = {}
        for key, value in table.items():
            if isinstance(value, dict):
                raise InputError('an address before "=" goes in quotes')
            with at_place(key, key):
                if read_key(key) in values:
                    raise InputError("it is given twice")
                values[read_key(key)] = read_value(value)
        return values

    return read
