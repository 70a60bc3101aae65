"""``model`` and ``simulate`` share these options, which take lists of values to try."""

import re
from decimal import Decimal
from typing import Any

import click

from scapy_rsvpext.errors import InputError, did_you_mean

MAX_VALUES = 10_000

_NUMBER = r"([-+]?(?:\d{1,30}(?:\.\d{1,30})?|\.\d{1,30})(?:e[-+]?\d{1,3})?)"
_ITEM = re.compile(rf"{_NUMBER}(?:\s*(?:[-–]|\.\.)\s*{_NUMBER}(?:\s*:\s*{_NUMBER})?)?", re.I)

format_option = click.option(
    "--format",
    "output",
    type=click.Choice(["table", "json", "csv"], case_sensitive=False),
    default="table",
    show_default=True,
    help="How to print the rows.",
)


class NumberList(click.ParamType):  # type: ignore[type-arg]  # Not generic in click 8.2.
    """An option such as ``2,3,5``, ``2-25`` or ``0.9-1:0.02``; its value is a tuple.

    A range with no step goes by 1 in a list of integers, and in ten equal steps otherwise.
    """

    name = "list"

    def __init__(self, kind: type[int] | type[float]) -> None:
        self.kind = kind

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> tuple[Any, ...]:
        if isinstance(value, tuple):
            return value
        numbers: list[Decimal] = []
        try:
            for item in str(value).split(","):
                numbers += self._expand(item.strip(), MAX_VALUES - len(numbers))
        except InputError as error:
            self.fail(str(error), param, ctx)
        return tuple(dict.fromkeys(map(self.kind, numbers)))

    def _expand(self, item: str, room: int) -> list[Decimal]:
        found = _ITEM.fullmatch(item)
        if not found:
            example = "2,3,5 or 2-25 or 5-25:5" if self.kind is int else "0.9,0.99 or 0.9-1:0.02"
            raise InputError(f"{item[:40]!r} is not a number or a range; write {example}")
        first, last = Decimal(found[1]), Decimal(found[2] or found[1])
        usual = Decimal(1) if self.kind is int or first == last else (last - first) / 10
        step = Decimal(found[3]) if found[3] else usual
        if self.kind is int and any(n != int(n) for n in (first, last, step)):
            raise InputError(f"{item!r} must be in whole numbers")
        if last < first or step <= 0:
            raise InputError(f"the range {item!r} must go upwards, in steps above 0")
        count = int((last - first) / step) + 1
        if count > room:
            raise InputError(f"a list holds at most {MAX_VALUES:,} values")
        return [first + index * step for index in range(count)]


class NameList(click.ParamType):  # type: ignore[type-arg]
    """An option such as ``classic,fem``, or ``all``; its value is a tuple."""

    name = "list"

    def __init__(self, names: str) -> None:
        self.names = tuple(names.split(","))

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> tuple[Any, ...]:
        if isinstance(value, tuple):
            return value
        words = [word.strip().lower() for word in str(value).split(",")]
        for word in words:
            if word not in (*self.names, "all"):
                self.fail(f"{word[:40]!r} is unknown{did_you_mean(word, self.names)}", param, ctx)
        return self.names if "all" in words else tuple(dict.fromkeys(words))
