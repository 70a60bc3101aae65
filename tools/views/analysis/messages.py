"""A ladder as data for the page: each message's fields, and what changed since the one before."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from scapy_rsvpext.analysis.report import Ladder
from scapy_rsvpext.codec.wire import Message
from scapy_rsvpext.tools.views.analysis.legend import Legend, frame_number, frame_words
from scapy_rsvpext.tools.views.document.ink import Ink
from scapy_rsvpext.tools.views.messages.tree import TreeItem, TreeView

#: One object's lines, each a depth, a label and a value. The first line is the object's own.
Lines = tuple[tuple[int, str, str], ...]
#: By an object's name, its values by their labels.
_Values = dict[str, dict[str, str]]

_MOST_OBJECTS, _MOST_LINES, _MOST_CHANGES, _LONGEST = 64, 80, 24, 400
_SENDER_OBJECTS = ("SENDER_TEMPLATE", "FILTER_SPEC")
_TREE = TreeView(Ink(), 0)


class Ladders:
    """An object that many messages carry is in ``objects`` once, and they give its number."""

    def __init__(self, legend: Legend) -> None:
        self.legend = legend
        self.objects: dict[Lines, int] = {}
        #: The characters that the objects and arrows so far add to the page, roughly.
        self.size = 0

    def data(self, ladder: Ladder) -> dict[str, Any]:
        legend = self.legend
        router = {node: legend.router(node) for node in ladder.nodes}
        columns = list(dict.fromkeys(router.values()))
        latest: dict[object, tuple[str, _Values]] = {}
        arrows = []
        for index, arrow in enumerate(ladder.rungs):
            if ladder.omitted and index == ladder.gap:
                latest.clear()
            message = arrow.message()
            outline = _TREE.outline(message, None)
            items = outline.children[len(message.problems) :]
            values = _values(message, items)
            # During make-before-break two LSPs are refreshed in turn, each unchanged.
            senders = (values[name] for name in values if name.startswith(_SENDER_OBJECTS))
            kind = message.title, tuple(map(_whole, senders))
            link = kind, arrow.src, arrow.dst
            any_sender = message.title, arrow.src, arrow.dst
            keys = link, any_sender, kind, message.title
            before = next((latest[key] for key in keys if key in latest), None)
            entry = {
                "frame": frame_number(arrow.file, arrow.frame),
                "time": round(arrow.time - legend.start, 6),
                "from": columns.index(router[arrow.src]),
                "to": columns.index(router[arrow.dst]),
                "ends": f"{arrow.src} > {arrow.dst}",
                "text": _short(legend.named(arrow.text)),
                "count": arrow.count,
                "refresh": arrow.refresh,
                "header": outline.text,
                "problems": [_short(str(each.text)) for each in message.problems[:_MOST_CHANGES]],
                "objects": [self._number(item) for item in items[:_MOST_OBJECTS]],
                "moreObjects": max(len(items) - _MOST_OBJECTS, 0),
            }
            if before:
                changes = list(_changes(before[1], values))
                entry["since"] = before[0]
                entry["sameLink"] = any_sender in latest
                entry["changed"] = len(changes)
                entry["changes"] = changes[:_MOST_CHANGES]
            latest.update(dict.fromkeys(keys, (frame_words(arrow.file, arrow.frame), values)))
            arrows.append(entry)
            self.size += len(str(entry))
        return {"columns": columns, "arrows": arrows, "omitted": ladder.omitted, "gap": ladder.gap}

    def _number(self, item: TreeItem) -> int:
        name, _, rest = item.text.partition("  ")
        found = [(0, name, _short(rest)), *_lines(item, 1)]
        if (more := len(found) - _MOST_LINES) > 0:
            found[_MOST_LINES:] = [(1, "", f"... and {more:,} more lines")]
        lines = tuple(found)
        if lines not in self.objects:
            self.objects[lines] = len(self.objects)
            self.size += len(str(lines))
        return self.objects[lines]


def _short(text: str) -> str:
    return text if len(text) <= _LONGEST else f"{text[:_LONGEST]} ..."


def _lines(item: TreeItem, depth: int) -> Iterator[tuple[int, str, str]]:
    for child in item.children:
        yield depth, child.label, _short(child.text)
        yield from _lines(child, depth + 1)


def _values(message: Message, items: Any) -> _Values:
    """A list, such as a route, is one value: a hop put in front does not change all the rest."""
    found: _Values = {}
    seen: Counter[str] = Counter()
    for item in items[: len(message.objects)]:
        name, _, rest = item.text.partition("  ")
        seen[name] += 1
        parts: dict[str, list[str]] = {}
        # The tree puts an object's only field beside its name, before the class numbers.
        if only := rest.rpartition("  (")[0]:
            parts[""] = [only]
        for _, label, text in _lines(item, 1):
            parts.setdefault(label, []).append(text)
        title = name if seen[name] == 1 else f"{name} #{seen[name]}"
        found[title] = {label: "; ".join(texts) for label, texts in parts.items()}
    found["header"] = {"flags": f"{message.flags:#x}", "Send_TTL": str(message.send_ttl)}
    return found


def _changes(old: _Values, new: _Values) -> Iterator[tuple[str, str | None, str | None]]:
    """The field, and its value before and after. None is for a field that is not there."""
    for name in dict.fromkeys([*new, *old]):
        if name not in old:
            yield name, None, _whole(new[name])
        elif name not in new:
            yield name, _whole(old[name]), None
        else:
            for label in dict.fromkeys([*new[name], *old[name]]):
                was, now = old[name].get(label), new[name].get(label)
                if was != now:
                    yield f"{name} {label}".rstrip(), was and _short(was), now and _short(now)


def _whole(values: dict[str, str]) -> str:
    return _short(", ".join(f"{label} {text}".strip() for label, text in values.items()) or "empty")
