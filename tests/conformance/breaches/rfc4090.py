from tests.conformance.harness import add, answer, drop, from_node, omit, put, to_node
from tests.conformance.remembering import session_of

PATH, RESV = "message == Path", "message == Resv"
BACKUP = "203.0.113.253"


def claims(flags):
    return from_node(f"{RESV} and RRO", put("RRO.subobjects[0].flags", flags))


def after(seconds, action):
    """Act once the session is so old."""

    def late(passing):
        now = passing.planted.now()
        if now > passing.planted.memory.setdefault(session_of(passing), now) + seconds:
            action(passing)

    return late


BREACHES = {
    "rfc4090/4.1/fast-reroute-unchanged": from_node(PATH, put("FRR.hop_limit", 4)),
    "rfc4090/4.1/fast-reroute-not-inserted": from_node(
        "SESSION_ATTRIBUTE.flags has local_protection and not FRR",
        add({"name": "FRR", "form": "standard"}, 5),
    ),
    "rfc4090/4.2/detour-error": to_node(
        "DETOUR",
        drop,
        answer(
            "PathErr",
            *("SESSION", "SENDER_TEMPLATE", "SENDER_TSPEC"),
            objects=[{"name": "ERROR_SPEC", "node": "192.0.2.2", "error_code": 23}],
        ),
    ),
    "rfc4090/4.2/detour-taken-or-rejected": to_node("DETOUR", omit("DETOUR")),
    "rfc4090/4.4/no-bandwidth-protection": claims(0x05),
    "rfc4090/4.4/no-node-protection": claims(0x09),
    "rfc4090/6/protection-not-in-use": claims(0x03),
    "rfc4090/7/backup-through-bypass": to_node(f"{PATH} and ttl < send_ttl", drop),
    "rfc4090/7.1.1/protected-path-goes-on": from_node(
        PATH, after(10, put("SENDER_TEMPLATE.source", BACKUP))
    ),
    "rfc4090/7.1.3/resv-tear-to-ingress": from_node(
        "message == ResvTear and count(FILTER_SPEC) == 2", put("FILTER_SPEC.source", BACKUP)
    ),
    "rfc4090/7.1.3/resv-tear-along-backup": from_node(
        "message == ResvTear", put("FILTER_SPEC.source", "192.0.2.1")
    ),
    "rfc4090/7.1.3/path-tear-waits": to_node("message == PathTear", omit("SENDER_TEMPLATE")),
    "rfc4090/7.2/backup-resv-goes-on": from_node(
        f"FILTER_SPEC.source == {BACKUP}", after(10, drop)
    ),
}
