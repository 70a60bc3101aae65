"""Counting what a spec's repeats would make, before the minutes that making it would take."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from operator import le, lt
from typing import Any, NamedTuple

from scapy_rsvpext.craft.marks import Marks, batches, has_marks, is_mark
from scapy_rsvpext.craft.packing import MAX_PLAIN_IDS, too_many_ids
from scapy_rsvpext.craft.placeholders import MAX_REPEATS, Batch, Variables, fill, rounds
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.files.textfile import normal_name
from scapy_rsvpext.files.values import parse_boolean
from scapy_rsvpext.ids import IdSet

__all__: list[str] = []

#: The most IDs in the repeated plain lists of one spec: 2 GB, and over a minute to split them.
MAX_REPEATED_IDS = 500_000_000
#: The objects that take a word for each ID.
_PLAIN_LISTS = ("message_id_list", "list_descriptor", "rsvpmessageidlist", "rsvplistdescriptor")


class _Sizes(NamedTuple):
    """All that decides the size of a message or an object, with its placeholders still in."""

    repeat: Any
    #: IDs that each become an object, and IDs that each become a word.
    acks: Any
    plain_ids: Any
    parts: list["_Sizes"]


class _LongListError(Exception):
    """One plain list has more IDs than can be split."""


class Budget:
    """What the repeats of one spec have spent."""

    def __init__(self) -> None:
        self._rounds = self._ids = 0

    def spend(self, entry: Any, place: str) -> None:
        """Raise InputError if the message ``entry`` takes the spec past a limit."""
        try:
            if sizes := _sizes(entry):
                for count, ids in _costs(sizes, {}):
                    self._rounds, self._ids = self._rounds + count, self._ids + ids
                    if self._rounds > MAX_REPEATS or self._ids > MAX_REPEATED_IDS:
                        break
        except _LongListError as error:
            raise InputError(f"{place}, ids: {too_many_ids(error.args[0])}") from None
        except InputError:
            pass  # Any other mistake is left to the builder, which knows its exact place.
        if self._rounds > MAX_REPEATS:
            raise InputError(
                f"{place}, repeat: a spec's repeats are limited to {MAX_REPEATS:,}, counting "
                "each round of a repeat inside another, and each ID of an Ack; "
                "make several smaller specs"
            )
        if self._ids > MAX_REPEATED_IDS:
            raise InputError(
                f"{place}: repeat times ids is over the limit of {MAX_REPEATED_IDS:,} IDs "
                "for a spec's plain lists; make several smaller specs, or for send, leave "
                "the repeating to --count"
            )


def _spelled(table: Any) -> dict[str, Any]:
    if not isinstance(table, Mapping):
        return {}
    return {_normal(str(key)): value for key, value in table.items()}


_normal = lru_cache(1024)(normal_name)


@lru_cache(1024)
def _may_cost(keys: tuple[Any, ...]) -> bool:
    """Most objects have none of these keys, and a stream of records has millions of objects."""
    costly = ("repeat", "template", "ids", "objects", "messages")
    return any(normal_name(str(key)) in costly for key in keys)


def _sizes(entry: Any) -> _Sizes | None:
    """None if it neither repeats nor lists IDs."""
    if not isinstance(entry, (dict, Mapping)) or not _may_cost(tuple(entry)):
        return None
    table = _spelled(entry)
    template, acks, plain_ids = _spelled(table.get("template")), None, None
    title = _normal(str(table.get("message"))).replace("_", "")
    if title == "ack" or table.get("type") == 13:
        acks = template.get("ids")
    elif title == "srefresh" or table.get("type") == 15 or _is_true(template.get("plain")):
        plain_ids = template.get("ids")
    if _normal(str(table.get("name"))) in _PLAIN_LISTS:
        plain_ids = table.get("ids")
    lists = (table.get(name) for name in ("objects", "messages"))
    parts = [_sizes(part) for each in lists if isinstance(each, list) for part in each]
    sizes = _Sizes(table.get("repeat"), acks, plain_ids, [part for part in parts if part])
    return sizes if any(sizes) else None


def _is_true(value: Any) -> bool:
    return value is not None and "{" not in str(value) and parse_boolean(value)


def _costs(sizes: _Sizes, outer: Variables) -> Iterator[tuple[int, int]]:
    """Rounds and plain IDs, a piece at a time, so that the counting can stop at a limit."""
    if sizes.repeat is None:
        yield from _costs_of_round(sizes, outer)
        return
    count, each = rounds(fill(sizes.repeat, outer) if outer else sizes.repeat, "")
    yield count, 0
    are_alike = not _varies(sizes._replace(repeat=None))
    if are_alike:
        for inner, ids in _costs_of_round(sizes, {**outer, **next(each)}):
            yield inner * count, ids * count
        return
    for batch in batches({**outer, **own} for own in each):
        if total := _cost_of_batch(sizes._replace(repeat=None), batch):
            yield total
        else:
            for variables in batch:
                yield from _costs_of_round(sizes, variables)


def _cost_of_batch(sizes: _Sizes, batch: Batch) -> tuple[int, int] | None:
    """What ``_costs`` gives for all these rounds together, or None if it must do them in turn."""
    if sizes.repeat is not None:
        return None
    acks, lists = _counts(sizes.acks, batch), _counts(sizes.plain_ids, batch)
    parts = [_cost_of_batch(part, batch) for part in sizes.parts]
    if not acks or not lists or None in parts or max(lists) > MAX_PLAIN_IDS:
        return None
    inner = [part for part in parts if part]
    return sum(acks) + sum(part[0] for part in inner), sum(lists) + sum(part[1] for part in inner)


def _counts(ids: Any, batch: Batch) -> list[int] | None:
    """The size of a list in each round, if it is ranges that ascend, such as ``{n}-{n+9},5000``."""
    marks = Marks()
    marked = marks.put(ids)
    if not has_marks(marked):
        return [_count(ids, batch[0])] * len(batch)
    if not isinstance(marked, str):
        return None
    counts, highs = [0] * len(batch), [-1] * len(batch)
    try:
        marks.start(batch)
        for span in marked.split(","):
            ends = [end.strip() for end in span.split("-", 1)]
            columns = [marks.column(end if is_mark(end) else int(end)) for end in ends]
            lows = columns[0]
            if not all(map(lt, highs, lows)) or not all(map(le, lows, highs := columns[-1])):
                return None
            counts = [n + high - low + 1 for n, low, high in zip(counts, lows, highs, strict=True)]
    except (TypeError, ValueError):
        return None
    return counts if max(highs) < 1 << 32 else None


def _costs_of_round(sizes: _Sizes, variables: Variables) -> Iterator[tuple[int, int]]:
    # Outside a repeat, a list costs no more than its own limit allows.
    ids = _count(sizes.plain_ids, variables) if variables else 0
    if ids > MAX_PLAIN_IDS:
        raise _LongListError(ids)
    yield _count(sizes.acks, variables), ids
    for part in sizes.parts:
        yield from _costs(part, variables)


def _count(ids: Any, variables: Variables) -> int:
    if ids is None:
        return 0
    ids = fill(ids, variables) if variables else ids
    if isinstance(ids, list):
        ids = [tuple(item) if isinstance(item, list) else item for item in ids]
    try:
        return len(IdSet(ids))
    except TypeError:
        return 0


def _varies(sizes: _Sizes) -> bool:
    given = [*(sizes.repeat.values() if isinstance(sizes.repeat, Mapping) else [sizes.repeat])]
    return "{" in str([given, sizes.acks, sizes.plain_ids]) or any(map(_varies, sizes.parts))
