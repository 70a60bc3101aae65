"""The quick codec of one class: plain values in place of Scapy packets.

Scapy takes tens of microseconds to dissect one object, and these functions about one. Each is
compiled from the class's fields when it is first used. A property test holds them equal to Scapy.
A user's class that cannot be compiled gets the functions of ``byscapy.py``.
"""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any

from scapy_rsvpext.codec import byscapy
from scapy_rsvpext.codec.compiler.decoder import compile_decoder
from scapy_rsvpext.codec.compiler.encoder import compile_encoder
from scapy_rsvpext.codec.compiler.jsontext import compile_json_writer, dumps
from scapy_rsvpext.codec.layout import Layout, Plain
from scapy_rsvpext.codec.variable import Items

__all__: list[str] = []


class Codec:
    """``decode`` and ``encode`` know the fields alone; a class's methods may add to them."""

    def __init__(self, kind: Any) -> None:
        self.kind = kind
        #: The fields that hold other structures.
        self.lists = [field for field in kind.fields_desc if isinstance(field, Items)]
        #: The class's ``decode``, ``encode`` and ``check``, where they are not the inherited ones.
        self.own_decode = _own(kind, "decode")
        self.own_encode = _own(kind, "encode")
        self.own_check = _own(kind, "check")

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.kind)

    @cached_property
    def decode(self) -> Callable[..., Plain]:
        layout = self.layout
        return partial(byscapy.decode, layout) if layout.is_slow else compile_decoder(layout)

    @cached_property
    def encode(self) -> Callable[[Mapping[str, Any]], bytes]:
        layout = self.layout
        return partial(byscapy.encode, layout) if layout.is_slow else compile_encoder(layout)

    @cached_property
    def json(self) -> Callable[[Plain], str]:
        """The JSON of what the class's ``decode`` gave."""
        return dumps if self.own_decode or self.layout.is_slow else compile_json_writer(self.layout)


def _own(kind: Any, method: str) -> Any:
    definitions = sum(method in vars(base) for base in kind.__mro__)
    return getattr(kind, method) if definitions > 1 else None


class _Codecs(dict[type, Codec]):
    def __missing__(self, kind: type) -> Codec:
        codec = self[kind] = Codec(kind)
        return codec


#: By class. This is quicker than an attribute, which Scapy's metaclass is slow to find.
codecs = _Codecs()
