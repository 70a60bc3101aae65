"""A result is turned into the values that JSON has."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, is_dataclass
from enum import Enum
from typing import Any


def _every_field(row: Any) -> dict[str, Any]:
    return {field.name: getattr(row, field.name) for field in fields(row)}


def json_value(value: Any, members: Callable[[Any], dict[str, Any]] = _every_field) -> Any:
    """A float that is not finite becomes a string, and a dataclass becomes its ``members``."""
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Sequence):
        return [json_value(item, members) for item in value]
    if is_dataclass(value):
        value = members(value)
    if isinstance(value, Mapping):
        return {key: json_value(item, members) for key, item in value.items()}
    return value
