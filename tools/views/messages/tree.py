"""A message as a tree: its objects, and their fields in words and units."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from scapy.fields import FlagsField

from scapy_rsvpext.capture.decoder import Captured
from scapy_rsvpext.codec.fields import Constant, Key
from scapy_rsvpext.codec.idlists import IdListBase
from scapy_rsvpext.codec.objects import RSVPObject, RSVPUnknownObject, Treatment, class_name
from scapy_rsvpext.codec.variable import Items
from scapy_rsvpext.codec.wire import Message
from scapy_rsvpext.ids import decode_ids
from scapy_rsvpext.layers.multi_instance import RSVPInstanceGroup, RSVPPolicyGroup
from scapy_rsvpext.layers.rfc2205 import ErrorSpecBase
from scapy_rsvpext.layers.rfc2961 import REFRESH_REDUCTION
from scapy_rsvpext.layers.scalability import RSVPCompressedList
from scapy_rsvpext.notation.text import counted, printable
from scapy_rsvpext.protocol.summary import summarize, values_in_context
from scapy_rsvpext.tools.views.document.ink import Colour, columns
from scapy_rsvpext.tools.views.messages.lines import View, Wanted, clock

Values = Mapping[str, Any]

#: The most ranges of IDs that are written out in one place.
_MOST_RANGES = 512
#: Of a list with more ranges than this, only the first descriptors are explained.
_CROWDED, _EXPLAINED_BYTES = 50_000, 4096
#: A branch, the last branch, and a trunk that passes by.
_GUIDES = {True: ("├─ ", "└─ ", "│  "), False: ("|- ", "`- ", "|  ")}
#: The units that a field's type does not already give.
_UNITS = dict.fromkeys(("bucket_size", "min_policed_unit", "max_packet_size", "mtu"), " bytes")
_ACRONYMS = {"id", "lih", "lsp", "mtu", "p2mp", "l3pid", "vpi", "vci", "dlci", "oam"}


class TreeItem(NamedTuple):
    text: str
    children: Sequence["TreeItem"] = ()
    #: For a field, whose ``text`` is its value.
    label: str = ""


class TreeView(View):
    def body(self, message: Message, wanted: Wanted) -> str:
        root = self.outline(message, wanted)
        return self.ink.fold(root.text, hang="   ") + "".join(self._draw(root.children, ""))

    def text(self, captured: Captured, body: str) -> str:
        ink = self.ink
        place = "" if self.file is None else f" of {printable(self.file)}"
        facts = [ink.paint(f"Frame {captured.frame}{place}", Colour.BOLD)]
        if captured.time:
            second, micro = divmod(round(captured.time * 1e6), 1_000_000)
            facts.append(f"{clock(second, '%Y-%m-%d %H:%M:%S')}.{micro:06} UTC")
        if captured.src:
            alert = ", Router Alert" if captured.router_alert else ""
            facts += [f"{captured.src} > {captured.dst}", f"TTL {captured.ttl}{alert}"]
        return f"{ink.fold('  '.join(facts), hang='   ')}{body}\n"

    def _draw(self, nodes: Sequence[TreeItem], trunk: str) -> Iterator[str]:
        ink = self.ink
        branch, last_branch, passing = _GUIDES[ink.unicode]
        width = max((len(node.label) for node in nodes), default=0)
        for number, node in enumerate(nodes, 1):
            last = number == len(nodes)
            below = trunk + ("   " if last else passing)
            lead = ink.paint(trunk + (last_branch if last else branch), Colour.DIM)
            hang = ink.paint(below + (passing if node.children else "  "), Colour.DIM)
            text = f"{node.label:{width}}  {node.text}".rstrip() if node.label else node.text
            if node.label and ink.width and 2 * (columns(below) + width + 2) <= ink.width:
                hang += " " * (width + 2 + len(below) - columns(hang))
            yield ink.fold(text, lead, hang)
            yield from self._draw(node.children, below)

    def outline(self, message: Message, wanted: Wanted) -> TreeItem:
        """Its children are the message's problems, its objects, and its sub-messages."""
        facts = [f"type {message.type}", counted(len(message.wire), "byte")]
        facts += [f"Send_TTL {message.send_ttl}", f"checksum {message.checksum}"]
        if message.flags:
            capable = " (refresh reduction)" if message.flags & REFRESH_REDUCTION else ""
            facts.append(f"flags {message.flags:#x}{capable}")
        if message.integrity:
            facts.append(f"integrity {message.integrity}")
        head = [self.title(message), summarize(message) if message.messages else ""]
        head.append(self.ink.paint(", ".join(facts), Colour.DIM))
        children = [TreeItem(self.problem(problem)) for problem in message.problems]
        for item in message.objects:
            node = self._object(item.kind, values_in_context(item, message))
            resolved = [TreeItem(f"= {line}") for line in self.resolved(message, item)]
            children.append(TreeItem(node.text, [*node.children, *resolved]))
        for part in message.messages:
            if wanted is None or part in wanted:
                children.append(self.outline(part, wanted))
        return TreeItem("  ".join(filter(None, head)), children)

    def _object(self, kind: Any, values: Values) -> TreeItem:
        numbers = f"{values['class_num']}/{values['c_type']} {kind.form}".rstrip()
        head = [self.ink.paint(values["name"], Colour.BOLD)]
        fields = self._fields(kind, values)
        if kind is RSVPUnknownObject:
            fields = _unknown(values)
        elif issubclass(kind, RSVPUnknownObject):
            fields.insert(0, _treatment(values))
        elif len(fields) == 1 and fields[0].label and not fields[0].children:
            head.append(fields.pop().text)
        head.append(self.ink.paint(f"({numbers})", Colour.DIM))
        return TreeItem("  ".join(filter(None, head)), fields)

    def _fields(self, kind: Any, values: Values) -> list[TreeItem]:
        layout = kind.layout()
        is_list = issubclass(kind, IdListBase)
        names = [name for name in layout.fields if name in values and name not in layout.keys]
        nodes = []
        for name in names:
            field = layout.fields[name]
            if isinstance(field, Items):
                items = [self._item(field.family.kind_of(item), item) for item in values[name]]
                if len(names) == 1:
                    return items
                nodes += [TreeItem("", items, _label(name))] if items else []
            elif not (is_list and name in kind.derived):
                nodes.append(TreeItem(_value(kind, name, values), label=_label(name)))
        return nodes + _id_list(kind, values) if is_list else nodes

    def _item(self, kind: Any, values: Values) -> TreeItem:
        """A subobject, parameter or group: one line, unless it has items of its own."""
        if issubclass(kind, RSVPObject):
            return self._object(kind, values)
        layout = kind.layout()
        lists = [field for field in layout.variables if isinstance(field, Items)]
        if not lists:
            return TreeItem(_leaf(kind, values))
        facts = [
            _value(kind, name, values) if name == kind._name else _fact(kind, name, values)
            for name in layout.fields
            if name in values and layout.fields[name] not in lists and name not in layout.keys
            if values[name] or name not in ("loose", "required")
        ]
        items = [self._item(f.family.kind_of(item), item) for f in lists for item in values[f.name]]
        if kind in (RSVPInstanceGroup, RSVPPolicyGroup):
            title = class_name(values["class_num"]) or f"class {values['class_num']}"
            return TreeItem(f"{counted(len(items), 'alternative')} for {title}", items)
        return TreeItem(f"{kind._name} {', '.join(facts)}".rstrip(), items)


def _label(name: str) -> str:
    return " ".join(word.upper() if word in _ACRONYMS else word for word in name.split("_"))


def _fact(kind: Any, name: str, values: Values) -> str:
    return f"{_label(name)} {_value(kind, name, values)}"


def _value(kind: Any, name: str, values: Values) -> str:
    value = values[name]
    if issubclass(kind, ErrorSpecBase) and name in ("error_code", "error_value"):
        words = values["error_name" if name == "error_code" else "value_name"]
        return f"{value} ({words})" if words else str(value)
    text = kind.show_value(name, value)
    if not text:
        return "none"
    if name == "flags" and value and not text[0].isdigit():
        return f"{value:#04x} ({text.replace('+', ', ')})"
    return printable(text) + _UNITS.get(name, "")


def _leaf(kind: Any, values: Values) -> str:
    """The class's own words, and the flags and the fields of a ``brief`` that they pass over."""
    layout = kind.layout()
    words = kind.describe(values)

    def goes_unsaid(name: str, without: Any) -> bool:
        return bool(kind.describe({**values, name: without}) == words)

    rest = [
        _fact(kind, name, values)
        for name, field in layout.fields.items()
        if kind.brief and values.get(name) and not isinstance(field, Key | Constant | FlagsField)
        if f"{{{name}" not in kind.brief and goes_unsaid(name, type(values[name])())
    ]
    text = printable(words)
    for name, field in layout.fields.items():
        if isinstance(field, FlagsField) and (flags := values.get(name)):
            bits = (1 << bit for bit in range(field.size) if flags >> bit & 1)
            if unsaid := sum(bit for bit in bits if goes_unsaid(name, flags ^ bit)):
                text += f" ({kind.show_value(name, unsaid)})"
    if text.startswith(f"{kind._name} "):
        text = _label(kind._name) + text.removeprefix(kind._name)
    return ", ".join([text, *rest])


def _unknown(values: Values) -> list[TreeItem]:
    raw = bytes.fromhex(values["raw"])
    nodes = [TreeItem(raw.hex(" ", -4) or "none", label="raw")]
    if "treatment" in values:
        nodes.insert(0, _treatment(values))
    return nodes


def _treatment(values: Values) -> TreeItem:
    return TreeItem(Treatment.of(values["class_num"]).value, label="treatment")


def _id_list(kind: Any, values: Values) -> list[TreeItem]:
    ids = values["ids"]
    nodes = [TreeItem(f"{len(ids):,}", label="count")]
    nodes.append(TreeItem(ids.abridged(_MOST_RANGES) or "none", label="IDs"))
    if kind is not RSVPCompressedList:
        return nodes
    words = bytes.fromhex(values["words"])
    decoded = decode_ids(words[:_EXPLAINED_BYTES] if len(ids.ranges) > _CROWDED else words)
    descriptors = [
        TreeItem(f"= {one.ids.abridged(_MOST_RANGES) or 'no ID'}", label=one.describe())
        for one in decoded.descriptors
    ]
    if unexplained := (len(words) - decoded.size) // 4:
        descriptors.append(TreeItem(f"{counted(unexplained, 'more word')}, not explained"))
    plain = 4 * len(ids)
    saved = plain - len(words)
    verdict = f"{counted(abs(saved), 'byte')} {'lost' if saved < 0 else 'saved'}"
    sizes = f"{counted(len(words), 'byte')} for a plain list's {plain:,}: {verdict}"
    return [*nodes, TreeItem(sizes, descriptors, "descriptors")]
