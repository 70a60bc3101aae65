"""A message as one line of text or of JSON, and what all views of a message share."""

import time
from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from scapy_rsvpext.analysis.dissection import Resolver, carries_ids, extra_keys
from scapy_rsvpext.capture.decoder import Captured
from scapy_rsvpext.capture.records import frame_json, message_json
from scapy_rsvpext.codec.problems import Problem, Severity
from scapy_rsvpext.codec.wire import Message, Object
from scapy_rsvpext.notation.text import printable
from scapy_rsvpext.protocol.summary import summarize
from scapy_rsvpext.tools.views.document.ink import Colour, Ink

_MOST_PROBLEMS = 3
_INDENT = " " * 8
_COLOURS = {
    "Path": Colour.CYAN,
    "Resv": Colour.GREEN,
    "PathErr": Colour.RED,
    "ResvErr": Colour.RED,
    "PathTear": Colour.MAGENTA,
    "ResvTear": Colour.MAGENTA,
    "Bundle": Colour.BOLD,
}

#: The sub-messages to show, or None for all.
Wanted = Container[Message] | None


@dataclass
class View:
    """Text for a message, in two steps, so that the first need not be repeated for a refresh."""

    ink: Ink
    max_ids: int
    resolver: Resolver | None = None
    #: The capture being read, when there are several.
    file: str | None = None
    #: Its name even if it is the only one, for the field ``file``.
    capture: str | None = None
    #: All that the text of one message leaves for the next, such as the width of a column.
    carried: Any = field(default=None, init=False)

    def heading(self) -> str:
        """What comes before the first message."""
        return ""

    def body(self, message: Message, wanted: Wanted) -> str:
        """All that follows from the message's bytes."""
        raise NotImplementedError

    def text(self, captured: Captured, body: str) -> str:
        """The whole lines for one packet."""
        raise NotImplementedError

    def title(self, message: Message) -> str:
        return self.ink.paint(message.title, _COLOURS.get(message.title, Colour.BLUE))

    def problem(self, problem: Problem, pattern: str = "{}") -> str:
        colour = Colour.RED if problem.severity is Severity.ERROR else Colour.YELLOW
        text = pattern.format(f"{problem.severity}: {printable(problem.text)}")
        return self.ink.paint(text, colour)

    def resolved(self, message: Message, item: Object) -> list[str]:
        if self.resolver and carries_ids(item):
            return [printable(line) for line in self.resolver.lines(message, item)]
        return []


class JsonView(View):
    """A Bundle's record is always whole, so that it can be crafted again."""

    def body(self, message: Message, wanted: Wanted) -> str:
        return message_json(message, self.max_ids, extra_keys(self.resolver))

    def text(self, captured: Captured, body: str) -> str:
        return f"{frame_json(captured, self.file)}{body}\n"


def clock(seconds: int, pattern: str) -> str:
    """A time in UTC, or as a number if a damaged capture puts it beyond the calendar."""
    try:
        return time.strftime(pattern, time.gmtime(seconds))
    except (OverflowError, OSError, ValueError):
        return str(seconds)


class _Page(NamedTuple):
    #: Of the address columns.
    width: int = 12
    #: The file whose name was last given a line.
    headed: str | None = None


@dataclass
class SummaryView(View):
    """A line for each message. The address columns widen to fit the longest so far."""

    carried: _Page = field(default=_Page(), init=False)
    _second: tuple[int, str] = field(default=(-1, ""), init=False)

    def body(self, message: Message, wanted: Wanted) -> str:
        if not message.messages and not self.resolver:
            return self._line(message)
        return "\n".join(self._lines(message, wanted, _INDENT))

    def _lines(self, message: Message, wanted: Wanted, indent: str) -> Iterator[str]:
        yield self._line(message)
        for item in message.objects:
            yield from (f"{indent}= {line}" for line in self.resolved(message, item))
        for part in message.messages:
            if wanted is None or part in wanted:
                first, *rest = self._lines(part, wanted, indent + "  ")
                yield from (indent + first, *rest)

    def _line(self, message: Message) -> str:
        line = f"{self.title(message)}{'':{max(8 - len(message.title), 0)}}  {summarize(message)}"
        line = line.rstrip()
        if message.integrity == "ok":
            line += "  integrity ok"
        if message.problems:
            problems = sorted(message.problems, key=lambda p: p.severity is not Severity.ERROR)
            line += "".join(self.problem(p, "  [{}]") for p in problems[:_MOST_PROBLEMS])
            if len(problems) > _MOST_PROBLEMS:
                line += f"  [and {len(problems) - _MOST_PROBLEMS} more]"
        return line

    def text(self, captured: Captured, body: str) -> str:
        frame, moment, src, dst, _, _, _, _ = captured
        second, micro = divmod(round(moment * 1e6), 1_000_000)
        if second != self._second[0]:
            self._second = second, clock(second, "%H:%M:%S")
        width = self.carried.width
        if len(src) > width or len(dst) > width:
            width = max(len(src), len(dst))
            self.carried = self.carried._replace(width=width)
        if src:  # These methods take half the time of format specifications.
            when = f"{str(frame).rjust(5)} {self._second[1]}.{str(micro).zfill(6)}"
            where = f" {src.rjust(width)} > {dst.ljust(width)}"
        else:  # A bare message from a hex dump.
            when, where = f"{frame:5}", ""
        ink = self.ink
        text = f"{ink.paint(when, Colour.DIM) if ink.colour else when}{where}  {body}"
        if ink.width is None:
            return text + "\n" if self.file is None else self._prefixed(text)
        return self._file_line() + "".join(map(self._folded, text.split("\n")))

    def _prefixed(self, text: str) -> str:
        """In a pipe, every line names its file, for grep's sake."""
        name = printable(self.file or "")
        return "".join(f"{name}:{line}\n" for line in text.split("\n"))

    def _file_line(self) -> str:
        if self.file is None or self.file == self.carried.headed:
            return ""
        gap = "\n" if self.carried.headed else ""
        self.carried = self.carried._replace(headed=self.file)
        return gap + self.ink.fold(self.ink.paint(printable(self.file), Colour.BOLD))

    def _folded(self, line: str) -> str:
        text = line.lstrip(" ")
        lead = line[: len(line) - len(text)]
        return self.ink.fold(text, lead, max(lead, _INDENT) + "    ")
