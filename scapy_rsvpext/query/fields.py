"""Fields: from a name such as ``ERO.subobjects[0].address`` to the values in a message."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import scapy_rsvpext.layers  # noqa: F401  (The classes join their families as they are defined.)
from scapy_rsvpext.codec.aliases import OBJECT_ALIASES, object_name
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.wire import Message
from scapy_rsvpext.errors import InputError, at_place, did_you_mean
from scapy_rsvpext.files.textfile import normal_name
from scapy_rsvpext.notation.text import printable
from scapy_rsvpext.protocol.summary import values_in_context
from scapy_rsvpext.query.comparing import Part, Target, Value, read_span, spans_of
from scapy_rsvpext.query.keys import (
    NUMBER,
    PACKET_KEYS,
    PART,
    RECORD_KEYS,
    Seen,
    Sort,
    ValueType,
    keys_of,
    label_type,
)

__all__: list[str] = []

LONGEST_NAME = 200

_STEP = r"([^.\[\]]+)((?:\[[^\[\]]+\])*)"
_NAME = re.compile(rf"{_STEP}(?:\.{_STEP})*")
#: Keys that every part has here, though not in a record.
_PLACE_KEYS = ("position", "length")
#: The one name whose letter case counts: in capitals it is the object.
_BOTH_KEY_AND_OBJECT = "INTEGRITY"


class Reader:
    """Words that a user wrote, read for each type of value that they come to be compared with."""

    def __init__(self, words: Sequence[str]) -> None:
        self.words = words
        self._targets: dict[ValueType, Target] = {}

    def check(self, types: Iterable[ValueType]) -> None:
        """Raise ``InputError`` unless each word suits one of the types."""
        for word in self.words:
            errors = [_fault(word, each) for each in types]
            if errors and all(errors):
                raise InputError(next((e for e in errors if "did you mean" in e), errors[0]))

    def target(self, wanted: ValueType) -> Target:
        if wanted not in self._targets:
            fitting = [word for word in self.words if not _fault(word, wanted)]
            self._targets[wanted] = Target(read_span(word, wanted) for word in fitting)
        return self._targets[wanted]


def _fault(word: str, wanted: ValueType) -> str:
    try:
        read_span(word, wanted)
    except InputError as error:
        return str(error)
    return ""


@dataclass(frozen=True, slots=True)
class _Down:
    key: str

    def __call__(self, found: list[Value]) -> list[Value]:
        return [value for each in found for value in _inside(each.plain, self.key)]


@dataclass(frozen=True, slots=True)
class _Index:
    at: int

    def __call__(self, found: list[Value]) -> list[Value]:
        return [found[self.at]] if -len(found) <= self.at < len(found) else []


@dataclass(frozen=True, slots=True)
class _Having:
    key: str
    reader: Reader

    def __call__(self, found: list[Value]) -> list[Value]:
        return [each for each in found if any(map(self._meets, _inside(each.plain, self.key)))]

    def _meets(self, value: Value) -> bool:
        return any(self.reader.target(value.type).met_by(span, "==") for span in spans_of(value))


def _inside(part: Any, key: str) -> list[Value]:
    if not isinstance(part, Part):
        return []
    held = keys_of(part.kind).get(key)
    if held is None:
        return _listed(getattr(part, key) if key in _PLACE_KEYS else None, NUMBER)
    plain = part.values.get(key, held.usual)
    if held.family:
        members = enumerate(plain or ())
        return [Value(Part(held.family.kind_of(item), item, at), PART) for at, item in members]
    if "ids" in part.values and key in ("count", "ranges"):
        plain = len(part.values["ids"]) if key == "count" else part.values["ids"]
    return _listed(plain, held)


def _listed(plain: Any, held: ValueType) -> list[Value]:
    if isinstance(plain, list):
        return [Value(item, held) for item in plain]
    return [] if plain is None else [Value(plain, held)]


class Field:
    """A key of the record, or an object's name and the keys that lead into it.

    Raises ``InputError``, with the nearest name, if there is no such field.
    """

    def __init__(self, name: str) -> None:
        #: As it was written.
        self.name = name = name.strip()
        #: The record's key, such as ``src``; None for a field of objects.
        self.record_key: str | None = None
        #: The object's name, such as ``EXPLICIT_ROUTE``; None for ``objects`` and a record's key.
        self.object_name: str | None = None
        #: The classes that have that name.
        self.kinds: list[Any] = []
        #: The keys after the object's name, such as ``("subobjects", "address")``.
        self.path: tuple[str, ...] = ()
        #: What its values may be: one name can stand in several classes.
        self.types: list[ValueType] = [PART]
        self._steps: list[_Down | _Index | _Having] = []
        if len(name) > LONGEST_NAME or not _NAME.fullmatch(name):
            raise InputError(
                f'"{printable(name[:60])}" is not a field, such as src or SESSION.tunnel_id'
            )
        steps = [(normal_name(key), picks) for key, picks in re.findall(_STEP, name)]
        whole = ".".join(key for key, _ in steps)
        if whole in RECORD_KEYS and not name.startswith(_BOTH_KEY_AND_OBJECT):
            self.record_key, self.types = whole, [RECORD_KEYS[whole][0]]
            self._pick("".join(picks for _, picks in steps), [])
            return
        kinds = self._pick(steps[0][1], self._start(steps[0][0], whole))
        for key, picks in steps[1:]:
            key = _as_spelled(key, kinds)
            self.types = self._types_of(key, kinds)
            self.path += (key,)
            self._steps.append(_Down(key))
            families = dict.fromkeys(held.family for held in self.types if held.family)
            kinds = self._pick(picks, [kind for family in families for kind in family.kinds])

    def __repr__(self) -> str:
        return f"Field({self.name!r})"

    @property
    def of_packet(self) -> bool:
        """Whether it says something that the message's bytes do not."""
        return self.record_key in PACKET_KEYS

    def values(self, seen: Seen | Message) -> list[Any]:
        """Its values as a record has them; a list of IDs is one ``IdSet``."""
        found = self.find(seen if isinstance(seen, Seen) else Seen(seen))
        return [v.plain.values if isinstance(v.plain, Part) else v.plain for v in found]

    def find(self, seen: Seen, leaves: Iterable[Message] | None = None) -> list[Value]:
        """Its values with their types. Objects are those of ``leaves``, or of all sub-messages."""
        if self.record_key:
            held, get = RECORD_KEYS[self.record_key]
            return self._follow(_listed(get(seen), held), self._steps)
        found: list[Value] = []
        for leaf in seen.message.leaves() if leaves is None else leaves:
            parts = [
                Value(Part(item.kind, values_in_context(item, leaf), at, len(item.wire)), PART)
                for at, item in enumerate(leaf.objects)
                if self.object_name in (None, item.values["name"])
            ]
            found += self._follow(parts, self._steps)
        return found

    def select(self, objects: Sequence[dict[str, Any]]) -> list[Part]:
        """Among the plain values of a message's objects, the parts that this field names."""
        return [v.plain for v in self._among(objects, self._steps) if isinstance(v.plain, Part)]

    def holders(self, objects: Sequence[dict[str, Any]]) -> list[Part]:
        """Likewise, the parts whose class has the last key: where an edit would write."""
        if not self.path:
            return []
        key = self.path[-1]
        last = max(at for at, step in enumerate(self._steps) if isinstance(step, _Down))
        parts = [
            value
            for value in self._among(objects, self._steps[:last])
            if isinstance(value.plain, Part) and key in value.plain.kind.accepted()
        ]
        if picks := self._steps[last + 1 :]:
            if any(isinstance(part.plain.values.get(key), list) for part in parts):
                raise InputError(f"{self.name}: set the whole list, or one key of a member")
            parts = self._follow(parts, picks)
        return [value.plain for value in parts]

    def _among(self, objects: Sequence[dict[str, Any]], steps: Sequence[Any]) -> list[Value]:
        parts = [
            Value(Part(RSVPObject.family.kind_of(values), values, at), PART)
            for at, values in enumerate(objects)
            if not self.record_key and self.object_name in (None, values.get("name"))
        ]
        return self._follow(parts, steps)

    @staticmethod
    def _follow(found: list[Value], steps: Sequence[Any]) -> list[Value]:
        for step in steps:
            found = step(found)
        return found

    def _start(self, word: str, whole: str) -> list[Any]:
        family = RSVPObject.family
        self.kinds = family.kinds if word == "objects" else _classes_named(word)
        if not self.kinds:
            hint = "; records lack the IP header's DSCP" if whole == "dscp" else _nearest(whole)
            raise InputError(f'no field "{printable(self.name)}"{hint}')
        self.object_name = None if word == "objects" else self.kinds[0]._name
        return self.kinds

    def _types_of(self, key: str, kinds: list[Any]) -> list[ValueType]:
        if not self.path and key == "raw":  # An object of a known class may be undecoded.
            kinds = [*kinds, RSVPObject.family.catch_all]
        types = [keys_of(kind)[key] for kind in kinds if key in keys_of(kind)]
        if kinds and (key == "position" or (key == "length" and not self.path)):
            types.append(NUMBER)
        if types and key in ("name", "form"):
            return [label_type(key, kinds)]
        if types:
            return list(dict.fromkeys(types))
        start = ".".join([self.object_name or "objects", *self.path])
        names = list(_names_under(start, kinds, ()))
        # A wrong step on the way to a right key: ADSPEC.fragments.parameters.latency.
        last = self.name.rpartition(".")[2].lower()
        wrong = last if any(name.endswith(f".{last}") for name in names) else key
        hint = _nearest(f"{start}.{wrong}", names) if names else f"; {start} has no parts"
        raise InputError(f'no field "{printable(self.name)}"{hint}')

    def _pick(self, picks: str, kinds: list[Any]) -> list[Any]:
        """Add the steps for what is in square brackets, and give the classes that are left."""
        for pick in re.findall(r"\[([^\]]+)\]", picks):
            if re.fullmatch(r"\s*-?[0-9]{1,9}\s*", pick):
                self._steps.append(_Index(int(pick)))
                continue
            if not kinds:
                raise InputError(f"{printable(self.name)}: expected a position such as [0] or [-1]")
            key, equals, word = pick.partition("=")
            key, word = (normal_name(key), word.lstrip("=").strip()) if equals else ("name", pick)
            key = _as_spelled(key, kinds)
            types = self._types_of(key, kinds)
            with at_place(printable(self.name)):
                if key == "name":
                    kinds = _members_named(word, kinds)
                    word = kinds[0]._name
                (reader := Reader([word])).check(types)
            self._steps.append(_Having(key, reader))
        return kinds


def _as_spelled(key: str, kinds: list[Any]) -> str:
    """A user's class may have capitals in the name of a field."""
    return next((k for kind in kinds for k in keys_of(kind) if normal_name(k) == key), key)


def _classes_named(word: str) -> list[Any]:
    word = object_name(word)
    return [kind for kind in RSVPObject.family.kinds if normal_name(kind._name) == word]


def _members_named(word: str, kinds: list[Any]) -> list[Any]:
    spellings = (normal_name(word), object_name(word))
    if named := [kind for kind in kinds if normal_name(kind._name) in spellings]:
        return named
    hint = did_you_mean(word, dict.fromkeys(kind._name for kind in kinds))
    raise InputError(f'nothing there is called "{printable(word)}"{hint}')


def starts_a_field(word: str) -> bool:
    """Whether ``word`` begins with the name of an object, or with ``objects``."""
    start = normal_name(re.split(r"[.\[]", word)[0])
    return start == "objects" or bool(_classes_named(start))


def _nearest(wrong: str, names: Sequence[str] = ()) -> str:
    """A right key in the wrong place, such as a bare ``tunnel_id``, is the likeliest slip."""
    names = names or field_names()
    ending = "." + wrong.rpartition(".")[2]
    same_key = [name for name in names if name.endswith(ending)]
    by_lower = {name.lower(): name for name in names}
    if close := get_close_matches(wrong.lower(), by_lower, n=1, cutoff=0.9):
        return f'; did you mean "{by_lower[close[0]]}"?'
    if same_key and (names[0] not in RECORD_KEYS or "." not in wrong):
        return f'; did you mean "{same_key[0]}"?'
    return f'; did you mean "{by_lower[get_close_matches(wrong.lower(), by_lower, 1, 0)[0]]}"?'


def field_names() -> list[str]:
    """Every field: the record's keys, then each object with its keys.

    The keys of objects inside objects, and of lists inside their own kind, are not spelled out.
    """
    family = RSVPObject.family
    names = [*RECORD_KEYS, "objects", "objects.name", "objects.class_num", "objects.c_type"]
    for name in dict.fromkeys(kind._name for kind in family.kinds):
        names += [name, *_names_under(name, [k for k in family.kinds if k._name == name], ())]
    return names


def completions(typed: str) -> list[str]:
    """The fields that start as ``typed`` does, up to their next dot, in its own spelling."""
    start, dot, _ = typed.partition(".")
    names = field_names()
    if dot:
        lead = f"{object_name(start)}."
        names = [f"{start}.{name[len(lead) :]}" for name in names if name.lower().startswith(lead)]
    else:
        names += OBJECT_ALIASES
    dots = typed.count(".")
    fitting = [n for n in names if n.lower().startswith(typed.lower()) and n.count(".") == dots]
    if len(fitting) == 1:  # The shell would end the word here.
        fitting += [n for n in names if n.startswith(f"{fitting[0]}.") and n.count(".") == dots + 1]
    return fitting


def _names_under(start: str, kinds: list[Any], entered: tuple[Any, ...]) -> Iterator[str]:
    lists: dict[str, dict[Any, None]] = {}
    for kind in kinds:
        for key, held in keys_of(kind).items():
            families = lists.setdefault(key, {})
            if held.sort is Sort.PART and held.family not in (RSVPObject.family, *entered):
                families[held.family] = None
    for key, families in lists.items():
        yield f"{start}.{key}"
        members = [kind for family in families for kind in family.kinds]
        yield from _names_under(f"{start}.{key}", members, (*entered, *families))


def read_value(kind: Any, key: str, given: Any, place: str) -> dict[str, Any]:
    """The plain values that set one key of a class to what a user wrote, as a spec would."""
    cleaned = kind.clean({key: given}, place)
    blank = kind.clean({}, place)
    return {
        name: value for name, value in cleaned.items() if name == key or blank.get(name) != value
    }
