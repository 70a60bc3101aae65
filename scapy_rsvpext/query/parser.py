"""Filters: from text to conditions. Nothing in the text is ever run as code.

filter  = all-of {"or" all-of}
all-of  = test {"and" test}
test    = "not" test | "(" filter ")" | ["all"] operand [operator right] | name "before" name
operand = field | "$" name "." field | "count" "(" operand ")"
right   = operand [("+" | "-") number] | value {"," value} | "(" value {"," value} ")"
"""

import re
from collections.abc import Callable
from typing import NamedTuple

from scapy_rsvpext.capture.decoder import Captured
from scapy_rsvpext.codec.wire import Message
from scapy_rsvpext.errors import InputError, at_place
from scapy_rsvpext.notation.text import printable
from scapy_rsvpext.query.conditions import (
    Condition,
    FieldComparison,
    Joined,
    Not,
    Operand,
    Present,
    Right,
    Variables,
)
from scapy_rsvpext.query.fields import Field, Reader, starts_a_field
from scapy_rsvpext.query.keys import NUMBER, RECORD_KEYS, Seen, Sort

__all__: list[str] = []

LONGEST_FILTER = 4096
MOST_NESTING = 32

_TOKEN = re.compile(
    r"""\s*(?:"(?P<double>[^"]*)"|'(?P<single>[^']*)'
    |(?P<sign>[=!<>]=|&&|\|\||[=!<>(){}\[\],])
    |(?P<word>[^\s"'=!<>(){}\[\],&|](?:\[[^\[\]]*\]|[^\s"'=!<>(){}\[\],&|])*)
    |(?P<other>\S))""",
    re.VERBOSE,
)
_SPELLINGS = {"&&": "and", "||": "or", "!": "not", "=": "=="}
_STRAY = {"&": 'write "and", or test bits with "has"', "|": 'write "or"'}
#: Wireshark's operators, and ours for them.
_FOREIGN = {
    **{"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="},
    **dict.fromkeys(("contains", "~"), "matches '*text*'"),
}
_ORDERINGS = ("<", "<=", ">", ">=")
_OPERATORS = ("==", "!=", *_ORDERINGS, "in", "has", "matches")
_KEYWORDS = ("and", "or", "not", "in", "has", "matches", "before")
_CLOSING = {"(": ")", "{": "}", "[": "]"}
_NUMERIC = {Sort.NUMBER, Sort.SWITCH, Sort.IDS}


class _Token(NamedTuple):
    #: "word", "text" for what was in quotes, "end", or else the sign or keyword itself.
    kind: str
    text: str
    column: int


def _tokens(text: str) -> list[_Token]:
    tokens = []
    for found in _TOKEN.finditer(text):
        group = found.lastgroup or ""
        word, column = found[group], found.start(group) + 1
        if group == "other":
            hint = _STRAY.get(word, "the quote is not closed")
            raise InputError(f"{word} at character {column}: {hint}")
        if group == "sign" or (group == "word" and word.lower() in _KEYWORDS):
            tokens.append(_Token(_SPELLINGS.get(word, word.lower()), word, column))
        else:
            tokens.append(_Token("word" if group == "word" else "text", word, column))
    return [*tokens, _Token("end", "", len(text) + 1)]


class _Parser:
    def __init__(self, text: str) -> None:
        self.tokens, self.at, self.depth = _tokens(text), 0, 0
        #: The fields of the message itself, and the names after "$".
        self.fields: list[Field] = []
        self.variables: set[str] = set()

    @property
    def next(self) -> _Token:
        return self.tokens[self.at]

    def take(self, *kinds: str) -> _Token | None:
        if self.next.kind not in kinds:
            return None
        self.at += 1
        return self.tokens[self.at - 1]

    def need(self, what: str, *kinds: str) -> _Token:
        if token := self.take(*kinds):
            return token
        if self.next.kind == "end":
            raise InputError(f"expected {what} at the end")
        found = printable(self.next.text[:40])
        hint = f"; write {_FOREIGN[found]}" if found in _FOREIGN else ""
        raise InputError(f'expected {what} at character {self.next.column}, not "{found}"{hint}')

    def starts(self, word: str, then: str) -> bool:
        return self.next.text.lower() == word and self.tokens[self.at + 1].kind == then

    def whole(self) -> Condition:
        condition = self.any_of()
        self.need('"and", "or" or a comparison such as ==', "end")
        return condition

    def any_of(self) -> Condition:
        return self.joined("or", lambda: self.joined("and", self.test))

    def joined(self, word: str, part: Callable[[], Condition]) -> Condition:
        parts = [part()]
        while self.take(word):
            parts.append(part())
        return parts[0] if len(parts) == 1 else Joined(parts, every=word == "and")

    def test(self) -> Condition:
        opening = self.take("not", "(")
        if not opening:
            return self.comparison()
        self.depth += 1
        if self.depth > MOST_NESTING:
            raise InputError(f"the filter is nested more than {MOST_NESTING} deep")
        condition = Not(self.test()) if opening.kind == "not" else self.any_of()
        if opening.kind == "(":
            self.need('")"', ")")
        self.depth -= 1
        return condition

    def comparison(self) -> Condition:
        every = self.starts("all", "word") and bool(self.take("word"))
        left = self.operand()
        if self.take("before"):
            later = Right(Reader([]), operands=[_position(self.operand())])
            return FieldComparison(_position(left), "<", later, every=True)
        if self.take("not"):
            self.need('"in"', "in")
            operator = "!="
        elif token := self.need("a comparison", *_OPERATORS) if every else self.take(*_OPERATORS):
            operator = "==" if token.kind == "in" else token.kind
        else:
            return Present(left)
        right = self.right(left)
        with at_place(left.text):
            _check(left, operator, right)
        return FieldComparison(left, operator, right, every)

    def operand(self) -> Operand:
        counted = self.starts("count", "(")
        self.at += 2 * counted
        text = name = self.need("a field", "word").text
        variable = None
        if text.startswith("$"):
            variable, _, name = text[1:].partition(".")
            if not variable or not name:
                raise InputError(f"{printable(text)}: name a field, as in $path.SESSION.tunnel_id")
            self.variables.add(variable)
        field = Field(name)
        if not variable:
            self.fields.append(field)
        if counted:
            self.need('")"', ")")
        return Operand(printable(f"count({text})" if counted else text), field, variable, counted)

    def right(self, left: Operand) -> Right:
        if self.is_operand(left):
            return Right(Reader([]), operands=[self.operand()], offset=self.offset())
        opening = self.take(*_CLOSING)
        values = [self.value()]
        while self.take(",") or (opening and self.next.kind in ("word", "text")):
            values.append(self.value())
        if opening:
            self.need(f'"{_CLOSING[opening.kind]}"', _CLOSING[opening.kind])
        named = [v for v in values if v.kind == "word" and v.text.startswith("$")]
        names = [value.text[1:] for value in named]
        if any("." in name for name in names):
            raise InputError('a list holds no fields; join two comparisons with "or"')
        self.variables.update(names)
        words = Reader([value.text for value in values if value not in named])
        return Right(words, names, offset=self.offset() if names else 0)

    def is_operand(self, left: Operand) -> bool:
        """Whether the next word is a field, rather than a value such as ``Path``."""
        word, sorts = self.next.text, {held.sort for held in left.types}
        if self.next.kind != "word" or self.tokens[self.at - 1].kind in ("has", "matches"):
            return False
        if word.startswith("$"):
            return "." in word
        if word.lower() in RECORD_KEYS and Sort.PART not in sorts:
            return Sort.TEXT not in sorts
        may_be_field = "." in word or Sort.PART in sorts
        return self.starts("count", "(") or (may_be_field and starts_a_field(word))

    def value(self) -> _Token:
        token = self.need("a value", "word", "text")
        is_number = token.kind == "word" and re.fullmatch(r"[0-9.]+", token.text)
        if is_number and self.next.kind == "word" and re.fullmatch("[a-zA-Z/]+", self.next.text):
            return token._replace(text=f"{token.text} {self.need('a unit', 'word').text}")
        return token

    def offset(self) -> int:
        if self.next.kind != "word" or self.next.text not in ("+", "-"):
            return 0
        sign = self.need("a sign", "word").text
        number: int = NUMBER.read(self.need("a number", "word").text)
        return -number if sign == "-" else number


def _position(operand: Operand) -> Operand:
    if operand.counted or all(held.sort is not Sort.PART for held in operand.types):
        raise InputError(f'{operand.text}: "before" is for objects, as in STYLE before FLOWSPEC')
    field = Field(f"{operand.field.name}.position")
    return Operand(f"{operand.text}.position", field, operand.variable)


def _check(left: Operand, operator: str, right: Right) -> None:
    """Refuse what could never hold, so that a slip does not pass for an empty result."""
    sorts = {held.sort for held in left.types}
    what = left.types[0].sort.value
    if operator != "matches":
        if sorts == {Sort.PART} and not right.operands:
            raise InputError(f"it has fields of its own; name one{_example(left.field)}")
        right.words.check(left.types)
    if operator in _ORDERINGS and sorts <= {Sort.TEXT, Sort.PART}:
        raise InputError(f"it is {what}, which has no order; use == or matches")
    if operator == "has" and not (
        Sort.NUMBER in sorts and all(_is_mask(left, word) for word in right.words.words)
    ):
        raise InputError('"has" tests the bits of a number; for other values use ==')
    for other in right.operands:
        others = {held.sort for held in other.types}
        if not (sorts & others or (sorts & _NUMERIC and others & _NUMERIC)):
            raise InputError(f"it is {what}, and {other.text} is {other.types[0].sort.value}")


def _is_mask(left: Operand, word: str) -> bool:
    for held in left.types:
        try:
            return isinstance(held.read(word), int)
        except InputError:
            continue
    return False


def _example(field: Field) -> str:
    keys = [] if field.path else field.kinds[0].accepted()[3:]
    return (
        f", such as {field.object_name}.{keys[0]}" if keys and field.object_name else " after a dot"
    )


class Filter:
    """A condition on a message, such as ``message == Resv and LABEL.label >= 16``.

    Raises ``InputError`` if the text is not one. docs/fields.md describes the language.
    """

    def __init__(self, text: str) -> None:
        if len(text) > LONGEST_FILTER:
            raise InputError(f"a filter has at most {LONGEST_FILTER} characters, not {len(text)}")
        if not text.strip():
            raise InputError("a filter is empty; give it a value or leave it out")
        parser = _Parser(text)
        self.text = text
        self._condition = parser.whole()
        #: The fields of the message that it names, and the names that it writes after "$".
        self.fields = tuple(parser.fields)
        self.variables = frozenset(parser.variables)
        self._names_objects = any(not field.record_key for field in self.fields)

    def __repr__(self) -> str:
        return f"Filter({self.text!r})"

    def holds(self, seen: Seen | Message, variables: Variables | None = None) -> bool:
        """Whether it holds for the message; for a Bundle, whether it does for one of its parts."""
        return bool(self.parts(seen, variables))

    def parts(self, seen: Seen | Message, variables: Variables | None = None) -> list[Message]:
        """The message or the sub-messages that it holds for."""
        holds = self._condition.holds
        return [each.message for each in self._subjects(seen) if holds(each, variables or {})]

    def chosen(self, message: Message, packet: Captured | None, file: str | None) -> list[Message]:
        """What to show of a message: if only a Bundle itself passes, all that is in it."""
        found = self.parts(Seen(message, packet, file))
        return (message.leaves() or found) if found == [message] else found

    def explain(self, seen: Seen | Message, variables: Variables | None = None) -> str:
        """The values that decided, such as ``LABEL.label is 3; STYLE is absent``."""
        given, condition = variables or {}, self._condition
        subjects = self._subjects(seen)
        deciding = [each for each in subjects if condition.holds(each, given)] or subjects
        reasons = (text for each in deciding for text in condition.reasons(each, given))
        return "; ".join(dict.fromkeys(reasons))

    def _subjects(self, seen: Seen | Message) -> list[Seen]:
        """A Bundle has no objects, so a filter that names one is put only to its sub-messages."""
        seen = seen if isinstance(seen, Seen) else Seen(seen)
        message = seen.message
        if not message.messages:
            return [seen]
        inner = [seen._replace(message=leaf, bundle=message) for leaf in message.leaves()]
        return inner if self._names_objects and inner else [seen, *inner]
