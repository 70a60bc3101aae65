"""Text for people: safe to show, though it came from a packet or a file, and with plurals."""

__all__: list[str] = []


def printable(text: str) -> str:
    """``text`` with every control or formatting character written as its escape."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
