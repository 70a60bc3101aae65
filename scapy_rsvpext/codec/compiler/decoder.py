"""Compiles a layout into a function from bytes to plain values.

For a LABEL, less its checks, that function is::

    def decode(data, depth=0):
        (word0, word1, word2, word3,) = unpack(data)
        values = {'name': 'LABEL', 'form': 'MPLS', 'class_num': word1, ..., 'label': word3}
        return values

``print(RSVPLabel.codec().decode.__doc__)`` shows all of it.
"""

import struct
from collections.abc import Callable
from socket import inet_ntoa
from typing import Any

from scapy_rsvpext.codec.compiler.source import DIGITS, Source
from scapy_rsvpext.codec.fields import Constant, Measure, Reserved, SizeOf
from scapy_rsvpext.codec.layout import Layout, Plain, Run, Word
from scapy_rsvpext.codec.problems import MalformedError
from scapy_rsvpext.codec.scalars import Scalar
from scapy_rsvpext.codec.variable import Variable

__all__: list[str] = []

MAX_DEPTH = 8


def compile_decoder(layout: Layout) -> Callable[..., Plain]:
    """A function of one whole structure's bytes and its depth. It raises ``MalformedError``."""
    return _Decoder(layout).source.compile()


def is_recorded(field: Any) -> bool:
    """Whether the values always have this fixed field."""
    is_implied = isinstance(field, Measure) and field.implied
    return not is_implied and not isinstance(field, Constant | Reserved)


def _is_ipv4(word: Word) -> bool:
    """It is unpacked as four numbers, to be written in place: ``inet_ntoa`` takes twice as long."""
    return word.is_text_or_float and word.scalars[0].unpack is inet_ntoa


def _octets(name: str) -> list[str]:
    return [name + letter for letter in "abcd"]


class _Decoder:
    """In the function, ``size`` is that of ``data``, and ``at`` is where the next step begins."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.source = source = Source("decode", "data, depth=0", layout.kind)
        #: For each variable field whose size another field has stated, the local that holds it.
        self.stated: dict[str, str] = {}
        test, least = ("<", "at least ") if layout.variables else ("!=", "")
        source.add("size = len(data)")
        self._refuse(
            f"size {test} {layout.fixed_size}",
            f"its length is {{}}, and must be {least}{layout.fixed_size}",
            "size",
        )
        self._refuse(f"depth > {MAX_DEPTH}", f"it is nested more than {MAX_DEPTH} deep")
        if not isinstance(layout.steps[0], Run):
            source.add(f"values, at = {layout.kind.labels()!r}, 0")
        for step in layout.steps:
            if isinstance(step, Run):
                self._run(step, is_first=step is layout.steps[0])
            else:
                self._variable(step)
        if layout.variables:
            self._refuse("at != size", "{} bytes follow its last field", "size - at")
        source.add("return values")

    def _refuse(self, condition: str, text: str, *numbers: str) -> None:
        error = self.source.refer("error", lambda *values: MalformedError(text.format(*values)))
        self.source.add(f"if {condition}:", f"    raise {error}({', '.join(numbers)})")

    def _run(self, run: Run, is_first: bool) -> None:
        source = self.source
        names = [f"word{index}" for index in range(len(run.words))]
        codes, targets = "!", []
        for word, name in zip(run.words, names, strict=True):
            codes += "4B" if _is_ipv4(word) else word.code
            targets += _octets(name) if _is_ipv4(word) else [name]
        unpack = source.refer("unpack", struct.Struct(codes).unpack_from)
        source.add(f"({', '.join(targets)},) = {unpack}(data{'' if is_first else ', at'})")
        if self.layout.variables:
            source.add(f"at {'=' if is_first else '+='} {run.size}")
        fields = [
            pair
            for word, name in zip(run.words, names, strict=True)
            for pair in self._word(word, name)
        ]
        recorded = {scalar.field.name: text for scalar, text in fields if is_recorded(scalar.field)}
        if is_first:
            labels = {key: repr(label) for key, label in self.layout.kind.labels().items()}
            pairs = [f"{key!r}: {text}" for key, text in (labels | recorded).items()]
            source.add(f"values = {{{', '.join(pairs)}}}")
        else:
            source.add(*(f"values[{key!r}] = {text}" for key, text in recorded.items()))
        for scalar, text in fields:
            if isinstance(scalar.field, Constant):
                wrong = f"{text} != {scalar.default_bits}"
                self._refuse(wrong, "a field with one right value has another")
        for scalar, text in fields:
            if isinstance(scalar.field, Reserved):
                source.add(f"if {text} != {scalar.default_bits}:")
                source.add(f"    values[{scalar.field.name!r}] = {text}")
            elif isinstance(scalar.field, Measure) and scalar.field.implied:
                self._measure(scalar.field, text)

    def _word(self, word: Word, name: str) -> list[tuple[Scalar, str]]:
        """Each field in the local ``name``, with the expression for its value."""
        source = self.source
        if _is_ipv4(word):
            digits = source.refer("digits", DIGITS)
            dotted = ".".join(f"{{{digits}[{octet}]}}" for octet in _octets(name))
            return [(word.scalars[0], f"f'{dotted}'")]
        if word.is_text_or_float:
            return [(word.scalars[0], f"{source.refer('read', word.scalars[0].unpack)}({name})")]
        if word.is_bytes:
            source.add(f"{name} = int.from_bytes({name})")
        fields = []
        for scalar, shift, mask in word.places():
            text = f"{name} >> {shift}" if shift else name
            if len(word.scalars) > 1:
                text = f"({text} & {mask})"
            if scalar.load:
                text = f"{source.refer('load', scalar.load)}({text})"
            fields.append((scalar, text))
        return fields

    def _measure(self, field: Any, text: str) -> None:
        if isinstance(field, SizeOf):
            local = self.stated[field.of] = f"stated{len(self.stated)}"
            self.source.add(f"{local} = {text} * {field.unit} - {field.plus}")
        else:
            is_bytes = (field.unit, field.skip) == (1, 0)
            size = text if is_bytes else f"{text} * {field.unit} + {field.skip}"
            words = f"{field.name} {{}} does not match its {{}} bytes"
            self._refuse(f"{size} != size", words, text, "size")

    def _variable(self, field: Variable) -> None:
        source, name, stated = self.source, field.name, self.stated
        after = self.layout.after[name]
        source.add(f"span = room = size - at{f' - {after}' if after else ''}")
        others = [stated[other] for other in self.layout.later[name] if other in stated]
        if name in stated or others:
            source.add(f"span = {stated.get(name) or ' - '.join(['room', *others])}")
            words = f"{name} claims {{}} bytes, and {{}} are there"
            self._refuse("not 0 <= span <= room", words, "span", "room")
        source.add(
            f"value = {source.refer('decode', field.decode)}(data[at : at + span], depth)",
            "if value is not None:",
            f"    values[{name!r}] = value",
            "at += span",
        )
