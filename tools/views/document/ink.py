"""Colour and line width for output that is too plentiful to pass through rich."""

import os
import re
import shutil
import sys
from dataclasses import dataclass
from enum import StrEnum

_RESET = "\x1b[0m"
_CODE = re.compile(r"\x1b\[[0-9;]*m")
_UNITS = re.compile(f"{_CODE.pattern}|.")
#: Where a line may break, from the best place to the worst.
_BREAKS = (re.compile(r"(?<=  )(?=\S)"), re.compile(r"(?<=[ ,])(?=\S)"))
_NARROWEST = 20


class Colour(StrEnum):
    DIM = "2"
    BOLD = "1"
    RED = "1;31"
    GREEN = "1;32"
    YELLOW = "33"
    BLUE = "1;34"
    MAGENTA = "1;35"
    CYAN = "1;36"


@dataclass(frozen=True, slots=True)
class Ink:
    """What standard output can show."""

    colour: bool = False
    #: None when no line is to be folded, as in a pipe.
    width: int | None = None
    unicode: bool = True

    @classmethod
    def for_stdout(cls, colour: str = "auto") -> "Ink":
        terminal = sys.stdout.isatty()
        if colour == "auto":
            able = (terminal and os.environ.get("TERM") != "dumb") or os.environ.get("FORCE_COLOR")
            colour = "always" if able and not os.environ.get("NO_COLOR") else "never"
        width = max(shutil.get_terminal_size().columns, _NARROWEST) if terminal else None
        return cls(colour == "always", width, "utf" in (sys.stdout.encoding or "").lower())

    def paint(self, text: str, colour: Colour) -> str:
        return f"\x1b[{colour}m{text}{_RESET}" if self.colour and text else text

    def fold(self, text: str, lead: str = "", hang: str = "") -> str:
        """``lead`` and ``text`` as whole lines that fit. Those after the first begin ``hang``."""
        if self.width is None or columns(lead + text) <= self.width:
            return f"{lead}{text}\n"
        if 2 * columns(hang) > self.width:
            hang = "  "
        lines, used, active = [[lead]], columns(lead), ""
        for piece in _pieces(text, self.width - columns(hang)):
            if used + columns(piece.rstrip(" ")) > self.width:
                lines[-1] = ["".join(lines[-1]).rstrip(" "), _RESET if active else ""]
                lines.append([hang, active])
                used = columns(hang)
            lines[-1].append(piece)
            used += columns(piece)
            for code in _CODE.findall(piece):
                active = "" if code == _RESET else code
        return "".join("".join(line) + "\n" for line in lines)


def columns(text: str) -> int:
    """The width of ``text`` on a terminal."""
    text = _CODE.sub("", text)
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def _pieces(text: str, room: int, level: int = 0) -> list[str]:
    """``text`` in parts that are no wider than ``room``, cut at the best places."""
    if columns(text.rstrip(" ")) <= room:
        return [text]
    if level == len(_BREAKS):
        return _UNITS.findall(text)
    return [
        piece for part in _BREAKS[level].split(text) for piece in _pieces(part, room, level + 1)
    ]
