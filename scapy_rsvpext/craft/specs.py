"""Specs: messages described in TOML, JSON or ``dissect``'s JSON Lines, made into datagrams.

A capture may stand for a spec, and either may be edited on the way.
"""

import io
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain, count, groupby, tee
from typing import Any, BinaryIO, cast

from scapy.plist import PacketList

from scapy_rsvpext.addresses import is_ipv6
from scapy_rsvpext.capture.writer import ip_packet
from scapy_rsvpext.codec.framing import HEADER_SIZE, seal
from scapy_rsvpext.codec.message import RSVP, kind_of
from scapy_rsvpext.codec.wire import assemble
from scapy_rsvpext.craft.builder import (
    Builder,
    header_for,
    place_of_round,
    rounds_of,
    values_of_round,
)
from scapy_rsvpext.craft.documents import documents
from scapy_rsvpext.craft.editing import Editor
from scapy_rsvpext.craft.limits import Budget
from scapy_rsvpext.craft.marks import Marks, batches, has_marks
from scapy_rsvpext.craft.packing import bundle_kind, pack
from scapy_rsvpext.craft.placeholders import Batch, Variables
from scapy_rsvpext.craft.prebuilt import PrebuiltBody
from scapy_rsvpext.craft.resealing import signed
from scapy_rsvpext.craft.schema import DEFAULTS, MESSAGE_KEYS, SPEC_KEYS, Table, checked, spelled
from scapy_rsvpext.craft.sources import identify, whole_messages
from scapy_rsvpext.datagram import Datagram, header_size
from scapy_rsvpext.errors import InputError, at_place, on_warning
from scapy_rsvpext.keys import IntegrityKey
from scapy_rsvpext.layers.messages import RSVPBundle
from scapy_rsvpext.layers.rfc2961 import REFRESH_REDUCTION
from scapy_rsvpext.textfile import normal_name, open_input, source_name, stream_lines

__all__ = ["SpecOptions", "craft", "read_spec"]

DEFAULT_MTU = 1500
DEFAULT_INTERVAL = 0.001
_LAST_TIME = 0xFFFFFFFF
#: With fewer rounds than this, building each by itself is as quick.
_FEWEST_PREBUILT = 8
#: A body of fewer bytes fits in any IP packet.
_SURELY_FITS = 65_000
_BODY_KEYS = ("template", "objects")

Spec = str | os.PathLike[str] | Mapping[str, Any] | list[Any] | Iterator[str] | BinaryIO
Timed = tuple[Datagram, float]


def documentation_addresses(src: str | None, dst: str | None) -> tuple[str, str]:
    """What a message gets for the addresses that it leaves out."""
    prefix = "2001:db8::" if is_ipv6(src or dst or "") else "192.0.2."
    return src or f"{prefix}1", dst or f"{prefix}2"


@dataclass(frozen=True)
class SpecOptions:
    """What the caller adds to a spec. Addresses, ``mtu`` and ``dscp`` win over the spec's own."""

    src: str | None = None
    dst: str | None = None
    mtu: int | None = None
    #: Put messages that follow each other between the same addresses into Bundles.
    bundle: bool = False
    key: IntegrityKey | None = None
    #: The first INTEGRITY sequence number.
    sequence: int = 1
    #: What errors call a spec that is no file.
    name: str = "spec"
    missing_addresses: Callable[[str | None, str | None], tuple[str, str]] = documentation_addresses
    #: New values for fields such as ``SESSION.tunnel_id``, in every message that has them.
    set: Mapping[str, Any] = field(default_factory=dict)
    #: The objects to leave out, such as ``ADSPEC`` or ``ERO.subobjects[0]``.
    omit: Iterable[str] = ()
    #: A number, or a name such as ``CS6``.
    dscp: int | str | None = None
    #: Gets a sentence whenever a part of a capture is left out. By default that is an error.
    on_notice: Callable[[str], None] | None = None


def read_spec(spec: Spec, options: SpecOptions | None = None) -> Iterator[Timed]:
    """Each datagram of a spec, with its time. A mistake raises InputError when it is reached.

    ``spec`` is a spec or a capture (a path, ``-`` for standard input, or a binary file), an
    iterator over lines, or what a spec holds: a table with ``messages``, one message, or a list.
    """
    return _Reader(options or SpecOptions()).read(spec)


def craft(spec: Spec, **options: Any) -> PacketList:
    """The Scapy packets of a spec, for ``wrpcap`` or ``send``. ``options`` are SpecOptions'."""
    from scapy.layers.inet import IP
    from scapy.layers.inet6 import IPv6

    packets: list[Any] = []
    for datagram, time in read_spec(spec, SpecOptions(**options)):
        packets.append((IPv6 if is_ipv6(datagram.dst) else IP)(ip_packet(datagram)))
        packets[-1].time = time
    return PacketList(packets, name="Crafted")


class _Reader:
    def __init__(self, options: SpecOptions) -> None:
        self._options = options
        given = {"src": options.src, "dst": options.dst, "mtu": options.mtu, "dscp": options.dscp}
        self._overrides = checked({k: v for k, v in given.items() if v is not None}, "options")
        self._builder = Builder(options.key, options.sequence)
        self._editor = Editor(options.set, options.omit, options.key)
        self._budget = Budget()
        self._time = 0.0
        self._starting = True
        self._stated_time: float | None = None

    def read(self, spec: Spec) -> Iterator[Timed]:
        made = self._source(spec, self._options.name)
        if self._options.bundle:
            made = _bundled(made, self._overrides.get("mtu", DEFAULT_MTU))
        is_empty = True
        for timed in made:
            is_empty = False
            yield timed
        if not is_empty:
            self._editor.finish()

    def _source(self, spec: Any, name: str) -> Iterator[Timed]:
        if isinstance(spec, str | os.PathLike):
            with open_input(spec) as file:
                yield from self._file(file, source_name(spec))
        elif isinstance(spec, io.BufferedIOBase):
            yield from self._file(cast(BinaryIO, spec), name)
        elif isinstance(spec, Iterator):
            for value, line in documents(spec, name):
                yield from self._document(value, name, line)
        else:
            yield from self._document(spec, name, None)

    def _file(self, file: BinaryIO, name: str) -> Iterator[Timed]:
        is_capture, file = identify(file)
        if not is_capture:
            yield from self._source(stream_lines(file, name), name)
            return
        key, sequences = self._options.key, count(self._options.sequence)
        overrides = {k: value for k, value in self._overrides.items() if k != "mtu"}
        for captured, found in whole_messages(file, name, self._options.on_notice or _refuse):
            with at_place(f"{name}: frame {captured.frame}"):
                datagram = replace(found, **overrides)
                datagram = self._editor.edit(signed(datagram, key, sequences) if key else datagram)
            yield datagram, captured.time

    def _document(self, document: Any, name: str, line: int | None) -> Iterator[Timed]:
        if isinstance(document, list):
            document = {"messages": document}
        keys = (
            {normal_name(str(key)) for key in document} if isinstance(document, Mapping) else None
        )
        if keys is None or keys & {"message", "type", "bytes", "objects"}:
            place = f"{name}: line {line}" if line else name
            self._budget.spend(document, place)
            return self._message(document, {}, place)
        if line and line > 1:
            name = f"{name}: line {line}"
        settings = checked(spelled(document, SPEC_KEYS, name), name)
        if "messages" not in settings:
            raise InputError(
                f'{name}: no messages; each starts [[messages]], then message = "Path"'
            )
        if "time" in settings:
            self._time, self._starting = settings["time"], True
        for number, entry in enumerate(settings["messages"], 1):
            self._budget.spend(entry, f"{name}: message {number}")
        defaults = {key: settings[key] for key in DEFAULTS if key in settings}
        made = chain.from_iterable(
            self._message(entry, defaults, f"{name}: message {number}")
            for number, entry in enumerate(settings["messages"], 1)
        )
        if settings.get("bundle"):
            return _bundled(made, {**settings, **self._overrides}.get("mtu", DEFAULT_MTU))
        return made

    def _message(self, entry: Any, defaults: Table, place: str) -> Iterator[Timed]:
        self._builder.is_record = _is_record(entry)
        self._stated_time = None
        table = spelled(entry, MESSAGE_KEYS, place)
        if "repeat" not in table:
            yield from self._round(table, defaults, {}, place)
            return
        count, rounds = rounds_of(table.pop("repeat"), {}, place)
        first = next(rounds)
        yield from self._round(table, defaults, first, place_of_round(place, first))
        ready = self._prebuilt(table, defaults, first) if count >= _FEWEST_PREBUILT else None
        is_bare = ready and self._is_bare(table)
        for batch in batches(rounds):
            bodies = ready.bodies(batch) if ready else None
            if ready and bodies and is_bare and max(map(len, bodies)) < _SURELY_FITS:
                yield from self._bare_rounds(table, defaults, batch, place, ready, bodies)
                continue
            for at, variables in enumerate(batch):
                made = (bodies[at], ready.first) if ready and bodies else None
                yield from self._round(
                    table, defaults, variables, place_of_round(place, variables), made
                )

    def _values(self, own: Table, defaults: Table, place: str) -> Table:
        """A message's values, with those of its spec and of the options, and both addresses."""
        values = {**defaults, **own, **self._overrides}
        with at_place(place):
            src, dst = self._options.missing_addresses(values.get("src"), values.get("dst"))
            if len({is_ipv6(address) for address in (src, dst, values.get("via", dst))}) > 1:
                raise InputError(f"from {src} to {dst} mixes IPv4 and IPv6")
        return {**values, "src": src, "dst": dst}

    def _round(
        self,
        table: Table,
        defaults: Table,
        variables: Variables,
        place: str,
        ready: tuple[bytes, list[bytes]] | None = None,
    ) -> Iterator[Timed]:
        own = values_of_round(table, variables, place)
        values = self._values(own, defaults, place)
        # A fixed time is where a repeat starts, not the time of every round.
        if own.get("time", self._stated_time) != self._stated_time:
            self._time = self._stated_time = own["time"]
            self._starting = True
        messages: Iterable[tuple[type[RSVP], bytes]]
        if ready:
            messages = [self._builder.around(*ready, values, place)]
        else:
            messages = self._builder.build(values, variables, place)
        for kind, payload in messages:
            datagram = _datagram(kind, payload, values)
            with at_place(place):
                datagram = self._editor.edit(datagram, keep_faults=not self._builder.is_record)
            if datagram.size - 40 * is_ipv6(values["dst"]) > 0xFFFF:
                raise InputError(
                    f"{place}: {len(datagram.payload):,} bytes do not fit in an IP packet"
                )
            yield datagram, self._next_time(values.get("interval", DEFAULT_INTERVAL), place)

    def _prebuilt(self, table: Table, defaults: Table, first: Variables) -> PrebuiltBody | None:
        """None if each round must be built by itself. The first has been, without an error."""
        if "{" in str([table.get("message"), table.get("type")]):
            return None
        marks = Marks()
        with on_warning(None), suppress(InputError):
            values = self._values(values_of_round(table, first, ""), defaults, "")
            # Addresses go into a template's objects.
            for name in ("src", "dst"):
                if has_marks(marked := marks.put(table.get(name))) and name not in self._overrides:
                    if self._options.missing_addresses is not documentation_addresses:
                        return None
                    values[name] = marked
            values |= {name: marks.put(table[name]) for name in _BODY_KEYS if name in table}
            ready = self._builder.prebuild(values, marks, first)
            return ready if ready and ready.first == self._builder.last_body else None
        return None

    def _is_bare(self, table: Table) -> bool:
        """Whether rounds differ in their bodies alone, and need no signature, fault or edit."""
        rest = [value for name, value in table.items() if name not in _BODY_KEYS]
        is_plain = not (self._options.key or table.keys() & {"checksum", "length"})
        return is_plain and self._editor.is_idle and "{" not in str(rest)

    def _bare_rounds(
        self,
        table: Table,
        defaults: Table,
        batch: Batch,
        place: str,
        ready: PrebuiltBody,
        bodies: list[bytes],
    ) -> Iterator[Timed]:
        values = self._values(values_of_round(table, batch[0], place), defaults, place)
        kind, header = header_for(ready.first, values)
        like = _datagram(kind, b"", values)
        rest = (like.ttl, like.router_alert, like.via, like.dscp)
        interval = values.get("interval", DEFAULT_INTERVAL)
        for variables, body in zip(batch, bodies, strict=True):
            is_late = self._time + interval >= _LAST_TIME - 1
            time = self._next_time(interval, place_of_round(place, variables) if is_late else place)
            yield Datagram(like.src, like.dst, seal(header + body), *rest), time

    def _next_time(self, interval: float, place: str) -> float:
        if not self._starting:
            self._time = round(self._time + interval, 6)
        self._starting = False
        if self._time > _LAST_TIME:
            raise InputError(f"{place}: a capture's time ends at {_LAST_TIME} seconds after 1970")
        return self._time


def _datagram(kind: type[RSVP], payload: bytes, values: Table) -> Datagram:
    ttl = values.get("ttl", values.get("send_ttl", 255))
    alert = values.get("router_alert", kind.router_alert)
    via, dscp = values.get("via"), values.get("dscp")
    return Datagram(values["src"], values["dst"], payload, ttl, alert, via, dscp)


def _is_record(entry: Any) -> bool:
    """Whether ``dissect`` wrote it. Then its bare numbers and its faults are those of a wire."""
    return isinstance(entry, Mapping) and "frame" in entry


def _refuse(notice: str) -> None:
    raise InputError(notice)


def _bundled(made: Iterable[Timed], mtu: int) -> Iterator[Timed]:
    """RFC 2961 §3.3: no Router Alert and no nesting. A Bundle has its last message's time."""

    def envelope_of(timed: Timed) -> Datagram | None:
        datagram, payload = timed[0], timed[0].payload
        if len(payload) < HEADER_SIZE or issubclass(kind_of(payload[1], ()), RSVPBundle):
            return None
        if header_size(datagram.dst) + HEADER_SIZE + len(payload) > mtu:
            return None
        return replace(datagram, payload=b"", router_alert=False)

    for envelope, run in groupby(made, envelope_of):
        if envelope is None:
            yield from run
            continue
        payloads, times = tee(run)
        room = mtu - envelope.size - HEADER_SIZE
        for group in pack((datagram.payload for datagram, _ in payloads), room):
            kind = bundle_kind(group)
            payload = assemble(kind, group, REFRESH_REDUCTION * (kind is RSVPBundle), envelope.ttl)
            yield replace(envelope, payload=payload), [next(times)[1] for _ in group][-1]
