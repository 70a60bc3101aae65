"""From one message of a spec to the datagrams of its rounds, each with its time.

The first round of a repeat is built the plain way. The others get their bodies from a
``PrebuiltBody`` where they can, and where only bodies and addresses differ, nothing else is redone.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from scapy_rsvpext.codec.framing import seal
from scapy_rsvpext.codec.message import RSVP
from scapy_rsvpext.craft.builder import (
    Builder,
    header_for,
    place_of_round,
    rounds_of,
    values_of_round,
)
from scapy_rsvpext.craft.editing import Editor
from scapy_rsvpext.craft.marks import Marks, batches, has_marks, is_mark
from scapy_rsvpext.craft.placeholders import Batch, Variables
from scapy_rsvpext.craft.prebuilt import PrebuiltBody
from scapy_rsvpext.craft.records import PlainRecords
from scapy_rsvpext.craft.schema import MESSAGE_KEYS, Table, spelled
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.errors import InputError, at_place, on_warning
from scapy_rsvpext.notation.addresses import is_ipv6, parse_address

__all__: list[str] = []

DEFAULT_INTERVAL = 0.001
_LAST_TIME = 0xFFFFFFFF
#: With fewer rounds than this, building each by itself is as quick.
_FEWEST_PREBUILT = 8
#: A body of fewer bytes fits in any IP packet.
_SURELY_FITS = 65_000
_BODY_KEYS = ("template", "objects")

Timed = tuple[Datagram, float]
MissingAddresses = Callable[[str | None, str | None], tuple[str, str]]


def documentation_addresses(src: str | None, dst: str | None) -> tuple[str, str]:
    """What a message gets for the addresses that it leaves out."""
    prefix = "2001:db8::" if is_ipv6(src or dst or "") else "192.0.2."
    return src or f"{prefix}1", dst or f"{prefix}2"


class _SpecEntry(NamedTuple):
    """One message of a spec, less its ``repeat``, with its placeholders still in."""

    table: Table
    #: What the spec sets for all its messages.
    defaults: Table
    place: str


class _Prepared(NamedTuple):
    body: PrebuiltBody
    marks: Marks
    #: Those of the first round, but with marks in the body and the addresses.
    values: Table
    #: Whether all else is the same in each round, and no signature, fault or edit follows.
    is_whole: bool


class Rounds:
    """Takes the messages of a spec in order, and keeps its clock."""

    def __init__(
        self, builder: Builder, editor: Editor, overrides: Table, addresses: MissingAddresses
    ) -> None:
        self._builder, self._editor = builder, editor
        self._overrides, self._addresses = overrides, addresses
        self._time = 0.0
        self._starting = True
        self._stated_time: float | None = None
        is_untouched = editor.is_idle and not builder.key and "mtu" not in overrides
        self._records = PlainRecords() if is_untouched else None

    def start_at(self, time: float) -> None:
        """The next datagram has this time."""
        self._time, self._starting = time, True

    def of_plain_record(self, record: Any) -> Timed | None:
        """Give what ``of`` would for a record as ``dissect`` writes it; None for anything else."""
        if not (made := self._records and self._records.message(record)):
            return None
        (shared, payload), time = made, record["time"]
        if type(time) is not float or not 0 < time <= _LAST_TIME or len(payload) >= _SURELY_FITS:
            return None
        try:
            ends = {"src": parse_address(record["src"]), "dst": parse_address(record["dst"])}
            values = self._complete(ends, shared, "")
        except InputError:
            return None
        self._time, self._starting = time, False
        fields = values["ttl"], values["router_alert"], None, values.get("dscp")
        return Datagram(values["src"], values["dst"], payload, *fields), time

    def of(self, message: Any, defaults: Table, place: str) -> Iterator[Timed]:
        self._builder.is_record = isinstance(message, Mapping) and "frame" in message
        self._stated_time = None
        table = spelled(message, MESSAGE_KEYS, place)
        repeat = table.pop("repeat", None)
        entry = _SpecEntry(table, defaults, place)
        if repeat is None:
            yield from self._round(entry, {}, place)
            return
        count, rounds = rounds_of(repeat, {}, place)
        first = next(rounds)
        yield from self._round(entry, first, place_of_round(place, first))
        prepared = self._prepare(entry, first) if count >= _FEWEST_PREBUILT else None
        for batch in batches(rounds):
            yield from self._batch(entry, batch, prepared)

    def _batch(
        self, entry: _SpecEntry, batch: Batch, prepared: _Prepared | None
    ) -> Iterator[Timed]:
        bodies = prepared.body.bodies(batch) if prepared else None
        if prepared is None or bodies is None:
            for variables in batch:
                yield from self._round(entry, variables, place_of_round(entry.place, variables))
        elif prepared.is_whole and max(map(len, bodies)) < _SURELY_FITS:
            yield from self._sealed(prepared, bodies, batch, entry.place)
        else:
            for variables, body in zip(batch, bodies, strict=True):
                place = place_of_round(entry.place, variables)
                yield from self._round(entry, variables, place, (body, prepared.body.first))

    def _round(
        self,
        entry: _SpecEntry,
        variables: Variables,
        place: str,
        prebuilt: tuple[bytes, list[bytes]] | None = None,
    ) -> Iterator[Timed]:
        own = values_of_round(entry.table, variables, place)
        values = self._complete(own, entry.defaults, place)
        # A fixed time is where a repeat starts, not the time of every round.
        if own.get("time", self._stated_time) != self._stated_time:
            self._stated_time = own["time"]
            self.start_at(own["time"])
        messages: Iterable[tuple[type[RSVP], bytes]]
        if prebuilt:
            messages = [self._builder.around(*prebuilt, values, place)]
        else:
            messages = self._builder.build(values, variables, place)
        for kind, payload in messages:
            datagram = Datagram(values["src"], values["dst"], payload, *_ip_fields(kind, values))
            with at_place(place):
                datagram = self._editor.edit(datagram, keep_faults=not self._builder.is_record)
            if datagram.size - 40 * is_ipv6(values["dst"]) > 0xFFFF:
                raise InputError(
                    f"{place}: {len(datagram.payload):,} bytes do not fit in an IP packet"
                )
            if (time := self._next_time(values)) > _LAST_TIME:
                raise _too_late(place)
            yield datagram, time

    def _complete(self, own: Table, defaults: Table, place: str) -> Table:
        """A message's values, with those of its spec and of the options, and both addresses."""
        values = {**defaults, **own, **self._overrides}
        with at_place(place):
            src, dst = self._addresses(values.get("src"), values.get("dst"))
            if not is_ipv6(src) == is_ipv6(dst) == is_ipv6(values.get("via", dst)):
                raise InputError(f"from {src} to {dst} mixes IPv4 and IPv6")
        return {**values, "src": src, "dst": dst}

    def _prepare(self, entry: _SpecEntry, first: Variables) -> _Prepared | None:
        """None if each round must be built by itself. The first has just been."""
        marks = Marks()
        with on_warning(None), suppress(InputError):
            marked = marks.put(entry.table)
            varying = {name for name, value in marked.items() if has_marks(value)}
            addresses = (varying & {"src", "dst"}) - self._overrides.keys()
            # For ``send``, the route to each destination may give another source.
            is_routed = addresses and self._addresses is not documentation_addresses
            if is_routed or varying & {"message", "type"}:
                return None
            values = self._complete(values_of_round(entry.table, first, ""), entry.defaults, "")
            values |= {name: marked[name] for name in (*_BODY_KEYS, *addresses) if name in marked}
            body = self._builder.prebuild(values, marks, first)
            if body and body.first == self._builder.last_body:
                differs = varying - {*_BODY_KEYS, *(n for n in addresses if is_mark(marked[n]))}
                is_changed = self._builder.key or values.keys() & {"checksum", "length"}
                is_whole = not differs and not is_changed and self._editor.is_idle
                return _Prepared(body, marks, values, is_whole)
        return None

    def _sealed(
        self, prepared: _Prepared, bodies: list[bytes], batch: Batch, place: str
    ) -> Iterator[Timed]:
        values = prepared.values
        kind, header = header_for(prepared.body.first, values)
        rest = _ip_fields(kind, values)
        sources, destinations = (prepared.marks.column(values[name]) for name in ("src", "dst"))
        for variables, src, dst, body in zip(batch, sources, destinations, bodies, strict=True):
            if (time := self._next_time(values)) > _LAST_TIME:
                raise _too_late(place_of_round(place, variables))
            yield Datagram(src, dst, seal(header + body), *rest), time

    def _next_time(self, values: Table) -> float:
        if not self._starting:
            self._time = round(self._time + values.get("interval", DEFAULT_INTERVAL), 6)
        self._starting = False
        return self._time


def _ip_fields(kind: type[RSVP], values: Table) -> tuple[int, bool, str | None, int | None]:
    """A datagram's TTL, Router Alert, neighbour and DSCP."""
    ttl: Any = values.get("ttl", values.get("send_ttl", 255))
    return ttl, values.get("router_alert", kind.router_alert), values.get("via"), values.get("dscp")


def _too_late(place: str) -> InputError:
    return InputError(f"{place}: a capture's time ends at {_LAST_TIME} seconds after 1970")
