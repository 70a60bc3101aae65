"""Writing a function as text and compiling it, as ``dataclasses`` does with ``__init__``.

The text is made from a class's definition alone, and from its code point, which ``CodePoints`` has
checked to be a number. Packets and specs reach the function only as its arguments.
"""

from collections.abc import Callable
from typing import Any

__all__: list[str] = []

#: The digits of each value of a byte. Looking them up takes half the time of formatting them.
DIGITS = tuple(map(str, range(256)))


class Source:
    """The lines of one function, and the objects that they refer to."""

    def __init__(self, name: str, parameters: str, owner: type) -> None:
        self._name, self._owner = name, owner
        self._lines = [f"def {name}({parameters}):"]
        self._globals: dict[str, Any] = {}

    def add(self, *lines: str) -> None:
        self._lines += [f"    {line}" for line in lines]

    def refer(self, hint: str, value: Any) -> str:
        """The name by which the lines can use ``value``."""
        name = f"{hint}_{len(self._globals)}"
        self._globals[name] = value
        return name

    def compile(self) -> Callable[..., Any]:
        """The function. Its ``__doc__`` is its text, for whoever wants to read it."""
        text = "\n".join(self._lines)
        exec(compile(text, f"<{self._name} of {self._owner.__name__}>", "exec"), self._globals)
        function: Callable[..., Any] = self._globals[self._name]
        function.__doc__ = text
        return function
