"""Every view of an ``analyze`` report spells routers, times and frames in the same way."""

import re
from collections.abc import Iterable
from datetime import tzinfo

from scapy_rsvpext.analysis.report import Report
from scapy_rsvpext.notation.times import local_time

_ADDRESS = re.compile(
    r"(?<![\w.:])(?:\d+\.){3}\d+(?![\w./])|(?<![\w.:])[\da-f]*:[\da-f:.]+(?![\w/])"
)


class Legend:
    """A ``zone`` of None is the machine's own."""

    def __init__(self, report: Report, zone: tzinfo | None = None) -> None:
        self._zone = zone
        self.start = report.capture.start or 0.0
        self._first = local_time(self.start, zone)
        #: The name or the node ID of its router, for each address that is known to have one.
        self.routers: dict[str, str] = {}
        self._given: dict[str, str] = {}
        for router in report.routers:
            names = dict.fromkeys(router.addresses, router.name)
            self.routers |= names
            if router.name not in router.addresses:
                self._given |= names

    @property
    def zone(self) -> str:
        """The zone at the start, such as "UTC" or "CET (UTC+01:00)"."""
        name, offset = self._first.tzname() or "", f"{self._first:%z}"
        if name.startswith("UTC"):
            return name
        spelled = f"UTC{offset[:3]}:{offset[3:5]}"
        return f"{name} ({spelled})" if name.isalpha() else spelled

    @property
    def utc_offset(self) -> float:
        offset = self._first.utcoffset()
        return offset.total_seconds() if offset else 0.0

    @property
    def beginning(self) -> str:
        """This is the one place where a report gives the date and the zone."""
        return f"{self._first:%Y-%m-%d %H:%M:%S} {self.zone}"

    def clock(self, time: float, *, exact: bool = True) -> str:
        """Give a time of day, with its date and its zone only if they are not the start's."""
        moment = local_time(time, self._zone)
        day = "" if moment.date() == self._first.date() else f"{moment:%m-%d} "
        zone = "" if moment.utcoffset() == self._first.utcoffset() else f" {moment:%Z}"
        return f"{day}{moment.time().isoformat('milliseconds' if exact else 'seconds')}{zone}"

    def router(self, address: str) -> str:
        return self.routers.get(address, address)

    def route(self, routers: Iterable[str | None]) -> str:
        return " > ".join(self.router(each) if each else "..." for each in routers)

    def name(self, address: str) -> str:
        """Give the name that the user gave to its router, or else the address itself."""
        return self._given.get(address, address)

    def named(self, text: str) -> str:
        """Put names in place of the addresses in words that the report has made."""
        return _ADDRESS.sub(lambda found: self.name(found[0]), text) if self._given else text

    def glossed(self, text: str) -> str:
        """Put names before the addresses, where it matters which interface is meant."""

        def both(found: re.Match[str]) -> str:
            name = self._given.get(found[0])
            return f"{name} ({found[0]})" if name else found[0]

        return _ADDRESS.sub(both, text) if self._given else text


def frame_number(file: str | None, frame: int) -> str:
    """Cite a frame in a column that is headed "Frame"."""
    return f"{file}:{frame}" if file else str(frame)


def frame_words(file: str | None, frame: int) -> str:
    """Cite a frame in a sentence."""
    return f"{file}:{frame}" if file else f"frame {frame}"
