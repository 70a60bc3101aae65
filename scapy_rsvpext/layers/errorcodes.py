"""Error codes and values in words (RFC 2205 appendix B, and IANA's RSVP Parameters)."""

__all__ = ["describe_error"]

ERROR_CODES = {
    0: "Confirmation",
    1: "Admission Control Failure",
    2: "Policy Control Failure",
    3: "No path information for this Resv message",
    4: "No sender information for this Resv message",
    5: "Conflicting reservation style",
    6: "Unknown reservation style",
    7: "Conflicting destination ports",
    8: "Conflicting sender ports",
    12: "Service preempted",
    13: "Unknown object class",
    14: "Unknown object C-Type",
    20: "Reserved for API",
    21: "Traffic Control Error",
    22: "Traffic Control System error",
    23: "RSVP System error",
    24: "Routing Problem",
    25: "Notify Error",
}

#: What draft-polk-rsvp-multi-instance-object §6 calls error 1/6, which IANA has since reassigned.
MULTI_INSTANCE_UNAVAILABLE = "MULTI_INSTANCE bandwidth unavailable"

_VALUES = {
    1: {
        1: "Delay bound cannot be met",
        2: "Requested bandwidth unavailable",
        3: "MTU in flowspec larger than interface MTU",
        6: f"Reverse LSP Failure, or {MULTI_INSTANCE_UNAVAILABLE}",
    },
    2: {5: "Flow was preempted", 102: "ERR_PARTIAL_PREEMPT"},
    21: {
        1: "Service conflict",
        2: "Service unsupported",
        3: "Bad Flowspec value",
        4: "Bad Tspec value",
        5: "Bad Adspec value",
    },
    24: {
        1: "Bad EXPLICIT_ROUTE object",
        2: "Bad strict node",
        3: "Bad loose node",
        4: "Bad initial subobject",
        5: "No route available toward destination",
        6: "Unacceptable label value",
        7: "RRO indicated routing loops",
        8: "MPLS being negotiated, but a non-RSVP-capable router stands in the path",
        9: "MPLS label allocation failure",
        10: "Unsupported L3PID",
    },
    25: {1: "RRO too large for MTU", 2: "RRO notification", 3: "Tunnel locally repaired"},
}


def error_name(code: int) -> str:
    return ERROR_CODES.get(code, "Unassigned error code")


def value_name(code: int, value: int) -> str | None:
    """The meaning of an error value, if it has one."""
    if code in (13, 14):
        return f"class {value >> 8}, C-Type {value & 0xFF}"
    return _VALUES.get(code, {}).get(value)


def describe_error(code: int, value: int, meaning: str | None = None) -> str:
    """For example "Routing Problem: Bad strict node (24/2)". ``meaning`` replaces the value's."""
    meaning = meaning or value_name(code, value)
    return f"{error_name(code)}{f': {meaning}' if meaning else ''} ({code}/{value})"
