from tests.conformance.harness import add, drop, from_node, header, omit, put, to_node
from tests.conformance.remembering import counting, session_of

RESV = "message == Resv"


def copies(most):
    """Loses a message once so many have come for its session."""

    def action(passing):
        if counting(passing, session_of(passing)) > most:
            drop(passing)

    return action


BREACHES = {
    "rfc8370/2.1/bundle-and-srefresh-taken": to_node("message == Srefresh", drop),
    "rfc8370/2.1/srefresh-by-default": from_node("message == Srefresh", drop),
    "rfc8370/2.1/reliable-delivery": from_node("message == ResvErr", omit("MESSAGE_ID")),
    "rfc8370/2.1/retransmission": from_node(f"{RESV} and MESSAGE_ID", copies(1)),
    "rfc8370/2.2/acknowledgment-mandatory": to_node(
        "message == PathTear", put("MESSAGE_ID.flags", 0)
    ),
    "rfc8370/3/long-refresh-period": from_node(RESV, put("TIME_VALUES.refresh_period", 30_000)),
    "rfc8370/3/unacknowledged-refreshed-sooner": from_node(RESV, copies(7)),
    "rfc8370/3/path-state-falls-with-adjacency": to_node(
        "message == Hello", put("HELLO_REQUEST.src_instance", 7), put("HELLO_ACK.src_instance", 7)
    ),
    "rfc8370/3.1/flag-in-every-message": from_node("HELLO_ACK", header(flags=0)),
    "rfc8370/3.1/not-without-flag": to_node("message", header(flags=1)),
    "rfc8370/3.2/not-without-offer": to_node(
        "message == Hello and not CAPABILITY", add({"name": "CAPABILITY", "flags": 0x08})
    ),
    "rfc8370/4/flow-control-needs-ri-rsvp": from_node("HELLO_ACK", put("CAPABILITY.flags", 0x10)),
    "rfc8370/4/retry-limit": to_node("CAPABILITY", put("CAPABILITY.flags", 0x08)),
}
