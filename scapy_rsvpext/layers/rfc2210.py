"""Integrated Services: SENDER_TSPEC, FLOWSPEC and ADSPEC (RFC 2210), parameter by parameter."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from scapy.fields import ByteEnumField, IntField
from scapy.packet import Packet

from scapy_rsvpext.codec.fields import Constant, Duration, Float, Key, Length, Rate, Reserved
from scapy_rsvpext.codec.layout import Plain
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.problems import Decoding, Problem
from scapy_rsvpext.codec.structure import Structure
from scapy_rsvpext.codec.variable import Items, Octets
from scapy_rsvpext.errors import on_warning
from scapy_rsvpext.notation.units import format_rate

__all__ = [
    "RSVPAdspec",
    "RSVPComposedMTU",
    "RSVPCsum",
    "RSVPCtot",
    "RSVPDsum",
    "RSVPDtot",
    "RSVPFlowSpec",
    "RSVPGuaranteedRSpec",
    "RSVPHopCount",
    "RSVPIntServFlowSpec",
    "RSVPIntServSenderTSpec",
    "RSVPParameter",
    "RSVPPathBandwidth",
    "RSVPPathLatency",
    "RSVPSenderTSpec",
    "RSVPService",
    "RSVPTokenBucket",
    "RSVPUnknownParameter",
]

GENERAL, GUARANTEED, CONTROLLED_LOAD = 1, 2, 5
SERVICES = {
    GENERAL: "general",
    GUARANTEED: "guaranteed",
    CONTROLLED_LOAD: "controlled-load",
    6: "null",
}
_MICROSECONDS = 1_000_000


def _token_bucket() -> list[Any]:
    return [
        Rate("rate", 0.0),
        Float("bucket_size", 1000.0),
        Rate("peak_rate", math.inf),
        IntField("min_policed_unit", 20),
        IntField("max_packet_size", 1500),
    ]


class RSVPParameter(Structure):
    """A parameter of a service (RFC 2210 appendix 1)."""

    name = "parameter"
    fields_desc = [Key("id", 8), Reserved(8, "flags"), Length("words", 16, unit=4, skip=4)]

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        return f"{cls._name} {super().describe(values)}"


class RSVPUnknownParameter(RSVPParameter):
    """A parameter that we do not know."""

    name, catch_all, id = "unknown", True, 255
    fields_desc = [RSVPParameter, Octets("data")]


class RSVPHopCount(RSVPParameter):
    """RFC 2210 §3.3.2."""

    name, id = "hop_count", 4
    fields_desc = [RSVPParameter, IntField("hops", 1)]


class RSVPPathBandwidth(RSVPParameter):
    """RFC 2210 §3.3.2."""

    name, id = "path_bandwidth", 6
    fields_desc = [RSVPParameter, Rate("bandwidth", 1.25e8)]


class RSVPPathLatency(RSVPParameter):
    """RFC 2210 §3.3.2, in microseconds. RFC 2215 §3.4 gives the value "indeterminate"."""

    name, id = "path_latency", 8
    fields_desc = [
        RSVPParameter,
        Duration("latency", 0, per_second=_MICROSECONDS, all_ones="indeterminate"),
    ]


class RSVPComposedMTU(RSVPParameter):
    """RFC 2210 §3.3.2."""

    name, id = "composed_mtu", 10
    fields_desc = [RSVPParameter, IntField("mtu", 1500)]


class RSVPTokenBucket(RSVPParameter):
    """RFC 2210 §3.1."""

    name, id = "token_bucket", 127
    fields_desc = [RSVPParameter, *_token_bucket()]


class RSVPGuaranteedRSpec(RSVPParameter):
    """RFC 2210 §3.2.2. The slack term is in microseconds."""

    name, id = "rspec", 130
    fields_desc = [RSVPParameter, Rate("rate", 0.0), Duration("slack", 0, per_second=_MICROSECONDS)]


class _ErrorTerm(RSVPParameter):
    fields_desc = [RSVPParameter, IntField("value", 0)]


class RSVPCtot(_ErrorTerm):
    """RFC 2210 §3.3.3."""

    name, id = "c_tot", 133


class RSVPDtot(_ErrorTerm):
    """RFC 2210 §3.3.3."""

    name, id = "d_tot", 134


class RSVPCsum(_ErrorTerm):
    """RFC 2210 §3.3.3."""

    name, id = "c_sum", 135


class RSVPDsum(_ErrorTerm):
    """RFC 2210 §3.3.3."""

    name, id = "d_sum", 136


def _service_header(service: int, skip: int) -> list[Any]:
    return [
        ByteEnumField("service", service, SERVICES),
        Reserved(1, "break_bit"),
        Reserved(7, "service_reserved"),
        Length("service_words", 16, unit=4, skip=skip),
    ]


class RSVPService(Structure):
    """One service's fragment (RFC 2210 §3.3.1)."""

    name = "service"
    fields_desc = [*_service_header(GENERAL, 4), Items("parameters", RSVPParameter)]

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        service = cls.show_value("service", values["service"])
        broken = " broken" if values.get("break_bit") else ""
        parameters = cls.show_value("parameters", values["parameters"])
        return f"{service}{broken} ({parameters})" if parameters else service + broken


def _message_header() -> list[Any]:
    return [RSVPObject, Reserved(4, "version"), Reserved(12), Length("words", 16, unit=4, skip=8)]


def traffic_fields(service: int) -> list[Any]:
    """One service that starts with a token bucket, as nearly every TSPEC and FLOWSPEC is."""
    return [
        *_message_header(),
        *_service_header(service, 12),
        Constant("parameter", 127, 8),
        Reserved(8, "parameter_flags"),
        Reserved(16, "parameter_words", usual=5),
        *_token_bucket(),
        Items("parameters", RSVPParameter),
    ]


def services_fields(*default: RSVPService) -> list[Any]:
    """Any list of services."""
    return [*_message_header(), Items("services", RSVPService, list(default))]


def bandwidth_of(values: Mapping[str, Any]) -> float | None:
    """The bytes a second that a decoded TSPEC or FLOWSPEC asks for: R if Guaranteed, else r."""
    for parameter in values.get("parameters", ()):
        if parameter["id"] == RSVPGuaranteedRSpec.key[0]:
            return float(parameter["rate"])
    return float(values["rate"]) if "rate" in values else None


class _TokenRate(float):
    """The rate of an RSpec that nobody gave, which follows the token rate until it is set."""


def _is_implied(parameter: Packet) -> bool:
    return isinstance(parameter.fields.get("rate"), _TokenRate)


class TrafficBase(RSVPObject):
    """The objects made of ``traffic_fields``.

    The Guaranteed service needs an RSpec; one that is left out asks for the token rate.
    """

    def __init__(self, _pkt: bytes = b"", *args: Any, **fields: Any) -> None:
        super().__init__(_pkt, *args, **fields)
        if "service" in fields and "parameters" not in fields:
            self._fit_rspec(add=True)

    def setfieldval(self, attr: str, val: Any) -> None:
        super().setfieldval(attr, val)
        if attr in ("service", "rate"):
            self._fit_rspec(add=attr == "service")

    def __iter__(self) -> Iterator[Packet]:
        for packet in super().__iter__():
            assert isinstance(packet, TrafficBase)
            packet._fit_rspec(add=False)
            yield packet

    def _fit_rspec(self, add: bool) -> None:
        """Fit an implied RSpec to the service and the rate, either of which may be a generator."""
        parameters, service, rate = self.parameters, self.service, self.rate
        if not isinstance(parameters, list):
            return
        implied = next(filter(_is_implied, parameters), None)
        given = [parameter for parameter in parameters if parameter is not implied]
        if implied is None and (not add or any(RSVPGuaranteedRSpec in p for p in given)):
            return
        self.fields["parameters"] = given
        if service == GUARANTEED or not isinstance(service, int):
            rspec = implied.copy() if implied else RSVPGuaranteedRSpec()
            number = rate if isinstance(rate, int | float) else 0
            rspec.rate = _TokenRate(number) if math.isfinite(number) else number
            given.insert(0, rspec)

    def _command(self, json: bool = False) -> list[tuple[str, Any]]:
        fields = super()._command(json)
        if json:
            return fields
        if self.service == GUARANTEED and not self.parameters:
            return [*fields, ("parameters", "[]")]
        if all(_is_implied(p) and not p.slack for p in self.parameters):
            return [pair for pair in fields if pair[0] != "parameters"]
        return fields

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        rate = format_rate(bandwidth_of(values) or 0.0)
        return f"{rate} guaranteed" if values["service"] == GUARANTEED else rate

    @classmethod
    def check(cls, values: Mapping[str, Any]) -> tuple[Problem, ...]:
        """A token bucket has one size, so a wrong length (Click swaps its bytes) loses nothing."""
        if "parameter_words" not in values:
            return ()
        text = f"{cls._name}: the token bucket's length is {values['parameter_words']} words, not 5"
        return (Decoding.PARAMETER_LENGTH(text),)

    @classmethod
    def clean(cls, table: Mapping[str, Any], place: str) -> Plain:
        values = super().clean(table, place)
        if values.get("service") == GUARANTEED and "parameters" not in values:
            rspec = {"name": "rspec", "rate": values.get("rate", 0)}
            with on_warning(None):  # The user did not write this bare number.
                values["parameters"] = [RSVPParameter.family.clean(rspec, place)]
        return values


class RSVPSenderTSpec(TrafficBase):
    """RFC 2210 §3.1."""

    name, form, class_num, c_type = "SENDER_TSPEC", "token bucket", 12, 2
    fields_desc = traffic_fields(GENERAL)


class RSVPIntServSenderTSpec(RSVPObject):
    """RFC 2210 appendix 1: a SENDER_TSPEC that does not start with a token bucket."""

    name, form, class_num, c_type = "SENDER_TSPEC", "IntServ", 12, 2
    fields_desc = services_fields()


class RSVPFlowSpec(TrafficBase):
    """RFC 2210 §3.2. For the Guaranteed service, ``parameters`` holds the RSpec."""

    name, form, class_num, c_type = "FLOWSPEC", "token bucket", 9, 2
    fields_desc = traffic_fields(CONTROLLED_LOAD)


class RSVPIntServFlowSpec(RSVPObject):
    """RFC 2210 appendix 1: a FLOWSPEC that does not start with a token bucket."""

    name, form, class_num, c_type = "FLOWSPEC", "IntServ", 9, 2
    fields_desc = services_fields()


class RSVPAdspec(RSVPObject):
    """RFC 2210 §3.3."""

    name, class_num, c_type = "ADSPEC", 13, 2
    fields_desc = services_fields(
        RSVPService(
            parameters=[RSVPHopCount(), RSVPPathBandwidth(), RSVPPathLatency(), RSVPComposedMTU()]
        ),
        RSVPService(service=CONTROLLED_LOAD),
    )
