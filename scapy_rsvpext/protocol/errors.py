"""The error codes and values that we act on (RFC 2205 appendix B, RFC 3209 §4.5)."""

from scapy_rsvpext.codec.wire import Object
from scapy_rsvpext.protocol.identity import interface_addresses

__all__: list[str] = []

#: Flags of ERROR_SPEC (RFC 2205 A.5, RFC 3473 §4.4).
IN_PLACE, PATH_STATE_REMOVED = 0x01, 0x04

CONFIRMATION, SERVICE_PREEMPTED, ALARMS, REROUTE = 0, 12, 31, 34
ADMISSION, NO_BANDWIDTH = 1, 2
NONE_FITS = 6
POLICY, PREEMPTED, PARTIAL_PREEMPT = 2, 5, 102
POLICY_REJECTION = 3
NO_PATH, NO_SENDER, CONFLICTING_STYLE, UNKNOWN_STYLE = 3, 4, 5, 6
CONFLICTING_PORTS, CONFLICTING_SENDER_PORTS, SYSTEM_ERROR = 7, 8, 23
UNKNOWN_CLASS, UNKNOWN_C_TYPE = 13, 14
TRAFFIC_CONTROL = 21
SERVICE_CONFLICT, SERVICE_UNSUPPORTED, BAD_FLOWSPEC, BAD_TSPEC = 1, 2, 3, 4
ROUTING_PROBLEM, NOTIFY = 24, 25
BAD_ERO, BAD_STRICT, BAD_LOOSE, BAD_INITIAL, NO_ROUTE, BAD_LABEL, LOOP = range(1, 8)
NO_LABEL_LEFT, BAD_L3PID = 9, 10
RRO_TOO_LARGE, LOCALLY_REPAIRED = 1, 3
PREFERABLE_PATH, LINK_MAINTENANCE, NODE_MAINTENANCE = 6, 7, 8
SOFT_PREEMPTION = 1

#: These codes tell of something, and remove no state.
NOTICES = (CONFIRMATION, NOTIFY, ALARMS, REROUTE)
#: These answer a Resv that has no path state to go with it.
NO_PATH_STATE = (NO_PATH, NO_SENDER)


def is_preemption(code: int, value: int) -> bool:
    return code == SERVICE_PREEMPTED or (code, value) == (POLICY, PREEMPTED)


def is_reroute_request(code: int, value: int) -> bool:
    """RFC 5710 §2.1, RFC 5712 §4.2 and RFC 4736 §6.3: the head-end is asked to move the LSP."""
    asking = (PREFERABLE_PATH, LINK_MAINTENANCE, NODE_MAINTENANCE)
    return code == REROUTE or (code == NOTIFY and value in asking)


def resources_to_avoid(error: Object) -> tuple[str, ...]:
    """RFC 5710 §2.1: the interfaces that a reroute request names, or else its node."""
    code, value = error["error_code"], error["error_value"]
    maintenance = code == NOTIFY and value in (LINK_MAINTENANCE, NODE_MAINTENANCE)
    if maintenance or (code == REROUTE and value != SOFT_PREEMPTION):
        return interface_addresses(error) or (error["node"],)
    return ()


def rejected_class(code: int, value: int) -> int | None:
    """The Class-Num of the object that the node did not know, if that is the error."""
    return value >> 8 if code in (UNKNOWN_CLASS, UNKNOWN_C_TYPE) else None


class RefusalError(Exception):
    """A request is answered with an error message."""

    def __init__(self, code: int, value: int = 0, culprit: bytes = b"") -> None:
        self.code = code
        self.value = value
        #: An object for the error message to show.
        self.culprit = culprit
