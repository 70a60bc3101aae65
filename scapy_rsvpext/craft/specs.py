"""Specs: messages described in TOML, JSON or ``dissect``'s JSON Lines, made into datagrams.

A capture may stand for a spec, and either may be edited on the way.
"""

import io
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain, count, groupby, tee
from typing import Any, BinaryIO, cast

from scapy.plist import PacketList

from scapy_rsvpext.capture.writer import ip_packet
from scapy_rsvpext.codec.framing import HEADER_SIZE
from scapy_rsvpext.codec.message import kind_of
from scapy_rsvpext.codec.wire import assemble
from scapy_rsvpext.craft.builder import (
    Builder,
)
from scapy_rsvpext.craft.documents import documents
from scapy_rsvpext.craft.editing import Editor
from scapy_rsvpext.craft.limits import Budget
from scapy_rsvpext.craft.packing import bundle_kind, pack
from scapy_rsvpext.craft.resealing import signed
from scapy_rsvpext.craft.rounds import MissingAddresses, Rounds, Timed, documentation_addresses
from scapy_rsvpext.craft.schema import DEFAULTS, SPEC_KEYS, checked, spelled
from scapy_rsvpext.craft.sources import identify, whole_messages
from scapy_rsvpext.datagram import Datagram, header_size
from scapy_rsvpext.errors import InputError, at_place
from scapy_rsvpext.files.keys import IntegrityKey
from scapy_rsvpext.files.textfile import normal_name, open_input, source_name, stream_lines
from scapy_rsvpext.layers.messages import RSVPBundle
from scapy_rsvpext.layers.rfc2961 import REFRESH_REDUCTION
from scapy_rsvpext.notation.addresses import is_ipv6

__all__ = ["SpecOptions", "craft", "read_spec"]

DEFAULT_MTU = 1500

Spec = str | os.PathLike[str] | Mapping[str, Any] | list[Any] | Iterator[str] | BinaryIO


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
    missing_addresses: MissingAddresses = documentation_addresses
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
    return _SpecReader(options or SpecOptions()).read(spec)


def craft(spec: Spec, **options: Any) -> PacketList:
    """The Scapy packets of a spec, for ``wrpcap`` or ``send``. ``options`` are SpecOptions'."""
    from scapy.layers.inet import IP
    from scapy.layers.inet6 import IPv6

    packets: list[Any] = []
    for datagram, time in read_spec(spec, SpecOptions(**options)):
        packets.append((IPv6 if is_ipv6(datagram.dst) else IP)(ip_packet(datagram)))
        packets[-1].time = time
    return PacketList(packets, name="Crafted")


class _SpecReader:
    def __init__(self, options: SpecOptions) -> None:
        self._options = options
        given = {"src": options.src, "dst": options.dst, "mtu": options.mtu, "dscp": options.dscp}
        self._overrides = checked({k: v for k, v in given.items() if v is not None}, "options")
        builder = Builder(options.key, options.sequence)
        self._editor = Editor(options.set, options.omit, options.key)
        self._budget = Budget()
        self._rounds = Rounds(builder, self._editor, self._overrides, options.missing_addresses)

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
                if timed := self._rounds.of_plain_record(value):
                    yield timed
                else:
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
            return self._rounds.of(document, {}, place)
        if line and line > 1:
            name = f"{name}: line {line}"
        settings = checked(spelled(document, SPEC_KEYS, name), name)
        if "messages" not in settings:
            raise InputError(
                f'{name}: no messages; each starts [[messages]], then message = "Path"'
            )
        if "time" in settings:
            self._rounds.start_at(settings["time"])
        for number, entry in enumerate(settings["messages"], 1):
            self._budget.spend(entry, f"{name}: message {number}")
        defaults = {key: settings[key] for key in DEFAULTS if key in settings}
        made = chain.from_iterable(
            self._rounds.of(entry, defaults, f"{name}: message {number}")
            for number, entry in enumerate(settings["messages"], 1)
        )
        if settings.get("bundle"):
            return _bundled(made, {**settings, **self._overrides}.get("mtu", DEFAULT_MTU))
        return made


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
