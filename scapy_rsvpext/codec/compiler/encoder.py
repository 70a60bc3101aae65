"""Compiles a layout into a function from plain values to bytes.

For a LABEL, less its checks, that function is::

    def encode(values):
        size = 8
        field0 = values['length'] if 'length' in values else size
        ...
        field3 = values['label'] if 'label' in values else 16
        return pack(field0, field1, field2, field3)

``print(RSVPLabel.codec().encode.__doc__)`` shows all of it.
"""

import struct
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from scapy_rsvpext.codec.compiler.source import Source
from scapy_rsvpext.codec.fields import Length, Measure, SizeOf
from scapy_rsvpext.codec.layout import Layout, Run, Word
from scapy_rsvpext.codec.scalars import Scalar
from scapy_rsvpext.codec.variable import Pad
from scapy_rsvpext.errors import InputError

__all__: list[str] = []

#: How packing fails on a value that does not fit, without saying which.
_MISFITS = (struct.error, OverflowError, OSError)


def compile_encoder(layout: Layout) -> Callable[[Mapping[str, Any]], bytes]:
    """What the values lack takes its default or is worked out. It raises ``InputError``."""
    return _Encoder(layout).source.compile()


def _name_the_misfit(layout: Layout, values: Mapping[str, Any], parts: dict[str, bytes]) -> None:
    size = layout.fixed_size + sum(map(len, parts.values()))
    measures = {field.name: field.measure(size, parts, values) for field in layout.measures}
    for name, value in {**measures, **values}.items():
        if scalar := layout.scalars.get(name):
            limit = (1 << scalar.bits) - 1
            if not 0 <= (scalar.dump(value) if scalar.dump else value) <= limit:
                raise InputError(f"{name} would be {value}, and its limit is {limit}") from None


class _Encoder:
    """The function makes the variable fields first, since the fixed ones may state their sizes."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.source = source = Source("encode", "values", layout.kind)
        #: The local that holds each variable field's bytes, and each fixed field's bits.
        self.parts = {field.name: f"part{index}" for index, field in enumerate(layout.variables)}
        self.fixed = {name: f"field{index}" for index, name in enumerate(layout.scalars)}
        self.all_parts = "{" + ", ".join(f"{k!r}: {local}" for k, local in self.parts.items()) + "}"
        self._variables()
        source.add("try:")
        pieces = [
            self._run(step) if isinstance(step, Run) else self.parts[step.name]
            for step in layout.steps
        ]
        if layout.kind.align > 1:
            pieces.append(f"bytes(-size % {layout.kind.align})")
        explain = source.refer("explain", partial(_name_the_misfit, layout))
        source.add(
            f"    return {' + '.join(pieces)}",
            f"except {source.refer('misfits', _MISFITS)}:",
            f"    {explain}(values, {self.all_parts})",
            "    raise",
        )

    def _variables(self) -> None:
        """As ``Layout.complete`` does for Scapy."""
        source = self.source
        source.add(f"size = {self.layout.fixed_size}")
        for field in self.layout.variables:
            name, part = field.name, self.parts[field.name]
            encode = source.refer("encode", field.encode)
            default = source.refer("default", field.addfield(None, b"", field.default))  # type: ignore[arg-type]
            source.add(f"{part} = {encode}(values[{name!r}]) if {name!r} in values else {default}")
            if field.starts_on_word:
                source.add(f"{part} = bytes(-size % 4) + {part}")
            if isinstance(field, Pad) and field is self.layout.variables[-1]:
                source.add(f"{part} += bytes(-(size + len({part})) % 4)")
            source.add(f"size += len({part})")

    def _run(self, run: Run) -> str:
        words = ", ".join(map(self._word, run.words))
        return f"{self.source.refer('pack', run.struct.pack)}({words})"

    def _word(self, word: Word) -> str:
        """The expression that ``struct`` takes for it."""
        first = word.scalars[0]
        if word.is_text_or_float:
            return self._field(first, first.pack, repr(first.default_bits.to_bytes(word.size)))
        terms = []
        for scalar, shift, mask in word.places():
            local = self._field(scalar, scalar.dump, self._default(scalar))
            if len(word.scalars) > 1:  # Otherwise packing checks it.
                self.source.add(f"    if not 0 <= {local} <= {mask}:")
                self.source.add("        raise OverflowError")
            terms.append(f"{local} << {shift}" if shift else local)
        number = " | ".join(terms)
        return f"({number}).to_bytes({word.size})" if word.is_bytes else number

    def _field(self, scalar: Scalar, convert: Any, default: str) -> str:
        name = scalar.field.name
        given = f"values[{name!r}]"
        if convert:
            given = f"{self.source.refer('convert', convert)}({given})"
        self.source.add(f"    {self.fixed[name]} = {given} if {name!r} in values else {default}")
        return self.fixed[name]

    def _default(self, scalar: Scalar) -> str:
        field = scalar.field
        if type(field) is Length:
            is_bytes = (field.unit, field.skip) == (1, 0)
            return "size" if is_bytes else f"(size - {field.skip}) // {field.unit}"
        if type(field) is SizeOf:
            return f"(len({self.parts[field.of]}) + {field.plus}) // {field.unit}"
        if isinstance(field, Measure):
            return f"{self.source.refer('measure', field.measure)}(size, {self.all_parts}, values)"
        return str(scalar.default_bits)
