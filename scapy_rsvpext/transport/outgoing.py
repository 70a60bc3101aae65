"""The datagrams of a spec or of a capture, all checked before the first is sent."""

import io
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from scapy_rsvpext.codec import wire
from scapy_rsvpext.craft.specs import SpecOptions, read_spec
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.errors import InputError, RsvpextError
from scapy_rsvpext.files.keys import IntegrityKey
from scapy_rsvpext.files.textfile import read_bytes, source_name
from scapy_rsvpext.notation.addresses import is_ipv6
from scapy_rsvpext.protocol.identity import neighbor_of
from scapy_rsvpext.transport.rewriting import rewrite
from scapy_rsvpext.transport.routing import is_local, source_for

__all__ = ["load_datagrams"]

MAX_INPUT_BYTES = 256 << 20
_MOST_ADDRESSES = 64


def load_datagrams(
    path: str | os.PathLike[str] | Mapping[str, Any],
    *,
    src: str | None = None,
    dst: str | None = None,
    addresses: Mapping[str, str] | None = None,
    key: IntegrityKey | None = None,
    on_notice: Callable[[str], None] | None = None,
    on_progress: Callable[[int], None] = lambda loaded: None,
    **edits: Any,
) -> list[Datagram]:
    """The datagrams in a spec or a capture; ``-`` is standard input, and a table is a spec.

    ``src`` and ``dst`` replace those of every IP header. ``addresses`` maps old to new, inside
    objects too. ``on_notice`` gets a sentence whenever a part of a capture is left out.
    ``edits`` are ``set``, ``omit`` and ``dscp``, as in ``SpecOptions``.
    """
    name = "options" if isinstance(path, Mapping) else source_name(path)
    advice = "; send it in parts"
    spec = (
        path if isinstance(path, Mapping) else io.BytesIO(read_bytes(path, MAX_INPUT_BYTES, advice))
    )
    options = SpecOptions(
        src,
        dst,
        key=key,
        name=name,
        missing_addresses=_routed,
        on_notice=on_notice or (lambda notice: None),
        **edits,
    )
    datagrams, size = [], 0
    for datagram, _ in read_spec(spec, options):
        if (size := size + len(datagram.payload) + 100) > 2 * MAX_INPUT_BYTES:
            raise InputError(f"{name}: too much RSVP to hold at once{advice}")
        if addresses:
            datagram = rewrite(datagram, addresses)
            datagram = replace(datagram, src=src or datagram.src, dst=dst or datagram.dst)
        datagrams.append(datagram)
        on_progress(len(datagrams))
    return datagrams


def listening_addresses(datagrams: Iterable[Datagram]) -> list[str]:
    """The addresses of this host to which answers may come: sources, and those in RSVP_HOP."""
    named = set()
    for datagram in datagrams:
        named.add(datagram.src)
        for message in wire.parse_shared(datagram.payload).leaves():
            named.add(neighbor_of(message, datagram.src))
    local = sorted(filter(is_local, named - {"0.0.0.0", "::"}))
    if len(local) > _MOST_ADDRESSES or any(address.startswith("fe80:") for address in local):
        return sorted({"::" if is_ipv6(address) else "0.0.0.0" for address in local})
    return local


def _routed(src: str | None, dst: str | None) -> tuple[str, str]:
    """Nothing is sent to an address that the user did not write."""
    if dst is None:
        raise InputError('it has no destination; set "dst", or give --dst')
    try:
        return src or source_for(dst), dst
    except RsvpextError as error:
        raise InputError(f'{error}; set "src", or give --src') from None
