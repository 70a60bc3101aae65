"""Compiles a layout into a function from decoded values to their JSON.

For a LABEL, that function is::

    def write(values):
        if len(values) != 5:
            return dumps(values)
        value4 = values['label']
        return f'{{"name":"LABEL","form":"MPLS","class_num":16,"c_type":1,"label":{value4}}}'
"""

import json
from collections.abc import Callable
from json.encoder import encode_basestring_ascii
from typing import Any

from scapy.fields import IP6Field, IPField

from scapy_rsvpext.codec.compiler.decoder import is_recorded
from scapy_rsvpext.codec.compiler.source import DIGITS, Source
from scapy_rsvpext.codec.fields import Float
from scapy_rsvpext.codec.layout import Layout, Plain
from scapy_rsvpext.codec.variable import Items, Pad, Text, Variable

__all__: list[str] = []

#: Compact, strict, ASCII JSON.
dumps = json.JSONEncoder(check_circular=False, allow_nan=False, separators=(",", ":")).encode


def compile_json_writer(layout: Layout) -> Callable[[Plain], str]:
    """A function that equals ``dumps`` for what the family decoded as this class, unchanged.

    Values with a key that is seldom there, such as ``reserved``, are left to ``dumps``.
    """
    source = Source("write", "values", layout.kind)
    kind = layout.kind
    labels = kind.labels()
    recorded = [n for n, f in layout.fields.items() if is_recorded(f) and not isinstance(f, Pad)]
    constants = labels | ({} if kind.catch_all else dict(zip(layout.keys, kind.key, strict=True)))
    names = list(dict.fromkeys([*labels, *recorded]))
    source.add(f"if len(values) != {len(names)}:")
    source.add(f"    return {source.refer('dumps', dumps)}(values)")
    pairs = []
    for index, name in enumerate(names):
        if name in constants:
            text = _literal(dumps(constants[name]))
        else:
            source.add(f"value{index} = values[{name!r}]")
            text = _placeholder(source, layout, layout.fields[name], f"value{index}")
        pairs.append(f"{_literal(dumps(name))}:{text}")
    source.add(f"return f{'{{' + ','.join(pairs) + '}}'!r}")
    return source.compile()


def _literal(text: str) -> str:
    return text.replace("{", "{{").replace("}", "}}")


def _placeholder(source: Source, layout: Layout, field: Any, local: str) -> str:
    """The part of the f-string that writes one field."""
    write: Callable[[Any], str] = dumps
    if isinstance(field, IPField | IP6Field):
        return f'"{{{local}}}"'
    if isinstance(field, Items):
        write = field.family.json_of_all
    elif isinstance(field, Float):
        write = _float
    elif isinstance(field, Text):
        write = encode_basestring_ascii
    elif not isinstance(field, Variable) and not layout.scalars[field.name].load:
        if layout.scalars[field.name].bits <= 8:
            return f"{{{source.refer('digits', DIGITS)}[{local}]}}"
        return f"{{{local}}}"
    return f"{{{source.refer('write', write)}({local})}}"


def _float(value: float | str) -> str:
    return repr(value) if type(value) is float else f'"{value}"'
