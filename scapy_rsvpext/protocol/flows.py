"""What an application asks of its node: to send a flow, or to reserve for one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from operator import attrgetter
from typing import Any, SupportsBytes

from scapy_rsvpext.codec.framing import split_objects
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.errors import InputError, did_you_mean
from scapy_rsvpext.layers.multi_instance import RSVPMultiInstance
from scapy_rsvpext.layers.rfc2205 import Style
from scapy_rsvpext.layers.rfc2210 import (
    CONTROLLED_LOAD,
    GENERAL,
    GUARANTEED,
    RSVPAdspec,
    RSVPFlowSpec,
    RSVPSenderTSpec,
)
from scapy_rsvpext.layers.rfc2750 import RSVPPolicyData
from scapy_rsvpext.layers.rfc3209 import (
    BANDWIDTH_DESIRED,
    LABEL_RECORDING,
    SE_STYLE,
    SOFT_PREEMPTION_DESIRED,
    RSVPAffinitySessionAttribute,
    RSVPRecordRoute,
)
from scapy_rsvpext.layers.rfc4090 import RSVPFastReroute
from scapy_rsvpext.notation.addresses import is_ipv6, is_multicast, is_unicast, parse_address
from scapy_rsvpext.protocol import usual
from scapy_rsvpext.protocol.building import leaf_object
from scapy_rsvpext.protocol.protection import BACKUPS, PROTECTIONS

__all__ = ["Flow", "Instance", "Request"]

#: RFC 3181 §5.1.
MERGE_STRATEGIES = {"highest-qos": 1, "highest-priority": 2, "error": 3}
#: RFC 3209 §4.7.3: each SESSION_ATTRIBUTE priority as a PREEMPTION_PRI. 7 preempts nothing.
TE_PRIORITIES = (*(1 << 14 - 2 * priority for priority in range(7)), 0)


@dataclass(frozen=True, slots=True)
class Instance:
    """A bandwidth in bytes a second, with its PREEMPTION_PRI priority if it has one."""

    bandwidth: float
    priority: int | None = None
    #: What it holds on with once admitted; ``priority`` when left out.
    defending_priority: int | None = None

    def __post_init__(self) -> None:
        _check_instance(self.bandwidth, self.priority, self.defending_priority)


def _check_instance(bandwidth: float, priority: int | None, defending: int | None) -> None:
    if not 0 <= bandwidth < 1e38:
        raise InputError(f"a bandwidth must be finite and not negative, not {bandwidth}")
    if priority is not None and not 0 <= priority <= 0xFFFF:
        raise InputError(f"a priority is from 0 to 65535, not {priority}")
    if defending is not None and not (least := priority or 0) <= defending <= 0xFFFF:
        raise InputError(
            f"defending_priority is from the priority, {least}, to 65535, not {defending}"
        )


#: Many flows have the same ends. They also share the text that this gives.
_address = lru_cache(maxsize=1024)(parse_address)


@dataclass(frozen=True, slots=True)
class Flow:
    """A flow that a node sends. With ``tunnel_id`` it is an LSP (RFC 3209), else IntServ."""

    destination: str
    #: The node's own address when left out.
    source: str | None = None
    #: Bytes a second.
    bandwidth: float = 1000.0
    #: What to settle for, best first: MULTI_INSTANCE.
    alternatives: tuple[Instance | float, ...] = ()
    #: PREEMPTION_PRI; a higher number wins.
    priority: int | None = None
    guaranteed: bool = False
    #: Ask every hop not to delay its messages for bundling.
    urgent: bool = False
    #: Further objects for the Path, as packets or bytes.
    objects: tuple[SupportsBytes | bytes, ...] = ()

    protocol: int = 17
    port: int = 5004
    source_port: int = 5004

    tunnel_id: int | None = None
    lsp_id: int = 1
    name: str = ""
    #: Hops such as "192.0.2.2" or "192.0.2.9 loose". Without any, a node gives an LSP its
    #: destination as a loose hop; "none" sends no EXPLICIT_ROUTE.
    explicit_route: tuple[str, ...] = ()
    record_route: bool = False
    shared_explicit: bool = True
    #: As in SESSION_ATTRIBUTE; 0 is the highest.
    setup_priority: int = 7
    holding_priority: int = 7
    #: The rest of PREEMPTION_PRI. A strategy is "highest-qos", "highest-priority" or "error".
    defending_priority: int | None = None
    merge_strategy: str = "highest-qos"
    #: Written as an address; the source when left out.
    extended_tunnel_id: str | None = None
    #: With it the LSP is point-to-multipoint (RFC 4875), and ``destination`` is one of its leaves.
    p2mp_id: int | None = None

    #: Off, an LSP is changed in place, and stays where it is when a router asks it to move.
    make_before_break: bool = True
    #: Further explicit routes, best first, for when the LSP is refused or asked to move.
    fallback_routes: tuple[tuple[str, ...], ...] = ()
    #: Ask to be warned, and not torn down, when preempted (RFC 5712).
    soft_preemption: bool = False
    #: Affinities: masks of the link colours to avoid and to need (RFC 3209 §4.7.2).
    exclude_any: int = 0
    include_any: int = 0
    include_all: int = 0
    #: Fast reroute (RFC 4090 §5): "none", "link" or "node"; by "any", "facility" or "one-to-one".
    protection: str = "none"
    backup: str = "any"
    bandwidth_protection: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "destination", _address(str(self.destination)))
        if not is_unicast(self.destination):
            if not is_multicast(self.destination):
                raise InputError(f"{self.destination} is neither unicast nor a multicast group")
            if self.tunnel_id is not None or self.explicit_route or self.record_route:
                raise InputError(
                    f"a flow to the group {self.destination} can be no LSP and has no route of its "
                    'own; for a point-to-multipoint LSP, give each leaf a flow with "p2mp_id"'
                )
        if self.p2mp_id is not None and (self.tunnel_id is None or self.p2mp_id >> 32):
            raise InputError('p2mp_id is from 0 to 4294967295, and needs a "tunnel_id"')
        if self.p2mp_id is not None and (self.protection != "none" or self.fallback_routes):
            raise InputError("a point-to-multipoint LSP has no protection and no fallback_routes")
        for name in "source", "extended_tunnel_id":
            if (given := getattr(self, name)) is not None:
                object.__setattr__(self, name, address := _address(str(given)))
                if is_ipv6(address) != is_ipv6(self.destination):
                    raise InputError(f"{address} and {self.destination} are of different families")
        if not 0 <= self.holding_priority <= self.setup_priority <= 7:
            raise InputError("priorities must satisfy 0 <= holding_priority <= setup_priority <= 7")
        for name, most in _LARGEST.items():
            if (number := getattr(self, name)) and not 0 <= number <= most:
                raise InputError(f"{name} is from 0 to {most}, not {number}")
        if len(self.name.encode(errors="replace")) > 252 or not self.name.isprintable():
            raise InputError("a name is printable text of at most 252 bytes")
        for name, known in ("protection", PROTECTIONS), ("backup", BACKUPS):
            if (word := getattr(self, name)) not in known:
                raise InputError(f'{name} is one of {", ".join(known)}, not "{word}"')
        if self.protection == "none" and (self.bandwidth_protection or self.backup != "any"):
            raise InputError('backup and bandwidth_protection need protection "link" or "node"')
        _check_wish(self)


_LARGEST = {"protocol": 255} | dict.fromkeys(("port", "source_port", "tunnel_id", "lsp_id"), 0xFFFF)
AFFINITIES = ("exclude_any", "include_any", "include_all")
_LARGEST |= dict.fromkeys(AFFINITIES, 0xFFFFFFFF)


@dataclass(frozen=True, slots=True)
class Request:
    """A receiver's wishes. What is left out follows the sender's Path."""

    style: Style | None = None
    bandwidth: float | None = None
    alternatives: tuple[Instance | float, ...] = ()
    priority: int | None = None
    confirm: bool = False
    #: Further objects for the Resv, as packets or bytes.
    objects: tuple[SupportsBytes | bytes, ...] = ()
    defending_priority: int | None = None
    merge_strategy: str = "highest-qos"
    #: The addresses of the senders to reserve for, in the FF and SE styles; all when left out.
    senders: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "senders", tuple(map(parse_address, self.senders)))
        if self.senders and self.style == Style.WF:
            raise InputError("the WF style is for all senders, and cannot name any")
        _check_wish(self)


def _check_wish(wish: Flow | Request) -> None:
    _check_instance(wish.bandwidth or 0, wish.priority, wish.defending_priority)
    if wish.merge_strategy not in MERGE_STRATEGIES:
        hint = did_you_mean(wish.merge_strategy, MERGE_STRATEGIES)
        raise InputError(f'no merge strategy "{wish.merge_strategy}"{hint}')
    for data in map(bytes, wish.objects):
        if split_objects(data, 0, len(data))[1] != len(data):
            raise InputError(f"{data[:16].hex()} is not a whole RSVP object")


#: What tells one flow from another; a flow that differs only in the rest is a change of it.
flow_key = attrgetter(
    "destination",
    "source",
    "protocol",
    "port",
    "source_port",
    "tunnel_id",
    "extended_tunnel_id",
    "p2mp_id",
    "lsp_id",
)


def _identity(flow: Flow, source: str, sub_group: int = 1) -> usual.Identity:
    """Of any flow but a point-to-point LSP."""
    if flow.tunnel_id is not None and flow.p2mp_id is not None:
        return usual.p2mp_identity(
            source, flow.p2mp_id, flow.tunnel_id, flow.lsp_id, sub_group, flow.extended_tunnel_id
        )
    source_port = flow.source_port if flow.port else 0
    return usual.intserv_identity(
        source, flow.destination, flow.port, source_port, protocol=flow.protocol
    )


def session_object(flow: Flow, source: str) -> bytes:
    if flow.tunnel_id is None or flow.p2mp_id is not None:
        return bytes(_identity(flow, source).session)
    extended = flow.extended_tunnel_id
    return bytes(usual.lsp_session(source, flow.destination, flow.tunnel_id, extended))


def template_object(flow: Flow, source: str, sub_group: int = 1) -> bytes:
    if flow.tunnel_id is None or flow.p2mp_id is not None:
        return bytes(_identity(flow, source, sub_group).template)
    return _lsp_template(source, flow.lsp_id)


@lru_cache(maxsize=16)
def _lsp_template(source: str, lsp_id: int) -> bytes:
    return bytes(usual.lsp_template(source, lsp_id))


@lru_cache(maxsize=256)
def traffic_object(kind: Any, bandwidth: float, guaranteed: bool) -> bytes:
    """A SENDER_TSPEC or FLOWSPEC. A Guaranteed one has its RSpec, as MULTI_INSTANCE §4 asks."""
    service = CONTROLLED_LOAD if kind is RSVPFlowSpec else GENERAL
    values: dict[str, Any] = {"service": service, "rate": bandwidth}
    if guaranteed:
        rspec = {"name": "rspec", "id": 130, "rate": bandwidth}
        values |= {"service": GUARANTEED, "parameters": [rspec]}
    data: bytes = kind.encode(values)
    return data


def priority_element(
    priority: int, defending: int | None = None, strategy: int = 1
) -> dict[str, Any]:
    return {
        "name": "PREEMPTION_PRI",
        "p_type": 1,
        "merge_strategy": strategy,
        "preemption_priority": priority,
        "defending_priority": priority if defending is None else defending,
    }


def multi_instance_object(
    specs: list[bytes], elements: list[dict[str, Any]], other_groups: Sequence[dict[str, Any]] = ()
) -> bytes:
    """MULTI_INSTANCE around whole TSPECs or FLOWSPECs, and their policy elements."""
    instances = [RSVPObject.family.decode(spec)[1] for spec in specs]
    groups: list[dict[str, Any]] = [{"name": "objects", "instances": instances}] if specs else []
    if elements:
        groups.append({"name": "policy", "class_num": 14, "elements": elements})
    return RSVPMultiInstance.encode({"groups": [*groups, *other_groups]})


def wish_objects(wish: Flow | Request, kind: Any, guaranteed: bool) -> list[bytes]:
    """POLICY_DATA, the application's own objects, and MULTI_INSTANCE, for a Path or a Resv."""
    objects = list(map(bytes, wish.objects))
    if not wish.alternatives and wish.priority is None and wish.defending_priority is None:
        return objects
    instances = [i if isinstance(i, Instance) else Instance(i) for i in wish.alternatives]
    strategy = MERGE_STRATEGIES[wish.merge_strategy]

    def element(of: Flow | Request | Instance) -> dict[str, Any] | None:
        if of.priority is None and of.defending_priority is None:
            return None
        return priority_element(of.priority or 0, of.defending_priority, strategy)

    primary, own = element(wish), [element(instance) for instance in instances]
    elements = []
    if any(own):
        # MULTI_INSTANCE §3 and §5: if one instance has a priority, all do, and so does the primary.
        setup, holding = (
            (wish.setup_priority, wish.holding_priority) if isinstance(wish, Flow) else (7, 7)
        )
        default = primary or priority_element(
            TE_PRIORITIES[setup], TE_PRIORITIES[holding], strategy
        )
        primary, elements = default, [each or default for each in own]
    if primary:
        objects.insert(0, RSVPPolicyData.encode({"elements": [primary]}))
    if instances:
        specs = [traffic_object(kind, instance.bandwidth, guaranteed) for instance in instances]
        objects.append(multi_instance_object(specs, elements))
    return objects


_ADSPEC = RSVPAdspec.encode(
    RSVPObject.family.clean(
        {
            "name": "ADSPEC",
            "services": [
                {
                    "parameters": [
                        {"name": "hop_count", "hops": 0},
                        {"name": "path_bandwidth", "bandwidth": math.inf},
                        {"name": "path_latency"},
                        {"name": "composed_mtu", "mtu": 65535},
                    ]
                },
                {"service": CONTROLLED_LOAD},
            ],
        },
        "ADSPEC",
    )
)


def route_object(hops: Any) -> bytes:
    """The EXPLICIT_ROUTE for hops as users write them; nothing for "none"."""
    if not hops or hops in ("none", ("none",), ["none"]):
        return b""
    # Reading the hops is slow, and many LSPs have the same.
    is_text = isinstance(hops, tuple) and set(map(type, hops)) == {str}
    return _remembered_route(hops) if is_text else _route(hops)


def _route(hops: Any) -> bytes:
    kind, values = usual.explicit_route(hops)
    return kind.encode(kind.clean(values, "explicit_route"))


_remembered_route = lru_cache(maxsize=256)(_route)


def _lsp_objects(flow: Flow, source: str) -> list[bytes]:
    """LABEL_REQUEST and SESSION_ATTRIBUTE. A protected LSP must record labels (RFC 4090 §5)."""
    flags = SE_STYLE * flow.shared_explicit | SOFT_PREEMPTION_DESIRED * flow.soft_preemption
    flags |= PROTECTIONS[flow.protection] | BANDWIDTH_DESIRED * flow.bandwidth_protection
    request, attribute = usual.lsp_request(
        flow.name or f"tunnel{flow.tunnel_id}",
        pad_name=True,
        ipv6=is_ipv6(source),
        flags=flags | LABEL_RECORDING * (flow.record_route or flow.protection != "none"),
        setup_priority=flow.setup_priority,
        holding_priority=flow.holding_priority,
    )
    if flow.exclude_any or flow.include_any or flow.include_all:
        masks = {name: getattr(flow, name) for name in AFFINITIES}
        attribute = usual.Fields(RSVPAffinitySessionAttribute, attribute.values | masks)
    return [bytes(request), bytes(attribute)]


def _fast_reroute_object(flow: Flow) -> bytes:
    """RFC 4090 §4.1. A backup has the priorities and affinities of the LSP."""
    values = {n: getattr(flow, n) for n in ("setup_priority", "holding_priority", *AFFINITIES)}
    bandwidth = flow.bandwidth * flow.bandwidth_protection
    return RSVPFastReroute.encode(values | {"flags": BACKUPS[flow.backup], "bandwidth": bandwidth})


def path_objects(
    flow: Flow, source: str, sub_group: int = 1, default_route: tuple[str, ...] = ()
) -> list[bytes]:
    """The objects after TIME_VALUES, in the order of ``usual.LAYOUTS``."""
    route = route_object(flow.explicit_route or default_route)
    objects = [route] if route else []
    if flow.tunnel_id is not None:
        objects += _lsp_objects(flow, source)
    if flow.backup != "any" or flow.bandwidth_protection:
        objects.append(_fast_reroute_object(flow))
    objects += wish_objects(flow, RSVPSenderTSpec, flow.guaranteed)
    tspec = traffic_object(RSVPSenderTSpec, flow.bandwidth, flow.guaranteed)
    objects += [template_object(flow, source, sub_group), tspec, _ADSPEC]
    if flow.record_route or flow.protection != "none":
        objects.append(RSVPRecordRoute.encode({}))
    if flow.p2mp_id is not None:
        objects.append(leaf_object(flow.destination))
    return objects


def path_body(flow: Flow, source: str) -> bytes:
    return b"".join(path_objects(flow, source))
