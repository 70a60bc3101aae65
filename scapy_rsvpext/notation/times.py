"""This module reads the times and zones that users write, and spells times by the clock.

A zone of None is the machine's own, with its daylight saving.
"""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

from scapy_rsvpext.errors import InputError, did_you_mean
from scapy_rsvpext.notation.text import printable
from scapy_rsvpext.notation.units import parse_duration

__all__ = ["When", "parse_when", "parse_zone"]

_UTC_OFFSET = re.compile(r"(?:UTC|GMT)?([-+])(\d\d?)(?::?([0-5]\d))?", re.I)
#: A bare number from here up is a time since 1970, as in a JSON report, and no offset.
_EPOCH_TIMES = 10**8
#: A clock time up to this long before a capture is not taken to mean the next day.
_EARLY = timedelta(hours=12)
_FORMS = "write a clock time (15:29:18), a date and time (2026-03-01 15:29) or an offset (90s)"


@dataclass(frozen=True)
class When:
    """A time as a user gave it, which may need the start of a capture to mean anything."""

    #: A date and time, a time of day, or the seconds after the start.
    value: datetime | time | float
    zone: tzinfo | None = None

    def resolve(self, capture_start: float) -> float:
        """Give the seconds since 1970. A time of day is the one nearest to the start."""
        value = self.value
        if isinstance(value, datetime):
            return value.replace(tzinfo=value.tzinfo or self.zone).timestamp()
        if not isinstance(value, time):
            return capture_start + value
        zone = value.tzinfo or self.zone
        start = local_time(capture_start, zone)
        days = ((start + timedelta(days=step)).date() for step in (-1, 0, 1))
        times = [datetime.combine(day, value, zone).timestamp() for day in days]
        return next((t for t in times if t > capture_start - _EARLY.total_seconds()), times[-1])


def parse_when(text: str, zone: tzinfo | None = None) -> When:
    """Read a clock time, an ISO 8601 date and time, an offset, or the seconds since 1970."""
    words = re.sub(r"\s*(UTC|Z)$", "Z", " ".join(text.upper().split()))
    words = re.sub(r"(^| )(\d:)", r"\g<1>0\2", words)
    with suppress(ValueError, OverflowError, InputError):
        if re.match(r"\d{4}-", words):
            when = When(datetime.fromisoformat(words), zone)
            when.resolve(0.0)  # Some years are beyond the system's clock.
            return when
        if ":" in words:
            return When(time.fromisoformat(words), zone)
        seconds = parse_duration(text)
        return When(local_time(seconds, UTC) if seconds >= _EPOCH_TIMES else seconds, zone)
    raise InputError(f'"{printable(text[:40])}" is not a time; {_FORMS}')


def parse_zone(text: str) -> tzinfo | None:
    """Read ``local``, ``UTC``, an offset such as ``+05:30``, or a name such as ``Europe/Rome``."""
    name = text.strip()
    if name.lower() == "local":
        return None
    if name.upper() in ("UTC", "Z", "GMT"):
        return UTC
    if (found := _UTC_OFFSET.fullmatch(name)) and int(found[2]) < 24:
        offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return timezone(-offset if found[1] == "-" else offset)
    known = {each.lower(): each for each in available_timezones()}
    if name.lower() in known:
        return ZoneInfo(known[name.lower()])
    hint = did_you_mean(name[:40], known.values()) if "/" in name else ""
    hint = hint or "; write UTC, local, an offset (+05:30) or a name (Europe/Rome)"
    raise InputError(f'no time zone "{printable(name[:40])}"{hint}')


def local_time(seconds: float, zone: tzinfo | None) -> datetime:
    """Give a time since 1970 in a zone. A corrupt time stamp gives the nearest that has a date."""
    return datetime.fromtimestamp(min(max(seconds, 0), 2.5e11), UTC).astimezone(zone)
