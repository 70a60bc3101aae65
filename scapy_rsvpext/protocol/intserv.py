"""Arithmetic on Integrated Services objects (RFC 2210, 2211, 2212 and 2215)."""

import math
from functools import lru_cache
from typing import Any

from scapy_rsvpext.codec.wire import Object, parse_object
from scapy_rsvpext.layers.rfc2210 import (
    CONTROLLED_LOAD,
    GENERAL,
    GUARANTEED,
    RSVPAdspec,
    RSVPFlowSpec,
    RSVPGuaranteedRSpec,
    bandwidth_of,
)
from scapy_rsvpext.protocol.errors import (
    BAD_FLOWSPEC,
    SERVICE_UNSUPPORTED,
    TRAFFIC_CONTROL,
    RefusalError,
)

__all__: list[str] = []


_BUCKET = ("rate", "bucket_size", "peak_rate", "min_policed_unit", "max_packet_size")
_CACHED = 1024


@lru_cache(maxsize=_CACHED)
def demand(spec: bytes) -> int:
    """The whole bytes a second that a TSPEC or FLOWSPEC takes; error 21 if it makes no sense."""
    return demand_of(parse_object(spec), BAD_FLOWSPEC)


def demand_of(spec: Object, fault: int) -> int:
    """The same, for one that is decoded already."""
    bandwidth = bandwidth_of(spec.values)
    if bandwidth is None:
        raise RefusalError(TRAFFIC_CONTROL, SERVICE_UNSUPPORTED)
    if not 0 <= bandwidth < math.inf:
        raise RefusalError(TRAFFIC_CONTROL, fault)
    # Some routers return a rate one bit too high, which must still fit a link that it fills.
    return round(bandwidth)


def is_guaranteed(spec: bytes) -> bool:
    return bool(parse_object(spec).values.get("service") == GUARANTEED)


def _rspec(values: dict[str, Any]) -> list[dict[str, Any]]:
    return [p for p in values["parameters"] if p["id"] == RSVPGuaranteedRSpec.key[0]][:1]


@lru_cache(maxsize=_CACHED)
def flowspec_for(tspec: bytes) -> bytes:
    """The FLOWSPEC that asks for just what a sender offers."""
    values = parse_object(tspec).values
    rspec = _rspec(values)
    bucket = {name: values[name] for name in _BUCKET}
    service = GUARANTEED if rspec else CONTROLLED_LOAD
    return RSVPFlowSpec.encode({**bucket, "service": service, "parameters": rspec})


def least_upper_bound(flowspecs: list[bytes]) -> bytes:
    """RFC 2211 §8 and RFC 2212: the largest rates and bucket, the smallest sizes and slack."""
    distinct = list(dict.fromkeys(flowspecs))
    if len(distinct) == 1:
        return distinct[0]
    specs = [parse_object(flowspec).values for flowspec in distinct]
    merged: dict[str, Any] = {"service": specs[0]["service"]}
    for name in _BUCKET[:3]:
        merged[name] = max((spec[name] for spec in specs), key=float)
    for name in _BUCKET[3:]:
        merged[name] = min(spec[name] for spec in specs)
    if rspecs := [rspec for spec in specs for rspec in _rspec(spec)]:
        rate, slack = max(float(r["rate"]) for r in rspecs), min(r["slack"] for r in rspecs)
        merged["parameters"] = [{**rspecs[0], "rate": rate, "slack": slack}]
    return RSVPFlowSpec.encode(merged)


def reduced(flowspec: bytes, bandwidth: int) -> bytes:
    """RFC 4495 §5.2: the FLOWSPEC with its rates cut to at most ``bandwidth``."""
    values = parse_object(flowspec).values
    # Single precision keeps 24 bits, and rounding up would take more than there is.
    spare = max(bandwidth.bit_length() - 24, 0)
    rate = float(bandwidth >> spare << spare)
    rspec = [{**r, "rate": rate} for r in _rspec(values)]
    return RSVPFlowSpec.encode({**values, "rate": rate, "peak_rate": rate, "parameters": rspec})


@lru_cache(maxsize=_CACHED)
def advertise(adspec: bytes, capacity: float, mtu: int, broken: bool) -> bytes:
    """RFC 2210 §3.3: compose this hop into an ADSPEC. The node adds no latency of its own."""

    def compose(parameter: dict[str, Any]) -> dict[str, Any]:
        if "hops" in parameter:
            return {**parameter, "hops": min(parameter["hops"] + 1, 255)}
        if "bandwidth" in parameter and capacity < min(float(parameter["bandwidth"]) + 1, 1e38):
            return {**parameter, "bandwidth": min(float(parameter["bandwidth"]), capacity)}
        if "mtu" in parameter:
            return {**parameter, "mtu": min(parameter["mtu"], mtu)}
        return parameter

    values, services = parse_object(adspec).values, []
    for service in values["services"]:
        number = service["service"]
        composed = {**service, "parameters": list(map(compose, service["parameters"]))}
        if (broken and number == GENERAL) or number not in (GENERAL, GUARANTEED, CONTROLLED_LOAD):
            composed["break_bit"] = 1
        services.append(composed)
    return RSVPAdspec.encode({**values, "services": services})
