"""A node's settings and the flows that it originates are read here, from TOML and options."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.errors import InputError, at_place, did_you_mean, error_at
from scapy_rsvpext.files.keys import read_named_key
from scapy_rsvpext.files.tables import (
    Reader,
    list_of,
    listed,
    numbered,
    read_table,
    settings_file,
    table_of,
)
from scapy_rsvpext.files.textfile import known_keys, normal_name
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
    parse_router_id,
)
from scapy_rsvpext.notation.addresses import parse_address, parse_prefix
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


@dataclass(frozen=True)
class Settings:
    config: NodeConfig
    flows: tuple[Flow, ...] = ()
    #: The files that ``neighbor_keys`` names in the settings file.
    key_files: tuple[str, ...] = ()


def read_settings(path: str | os.PathLike[str] | None = None, **overrides: Any) -> Settings:
    """Read the settings in a file, if there is one. ``overrides`` are fields of ``NodeConfig``.

    They replace the file's values, except that routes and neighbours' IDs and keys are added.
    """
    values: dict[str, Any] = {}
    flows: list[Flow] = []
    key_files: list[str] = []
    if path is not None:
        with settings_file(path) as table:
            table = known_keys(table, [*NODE_SETTINGS, "format", "flow"], "", "setting")
            with at_place("format", "format"):
                if parse_integer(table.pop("format", FORMAT)) != FORMAT:
                    raise InputError(f"this version reads only format {FORMAT}")
            flows = _flow_tables(table.pop("flow", []))
            values, key_files = read_node(table, os.path.dirname(path))
            bare = NodeConfig(overrides.get("addresses") or ("192.0.2.1", "2001:db8::1"))
            # The file's own values are judged here, where an error can name the file.
            replace(bare, **values)
    values |= overrides | {n: {**values.get(n, {}), **overrides.get(n, {})} for n in _ADDED}
    if not values.get("addresses"):
        raise InputError('the node has no address; give --address, or set "addresses" in a file')
    return Settings(NodeConfig(**values), tuple(flows), tuple(key_files))


def parse_flows(text: str) -> list[Flow]:
    """Read the flows in text such as ``192.0.2.9,tunnel_id=1-10,bandwidth=2Mbps,record_route``.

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
    with at_place(f'"{text[:60]}"'):
        return read_flows(table)


def read_node(table: Any, folder: str) -> tuple[dict[str, Any], list[str]]:
    """Read a table of fields of ``NodeConfig``. Return them, and the key files that it names.

    The names of key files are relative to ``folder``.
    """
    values, key_files = read_table(table, NODE_SETTINGS), []
    for address, text in values.get("neighbor_keys", {}).items():
        with at_place(f"neighbor_keys: {address}", "neighbor_keys", address):
            values["neighbor_keys"][address], file = read_named_key(text, folder)
        key_files.append(file)
    return values, key_files


def read_flows(table: Any, room: int = MAX_FLOWS, limit: int = MAX_FLOWS) -> list[Flow]:
    """Read a flow's table, whose ranges and destinations may make up to ``room`` flows.

    That is what is left of ``limit``, which the error names.
    """
    return list(_counted_flows(table, room, limit)[1])


def _counted_flows(table: Any, room: int, limit: int) -> tuple[int, Iterator[Flow]]:
    """Check a flow's table and count its flows, which are made only when they are asked for."""
    values = read_table(table, FLOW_SETTINGS)
    if not (destinations := values.pop("destination", None)):
        raise InputError('it needs a "destination"')
    for name in _CLASSIC_ONLY if "tunnel_id" in values else _LSP_ONLY:
        if name in values:
            kind = "without" if "tunnel_id" in values else "with"
            raise error_at(f'"{name}" is only for a flow {kind} a "tunnel_id"', name)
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
        raise InputError(f"over the limit of {limit:,} flows")
    varying: dict[str, Any] = {name: each for name, each in ranged.items() if len(each) > 1}
    return count * len(destinations), (
        replace(first, destination=to, **{name: each[index] for name, each in varying.items()})
        for index in range(count)
        for to in destinations
    )


def _flow_tables(tables: Any) -> list[Flow]:
    """All the tables are counted before any is expanded, so that too many are refused at once."""
    room, series = MAX_FLOWS, []
    for table, here in numbered("flow", tables):
        with here:
            for key in table if isinstance(table, dict) else ():
                if normal_name(key) in NODE_SETTINGS:
                    raise error_at(f'"{key}" is the node\'s; move it above the first table', key)
            count, made = _counted_flows(table, room, MAX_FLOWS)
        room -= count
        series.append((made, here))
    flows: list[Flow] = []
    numbers: dict[tuple[Any, ...], int] = {}
    for number, (made, here) in enumerate(series, 1):
        with here:
            for flow in made:
                if (first := numbers.setdefault(flow_key(flow), number)) != number:
                    raise InputError(f"it names the same session and sender as flow {first}")
                flows.append(flow)
    return flows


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


def _word(value: Any) -> str:
    return parse_text(value).strip().lower().replace("_", "-")


def _routes(value: Any) -> tuple[tuple[str, ...], ...]:
    """Routes are a list of lists of hops; in text, ``;`` separates the routes."""
    routes = value.split(";") if isinstance(value, str) else listed(value)
    if isinstance(value, list) and len(value) > 1 and all(isinstance(v, str) for v in value):
        raise expected('a list of routes, such as [["192.0.2.3", "192.0.2.9"]]', value)
    parsed = tuple(map(list_of(parse_text), routes))
    for hops in parsed:
        route_object(hops)
    return parsed


def _instance(value: Any) -> Instance:
    if not isinstance(value, dict):
        return Instance(parse_rate(value))
    readers = dict.fromkeys(("priority", "defending_priority"), parse_integer)
    with at_place("an alternative"):
        values = read_table(value, {"bandwidth": parse_rate, **readers})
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
NODE_SETTINGS: dict[str, Reader] = {
    "addresses": list_of(parse_interface),
    "features": lambda value: parse_features(
        value if isinstance(value, list) else parse_text(value)
    ),
    "routes": table_of(lambda text: str(parse_prefix(text)), parse_address),
    "neighbors": list_of(parse_address),
    "router_id": parse_router_id,
    "groups": list_of(parse_group),
    "branches": table_of(parse_group, list_of(parse_address)),
    "multicast_heartbeats": list_of(parse_address),
    "blockade_periods": parse_integer,
    "neighbor_ids": table_of(parse_address, parse_router_id),
    "neighbor_keys": table_of(parse_address, parse_text),
    "handshake": parse_boolean,
    "max_unacknowledged": parse_integer,
    **dict.fromkeys(("ri_refresh_period", "restart_time", "recovery_time"), parse_timer),
    "capacity": parse_rate,
    "capacities": table_of(parse_address, parse_rate),
    "heartbeat_lifetimes": table_of(parse_address, parse_timer),
    "mtu": lambda value: int(parse_size(value)),
    "labels": _range,
    "egress_label": _word,
    "link_colors": table_of(parse_address, parse_integer),
    "style": _style,
    **dict.fromkeys(("auto_reserve", "summary_refresh"), parse_boolean),
    **dict.fromkeys(("retransmit_backoff", "fem_backoff"), parse_number),
    **dict.fromkeys(_DURATIONS.split(), parse_timer),
    **dict.fromkeys(_COUNTS.split(), parse_integer),
}
_CLASSIC_ONLY: dict[str, Reader] = {
    "protocol": parse_integer,
    "port": _range,
    "source_port": parse_integer,
}
_LSP_ONLY: dict[str, Reader] = {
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
FLOW_SETTINGS: dict[str, Reader] = {
    "destination": list_of(parse_address),
    "source": parse_address,
    "bandwidth": parse_rate,
    "alternatives": list_of(_instance),
    "priority": parse_integer,
    "defending_priority": parse_integer,
    "merge_strategy": parse_text,
    "objects": list_of(_object),
    "tunnel_id": _range,
    "explicit_route": list_of(parse_text),
    **dict.fromkeys(("guaranteed", "urgent", "record_route"), parse_boolean),
    **_CLASSIC_ONLY,
    **_LSP_ONLY,
}
