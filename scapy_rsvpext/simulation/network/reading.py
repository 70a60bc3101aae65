"""A network file is read and checked whole here, before anything runs."""

import os
from collections.abc import Mapping
from typing import Any

from scapy_rsvpext.errors import at_place, error_at
from scapy_rsvpext.files.tables import Readers, read_values, settings_file
from scapy_rsvpext.files.textfile import known_keys
from scapy_rsvpext.files.values import expected, parse_boolean, parse_integer, parse_text
from scapy_rsvpext.node.config import parse_features
from scapy_rsvpext.notation.units import parse_duration
from scapy_rsvpext.simulation.network.plan import Network
from scapy_rsvpext.simulation.network.topology import SHARED_SETTINGS, Topology, bounded, require
from scapy_rsvpext.simulation.network.traffic import Traffic, check_features, parse_delay

__all__: list[str] = []

FORMAT = 1
ROUTING_DELAY = 1.0


def _compared(value: Any) -> tuple[str, ...]:
    if not isinstance(value, list):
        raise expected('a list, such as ["none", "refresh-reduction,hello"]', value)
    for features in value:
        parse_features(parse_text(features))
    return tuple(value)


_SETTINGS: Readers = {
    "format": parse_integer,
    "duration": bounded(parse_duration, "a duration, in seconds,", 0.001, 30 * 86_400),
    "routing_delay": parse_delay,
    "unnumbered": parse_boolean,
    "compare": _compared,
}


def read_network(source: str | os.PathLike[str] | Mapping[str, Any]) -> Network:
    """Read a network file, or the same table as a dictionary. A mistake is an ``InputError``."""
    if isinstance(source, Mapping):
        return _read(source, "")
    with settings_file(source) as document:
        return _read(document, os.path.dirname(source))


def _read(document: Mapping[str, Any], folder: str) -> Network:
    # A later format may have other keys, so this comes before they are looked at.
    if read_values({"format": document.get("format", FORMAT)}, _SETTINGS)["format"] != FORMAT:
        raise error_at(f"format: this version reads only format {FORMAT}", "format")
    keys = [*_SETTINGS, "node", "link", "flow", "event", *SHARED_SETTINGS]
    document = known_keys(document, keys, "", "setting")
    values = read_values({key: document[key] for key in _SETTINGS if key in document}, _SETTINGS)
    require(values, "duration")
    topology = Topology(document, folder, unnumbered=values.get("unnumbered", False))
    traffic = Traffic(topology, values["duration"], values.get("routing_delay", ROUTING_DELAY))
    traffic.read(document.get("flow", []), document.get("event", []))
    for features in values.get("compare", ()):
        with at_place("compare", "compare"):
            check_features(traffic.demands, features)
    return Network(
        values["duration"],
        topology.routers,
        tuple(topology.links),
        tuple(traffic.demands),
        tuple(traffic.steps),
        tuple(topology.key_files),
        values.get("compare", ()),
    )
