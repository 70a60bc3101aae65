"""Several commands share these options. Each larger set has a module of its own here."""

import functools
import math
from collections.abc import Callable
from typing import Any

import click

from scapy_rsvpext.errors import InputError

Command = Callable[..., Any]


class Parsed(click.ParamType[Any]):
    """An option read by one of the library's parsers."""

    def __init__(self, name: str, parse: Callable[[Any], Any]) -> None:
        self.name = name
        self._parse = parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._parse(value)
        except InputError as error:
            self.fail(str(error), param, ctx)


def _duration(text: Any) -> float:
    from scapy_rsvpext.notation.units import parse_duration

    seconds = parse_duration(text)
    if not 0 < seconds < math.inf:
        raise InputError(f"{text} is not a positive, finite time")
    return seconds


def _address(text: Any) -> str:
    from scapy_rsvpext.notation.addresses import parse_address

    return parse_address(text)


def _features(text: str) -> frozenset[str]:
    from scapy_rsvpext.node.config import parse_features

    return parse_features(text)


def _rate(text: str) -> float:
    from scapy_rsvpext.notation.units import parse_rate

    return parse_rate(text)


def _timer(text: str) -> float:
    from scapy_rsvpext.notation.units import parse_timer

    return parse_timer(text)


FEATURES = Parsed("features", _features)
RATE = Parsed("rate", _rate)
TIMER = Parsed("duration", _timer)
DURATION = Parsed("duration", _duration)
ADDRESS = Parsed("address", _address)


def codepoints_option(command: Command) -> Command:
    """``--codepoints FILE``: the numbers are in force while the command runs."""

    @click.option(
        "--codepoints", metavar="FILE", help="TOML file that overrides the drafts' code points."
    )
    @functools.wraps(command)
    def with_codepoints(codepoints: str | None, **options: Any) -> Any:
        if codepoints is None:
            return command(**options)
        from scapy_rsvpext.codepoints import load_codepoints, using_codepoints

        with using_codepoints(load_codepoints(codepoints)):
            return command(**options)

    return with_codepoints


def key_options(command: Command) -> Command:
    """``--key-file``, ``--key-id`` and ``--key-algorithm``, passed on as ``key``."""

    @click.option(
        "--key-file", metavar="FILE", help="File holding the INTEGRITY key [default: $RSVPEXT_KEY]."
    )
    @click.option("--key-id", type=int, default=1, show_default=True, help="Key ID to sign with.")
    @click.option(
        "--key-algorithm",
        metavar="HMAC",
        default="md5",
        show_default=True,
        help="What to sign with: md5, sha1, sha1-96, sha256, sha384 or sha512.",
    )
    @functools.wraps(command)
    def with_key(key_file: str | None, key_id: int, key_algorithm: str, **options: Any) -> Any:
        from scapy_rsvpext.files.keys import read_key

        return command(key=read_key(key_file, key_id, key_algorithm), **options)

    return with_key
