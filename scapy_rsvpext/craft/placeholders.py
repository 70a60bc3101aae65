"""``repeat`` in a spec, and the ``{n+100}`` that it fills in."""

import operator
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from math import prod
from typing import Any

from scapy_rsvpext.errors import InputError, at_place, did_you_mean
from scapy_rsvpext.files.textfile import normal_name
from scapy_rsvpext.ids import IdSet
from scapy_rsvpext.notation.addresses import pack_address, parse_address, unpack_address

__all__: list[str] = []

#: The most messages that the repeats of one spec may make.
MAX_REPEATS = 1_000_000

Variables = Mapping[str, int]
#: The variables of some rounds of one repeat.
Batch = Sequence[Variables]

PLACEHOLDER = re.compile(r"\{\{|\}\}|\{([^{}]*)\}")
_OPERATOR = re.compile(r"([-+*/%])")
_NAME = re.compile(r"[a-z_]\w*")
_PRODUCTS = {"*": operator.mul, "/": operator.floordiv, "%": operator.mod}
_LONGEST = 200


def rounds(repeat: Any, place: str) -> tuple[int, Iterator[dict[str, int]]]:
    """How many rounds ``repeat`` asks for, and the variables of each."""
    given = repeat if isinstance(repeat, Mapping) else {"n": repeat}
    ranges = {normal_name(str(name)): _range(value, place) for name, value in given.items()}
    for name in ranges:
        if not _NAME.fullmatch(name):
            raise InputError(f'{place}: "{name}" cannot name a variable; use a word such as "n"')
    if len(ranges) > 8:
        raise InputError(f"{place}: the limit is 8 variables")
    return prod(map(len, ranges.values())), _combinations(list(ranges.items()))


def _range(value: Any, place: str) -> IdSet:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    with at_place(place):
        if isinstance(value, int) and not isinstance(value, bool) and value > 0:
            return IdSet([(1, value)])
        if isinstance(value, str | list | range) and (numbers := IdSet(value)):
            return numbers
        raise InputError('expected a count such as 1000, or numbers such as "101-200"')


def _combinations(ranges: list[tuple[str, IdSet]]) -> Iterator[dict[str, int]]:
    if not ranges:
        return iter([{}])
    name, numbers = ranges[-1]
    return ({**slower, name: number} for slower in _combinations(ranges[:-1]) for number in numbers)


def fill(value: Any, variables: Variables) -> Any:
    """``value`` with its placeholders worked out, at any depth."""
    if isinstance(value, str):
        if "{" not in value and "}" not in value:
            return value
        if (whole := PLACEHOLDER.fullmatch(value.strip())) and whole[1] is not None:
            return _evaluate(whole[1], variables)
        return PLACEHOLDER.sub(
            lambda found: found[0][0] if found[1] is None else str(_evaluate(found[1], variables)),
            value,
        )
    if isinstance(value, list):
        return [fill(item, variables) for item in value]
    if isinstance(value, dict):
        return {key: fill(item, variables) for key, item in value.items()}
    return value


def _evaluate(text: str, variables: Variables) -> int | str:
    try:
        base, terms = _parse(text)
        total = 0
        for sign, factors in terms:
            term = 1
            for symbol, atom in factors:
                if isinstance(atom, str) and atom not in variables:
                    raise InputError(f'no variable "{atom}"{did_you_mean(atom, variables)}')
                term = _PRODUCTS[symbol](term, variables[atom] if isinstance(atom, str) else atom)
            total += sign * term
        return unpack_address((int.from_bytes(base) + total).to_bytes(len(base))) if base else total
    except ZeroDivisionError:
        raise InputError(f"{{{text}}} divides by zero") from None
    except OverflowError:
        raise InputError(f"{{{text}}} runs past the first or last address") from None
    except InputError as error:
        raise InputError(f"{{{text[:_LONGEST]}}}: {error}") from None


def evaluate_all(text: str, batch: Batch) -> list[Any]:
    """What one placeholder is in each round, as ``fill`` has it. The error does not say which."""
    base, terms = _parse(text)
    totals = [int.from_bytes(base)] * len(batch)
    try:
        for sign, ((_, first), *factors) in terms:
            term = _column(first, batch)
            for symbol, atom in factors:
                term = list(map(_PRODUCTS[symbol], term, _column(atom, batch)))
            totals = list(map(operator.add if sign > 0 else operator.sub, totals, term))
        size = len(base)
        return [unpack_address(total.to_bytes(size)) for total in totals] if base else totals
    except (KeyError, OverflowError, ZeroDivisionError):
        raise InputError(f"{{{text}}} fails in some round") from None


def _column(atom: int | str, batch: Batch) -> list[int]:
    return [each[atom] for each in batch] if isinstance(atom, str) else [atom] * len(batch)


@lru_cache(maxsize=1024)
def _parse(text: str) -> tuple[bytes, list[tuple[int, list[tuple[str, int | str]]]]]:
    """The address that the sum starts from, if any; then each term's sign and factors."""
    if len(text) > _LONGEST:
        raise InputError(f"a placeholder is limited to {_LONGEST} characters")
    words = ["+", *(word.strip().lower() for word in _OPERATOR.split(text))]
    base = b""
    if (":" in words[1] or words[1].count(".") == 3) and words[2:3] in ([], ["+"], ["-"]):
        base, words = pack_address(parse_address(words[1])), words[2:]
    terms: list[tuple[int, list[tuple[str, int | str]]]] = []
    for symbol, word in zip(words[::2], words[1::2], strict=True):
        if symbol in "+-":
            terms.append((-1 if symbol == "-" else 1, []))
        terms[-1][1].append((symbol if symbol in _PRODUCTS else "*", _atom(word)))
    return base, terms


def _atom(word: str) -> int | str:
    try:
        return word if _NAME.fullmatch(word) else int(word, 10 if word.isdecimal() else 0)
    except ValueError:
        raise InputError(
            "expected whole numbers and variables joined by + - * / %, as in {2*n+100} or "
            "{192.0.2.0+n}; a brace itself is written twice"
        ) from None
