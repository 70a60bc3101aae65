from tests.conformance.harness import add, again, drop, from_node, header, omit, put, to_node

RESV = "message == Resv"


def copies(most):
    """Loses a message once so many have come with its ID."""

    def action(passing):
        key = next(item["message_id"] for item in passing.objects if item["name"] == "MESSAGE_ID")
        memory = passing.planted.memory
        memory[key] = memory.get(key, 0) + 1
        if memory[key] > most:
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
    "rfc8370/3/unacknowledged-refreshed-sooner": from_node(f"{RESV} and MESSAGE_ID", copies(7)),
    "rfc8370/3/path-state-falls-with-adjacency": to_node(
        "HELLO_REQUEST", put("HELLO_REQUEST.src_instance", 7)
    ),
    "rfc8370/3/resv-state-falls-with-adjacency": to_node(
        "src == 198.51.100.6 and HELLO_REQUEST.dst_instance > 0", again(*range(3, 125, 3))
    ),
    "rfc8370/3.1/flag-in-every-message": from_node("HELLO_ACK", header(flags=0)),
    "rfc8370/3.1/not-without-flag": to_node("message", header(flags=1)),
    "rfc8370/3.2/not-without-offer": to_node(
        "HELLO_REQUEST and not CAPABILITY", add({"name": "CAPABILITY", "flags": 0x08})
    ),
    "rfc8370/4/flow-control-needs-ri-rsvp": from_node("HELLO_ACK", put("CAPABILITY.flags", 0x10)),
    "rfc8370/4/retry-limit": to_node("CAPABILITY", put("CAPABILITY.flags", 0x08)),
}
