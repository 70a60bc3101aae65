"""``objects`` shows the types as text, as JSON and as the page ``docs/objects.md``."""

import json
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from scapy_rsvpext.craft.reference import (
    FieldEntry,
    MessageEntry,
    TypeEntry,
    family_types,
    message_types,
    object_types,
)
from scapy_rsvpext.tools.views.document.model import Column, Line, Row, Table
from scapy_rsvpext.tools.views.document.text import plain_text

_WIDTH = 80

_PREFACE = """\
# Objects

Every message, object, subobject and TLV that can be built and dissected. This page is written by
`rsvpext objects --format markdown > docs/objects.md`.

`rsvpext objects NAME` shows one type's defaults, its named values and a TOML sample. Below, a
field has its width in bits, and a list the family of its items. Headers, lengths and reserved
bits are left out; they fill themselves in unless they are set. Where several types share a
number, the first whose layout fits the bytes is used. [formats.md](formats.md) says which numbers
and formats are ours, and [layers.md](layers.md) how to use the classes.
"""


def record(entry: TypeEntry) -> dict[str, Any]:
    """One type, for JSON."""
    fields = [
        {**vars(field), "values": {name: number for number, name in field.values.items()}}
        for field in entry.fields
    ]
    return {
        "name": entry.name,
        "class_num": None,
        "c_type": None,
        **entry.key,
        "form": entry.form,
        "scapy_class": entry.scapy_class,
        "family": entry.family,
        "source": entry.source,
        "fields": fields,
        "toml": entry.toml,
    }


def _number(entry: TypeEntry) -> str:
    return "/".join(map(str, entry.key.values()))


def overview(entries: Sequence[TypeEntry]) -> list[str]:
    """Each type has a line, with its specification but not the section."""
    rows = [
        (_number(e), f"{e.name} ({e.form})" if e.form else e.name, _document(e)) for e in entries
    ]
    table = Table([*map(Column, ("Class", "Name (form)", "Source"))], list(map(Row, rows)))
    messages = [(str(m.type), m.name, m.scapy_class) for m in message_types()]
    types = Table([*map(Column, ("Type", "Message", "Scapy class"))], list(map(Row, messages)))
    return [
        plain_text([table]),
        "",
        plain_text([types]),
        "",
        "`rsvpext objects NAME` gives the fields, the Scapy class and a sample.",
    ]


def _document(entry: TypeEntry) -> str:
    return re.sub(r"(?<=^RFC \d{4}).*|,? §.*", "", entry.source)


def _default(field: FieldEntry) -> str:
    if field.default is None or field.family:
        return ""
    return field.default if isinstance(field.default, str) else json.dumps(field.default)


def _choices(field: FieldEntry) -> list[str]:
    """What a field can hold, beyond its type."""
    if field.type == "constant":
        return []
    if field.family:
        members = family_types().get(field.family)
        if members is None:
            return ["any objects"]
        words = [f"{e.name} ({e.scapy_class})" for e in members]
    else:
        style = "#04x" if field.type == "flags" else "d"
        words = [f"{number:{style}} {name}" for number, name in field.values.items()]
    # Lines break between the choices only.
    lines = textwrap.wrap(
        ", ".join(word.replace(" ", "\0") for word in words), _WIDTH - 6, break_on_hyphens=False
    )
    return [line.replace("\0", " ") for line in lines]


def details(entry: TypeEntry) -> Iterator[str]:
    """One type's fields, and a sample for a spec."""
    numbers = ", ".join(f"{name} {number}" for name, number in entry.key.items())
    form = f" ({entry.form})" if entry.form else ""
    title = "  ".join(filter(None, [entry.name + form, numbers]))
    fits = len(title) + 2 + len(entry.scapy_class) <= _WIDTH
    yield f"{title}  {entry.scapy_class}" if fits else f"{title}\n{entry.scapy_class}"
    yield from textwrap.wrap(entry.about, _WIDTH)
    yield ""
    rows = []
    for field in entry.fields:
        kind = f"list of {field.family}" if field.family else field.type
        cells = field.name, str(field.bits or "any"), kind, _default(field)
        rows.append(Row(cells, list(map(Line, _choices(field)))))
    yield plain_text([Table([*map(Column, ("Field", "Bits", "Type", "Default"))], rows, indent=2)])
    yield ""
    yield entry.toml


def message_details(entry: MessageEntry) -> Iterator[str]:
    yield f"{entry.name}  type {entry.type}  {entry.scapy_class}"
    yield from textwrap.wrap(entry.about, _WIDTH)
    yield from textwrap.wrap(f"It requires {', '.join(entry.requires) or 'no object'}.", _WIDTH)


def _markdown_table(heading: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[str]:
    yield f"| {' | '.join(heading)} |"
    yield "|---" * len(heading) + "|"
    for row in rows:
        yield f"| {' | '.join(str(cell).replace('|', '&#124;') for cell in row)} |"


def _field_cell(field: FieldEntry) -> str:
    if field.family:
        anchor = "object-types" if field.family == "RSVPObject" else field.family.lower()
        return f"`{field.name}` [{field.family}](#{anchor})"
    return f"`{field.name}` {field.bits or field.type}"


def markdown_types(entries: Iterable[TypeEntry], number: str = "Class/C-Type") -> Iterator[str]:
    rows = (
        (
            _number(e),
            f"{e.name} ({e.form})" if e.form else e.name,
            f"`{e.scapy_class}`",
            ", ".join(_field_cell(field) for field in e.fields if field.usually_given),
            e.source,
        )
        for e in entries
    )
    return _markdown_table((number, "Name", "Scapy class", "Fields", "Source"), rows)


def markdown_page() -> Iterator[str]:
    objects = object_types()
    yield from (_PREFACE, "## Message types", "")
    yield from ("A required object may be of any C-Type of its class.", "")
    messages = (
        (m.type, m.name, f"`{m.scapy_class}`", ", ".join(m.requires), m.about)
        for m in message_types()
    )
    yield from _markdown_table(("Type", "Name", "Scapy class", "Requires", "Source"), messages)
    pairs = {_number(entry) for entry in objects}
    yield from ("", "## Object types", "", f"{len(pairs)} pairs of class and C-Type.", "")
    yield from markdown_types([*objects, *object_types("VENDOR_PRIVATE"), *object_types("UNKNOWN")])
    yield from ("", "## Subobjects, parameters and TLVs", "")
    yield "In a family with types, the row without one keeps the bytes of all others."
    for family, entries in family_types().items():
        yield from ("", f"### {family}", "")
        yield from markdown_types(entries, "Type")
