"""A snapshot is a network at the end of a capture, or as a saved ``analyze`` report has it."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from scapy_rsvpext.analysis.analyzer import analyze
from scapy_rsvpext.analysis.report.model import FORMAT, Report
from scapy_rsvpext.analysis.track.course import Route
from scapy_rsvpext.capture.reader import looks_like_capture
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.files.streams import peeked
from scapy_rsvpext.files.textfile import (
    MAX_TEXT_BYTES,
    decode_text,
    open_input,
    parse_json,
    source_name,
)

__all__: list[str] = []

Source = str | os.PathLike[str] | Report | Mapping[str, Any]
Names = Mapping[str, Sequence[str]]
_ADVICE = "give a capture, or a report made by rsvpext analyze FILE --format json"


class Load(NamedTuple):
    lsps: int
    bandwidth: float


class Protection(NamedTuple):
    """By the recorded route, ``protected`` of an LSP's ``hops`` have a backup."""

    protected: int
    hops: int
    in_use: bool


@dataclass(frozen=True, slots=True)
class TunnelState:
    name: str | None
    session: str
    source: str | None
    destination: str | None
    state: str
    bandwidth: float | None
    route: Route
    #: The captured links that it is on, and every address that is known to be on its way.
    links: tuple[tuple[str, str], ...]
    addresses: frozenset[str]
    leaves: frozenset[str]
    protection: Protection | None


@dataclass(frozen=True, slots=True)
class Snapshot:
    name: str
    tunnels: list[TunnelState]
    #: The name and the addresses of each router that has several.
    routers: list[tuple[str, list[str]]]
    links: dict[tuple[str, str], Load]
    complete: bool
    notices: list[str]


def take_snapshot(source: Source, label: str, names: Names | None = None) -> Snapshot:
    """``label`` names a source that is no file."""
    if isinstance(source, str | os.PathLike):
        label, source = source_name(source), _read(source, names)
    document = source.to_dict() if isinstance(source, Report) else source
    if not isinstance(document, Mapping) or "sessions" not in document:
        raise InputError(f'{label}: not an analyze report, as it has no "sessions"; {_ADVICE}')
    if (version := document.get("format", FORMAT)) != FORMAT:
        raise InputError(f"{label}: its format is {version!r:.20}, and this version reads {FORMAT}")
    try:
        return _snapshot(document, label)
    except KeyError as error:
        raise InputError(f"{label}: the report is damaged: it lacks the key {error}") from None
    except (TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f"{label}: the report is damaged: {error}") from None


def _read(path: str | os.PathLike[str], names: Names | None) -> Any:
    if os.path.isdir(path):
        return analyze(path, names=names, on_demand=True)
    name = source_name(path)
    with open_input(path) as opened:
        head, file = peeked(opened, 12)
        if looks_like_capture(head):
            is_file = os.fspath(path) != "-" and os.path.isfile(path)
            return analyze(path if is_file else file, names=names, on_demand=True)
        data = file.read(MAX_TEXT_BYTES + 1)
    if len(data) > MAX_TEXT_BYTES:
        raise InputError(f"{name}: over the limit of {MAX_TEXT_BYTES >> 20} MiB; give the capture")
    text = decode_text(data, name)
    if not text.lstrip().startswith("{"):
        raise InputError(f"{name}: neither a capture nor JSON; {_ADVICE}")
    return parse_json(text, name)


def _snapshot(document: Mapping[str, Any], name: str) -> Snapshot:
    tunnels = [_tunnel(session) for session in document["sessions"]]
    links = {
        (str(row["from"]), str(row["to"])): Load(int(row["lsps"]), float(row["bandwidth"]))
        for row in document.get("links", ())
    }
    if "links" not in document:  # An older report has none, so they are summed here.
        for tunnel in tunnels:
            for ends in tunnel.links if tunnel.state == "up" else ():
                lsps, bandwidth = links.get(ends, Load(0, 0.0))
                links[ends] = Load(lsps + 1, bandwidth + (tunnel.bandwidth or 0.0))
    routers = [
        (str(router["name"]), list(map(str, router["addresses"])))
        for router in document.get("routers", ())
    ]
    capture = document["capture"]
    notices = list(map(str, capture["notices"]))
    return Snapshot(name, tunnels, routers, links, bool(capture["complete"]), notices)


def _tunnel(session: Mapping[str, Any]) -> TunnelState:
    name, source, tail = (_text(session[key]) for key in ("name", "source", "destination"))
    senders = [each for each in session["senders"] if each["lsp_id"] == session["lsp_id"]]
    links = [
        (str(hop["upstream"]), str(hop["downstream"]))
        for sender in senders
        for hop in sender["hops"]
        if hop["active"] and hop["downstream"]
    ]
    hops = session.get("route", ())
    recorded = [_text(hop["node_id"] or hop["interface"]) for hop in hops]
    leaves = frozenset(
        str(leaf["address"]) for leaf in session.get("leaf_states", ()) if leaf["state"] == "up"
    )
    route = tuple(map(_text, session.get("routers", ())))
    if "routers" not in session and not leaves:
        route = tuple(_older_route(source, links, recorded, tail))
    protection = Protection(
        sum(bool(hop["protection"]) for hop in hops),
        len(hops) - 1,
        any(hop["protection_in_use"] for hop in hops),
    )
    addresses = [*route, *recorded, *(_text(hop["interface"]) for hop in hops)]
    return TunnelState(
        name,
        str(session["session"]),
        source,
        tail,
        str(session["state"]),
        None if session["bandwidth"] is None else float(session["bandwidth"]),
        route,
        tuple(dict.fromkeys(links)),
        frozenset(filter(None, addresses)).union(*links),
        leaves,
        protection if hops else None,
    )


def _older_route(
    source: str | None, links: list[tuple[str, str]], recorded: list[str | None], tail: str | None
) -> Iterator[str | None]:
    """An older report has no route, but it has the recorded one and the captured links."""
    yield source
    if recorded:
        yield from [None, *[up for up, down in links if down == recorded[0]][:1], *recorded]
    for ends in () if recorded else links:
        yield from (None, *ends)
    yield from (None, tail)


def _text(value: Any) -> str | None:
    return None if value is None else str(value)
