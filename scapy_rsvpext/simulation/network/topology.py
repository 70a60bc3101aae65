"""The nodes and links of a network file are read here, and each link gets its addresses."""

import re
from collections.abc import Iterator, Mapping
from ipaddress import IPv4Network, IPv6Network, ip_network
from itertools import permutations
from typing import Any

from scapy_rsvpext.errors import InputError, at_place, did_you_mean, error_at
from scapy_rsvpext.files.tables import Reader, list_of, listed, numbered, read_table, read_values
from scapy_rsvpext.files.textfile import known_keys
from scapy_rsvpext.files.values import check_range, expected, parse_boolean, parse_number
from scapy_rsvpext.layers.messages import RSVPPathErr, RSVPPathTear, RSVPResvErr, RSVPResvTear
from scapy_rsvpext.node import NodeConfig
from scapy_rsvpext.node.config import parse_interface, parse_router_id
from scapy_rsvpext.node.settings import NODE_SETTINGS, read_node
from scapy_rsvpext.notation.addresses import is_ipv6
from scapy_rsvpext.notation.text import printable
from scapy_rsvpext.notation.units import parse_duration, parse_rate
from scapy_rsvpext.simulation.network.plan import Link, Router

__all__: list[str] = []

MAX_NODES = 1000
MAX_LINKS = 5000
MAX_SHARING = 64
#: Links take their addresses from RFC 5737's ranges, then from RFC 2544's; or from RFC 3849's.
_POOLS = {False: ("198.51.100.0/24", "203.0.113.0/24", "198.18.0.0/15"), True: ("2001:db8:1::/64",)}
#: The keys of these settings are neighbours.
_BY_NEIGHBOR = ("capacities", "link_colors", "heartbeat_lifetimes", "neighbor_ids", "neighbor_keys")
_OPTIONAL_MESSAGES = {
    kind.title: kind.key[0] for kind in (RSVPPathErr, RSVPResvErr, RSVPPathTear, RSVPResvTear)
}
#: The top of the file may give these for all nodes.
SHARED_SETTINGS = (*(k for k in NODE_SETTINGS if k not in ("addresses", "router_id")), "withhold")


def bounded(read: Reader, what: str, least: float, most: float) -> Reader:
    def read_within(value: Any) -> Any:
        check_range(what, number := read(value), least, most)
        return number

    return read_within


def require(values: Mapping[str, Any], *keys: str) -> None:
    for key in keys:
        if key not in values:
            raise InputError(f'it needs "{key}"')


def _name(value: Any) -> str:
    """A name becomes part of a file's name, and a word in the names file."""
    if not re.fullmatch(r"\w[\w.-]{0,39}", name := str(value).strip()):
        raise expected('a name of up to 40 letters, digits, "_", "." and "-"', value)
    return name


def _message_type(value: Any) -> int:
    for title, number in _OPTIONAL_MESSAGES.items():
        if title.lower() == str(value).strip().lower():
            return number
    raise expected(f"one of {', '.join(_OPTIONAL_MESSAGES)}", value)


#: An event can change these.
WIRE_SETTINGS: dict[str, Reader] = {
    "delay": bounded(parse_duration, "a delay, in seconds,", 0, 60),
    "loss": bounded(parse_number, "the share of packets that is lost", 0, 1),
    "cost": bounded(parse_number, "a cost", 1, 1 << 24),
}


def read_settings(table: Mapping[str, Any], folder: str) -> tuple[dict[str, Any], list[str]]:
    """Read a node's settings, and give them with the key files that they name."""
    values, key_files = read_node({k: v for k, v in table.items() if k != "withhold"}, folder)
    for key, value in values.items():
        # One at a time, so that the error has a line. The others need the node's addresses.
        if key not in ("addresses", "multicast_heartbeats"):
            with at_place(key, key):
                NodeConfig(("192.0.2.1", "2001:db8::1"), **{key: value})
    if "withhold" in table:
        values |= read_values({"withhold": table["withhold"]}, {"withhold": list_of(_message_type)})
    return values, key_files


def _small_subnets(ipv6: bool) -> Iterator[IPv4Network | IPv6Network]:
    """Yield the pools in subnets of four addresses."""
    for pool in map(ip_network, _POOLS[ipv6]):
        yield from pool.subnets(new_prefix=pool.max_prefixlen - 2)


class Topology:
    """It reads the tables of nodes and links, and then answers questions about them."""

    def __init__(self, document: Mapping[str, Any], folder: str, *, unnumbered: bool) -> None:
        #: This maps a node's name to its main address, and any address to its node's name.
        self.addresses: dict[str, str] = {}
        self.owners: dict[str, str] = {}
        self.between: dict[tuple[str, str], Link] = {}
        self.links: list[Link] = []
        self.routers: dict[str, Router] = {}
        self._folder = folder
        self._settings: dict[str, dict[str, Any]] = {}
        shared = {key: document[key] for key in SHARED_SETTINGS if key in document}
        self._shared, self.key_files = read_settings(shared, folder)
        nodes, links = listed(document.get("node", [])), listed(document.get("link", []))
        for key, tables, most in ("node", nodes, MAX_NODES), ("link", links, MAX_LINKS):
            if len(tables) > most:
                raise error_at(f"over the limit of {most:,} {key}s", key, most)
        if not nodes:
            raise InputError('it needs nodes: node = [{ name = "a", address = "192.0.2.1" }]')
        for table, here in numbered("node", nodes):
            with here:
                self._read_node(table)
        # The addresses that the file gives are all known before any is chosen.
        read = []
        for table, here in numbered("link", links):
            with here:
                read.append((self._read_link(table, unnumbered), here))
        self._unused = _small_subnets(self.is_ipv6)
        for values, here in read:
            with here:
                self._add_link(values)
        for name, (_, here) in zip(self.addresses, numbered("node", nodes), strict=True):
            with here:
                self.routers[name] = self._router(name)

    @property
    def is_ipv6(self) -> bool:
        return is_ipv6(next(iter(self.addresses.values())))

    def node(self, value: Any) -> str:
        """Read the name of a node."""
        if (name := str(value).strip()) not in self.addresses:
            hint = did_you_mean(name[:80], self.addresses)
            raise InputError(f'no node "{printable(name[:80])}"{hint}')
        return name

    def ends(self, value: Any) -> tuple[str, ...]:
        """Read the names of two or more nodes."""
        names = tuple(map(self.node, listed(value)))
        if not 2 <= len(set(names)) == len(names) <= MAX_SHARING:
            raise expected(f'2 to {MAX_SHARING} different nodes, such as ["a", "b"]', value)
        return names

    def linked(self, value: Any) -> tuple[str, ...]:
        """Read the names of nodes that have a link between them."""
        names = self.ends(value)
        for pair in permutations(names, 2):
            if pair not in self.between:
                raise InputError(f"there is no link between {pair[0]} and {pair[1]}")
        return names

    def _claim(self, address: str, name: str) -> None:
        if (owner := self.owners.setdefault(address, name)) != name:
            raise InputError(f"{address} is already an address of {owner}")

    def _read_node(self, table: Any) -> None:
        table = known_keys(table, ["name", "address", *NODE_SETTINGS, "withhold"], "", "setting")
        own = {key: table.pop(key) for key in ("name", "address") if key in table}
        own = read_values(own, {"name": _name, "address": parse_interface})
        require(own, "name")
        # Their captures would be one file where names have no case.
        if (name := own["name"]).lower() in map(str.lower, self.addresses):
            raise error_at(f'there is already a node "{name}"', "name")
        settings, key_files = read_settings(table, self._folder)
        given = [own.get("address"), *settings.pop("addresses", ()), settings.get("router_id")]
        addresses = list(dict.fromkeys(each.partition("/")[0] for each in given if each))
        if not addresses:
            raise InputError('it needs "address"')
        self.addresses[name] = addresses[0]
        with at_place("address", "address"):
            for address in addresses:
                self._check_family(address)
                self._claim(address, name)
        self._settings[name] = {**self._shared, **settings, "addresses": addresses}
        self.key_files += key_files

    def _check_family(self, address: str) -> None:
        if is_ipv6(address) != self.is_ipv6:
            raise InputError(f"{address}: a network is all IPv4 or all IPv6, like its first node")

    def _read_link(self, table: Any, unnumbered: bool) -> dict[str, Any]:
        readers = {
            "between": self.ends,
            "addresses": list_of(lambda value: parse_router_id(str(value).partition("/")[0])),
            "unnumbered": parse_boolean,
            "tap": self.node,
            "burst": bounded(parse_duration, "a burst, in seconds,", 0.001, 3600),
            "capacity": parse_rate,
            **WIRE_SETTINGS,
        }
        values = read_table(table, readers)
        require(values, "between")
        names = values["between"]
        if values.setdefault("tap", names[0]) not in names:
            raise error_at(f"tap: {values['tap']} is not on this link", "tap")
        if values.pop("unnumbered", unnumbered and len(names) == 2) and "addresses" not in values:
            if len(names) > 2:
                raise error_at("a shared link cannot be unnumbered", "unnumbered")
            values["addresses"] = [self.addresses[name] for name in names]
        elif "addresses" in values:
            with at_place("addresses", "addresses"):
                if len(values["addresses"]) != len(names):
                    raise InputError(f"it needs one for each of the link's {len(names)} nodes")
                for name, address in zip(names, values["addresses"], strict=True):
                    self._check_family(address)
                    if address in self.owners and address not in self._settings[name]["addresses"]:
                        raise InputError(f"{address} is already taken, by {self.owners[address]}")
                    self._claim(address, name)
        return values

    def _choose_addresses(self, count: int) -> list[str]:
        """Give a link the first hosts of the next free subnet that is large enough."""
        size, block = 1 << (count + 1).bit_length(), list[str]()
        for subnet in self._unused:
            addresses = [str(address) for address in subnet]
            if not self.owners.keys().isdisjoint(addresses):
                block = []
            elif block or int(subnet.network_address) % size == 0:
                block += addresses
            if len(block) == size:
                return block[1 : count + 1]
        raise InputError('no addresses are left for it; give it "addresses"')

    def _add_link(self, values: dict[str, Any]) -> None:
        names = values.pop("between")
        addresses = values.pop("addresses", None) or self._choose_addresses(len(names))
        link = Link(dict(zip(names, addresses, strict=True)), **values)
        for pair in permutations(names, 2):
            if self.between.setdefault(pair, link) is not link:
                raise InputError(f"{pair[0]} and {pair[1]} already have a link, and can have one")
        self.owners.update(zip(addresses, names, strict=True))
        self.links.append(link)

    def _router(self, name: str) -> Router:
        settings, address = dict(self._settings[name]), self.addresses[name]
        links = [link for link in self.links if name in link.ends]
        # Whoever writes the file knows a neighbour by its main address, and the node does not.
        on_link = {
            self.addresses[n]: a for link in links for n, a in link.ends.items() if n != name
        }
        for key in settings.keys() & _BY_NEIGHBOR:
            settings[key] = {on_link.get(a, a): value for a, value in settings[key].items()}
        settings["neighbors"] = tuple(on_link.get(a, a) for a in settings.get("neighbors", ()))
        settings["routes"] = {p: on_link.get(a, a) for p, a in settings.get("routes", {}).items()}
        if address in (beating := settings.get("multicast_heartbeats", ())):
            shared = [link.ends[name] for link in links if link.is_shared]
            settings["multicast_heartbeats"] = (*(a for a in beating if a != address), *shared)
        capacities = {
            hop: link.capacity
            for link in links
            for other, hop in link.ends.items()
            if link.capacity is not None and (other != name or link.is_shared)
        }
        settings["capacities"] = capacities | settings.get("capacities", {})
        addresses = [*settings.pop("addresses"), *(link.ends[name] for link in links)]
        if any(link.ends[name] != address for link in links):
            settings.setdefault("router_id", address)
        withholds = frozenset(settings.pop("withhold", ()))
        config = NodeConfig(tuple(dict.fromkeys(addresses)), **settings)
        return Router(name, address, config, withholds)
