"""Messages and structures share this base, which carries Scapy's habits into their lists."""

from collections.abc import Iterator
from typing import Any, ClassVar

from scapy.config import conf
from scapy.fields import Field, FlagsField, FlagValue
from scapy.packet import NoPayload, Packet
from scapy.themes import AnsiColorTheme

from scapy_rsvpext.codec import exploring, nesting
from scapy_rsvpext.codec.fields import Derived, Key, Measured
from scapy_rsvpext.codec.foreign import is_native
from scapy_rsvpext.codec.scalars import scalar_of
from scapy_rsvpext.codec.variable import PacketList
from scapy_rsvpext.codepoints import get_codepoints

__all__: list[str] = []


class Layer(Packet):
    """In this packet lengths follow edits, numbers can move, and ``/`` fills the lists."""

    match_subclass = True
    fields_desc: ClassVar[list[Any]] = []
    _name: ClassVar[str]
    #: The values of the key fields, such as (Class-Num, C-Type).
    key: ClassVar[tuple[int, ...]] = ()
    #: The field of ``CodePoints`` that gives the first key, where no registry does.
    code_point: ClassVar[str | None] = None

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        exploring.introduce(cls)

    @classmethod
    def is_ours(cls) -> bool:
        """It is false for a class that a user has defined."""
        return cls.__module__.startswith("scapy_rsvpext.")

    @classmethod
    def renumber(cls) -> None:
        """Work out ``key``, from the code points in force if it depends on them."""
        places = [index for index, field in enumerate(cls.fields_desc) if isinstance(field, Key)]
        if cls.code_point:
            moved = cls.fields_desc[places[0]].copy()
            moved.default = getattr(get_codepoints(), cls.code_point)
            cls.fields_desc = [moved if f.name == moved.name else f for f in cls.fields_desc]
            Packet.class_default_fields.pop(cls, None)
        cls.key = tuple(cls.fields_desc[index].default for index in places)

    def __init__(self, _pkt: bytes = b"", *args: Any, **fields: Any) -> None:
        for field in self.fields_desc if fields else ():
            if field.name in fields:
                fields[field.name] = self._by_name(field, fields[field.name])
        super().__init__(_pkt, *args, **fields)

    def _by_name(self, field: Any, value: Any) -> Any:
        """Names of values and flags may be spelled as in a spec, and a wrong one gets a hint."""
        if not isinstance(field, Field):  # It is a wrapper, such as ConditionalField.
            return value
        is_flags = isinstance(field, FlagsField)
        if not (is_flags or getattr(field, "s2i", None)):
            return value
        if isinstance(value, list) and not is_flags:
            return [self._by_name(field, item) for item in value]
        if isinstance(value, str):
            try:
                field.any2i(None, value)
            except (KeyError, ValueError):
                if not is_native(field):
                    raise
                return scalar_of(field).clean(value, f"{self._name}, {field.name}")
        return value

    def init_fields(self, for_dissect_only: bool = False) -> None:
        super().init_fields(for_dissect_only)
        # Scapy copies a default list but not its packets, so an edit would reach every instance.
        for field in self.packetfields:
            if isinstance(self.fields.get(field.name), list):
                self.fields[field.name] = [item.copy() for item in self.fields[field.name]]

    def has_field(self, name: str) -> bool:
        """Say whether it has the field, or a property that is set like one."""
        own = vars(type(self)).get(name)
        return name in self.default_fields or (isinstance(own, property) and bool(own.fset))

    def is_open(self, name: str) -> bool:
        """Say whether a length or checksum is to be worked out rather than taken as set."""
        value = self.getfieldval(name)
        return value is None or isinstance(value, Measured)

    def setfieldval(self, attr: str, val: Any) -> None:
        """A length or checksum that is set stays as set, even if it was read from a packet."""
        if holder := self._holder(attr):
            setattr(holder, attr, val)
            # What the packet holds may now be a generator.
            self.explicit = 0
            return
        val = self._by_name(self.fieldtype.get(attr), val)
        super().setfieldval(attr, int(val) if isinstance(val, Measured) else val)

    def getfieldval(self, attr: str) -> Any:
        if attr not in self.default_fields and (holder := self._holder(attr)):
            return getattr(holder, attr)
        return super().getfieldval(attr)

    def getfield_and_val(self, attr: str) -> tuple[Any, Any]:
        if attr not in self.default_fields and (holder := self._holder(attr)):
            return None, getattr(holder, attr)
        return super().getfield_and_val(attr)

    def delfieldval(self, attr: str) -> None:
        if holder := self._holder(attr):
            holder.delfieldval(attr)
        else:
            super().delfieldval(attr)

    def _holder(self, name: str) -> "Layer | None":
        """For a field that is not its own, find the first packet in its lists that has it."""
        if name.startswith("_") or name == "payload" or self.has_field(name):
            return None
        layers = (layer for layer in nesting.nested(self) if isinstance(layer, Layer))
        return next((layer for layer in layers if layer.has_field(name)), None)

    def getlayer(self, *args: Any, **filters: Any) -> Any:
        found = super().getlayer(*args, **filters)
        for name, item in nesting.held(self):
            if item is found:
                item.underlayer = nesting.Place(self, name, item)  # type: ignore[assignment]
        return found

    def sprintf(self, fmt: str, relax: int = 1) -> str:
        return nesting.sprintf(self, fmt, relax)

    def hide_defaults(self) -> None:
        for _, item in nesting.held(self):
            item.hide_defaults()
        super().hide_defaults()

    def add_payload(self, payload: Packet | bytes | None) -> None:
        """Stacking with ``/`` fills the lists, so both ways of building give the same packet."""
        while isinstance(payload, Packet) and isinstance(self.payload, NoPayload):
            rest = payload.payload
            payload.remove_payload()
            if not self.absorb(payload):
                if rest:
                    payload.add_payload(rest)
                break
            payload = rest or None
        super().add_payload(payload)  # type: ignore[arg-type]

    def absorb(self, layer: Packet) -> bool:
        """Take one stacked layer into the last list, or into its last item, if it belongs there."""
        if not (self.packetfields and isinstance(self.packetfields[-1], PacketList)):
            return False
        field: Any = self.packetfields[-1]
        items = self.getfieldval(field.name)
        if field.holds(layer):
            self.setfieldval(field.name, [*items, layer])
            return True
        if items and isinstance(items[-1], Layer) and (last := items[-1].copy()).absorb(layer):
            self.setfieldval(field.name, [*items[:-1], last])
            return True
        return False

    def __iter__(self) -> Iterator[Packet]:
        """Scapy's generators, such as ``tunnel_id=(1, 100)``, also work inside the lists."""
        for packet in super().__iter__():
            lists = {field.name: packet.getfieldval(field.name) for field in self.packetfields}
            lists = {name: items for name, items in lists.items() if isinstance(items, list)}
            if not any(lists.values()):
                yield packet
                continue
            for choice in _combinations([item for items in lists.values() for item in items]):
                chosen = iter(choice)
                filled = {name: [next(chosen) for _ in items] for name, items in lists.items()}
                payload = packet.payload.copy() or None
                yield packet.clone_with(payload, **{**packet.fields, **filled})

    def _command(self, json: bool = False) -> list[tuple[str, Any]]:
        fields = super()._command(json)
        if json:  # A derived field holds nothing, and would be shown as empty.
            return [pair for pair in fields if not isinstance(self.get_field(pair[0]), Derived)]
        return [pair for pair in fields if not self._goes_unsaid(pair[0])]

    def _goes_unsaid(self, name: str) -> bool:
        field, value = self.get_field(name), self.getfieldval(name)
        if self.is_open(name):
            return True
        if field.default is None or not isinstance(value, int | float | str | bytes | FlagValue):
            return False
        return bool(field.i2m(self, value) == field.i2m(self, field.default))

    def remark(self) -> tuple[str, str] | None:
        """Say what the fields amount to, in a line that ``show()`` adds above the last one."""
        return None

    def _show_or_dump(
        self,
        dump: bool = False,
        indent: int = 3,
        lvl: str = "",
        label_lvl: str = "",
        first_call: bool = True,
    ) -> str | None:
        remark = self.remark()
        if remark is None:
            return super()._show_or_dump(dump, indent, lvl, label_lvl, first_call)
        lines = str(super()._show_or_dump(dump, indent, lvl, label_lvl, False)).split("\n")
        theme = AnsiColorTheme() if dump else conf.color_theme
        name, words = theme.field_name(remark[0].ljust(10)), theme.field_value(remark[1])
        lines.insert(len(self.fields_desc), f"{label_lvl}{lvl}  {name}{theme.punct('=')} {words}")
        if dump or not first_call:
            return "\n".join(lines)
        print("\n".join(lines))  # This is show(), whose job is to print.
        return None


def _combinations(packets: list[Packet]) -> Iterator[list[Packet]]:
    """Yield one packet from each generator at a time. The last changes fastest.

    ``itertools.product`` would first exhaust each, and a range of 32 bits is one generator.
    """

    def start(packet: Packet) -> Iterator[Packet]:
        return iter([packet] if packet.explicit and not packet.packetfields else packet)

    sources = [start(packet) for packet in packets]
    current: list[Any] = [next(source, None) for source in sources]
    if any(packet is None for packet in current):
        return
    while True:
        yield current
        for index in reversed(range(len(packets))):
            if (following := next(sources[index], None)) is not None:
                current[index] = following
                break
        else:
            return
        for later in range(index + 1, len(packets)):
            sources[later] = start(packets[later])
            current[later] = next(sources[later])
