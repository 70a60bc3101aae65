"""The error codes and values that we act on (RFC 2205 appendix B, RFC 3209 §4.5)."""

__all__: list[str] = []

#: A flag of ERROR_SPEC.
IN_PLACE = 0x01

ADMISSION, NO_BANDWIDTH = 1, 2
NONE_FITS = 6
POLICY, PREEMPTED, PARTIAL_PREEMPT = 2, 5, 102
NO_PATH, NO_SENDER, CONFLICTING_STYLE, UNKNOWN_STYLE = 3, 4, 5, 6
CONFLICTING_PORTS, CONFLICTING_SENDER_PORTS, SYSTEM_ERROR = 7, 8, 23
UNKNOWN_CLASS, UNKNOWN_C_TYPE = 13, 14
TRAFFIC_CONTROL = 21
SERVICE_CONFLICT, SERVICE_UNSUPPORTED, BAD_FLOWSPEC, BAD_TSPEC = 1, 2, 3, 4
ROUTING_PROBLEM, NOTIFY = 24, 25
BAD_ERO, BAD_STRICT, BAD_LOOSE, BAD_INITIAL, NO_ROUTE, BAD_LABEL, LOOP = range(1, 8)
NO_LABEL_LEFT, BAD_L3PID = 9, 10
RRO_TOO_LARGE = 1


class RefusalError(Exception):
    """A request is answered with an error message."""

    def __init__(self, code: int, value: int = 0, culprit: bytes = b"") -> None:
        self.code = code
        self.value = value
        #: An object for the error message to show.
        self.culprit = culprit
