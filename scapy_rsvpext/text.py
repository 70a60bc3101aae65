"""Making text from packets and files safe to show."""

__all__: list[str] = []


def printable(text: str) -> str:
    """``text`` with every control or formatting character written as its escape."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
