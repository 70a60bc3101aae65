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
    26: "NEW-AGGREGATE-NEEDED",
    27: "Diffserv Error",
    28: "Diff-Serv-aware TE Error",
    29: "Unknown Attributes TLV",
    30: "Unknown Attributes Bit",
    31: "Alarms",
    32: "Call Management",
    33: "User Error Spec",
    34: "Reroute",
    35: "Handover Procedure Failure",
    36: "Unrecoverable Receiver Proxy Error",
    37: "RSVP over MPLS Problem",
    38: "LSP Hierarchy Issue",
    39: "VCAT Call Management",
    40: "OAM Problem",
    41: "Duplicate TLV",
    42: "Duplicate sub-TLV",
    43: "RTM_SET TLV Absent",
    44: "FRR Bypass Assignment Error",
}

#: What draft-polk-rsvp-multi-instance-object §6 calls error 1/6, which IANA has since reassigned.
MULTI_INSTANCE_UNAVAILABLE = "MULTI_INSTANCE bandwidth unavailable"

_VALUES = {
    1: {
        1: "Delay bound cannot be met",
        2: "Requested bandwidth unavailable",
        3: "MTU in flowspec larger than interface MTU",
        4: "LSP Admission Failure",
        5: "Bad Association Type",
        6: f"Reverse LSP Failure, or {MULTI_INSTANCE_UNAVAILABLE}",
    },
    2: {
        0: "Information reporting",
        1: "Warning",
        2: "Reason unknown",
        3: "Generic Policy Rejection",
        4: "Quota or Accounting violation",
        5: "Flow was preempted",
        6: "Previously installed policy expired (not refreshed)",
        7: "Previous policy data was replaced & caused rejection",
        8: "Policies could not be merged (multicast)",
        9: "PDP down or non functioning",
        10: "Third Party Server (e.g., Kerberos) unavailable",
        11: "POLICY_DATA object has bad syntax",
        12: "POLICY_DATA object failed Integrity Check",
        13: "POLICY_ELEMENT object has bad syntax",
        14: "Mandatory PE Missing (Empty PE is in the PD object)",
        15: "PEP Out of resources to handle policies",
        16: "PDP encountered bad RSVP objects or syntax",
        17: "Service type was rejected",
        18: "Reservation Style was rejected",
        19: "FlowSpec was rejected (too large)",
        20: "Hard Pre-empted",
        21: "SRLG Recording Rejected",
        100: "Unauthorized sender",
        101: "Unauthorized receiver",
        102: "ERR_PARTIAL_PREEMPT",
        103: "Inter-domain policy failure",
        104: "Inter-domain explicit route rejected",
    },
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
        11: "Label Set",
        12: "Switching Type",
        14: "Unsupported Encoding",
        15: "Unsupported Link Protection",
        16: "Unknown Interface Index",
        17: "Unsupported LSP Protection",
        18: "PROTECTION object not applicable",
        19: "Bad PRIMARY_PATH_ROUTE object",
        20: "PRIMARY_PATH_ROUTE object not applicable",
        21: "LSP Segment Protection Failed",
        22: "Re-routing limit exceeded",
        23: "Unable to Branch",
        24: "Unsupported LSP Integrity",
        25: "P2MP Re-Merge Detected",
        26: "P2MP Re-Merge Parameter Mismatch",
        27: "ERO Resulted in Re-Merge",
        28: "Contiguous LSP type not supported",
        29: "ERO conflicts with inter-domain signaling method",
        30: "Stitching unsupported",
        31: "Unknown PCE-ID for PKS expansion",
        32: "Unreachable PCE for PKS expansion",
        33: "Unknown Path Key for PKS expansion",
        34: "ERO too large for MTU",
        35: "Unknown Endpoint",
        36: "Unsupported Diversity Identifier Type",
        64: "Unsupported Exclude Route Subobject Type",
        65: "Inconsistent Subobject",
        66: "Local Node in Exclude Route",
        67: "Route Blocked by Exclude Route",
        68: "XRO Too Complex",
        69: "EXRS Too Complex",
        70: "TE link label usage failure",
        71: "Label stack imposition failure",
        100: "Diversity not available",
        101: "Service level not available",
        102: "Invalid/Unknown connection ID",
        103: "No route available toward source (ASON)",
        104: "Unacceptable interface ID (ASON)",
        105: "Invalid/unknown call ID (ASON)",
        106: "Invalid SPC interface ID/label (ASON)",
        107: "Unsupported WavelengthSelection symmetry value",
        108: "Unsupported Wavelength Assignment value",
    },
    25: {
        1: "RRO too large for MTU",
        2: "RRO Notification",
        3: "Tunnel locally repaired",
        4: "Control Channel Active State",
        5: "Control Channel Degraded State",
        6: "Preferable path exists",
        7: "Local link maintenance required",
        8: "Local node maintenance required",
        9: "LSP Failure",
        10: "LSP Recovered",
        11: "LSP Locally Failed",
        12: "No OOB mapping received",
        13: "Preferable P2MP-TE Tree Exists",
        14: "Route of XRO LSP identifier unknown",
        15: "Failed to satisfy Exclude Route",
        16: "Compliant path exists",
        17: "Shared resources unavailable",
        18: "Shared resources available",
    },
    27: {
        1: "Unexpected DIFFSERV object",
        2: "Unsupported PHB",
        3: "Invalid EXP<-->PHB mapping",
        4: "Unsupported PSC",
        5: "Per-LSP context allocation failure",
    },
    28: {
        1: "Unexpected CLASSTYPE object",
        2: "Unsupported Class-Type",
        3: "Invalid Class-Type value",
        4: "Class-Type and setup priority do not form a configured TE-Class",
        5: "Class-Type and holding priority do not form a configured TE-Class",
        6: "Class-Type forms a configured TE-Class with neither setup nor holding priority",
        7: "Inconsistency between signaled PSC and signaled Class-Type",
        8: "Inconsistency between signaled PHBs and signaled Class-Type",
    },
    32: {
        1: "Call ID Contention",
        2: "Connections still Exist",
        3: "Unknown Call ID",
        4: "Duplicate Call",
    },
    33: {
        0: "Further details in User Error Spec",
    },
    34: {
        0: "Generic LSP reroute request",
        1: "Reroute Request Soft Preemption",
    },
    35: {
        1: "Cross-connection mismatch",
        2: "Other failure",
    },
    37: {
        1: "RSVP_HOP not reachable across VPN",
    },
    38: {
        1: "Link advertisement not supported",
        2: "Link advertisement not allowed by policy",
        3: "TE link creation not supported",
        4: "TE link creation not allowed by policy",
        5: "Routing adjacency creation not supported",
        6: "Routing adjacency creation not allowed by policy",
        7: "Bundle creation not supported",
        8: "Bundle creation not allowed by policy",
        9: "Hierarchical LSP not supported",
        10: "LSP stitching not supported",
        11: "Link address type or family not supported",
        12: "IGP instance unknown",
        13: "IGP instance advertisement not allowed by policy",
        14: "Component link identifier not valid",
        15: "Unsupported component link identifier address family",
        16: "Component link identifier missing",
    },
    39: {
        1: "VCG signal type not supported",
        2: "LCAS option not supported",
        3: "Max number of VCGs exceeded",
        4: "Max number of VCG members exceeded",
        5: "LSP Type incompatible with VCAT call",
        6: "Unknown LCR (LCAS required) value",
        7: "Unknown or unsupported ACTION",
    },
    40: {
        1: "MEP establishment not supported",
        2: "MIP establishment not supported",
        3: "Unsupported OAM Type",
        4: "Configuration Error",
        5: "OAM Type Mismatch",
        6: "Unsupported OAM Function",
        7: "Unsupported OAM Version",
        8: "Unsupported MD Level",
        9: "Unknown MD Name Format",
        10: "Unknown MA Name Format",
        11: "Name Length Problem",
        12: "Unsupported CC Interval",
        13: "Unsupported BFD Version",
        14: "Unsupported BFD Encapsulation format",
        15: "Unsupported BFD Authentication Type",
        16: "Mismatch of BFD Authentication Key ID",
        17: "Unsupported Timestamp Format",
        18: "Unsupported Delay Mode",
        19: "Unsupported Loss Mode",
        20: "Delay variation unsupported",
        21: "Dyadic mode unsupported",
        22: "Loopback mode unsupported",
        23: "Combined mode unsupported",
        24: "Fault management signaling unsupported",
        25: "Unable to create fault management association",
        26: "Lock Failure",
        27: "Unlock Failure",
        28: "Loopback Failure",
        29: "Exit Loopback Failure",
    },
    44: {
        0: "Bypass Assignment Cannot Be Used",
        1: "Bypass Tunnel Not Found",
        2: "One-to-one Bypass Already In-use",
    },
}

_RESERVED_CODES = (*range(9, 12), *range(15, 20))
_PRIVATE_CODES = range(252, 256)

#: Codes whose value is ``ssur cccc cccc cccc`` (RFC 2205 appendix B), and the bit that is ``u``.
_SCOPED_CODES = {1: 0x2000, 12: 0x2000, 21: 0}
_SCOPES = {0b10: "organization-specific", 0b11: "service-specific"}

#: By option vector (RFC 2205 A.7).
STYLE_NAMES = {0b01010: "FF", 0b10001: "WF", 0b10010: "SE"}


def error_name(code: int) -> str:
    if code in _PRIVATE_CODES:
        return "Vendor-private error code"
    if code in _RESERVED_CODES:
        return "Reserved error code"
    return ERROR_CODES.get(code, "Unassigned error code")


def value_name(code: int, value: int) -> str | None:
    """The meaning of an error value, if it has one."""
    if code in _SCOPED_CODES:
        return _scoped_name(code, value)
    if code == 5 and value in STYLE_NAMES:
        return f"existing style {STYLE_NAMES[value]}"
    if code in (13, 14):
        return f"class {value >> 8}, C-Type {value & 0xFF}"
    if code in (29, 30):  # RFC 5420 §5.2
        return f"{'TLV type' if code == 29 else 'bit'} {value}"
    return _VALUES.get(code, {}).get(value)


def _scoped_name(code: int, value: int) -> str | None:
    informational = value & _SCOPED_CODES[code]
    if scope := _SCOPES.get(value >> 14):
        name: str | None = f"{scope} sub-code {value & 0x0FFF}"
    else:
        name = _VALUES.get(code, {}).get(value ^ informational)
    if informational:
        return f"{name}, informational" if name else "informational"
    return name


def describe_error(code: int, value: int, meaning: str | None = None) -> str:
    """For example "Routing Problem: Bad strict node (24/2)". ``meaning`` replaces the value's."""
    meaning = meaning or value_name(code, value)
    return f"{error_name(code)}{f': {meaning}' if meaning else ''} ({code}/{value})"
