"""From what a terminal logged to the lines that it showed."""

import re

__all__: list[str] = []

_CURSOR_LEFT = re.compile(r"\x1b\[(\d{0,3})D")
# ECMA-48: control sequences, window titles, and other escapes; then single control characters.
_UNSEEN = re.compile(
    r"\x1b(?:\[[0-?]*[ -/]*[@-~]|\][^\x07\x1b\n]{0,256}|[ -/]*[0-~])|[\0-\x07\x0e-\x1f\x7f\ufeff]"
)
# "--More--", "---(more 45%)---", "<--- More --->", and the carriage returns that rub one out.
_PAGER = re.compile(
    r"<?-{2,4} ?\(?more(?: \d+%)?\)? ?-{2,4}>?(?:\(\d+%\))?(?: *\r *\r(?!\n))?", re.I
)
_LINE_END = re.compile(r"\r{0,2}\n|\r")


def screen_lines(text: str) -> list[str]:
    """The lines of ``text`` without colours, NULs, pager prompts and what was rubbed out."""
    text = _CURSOR_LEFT.sub(lambda move: "\b" * min(int(move[1] or 1), 80), text)
    lines = _LINE_END.split(_PAGER.sub(_blanked, _UNSEEN.sub("", text)))
    return [_rubbed_out(line) if "\b" in line else line for line in lines]


def _blanked(prompt: re.Match[str]) -> str:
    """Backspaces may follow a prompt, and count on its width."""
    return "" if prompt[0].endswith("\r") else " " * len(prompt[0])


def _rubbed_out(line: str) -> str:
    shown: list[str] = []
    for character in line:
        if character != "\b":
            shown.append(character)
        elif shown:
            shown.pop()
    return "".join(shown)
