"""A user's class that cannot work is refused as it is defined, and not at its first use."""

from collections import Counter
from itertools import pairwise
from typing import Any

from scapy_rsvpext.codec.compiled import codecs
from scapy_rsvpext.codec.fields import SizeOf
from scapy_rsvpext.codec.foreign import Foreign, reason
from scapy_rsvpext.codec.variable import Variable
from scapy_rsvpext.errors import warn

__all__: list[str] = []


def vet(kind: Any) -> None:
    """Raise ``TypeError`` for a structure that could not be built and dissected."""
    try:
        fault = _fault_of_names(kind) or _fault_of_layout(kind)
    except Exception as error:
        fault = f"its defaults cannot be built and dissected again: {reason(error)}"
        if any(isinstance(each, NameError) for each in _causes(error)):
            return  # Its code uses a name, perhaps its own, that is not defined yet.
    if fault:
        codecs.pop(kind, None)
        raise TypeError(f"{kind.__name__}: {fault}")
    if hasattr(kind, "family") and not kind.precedence:
        warn_if_taken(kind, kind.family.by_key.get(kind.key, []))


def warn_if_taken(kind: Any, others: list[Any]) -> None:
    if others:
        number = "/".join(map(str, kind.key))
        warn(f"{kind.__name__} has the number {number} of {others[0].__name__}, which comes first")


def _causes(error: BaseException | None) -> list[BaseException]:
    return [error, *_causes(error.__cause__ or error.__context__)] if error else []


def _fault_of_names(kind: Any) -> str | None:
    names = Counter(field.name for field in kind.fields_desc)
    for name, count in names.items():
        if name in ("name", "form"):
            return f'no field may be called "{name}", which says what the whole structure is'
        if count > 1:
            return f'it has two fields called "{name}", those of its header included'
    head = kind.family.head if hasattr(kind, "family") else kind
    if not kind.catch_all and len(kind.key) != len(head.key):
        return f"its fields_desc must start with {head.__name__}, which is the header"
    return None


def _fault_of_layout(kind: Any) -> str | None:
    codec = codecs[kind]
    try:
        layout = codec.layout
    except TypeError as error:
        return str(error)
    sized = {field.of for field in layout.measures if isinstance(field, SizeOf)}
    if unknown := sized - {field.name for field in layout.variables}:
        return f'a SizeOf names "{min(unknown)}", which is no field of variable size'
    for name, number in zip(layout.keys, kind.key, strict=True):
        bits = layout.scalars[name].bits
        if number is not None and not (isinstance(number, int) and 0 <= number < 1 << bits):
            return f"{name} must be a number from 0 to {(1 << bits) - 1}, not {number!r}"
    if not layout.is_slow:
        return None
    open_ended = [f for f in layout.variables if f.name not in sized and not _is_fixed(f)]
    for field, following in pairwise(open_ended):
        if not isinstance(field, Foreign) and isinstance(following, Foreign):
            return f"{field.name} would take the bytes of {following.name}; give it a SizeOf"
    data = codec.encode({})
    if kind.align == 1:
        codec.decode(data)
    return None


def _is_fixed(field: Variable) -> bool:
    return isinstance(field, Foreign) and field.bits is not None
