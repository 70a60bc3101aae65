"""A node's settings and the flows that it originates, from a TOML file and from options."""

import os
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.errors import InputError, at_place, did_you_mean
from scapy_rsvpext.files.keys import read_named_key
from scapy_rsvpext.files.textfile import known_keys, normal_name, parse_toml, read_text, source_name
from scapy_rsvpext.files.values import (
    expected,
    in_step,
    parse_boolean,
    parse_integer,
    parse_number,
    parse_text,
)
from scapy_rsvpext.layers.rfc2205 import Style
from scapy_rsvpext.node.config import (
    NodeConfig,
    parse_features,
    parse_group,
    parse_interface,
    parse_prefix,
    parse_router_id,
)
from scapy_rsvpext.notation.addresses import parse_address
from scapy_rsvpext.notation.units import parse_rate, parse_size, parse_timer
from scapy_rsvpext.protocol.flows import (
    AFFINITIES,
    Flow,
    Instance,
    flow_key,
    path_body,
    route_object,
)

__all__ = ["Settings", "parse_flows", "read_settings"]

FORMAT = 1
MAX_FLOWS = 1_000_000
#: The fields of a flow that may be a range, each number of which makes one flow.
_RANGED = ("tunnel_id", "lsp_id", "port")
_ADDED = ("routes", "neighbor_ids", "neighbor_keys")

_Reader = Callable[[Any], Any]


@dataclass(frozen=True)
class Settings:
    config: NodeConfig
    flows: tuple[Flow, ...] = ()
    #: The files that ``neighbor_keys`` names in the settings file.
    key_files: tuple[str, ...] = ()


def read_settings(path: str | os.PathLike[str] | None = None, **overrides: Any) -> Settings:
    """The settings in a file, if there is one. ``overrides`` are fields of ``NodeConfig``.

    They replace the file's values, except that routes and neighbours' IDs and keys are added.
    """
    values: dict[str, Any] = {}
    flows: list[Flow] = []
    key_files: list[str] = []
    if path is not None:
        name = source_name(path)
        table = parse_toml(read_text(path), name)
        table = known_keys(table, [*_NODE, "format", "flow"], name, "setting")
        with at_place(f"{name}: format"):
            if parse_integer(table.pop("format", FORMAT)) != FORMAT:
                raise InputError(f"this version reads only format {FORMAT}")
        flows = _flow_tables(_listed(table.pop("flow", [])), name)
        values = _read(table, _NODE, name)
        for address, text in values.get("neighbor_keys", {}).items():
            with at_place(f"{name}: neighbor_keys: {address}"):
                values["neighbor_keys"][address], file = read_named_key(text, os.path.dirname(path))
            key_files.append(file)
        bare = NodeConfig(overrides.get("addresses") or ("192.0.2.1", "2001:db8::1"))
        with at_place(name):
            # The file's own values are judged here, where an error can name the file.
            replace(bare, **values)
    values |= overrides | {n: {**values.get(n, {}), **overrides.get(n, {})} for n in _ADDED}
    if not values.get("addresses"):
        raise InputError('the node has no address; give --address, or set "addresses" in a file')
    return Settings(NodeConfig(**values), tuple(flows), tuple(key_files))


def parse_flows(text: str) -> list[Flow]:
    """The flows in text such as ``192.0.2.9,tunnel_id=1-10,bandwidth=2Mbps,record_route``.

    The names are those of a ``[[flow]]`` table, and ``+`` separates the items of a list.
    """
    table: dict[str, Any] = {}
    for number, part in enumerate(text.split(",")):
        name, equals, value = part.partition("=")
        if not equals:
            name, value = (name, "true") if number else ("destination", name)
        if name in table:
            raise InputError(f'"{name}" is given twice')
        table[name] = value
    return _flows(table, f'"{text[:60]}"', MAX_FLOWS)


def _read(table: Mapping[str, Any], readers: Mapping[str, _Reader], place: str) -> dict[str, Any]:
    values = {}
    for name, value in known_keys(table, readers, place, "setting").items():
        with at_place(f"{place}: {name}"):
            values[name] = readers[name](value)
    return values


def _flow_tables(tables: list[Any], name: str) -> list[Flow]:
    flows: list[Flow] = []
    numbers: dict[tuple[Any, ...], int] = {}
    for number, table in enumerate(tables, 1):
        place = f"{name}: flow {number}"
        for key in table if isinstance(table, dict) else ():
            if normal_name(key) in _NODE:
                raise InputError(f'{place}: "{key}" is the node\'s; move it above the first table')
        for flow in _flows(table, place, MAX_FLOWS - len(flows)):
            if (first := numbers.setdefault(flow_key(flow), number)) != number:
                raise InputError(f"{place}: it names the same session and sender as flow {first}")
            flows.append(flow)
    return flows


def _flows(table: Any, place: str, room: int) -> list[Flow]:
    values = _read(table, _FLOW, place)
    with at_place(place):
        if not (destinations := values.pop("destination", None)):
            raise InputError('it needs a "destination"')
        for name in _CLASSIC_ONLY if "tunnel_id" in values else _LSP_ONLY:
            if name in values:
                kind = "without" if "tunnel_id" in values else "with"
                raise InputError(f'"{name}" is only for a flow {kind} a "tunnel_id"')
        if len(destinations) > 1 and "explicit_route" in values:
            raise InputError("an explicit_route leads to one destination; give each its own flow")
        ranged = {name: values.pop(name) for name in _RANGED if name in values}
        first = Flow(
            destinations[0], **values, **{name: numbers[0] for name, numbers in ranged.items()}
        )
        path_body(first, first.source or first.destination)
        count = in_step({name: len(numbers) for name, numbers in ranged.items()})
        replace(first, **{name: numbers[-1] for name, numbers in ranged.items()})
        if count * len(destinations) > room:
            raise InputError(f"over the limit of {MAX_FLOWS:,} flows")
        varying: dict[str, Any] = {name: each for name, each in ranged.items() if len(each) > 1}
        return [
            replace(first, destination=to, **{name: each[index] for name, each in varying.items()})
            for index in range(count)
            for to in destinations
        ]


def _range(value: Any) -> range:
    with suppress(InputError):
        if (number := parse_integer(value)) >= 0:
            return range(number, number + 1)
    found = re.fullmatch(r"\s*([0-9]{1,9})\s*(?:[-–]\s*([0-9]{1,9})\s*)?", str(value))
    if not found or int(found[1]) > int(found[2] or found[1]):
        raise expected('a number or a rising range such as "100-199"', value)
    return range(int(found[1]), int(found[2] or found[1]) + 1)


def _style(value: Any) -> Style:
    name = str(value).strip().upper()
    if name not in Style.__members__:
        raise InputError(f'no style "{value}"{did_you_mean(name, Style.__members__)}')
    return Style[name]


def _listed(value: Any) -> list[Any]:
    if isinstance(value, str):
        return value.split("+")
    return value if isinstance(value, list) else [value]


def _each(read: _Reader) -> _Reader:
    return lambda value: tuple(map(read, _listed(value)))


def _table(read_key: _Reader, read_value: _Reader) -> _Reader:
    def read(table: Any) -> dict[str, Any]:
        if not isinstance(table, dict):
            raise expected("a table", table)
        values = {}
        for key, value in table.items():
            if isinstance(value, dict):
                raise InputError('an address before "=" goes in quotes')
            with at_place(key):
                if read_key(key) in values:
                    raise InputError("it is given twice")
                values[read_key(key)] = read_value(value)
        return values

    return read


def _word(value: Any) -> str:
    return parse_text(value).strip().lower().replace("_", "-")


def _routes(value: Any) -> tuple[tuple[str, ...], ...]:
    """A list of lists of hops; in text, ``;`` separates the routes."""
    routes = value.split(";") if isinstance(value, str) else _listed(value)
    if isinstance(value, list) and len(value) > 1 and all(isinstance(v, str) for v in value):
        raise expected('a list of routes, such as [["192.0.2.3", "192.0.2.9"]]', value)
    parsed = tuple(map(_each(parse_text), routes))
    for hops in parsed:
        route_object(hops)
    return parsed


def _instance(value: Any) -> Instance:
    if not isinstance(value, dict):
        return Instance(parse_rate(value))
    values = _read(
        value,
        {"bandwidth": parse_rate, "priority": parse_integer, "defending_priority": parse_integer},
        "an alternative",
    )
    if "bandwidth" not in values:
        raise InputError('an alternative needs a "bandwidth"')
    return Instance(**values)


def _object(value: Any) -> bytes:
    return RSVPObject.family.encode(RSVPObject.family.clean(value, "an object"))


_DURATIONS = (
    "refresh_period hello_interval retransmit_interval max_delay retry_interval "
    "fem_initial fem_repair fem_hold heartbeat_period temporization resignal_interval"
)
_COUNTS = "max_sessions missed_refreshes replay_window first_sequence retry_limit first_message_id"
#: The key is left out on purpose: a settings file gets shown and shared.
_NODE: dict[str, _Reader] = {
    "addresses": _each(parse_interface),
    "features": lambda value: parse_features(
        value if isinstance(value, list) else parse_text(value)
    ),
    "routes": _table(parse_prefix, parse_address),
    "neighbors": _each(parse_address),
    "router_id": parse_router_id,
    "groups": _each(parse_group),
    "branches": _table(parse_group, _each(parse_address)),
    "multicast_heartbeats": _each(parse_address),
    "blockade_periods": parse_integer,
    "neighbor_ids": _table(parse_address, parse_router_id),
    "neighbor_keys": _table(parse_address, parse_text),
    "handshake": parse_boolean,
    "max_unacknowledged": parse_integer,
    **dict.fromkeys(("ri_refresh_period", "restart_time", "recovery_time"), parse_timer),
    "capacity": parse_rate,
    "capacities": _table(parse_address, parse_rate),
    "heartbeat_lifetimes": _table(parse_address, parse_timer),
    "mtu": lambda value: int(parse_size(value)),
    "labels": _range,
    "egress_label": _word,
    "link_colors": _table(parse_address, parse_integer),
    "style": _style,
    **dict.fromkeys(("auto_reserve", "summary_refresh"), parse_boolean),
    **dict.fromkeys(("retransmit_backoff", "fem_backoff"), parse_number),
    **dict.fromkeys(_DURATIONS.split(), parse_timer),
    **dict.fromkeys(_COUNTS.split(), parse_integer),
}
_CLASSIC_ONLY: dict[str, _Reader] = {
    "protocol": parse_integer,
    "port": _range,
    "source_port": parse_integer,
}
_LSP_ONLY: dict[str, _Reader] = {
    "name": parse_text,
    "shared_explicit": parse_boolean,
    "lsp_id": _range,
    "p2mp_id": parse_integer,
    "extended_tunnel_id": parse_address,
    "fallback_routes": _routes,
    **dict.fromkeys(("protection", "backup"), _word),
    **dict.fromkeys(
        ("make_before_break", "soft_preemption", "bandwidth_protection"), parse_boolean
    ),
    **dict.fromkeys(AFFINITIES, parse_integer),
    **dict.fromkeys(("setup_priority", "holding_priority"), parse_integer),
}
_FLOW: dict[str, _Reader] = {
    "destination": _each(parse_address),
    "source": parse_address,
    "bandwidth": parse_rate,
    "alternatives": _each(_instance),
    "priority": parse_integer,
    "defending_priority": parse_integer,
    "merge_strategy": parse_text,
    "objects": _each(_object),
    "tunnel_id": _range,
    "explicit_route": _each(parse_text),
    **dict.fromkeys(("guaranteed", "urgent", "record_route"), parse_boolean),
    **_CLASSIC_ONLY,
    **_LSP_ONLY,
}
