from tests.conformance.harness import (
    add,
    answer,
    delay,
    drop,
    from_node,
    header,
    omit,
    put,
    swap,
    to_node,
    unpadded,
)
from tests.conformance.remembering import if_noted, noted, session_of

PATH, RESV, PATH_TEAR = "message == Path", "message == Resv", "message == PathTear"


def keep_last_sender(passing):
    sender = next(item for item in passing.objects if item["name"] == "SENDER_TEMPLATE")
    passing.planted.memory[session_of(passing)] = sender["lsp_id"]


def for_last_sender(name):
    def action(passing):
        if last := passing.planted.memory.get(session_of(passing)):
            put(f"{name}.lsp_id", last)(passing)

    return action


def once(passing):
    """Only the first such message of a session passes."""
    session = repr([item for item in passing.objects if item["name"] == "SESSION"])
    if passing.planted.memory.setdefault(session, passing) is not passing:
        drop(passing)


def forget_session(passing):
    """The node hears no more of this session, as if its state were gone."""
    tunnel = next(item["tunnel_id"] for item in passing.objects if item["name"] == "SESSION")
    passing.planted.rules = [
        *passing.planted.rules,
        to_node(f"SESSION.tunnel_id == {tunnel}", drop),
    ]


BREACHES = {
    "rfc2205/3.1.1/checksum": from_node(RESV, header(checksum=1)),
    "rfc2205/3.1.1/zero-checksum-accepted": to_node("checksum == none", drop),
    "rfc2205/3.1.1/wrong-checksum-dropped": to_node("checksum == bad", header()),
    "rfc2205/3.1.1/send-ttl": from_node(RESV, header(send_ttl=7)),
    "rfc2205/3.1.2/every-message-well-formed": from_node(RESV, unpadded("LABEL")),
    "rfc2205/3.1.2/null-object-ignored": to_node("objects.class_num == 0", drop),
    "rfc2205/3.1.3/any-object-order": to_node("TIME_VALUES before RSVP_HOP", drop),
    "rfc2205/3.1.4/resv-objects": from_node(RESV, omit("TIME_VALUES")),
    "rfc2205/3.1.4/style-then-descriptors": from_node(RESV, swap("STYLE", "FLOWSPEC")),
    "rfc2205/3.1.4/filter-names-sender": from_node(RESV, put("FILTER_SPEC.lsp_id", 1)),
    "rfc2205/3.1.4/next-hop-address": from_node(RESV, put("RSVP_HOP.address", "192.0.2.77")),
    "rfc2205/3.1.4/resv-to-previous-hop": from_node("FILTER_SPEC.source == 203.0.113.253", drop),
    "rfc2205/3.3/handle-returned": from_node(RESV, put("RSVP_HOP.lih", 0)),
    "rfc2205/3.1.3/path-addresses": from_node(PATH, header(src="198.51.100.5")),
    "rfc2205/3.1.3/sender-descriptor-kept": from_node(
        PATH, put("SENDER_TSPEC.rate", lambda rate: rate + 1)
    ),
    "rfc2205/3.3/router-alert": from_node(PATH, header(router_alert=False)),
    "rfc2205/3.1.5/path-tear-forwarded": from_node("message == PathTear", drop),
    "rfc2205/3.1.7/path-err-forwarded": from_node(
        "message == PathErr and ERROR_SPEC.error_code == 2", drop
    ),
    "rfc2205/3.10/unknown-class-rejected": to_node(PATH, omit("objects[class_num=120]")),
    "rfc2205/3.1.1/version": from_node(RESV, header(version=2)),
    "rfc2205/3.1.1/length": from_node(RESV, header(length=+4)),
    "rfc2205/3.1/resv-in-recommended-order": from_node(RESV, swap("RSVP_HOP", "TIME_VALUES")),
    "rfc2205/B/malformed-dropped": to_node("problems == truncated", header()),
    "rfc2205/3.1.3/adspec-optional": to_node("message == Path and not ADSPEC", drop),
    "rfc2205/3.7/resv-refreshed": from_node(f"{RESV} and SESSION.destination == 192.0.2.2", once),
    "rfc2205/3.1.3/path-objects": from_node(PATH, omit("TIME_VALUES")),
    "rfc2205/3.3/changed-path-at-once": from_node("SENDER_TSPEC.rate == 128bps", delay(20)),
    "rfc2205/3.3/no-message-back": to_node(RESV, answer("Resv", "SESSION", far=True)),
    "rfc2205/2.3/refresh-not-forwarded": to_node(
        PATH, answer("Path", "SESSION", far=True, after=0.01)
    ),
    "rfc2205/3.1.4/no-resv-unasked": from_node(PATH, answer("Resv", "SESSION", after=0.01)),
    "rfc2205/3.1.4/reservation-kept": from_node(RESV, put("FLOWSPEC.rate", 1.0)),
    "rfc2205/3.1.4/explicit-senders-only": [
        to_node(PATH, keep_last_sender),
        from_node(RESV, for_last_sender("FILTER_SPEC")),
    ],
    "rfc2205/3.1.5/unmatched-path-tear": [
        to_node(PATH, noted),
        to_node(PATH_TEAR, if_noted(answer("PathTear", "SESSION", far=True), False)),
    ],
    "rfc2205/3.1.5/path-tear-other-hop": to_node(
        "message == PathTear", put("RSVP_HOP.address", "192.0.2.1")
    ),
    "rfc2205/3.1.5/path-tear-one-sender": [
        to_node(PATH, keep_last_sender),
        to_node(PATH_TEAR, for_last_sender("SENDER_TEMPLATE")),
    ],
    "rfc2205/3.1.5/path-tear-routed-like-path": from_node(
        "message == PathTear", header(src="198.51.100.5")
    ),
    "rfc2205/3.1.5/path-tear-ignores-tspec": to_node(
        "message == PathTear and SENDER_TSPEC.rate == 1Mbps", drop
    ),
    "rfc2205/3.1.5/path-tear-deletes-reservation": [
        to_node(PATH_TEAR, noted),
        to_node(PATH, if_noted(answer("Resv", "SESSION", after=0.01))),
    ],
    "rfc2205/3.1.5/path-tear-no-resv-err": to_node(
        "message == PathTear", answer("ResvErr", "SESSION", far=True)
    ),
    "rfc2205/3.1.6/resv-tear-forwarded": from_node("message == ResvTear", drop),
    "rfc2205/3.1.6/resv-tear-without-flowspec": to_node(
        "message == ResvTear and not FLOWSPEC", drop
    ),
    "rfc2205/3.1.6/unmatched-resv-tear": to_node(
        "message == ResvTear", answer("ResvTear", "SESSION")
    ),
    "rfc2205/3.1.6/resv-tear-keeps-path": from_node("message == ResvTear", forget_session),
    "rfc2205/3.1.7/path-err-keeps-state": to_node("message == PathErr", forget_session),
    "rfc2205/3.1.8/resv-err-forwarded": from_node(
        "message == ResvErr and ERROR_SPEC.error_code == 2", drop
    ),
    "rfc2205/3.1.4/confirm-request-forwarded": from_node(RESV, omit("RESV_CONFIRM")),
    "rfc2205/3.1.9/resv-conf-forwarded": from_node("message == ResvConf", drop),
    "rfc2205/3.7/state-outlives-lost-refresh": from_node(
        PATH, answer("PathTear", "SESSION", far=True, after=2.5)
    ),
    "rfc2205/3.7/path-state-times-out": to_node(PATH, put("TIME_VALUES.refresh_period", 30000)),
    "rfc2205/3.7/reservation-times-out": to_node(RESV, put("TIME_VALUES.refresh_period", 30000)),
    "rfc2205/B/no-path-information": from_node(
        "ERROR_SPEC.error_code == 3", put("ERROR_SPEC.error_code", 4)
    ),
    "rfc2205/B/no-sender-information": from_node(
        "ERROR_SPEC.error_code == 4", put("ERROR_SPEC.error_code", 3)
    ),
    "rfc2205/B/unknown-style": from_node("ERROR_SPEC.error_code == 6", drop),
    "rfc2205/3.1.8/resv-err-contents": from_node("message == ResvErr", omit("STYLE")),
    "rfc2205/3.1.8/error-node": from_node("message == ResvErr", put("ERROR_SPEC.node", "0.0.0.0")),
    "rfc2205/3.1.8/failed-increase-in-place": from_node(
        "message == ResvErr", put("ERROR_SPEC.flags", 0)
    ),
    "rfc2205/3.1.7/path-err-sender-descriptor": from_node(
        "message == PathErr", omit("SENDER_TEMPLATE")
    ),
    "rfc2205/B/unknown-class-value": from_node(
        "message == PathErr", put("ERROR_SPEC.error_value", 0)
    ),
    "rfc2205/3.10/unknown-class-ignored": to_node(
        "objects.class_num == 188", put("objects[class_num=188].class_num", 120)
    ),
    "rfc2205/3.10/unknown-class-not-forwarded": from_node(
        PATH, add({"class_num": 188, "c_type": 1, "raw": "00007ed9"})
    ),
    "rfc2205/3.10/unknown-class-forwarded": from_node(PATH, omit("objects[class_num=220]")),
    "rfc2205/3.10/unknown-class-in-teardown": from_node(
        "message == PathTear", omit("objects[class_num=220]")
    ),
    "rfc2205/3.10/unknown-c-type": from_node(
        "ERROR_SPEC.error_code == 14", put("ERROR_SPEC.error_code", 13)
    ),
}
