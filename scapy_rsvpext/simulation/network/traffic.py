"""The flows and events of a network file are read here, and checked against its topology."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from scapy_rsvpext.errors import InputError, at_place, did_you_mean, error_at
from scapy_rsvpext.files.tables import Reader, listed, numbered, read_table, read_values
from scapy_rsvpext.files.textfile import known_keys
from scapy_rsvpext.files.values import expected, parse_boolean, parse_text
from scapy_rsvpext.node import Feature, Flow
from scapy_rsvpext.node.config import parse_features, parse_group
from scapy_rsvpext.node.settings import FLOW_SETTINGS, NODE_SETTINGS, read_flows
from scapy_rsvpext.notation.addresses import is_ipv6, is_multicast, parse_address
from scapy_rsvpext.notation.text import printable
from scapy_rsvpext.notation.units import format_duration, parse_duration
from scapy_rsvpext.protocol.flows import flow_key
from scapy_rsvpext.simulation.network.plan import Demand, Kind, Step
from scapy_rsvpext.simulation.network.topology import WIRE_SETTINGS, Topology, require

__all__: list[str] = []

MAX_FLOWS = 200_000
MAX_EVENTS = 10_000
#: Between them, the events may change or withdraw this many flows.
MAX_CHANGES = 1_000_000
#: These keys say which flow it is, so no event can change them.
_IDENTITY = (
    "destination source protocol port source_port tunnel_id extended_tunnel_id p2mp_id lsp_id name"
)
_CHANGEABLE = [key for key in FLOW_SETTINGS if key not in _IDENTITY.split()]


def parse_delay(value: Any) -> float:
    """Read a duration, or "never"."""
    return math.inf if str(value).strip().lower() == "never" else parse_duration(value)


def _noticed(value: Any) -> float:
    if isinstance(value, bool) or str(value).strip().lower() in ("true", "false", "yes", "no"):
        return 0.0 if parse_boolean(value) else math.inf
    return parse_delay(value)


def _missing_feature(flow: Flow, features: Iterable[str]) -> Feature | None:
    """Name the feature without which a node cannot send a flow, if it lacks one."""
    needs = {Feature.FRR: flow.protection != "none", Feature.P2MP: flow.p2mp_id is not None}
    return next((name for name, needed in needs.items() if needed and name not in features), None)


def check_features(demands: Iterable[Demand], names: str) -> None:
    """Refuse a list of features for all nodes with which one of the flows could not be sent."""
    features = parse_features(names)
    for demand in demands:
        if missing := _missing_feature(demand.flow, features):
            raise InputError(f'the flow "{demand.name}" needs "{missing}", which "{names}" lacks')


def _label(value: Any) -> str:
    if not (name := parse_text(value).strip()).isprintable():
        raise expected("printable text", value)
    return name


@dataclass
class _Table:
    """The flows that one table of the file has made stand at ``places`` among the demands."""

    name: str
    sender: str
    at: float
    settings: dict[str, Any]
    places: range


class Traffic:
    def __init__(self, topology: Topology, duration: float, routing_delay: float) -> None:
        self.demands: list[Demand] = []
        self.steps: list[Step] = []
        self._topology, self._duration, self._routing_delay = topology, duration, routing_delay
        self._tables: list[_Table] = []
        self._numbers: dict[tuple[Any, ...], int] = {}
        self._room = self._limit = MAX_FLOWS

    def read(self, flows: Any, events: Any) -> None:
        for table, here in numbered("flow", flows):
            with here:
                self._read_flow(table)
        if len(listed(events)) > MAX_EVENTS:
            raise error_at(f"over the limit of {MAX_EVENTS:,} events", "event", MAX_EVENTS)
        self._room = self._limit = MAX_CHANGES
        timed = []
        for table, here in numbered("event", events):
            with here:
                timed.append((*self._kind_and_time(table), here))
        # A change builds on those before it in time, wherever they stand in the file.
        for at, kind, table, here in sorted(timed, key=lambda each: each[0]):
            with here:
                self.steps.append(self._read_event(at, kind, table))

    def _time(self, value: Any) -> float:
        if (time := parse_duration(value)) >= self._duration:
            end = format_duration(self._duration)
            raise InputError(f"{format_duration(time)} is not before the run's end, at {end}")
        return time

    # Flows

    def _read_flow(self, table: Any) -> None:
        readers = {"from": self._topology.node, "to": self._destinations, "at": self._time}
        table = known_keys(table, [*readers, *FLOW_SETTINGS], "", "setting")
        if "destination" in table and "to" not in table:
            readers["destination"] = readers.pop("to")
        elif "destination" in table:
            raise error_at('give "to" or "destination", not both', "destination")
        if "tunnel_id" not in table:
            readers["name"] = _label
        own = read_values({key: table.pop(key) for key in readers if key in table}, readers)
        if "destination" in own:
            own["to"] = own["destination"]
        require(own, "from", "to")
        sender, number = own["from"], len(self._tables) + 1
        if sender in map(self._topology.owners.get, own["to"]):
            raise error_at(f"it goes from {sender} to itself", "to")
        table["destination"] = own["to"]
        table.setdefault("source", self._topology.addresses[sender])
        flows = self._expand(table, sender)
        if self._topology.owners.get(flows[0].source or "") != sender:
            raise error_at(f"source: {flows[0].source} is no address of {sender}", "source")
        name, at = own.get("name") or flows[0].name or f"flow{number}", own.get("at", 0.0)
        for flow in flows:
            if (first := self._numbers.setdefault(flow_key(flow), number)) != number:
                raise InputError(f"it names the same session and sender as flow {first}")
            self.demands.append(Demand(name, sender, flow, at))
        places = range(len(self.demands) - len(flows), len(self.demands))
        self._tables.append(_Table(name, sender, at, table, places))

    def _destinations(self, value: Any) -> list[str]:
        topology, addresses = self._topology, []
        for word in (str(each).strip() for each in listed(value)):
            if word in topology.addresses or not (word[:1].isdigit() or ":" in word):
                addresses.append(topology.addresses[topology.node(word)])
            elif is_multicast(address := parse_address(word)):
                addresses.append(self._group(address))
            elif address in topology.owners:
                addresses.append(address)
            else:
                raise InputError(f"no node has the address {address}")
        if not addresses or len(set(addresses)) < len(addresses):
            raise expected("a node, a group, or a list of different ones", value)
        return addresses

    def _group(self, value: Any) -> str:
        if is_ipv6(group := parse_group(value)) != self._topology.is_ipv6:
            raise InputError(f"{group} is not of the family of the nodes' addresses")
        return group

    def _expand(self, table: dict[str, Any], sender: str) -> list[Flow]:
        table = dict(table)
        if "explicit_route" in table:
            with at_place("explicit_route", "explicit_route"):
                table["explicit_route"] = self._route(table["explicit_route"], sender)
        routes = table.get("fallback_routes")
        routes = routes.split(";") if isinstance(routes, str) else routes
        if isinstance(routes, list):
            with at_place("fallback_routes", "fallback_routes"):
                if routes is table["fallback_routes"] and not all(type(r) is list for r in routes):
                    raise expected('a list of routes, such as [["c", "d"]]', routes)
                table["fallback_routes"] = [self._route(route, sender) for route in routes]
        flows = read_flows(table, self._room, self._limit)
        self._room -= len(flows)
        if feature := _missing_feature(flows[0], self._topology.routers[sender].config.features):
            raise InputError(f'it needs the feature "{feature}" at {sender}')
        return flows

    def _route(self, hops: Any, sender: str) -> list[str]:
        """A strict hop that names a node becomes that node's address on the link to it."""
        topology, route = self._topology, []
        previous: str | None = sender
        for hop in map(parse_text, listed(hops)):
            word, _, manner = hop.strip().partition(" ")
            is_name = word in topology.addresses or not (word[:1].isdigit() or ":" in word)
            if is_name and word.lower() not in ("none", "as"):
                word = topology.addresses[topology.node(word)]
            name = topology.owners.get(word)
            is_strict = manner.strip().lower() != "loose"
            if name and previous and name != previous and is_strict:
                if (link := topology.between.get((previous, name))) is None and is_name:
                    raise InputError(f'{previous} has no link to {name}; write "{name} loose"')
                if link and word == topology.addresses[name]:
                    word = link.ends[name]
            route.append(f"{word} {manner}".strip())
            previous = name
        return route

    # Events

    def _readers(self, kind: Kind) -> dict[str, Reader]:
        topology = self._topology
        routing: dict[str, Reader] = {"routing_delay": parse_delay}
        link: dict[str, Reader] = {kind.value: topology.linked, "one_way": parse_boolean, **routing}
        readers: dict[Kind, dict[str, Reader]] = {
            Kind.CUT: {**link, "noticed": _noticed},
            Kind.MEND: link,
            Kind.LINK: {**link, **WIRE_SETTINGS},
            Kind.CRASH: {kind: topology.node, "noticed": _noticed, **routing},
            Kind.RESTART: {kind: topology.node, "features": NODE_SETTINGS["features"], **routing},
            Kind.JOIN: {kind: self._membership},
            Kind.LEAVE: {kind: self._membership},
            Kind.CHANGE: {kind: self._named, **dict.fromkeys(_CHANGEABLE, lambda value: value)},
            Kind.WITHDRAW: {kind: self._named},
        }
        return {str(key): read for key, read in readers[kind].items()}

    def _kind_and_time(self, table: Any) -> tuple[float, Kind, dict[str, Any]]:
        keys = ["at", "one_way", "noticed", "routing_delay", "features", *WIRE_SETTINGS]
        table = known_keys(table, [*map(str, Kind), *keys, *FLOW_SETTINGS], "", "setting")
        kinds = [kind for kind in Kind if kind in table]
        if len(kinds) != 1:
            raise InputError(f"it needs exactly one of {', '.join(Kind)}")
        require(table, "at")
        with at_place("at", "at"):
            at = self._time(table.pop("at"))
        for key in table:
            if key not in self._readers(kinds[0]):
                raise error_at(f'"{key}" cannot go with "{kinds[0]}"', key)
        return at, kinds[0], table

    def _membership(self, value: Any) -> tuple[str, str]:
        if len(words := listed(value)) != 2:
            raise expected('a node and a group, such as ["b", "233.252.0.1"]', value)
        return self._topology.node(words[0]), self._group(words[1])

    def _named(self, value: Any) -> list[_Table]:
        name = str(value).strip()
        if not (tables := [table for table in self._tables if table.name == name]):
            hint = did_you_mean(name[:80], (table.name for table in self._tables))
            raise InputError(f'no flow has the name "{printable(name[:80])}"{hint}')
        return tables

    def _read_event(self, at: float, kind: Kind, table: dict[str, Any]) -> Step:
        values = read_table(table, self._readers(kind))
        subject = values.pop(kind)
        if kind in (Kind.JOIN, Kind.LEAVE):
            return Step(at, kind, subject[:1], subject[1])
        if kind in (Kind.CHANGE, Kind.WITHDRAW):
            if kind is Kind.CHANGE and not values:
                raise InputError('it changes nothing; add a key of a flow, such as "bandwidth"')
            return Step(at, kind, (), subject[0].name, flows=self._changed(subject, at, values))
        nodes = (subject,) if isinstance(subject, str) else subject
        one_way, noticed = values.pop("one_way", False), values.pop("noticed", 0.0)
        delay = values.pop("routing_delay", self._routing_delay)
        if one_way and len(nodes) > 2:
            raise error_at("one_way is from one node to one other", "one_way")
        if kind is Kind.LINK and not values:
            raise InputError(f"it changes nothing; add one of {', '.join(WIRE_SETTINGS)}")
        return Step(at, kind, nodes, "", one_way, noticed, delay, values)

    def _changed(self, tables: list[_Table], at: float, changes: dict[str, Any]) -> dict[int, Flow]:
        flows: dict[int, Flow] = {}
        for table in tables:
            if at < table.at:
                raise error_at(f"that flow starts later, at {format_duration(table.at)}", "at")
            table.settings |= changes
            made = self._expand(table.settings, table.sender)
            flows.update(zip(table.places, made, strict=True))
        return flows
