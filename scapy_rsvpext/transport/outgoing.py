"""The datagrams of a spec or of a capture, all checked before the first is sent."""

import io
import itertools
import os
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

from scapy_rsvpext.addresses import is_ipv6
from scapy_rsvpext.capture.reader import CaptureReader, looks_like_capture
from scapy_rsvpext.codec import wire
from scapy_rsvpext.craft.specs import SpecOptions, read_spec
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.errors import InputError, RsvpextError
from scapy_rsvpext.keys import IntegrityKey
from scapy_rsvpext.layers.rfc2205 import RSVPHop
from scapy_rsvpext.textfile import decode_text, source_name
from scapy_rsvpext.transport.rewriting import rewrite, signed
from scapy_rsvpext.transport.routing import is_local, source_for

__all__: list[str] = []

MAX_INPUT_BYTES = 256 << 20
_MOST_ADDRESSES = 64


def load_datagrams(
    path: str | os.PathLike[str],
    *,
    src: str | None = None,
    dst: str | None = None,
    addresses: Mapping[str, str] | None = None,
    key: IntegrityKey | None = None,
    on_notice: Callable[[str], None] | None = None,
) -> list[Datagram]:
    """The datagrams in a spec or a capture; ``-`` is standard input.

    ``src`` and ``dst`` replace those of every IP header. ``addresses`` maps old to new, inside
    objects too. ``on_notice`` gets a sentence whenever a part of a capture is left out.
    """
    name = source_name(path)
    data = _read(path, name)
    if looks_like_capture(data[:12]):
        datagrams = _captured(data, name, on_notice or (lambda notice: None))
        if key:
            datagrams = [signed(datagram, key, itertools.count(1)) for datagram in datagrams]
    else:
        options = SpecOptions(src, dst, key=key, name=name, missing_addresses=_routed)
        lines = iter(decode_text(data, name).split("\n"))
        datagrams = [datagram for datagram, _ in read_spec(lines, options)]
    if addresses:
        datagrams = [rewrite(datagram, addresses) for datagram in datagrams]
    datagrams = [replace(one, src=src or one.src, dst=dst or one.dst) for one in datagrams]
    for number, one in enumerate(datagrams, 1):
        if is_ipv6(one.src) != is_ipv6(one.dst):
            raise InputError(
                f"{name}: message {number}: from {one.src} to {one.dst} mixes IPv4 and IPv6; "
                "give both --src and --dst"
            )
    return datagrams


def listening_addresses(datagrams: Iterable[Datagram]) -> list[str]:
    """The addresses of this host to which answers may come: sources, and those in RSVP_HOP."""
    named = set()
    for datagram in datagrams:
        named.add(datagram.src)
        for message in wire.parse(datagram.payload).leaves():
            if (hop := message.get(RSVPHop)) and "address" in hop.values:
                named.add(hop["address"])
    local = sorted(filter(is_local, named - {"0.0.0.0", "::"}))
    if len(local) > _MOST_ADDRESSES or any(address.startswith("fe80:") for address in local):
        return sorted({"::" if is_ipv6(address) else "0.0.0.0" for address in local})
    return local


def _read(path: str | os.PathLike[str], name: str) -> bytes:
    if os.fspath(path) != "-":
        try:
            with open(path, "rb") as file:
                data = file.read(MAX_INPUT_BYTES + 1)
        except OSError as error:
            raise InputError(f"{name}: {error.strerror}") from None
    elif sys.stdin is None:
        raise InputError("standard input is closed")
    else:
        data = sys.stdin.buffer.read(MAX_INPUT_BYTES + 1)
    if len(data) > MAX_INPUT_BYTES:
        raise InputError(f"{name}: over the limit of {MAX_INPUT_BYTES >> 20} MiB; send it in parts")
    return data


def _captured(data: bytes, name: str, on_notice: Callable[[str], None]) -> list[Datagram]:
    reader = CaptureReader(io.BytesIO(data))
    reader.on_notice = lambda notice: None if reader.complete else on_notice(notice)
    reader.name = name
    datagrams, cut, size = [], 0, 0
    for captured in reader:
        if (size := size + len(captured.payload) + 100) > 2 * MAX_INPUT_BYTES:
            raise InputError(f"{name}: too much RSVP to hold at once; send it in parts")
        if captured.missing:
            cut += 1
        else:
            datagrams.append(captured.datagram())
    if cut:
        on_notice(f"{name}: the snap length cut {cut:,} of its messages short; they are left out")
    return datagrams


def _routed(src: str | None, dst: str | None) -> tuple[str, str]:
    """Nothing is sent to an address that the user did not write."""
    if dst is None:
        raise InputError('it has no destination; set "dst", or give --dst')
    try:
        return src or source_for(dst), dst
    except RsvpextError as error:
        raise InputError(f'{error}; set "src", or give --src') from None
