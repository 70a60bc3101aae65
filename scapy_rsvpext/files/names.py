"""A names file has a router to a line: its name and its addresses, or a hosts file's order."""

import os
import re
from ipaddress import ip_interface

from scapy_rsvpext.errors import InputError
from scapy_rsvpext.files.textfile import read_text, source_name
from scapy_rsvpext.notation.addresses import is_unicast, parse_address
from scapy_rsvpext.notation.text import printable

__all__ = ["read_names"]

_WORD = re.compile(r"""[^\s,;"']+""")
_MEANT_AS_ADDRESS = re.compile(r"\d+\.\d+\.[\d.]+(/.*)?|[\da-f]*:[\da-f]*:[\da-f:.]*(/.*)?", re.I)
_EXAMPLE = 'write a router to a line, like "p2 203.0.113.2 198.51.100.2"'


def read_names(path: str | os.PathLike[str]) -> dict[str, list[str]]:
    """Read a names file or a hosts file, and give the addresses of each router by its name.

    Lines with the same name are one router. An address may belong to only one.
    """
    file = source_name(path)
    routers: dict[str, list[str]] = {}
    owners: dict[str, tuple[str, int]] = {}
    for number, line in enumerate(read_text(path).split("\n"), 1):
        try:
            name, addresses = _router(_WORD.findall(line.partition("#")[0]))
            for address in addresses:
                owner, first = owners.get(address, (name, 0))
                if owner != name:
                    raise InputError(
                        f"{address} is given to {name}, and to {owner} on line {first}"
                    )
                if not first:
                    owners[address] = name, number
                    routers.setdefault(name, []).append(address)
        except InputError as error:
            raise InputError(f"{file}: line {number}: {printable(str(error)[:300])}") from None
    if not routers:
        raise InputError(f"{file}: no router is named; {_EXAMPLE}")
    return routers


def _router(words: list[str]) -> tuple[str, list[str]]:
    if not words:
        return "", []
    if not _MEANT_AS_ADDRESS.fullmatch(words[0].partition("%")[0]):
        if len(words) == 1:
            raise InputError(f'"{words[0]}" has no address; {_EXAMPLE}')
        return words[0], [_address(word) for word in words[1:]]
    # In a hosts file the first name counts, and the others are aliases.
    count = next(
        (n for n, word in enumerate(words[1:], 1) if not _MEANT_AS_ADDRESS.fullmatch(word)), 0
    )
    if not count:
        raise InputError(f"{words[0]} has no name; {_EXAMPLE}")
    addresses = map(_address, words[:count])
    # Every hosts file has lines for these, and often several.
    own = ("127.", "::1", "fe00::")
    return words[count], [a for a in addresses if is_unicast(a) and not a.startswith(own)]


def _address(word: str) -> str:
    """Read an address, which may have a prefix length or a zone as a router shows it."""
    try:
        return parse_address(ip_interface(word.partition("%")[0]).ip)
    except ValueError:
        raise InputError(f'"{word[:60]}" is not an IPv4 or IPv6 address; {_EXAMPLE}') from None
