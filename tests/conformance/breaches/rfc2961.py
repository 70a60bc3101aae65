from dataclasses import replace
from operator import ge, lt

from scapy_rsvpext.codec.wire import assemble
from scapy_rsvpext.layers.messages import RSVPBundle
from tests.conformance.harness import (
    add,
    again,
    answer,
    drop,
    from_node,
    header,
    omit,
    put,
    swap,
    to_node,
)
from tests.conformance.remembering import (
    as_at_first,
    counting,
    refused_if,
    repeats_lost,
    session_of,
)

PATH, RESV, SREFRESH = "message == Path", "message == Resv", "message == Srefresh"
ACKS, NACKS = "MESSAGE_ID_ACK", "MESSAGE_ID_NACK"
IDENTIFIED_RESV = f"{RESV} and MESSAGE_ID"
CHANGED_PATH = f"{PATH} and SENDER_TSPEC.rate > 96bps"


def acknowledge(passing, far=False):
    own = next(item for item in passing.objects if item["name"] == "MESSAGE_ID")
    ack = {"name": ACKS, "epoch": own["epoch"], "message_id": own["message_id"]}
    answer("Ack", objects=[ack], far=far)(passing)


def acknowledge_to_source(passing):
    acknowledge(passing, far=True)


def keep_ids(passing):
    passing.planted.memory["ids"] = [o for o in passing.objects if o["name"] == "MESSAGE_ID"]


def pass_ids_on(passing):
    passing.objects[:0] = passing.planted.memory.get("ids", [])


def in_a_bundle(passing):
    payload = assemble(RSVPBundle, [passing.message.wire])
    passing.planted.deliver(replace(passing.datagram, payload=payload), False)
    drop(passing)


def unbundled(passing):
    """Each sub-message arrives by itself, under the Bundle's IP header."""
    for part in passing.message.messages:
        passing.planted.deliver(replace(passing.datagram, payload=part.wire), True)
    drop(passing)


def once_for_each_list(passing):
    """No ID is listed twice, and no list is named by its own ID."""
    seen = passing.planted.memory.setdefault("listed", set())
    listed = set(passing.message.objects[-1]["ids"])
    if listed & seen:
        drop(passing)
    seen.update(listed, (o["message_id"] for o in passing.objects if o["name"] == "MESSAGE_ID"))


def from_the_previous_hop(passing):
    passing.datagram = replace(passing.datagram, src="192.0.2.1", dst="192.0.2.2")


def is_just_older(last, new):
    return new["message_id"] == last["message_id"] - 1


def is_older_in_new_epoch(last, new):
    return new["epoch"] != last["epoch"] and 0 < last["message_id"] - new["message_id"] < 100


def rapid_copies_lost(passing):
    """Only what an answer from us sets off gets through, in a session's first 15 s."""
    memory, now = passing.planted.memory, passing.planted.now()
    first = memory.setdefault(session_of(passing), now)
    if 0.45 < now - first < 15:
        drop(passing)


def if_id(compares, action):
    """Act if the message's ID compares so with the first one of its session."""

    def conditional(passing):
        own = next(item for item in passing.objects if item["name"] == "MESSAGE_ID")["message_id"]
        if compares(own, passing.planted.memory.setdefault(session_of(passing), own)):
            action(passing)

    return conditional


BREACHES = {
    "rfc2961/2/no-bundle-without-flag": from_node(f"{RESV} and not MESSAGE_ID", in_a_bundle),
    "rfc2961/2/no-srefresh-without-flag": to_node("message", header(flags=1)),
    "rfc2961/3.1/bundle-checksum-optional": to_node("checksum == none", drop),
    "rfc2961/3.3/bundle-without-router-alert": from_node("messages", header(router_alert=True)),
    "rfc2961/3.4/bundle-unpacked": to_node("messages", drop),
    "rfc2961/3.4/wrong-bundle-checksum": to_node("checksum == bad", header()),
    "rfc2961/3.4/bundle-send-ttl": to_node("messages and checksum != bad", unbundled),
    "rfc2961/4/one-hop-only": [to_node(PATH, keep_ids), from_node(PATH, pass_ids_on)],
    "rfc2961/4.1/message-id-position": from_node(IDENTIFIED_RESV, swap("MESSAGE_ID", "SESSION")),
    "rfc2961/4.1/ack-position": from_node(f"{RESV} and {ACKS}", swap(ACKS, "MESSAGE_ID")),
    "rfc2961/4.2/epoch-constant": from_node(
        IDENTIFIED_RESV, lambda passing: put("MESSAGE_ID.epoch", counting(passing))(passing)
    ),
    "rfc2961/4.3/ack-contents": from_node(ACKS, put(f"{ACKS}.epoch", 1)),
    "rfc2961/4.4/no-id-in-ack": from_node("message == Ack", add({"name": "MESSAGE_ID"})),
    "rfc2961/4.4/ack-to-hop": to_node(
        "src == 198.51.100.6 and MESSAGE_ID", acknowledge_to_source, put("MESSAGE_ID.flags", 0)
    ),
    "rfc2961/4.5/acknowledged": to_node("message == PathTear", omit("MESSAGE_ID")),
    "rfc2961/4.5/sub-message-acknowledged": to_node(
        "message == Bundle and MESSAGE_ID", omit("MESSAGE_ID")
    ),
    "rfc2961/4.5/malformed-not-acknowledged": to_node(f"{PATH} and not TIME_VALUES", acknowledge),
    "rfc2961/4.5/trigger-id-rises": from_node(
        IDENTIFIED_RESV, put("MESSAGE_ID.message_id", lambda number: 9999 - number)
    ),
    "rfc2961/4.5/refresh-keeps-id": from_node(
        IDENTIFIED_RESV, lambda passing: put("MESSAGE_ID.message_id", counting(passing))(passing)
    ),
    "rfc2961/4.5/out-of-order-ignored": to_node(
        f"{PATH} and MESSAGE_ID", if_id(lt, omit("MESSAGE_ID"))
    ),
    "rfc2961/4.5/low-id-without-state": to_node(
        f"{PATH} and MESSAGE_ID", refused_if("MESSAGE_ID", is_just_older)
    ),
    "rfc2961/4.5/greater-id-processed": to_node(f"{CHANGED_PATH} and MESSAGE_ID", drop),
    "rfc2961/4.5/new-epoch-processed": to_node(
        f"{PATH} and MESSAGE_ID", refused_if("MESSAGE_ID", is_older_in_new_epoch)
    ),
    "rfc2961/4.5/id-wraps": to_node("MESSAGE_ID.message_id == 1", drop),
    "rfc2961/4.5/new-id-stored": to_node(
        f"{PATH} and MESSAGE_ID", if_id(ge, as_at_first("MESSAGE_ID"))
    ),
    "rfc2961/4.5/retransmitted": from_node(IDENTIFIED_RESV, rapid_copies_lost),
    "rfc2961/4.5/error-acknowledges": to_node(
        "message == ResvErr and ERROR_SPEC.error_code != 13", drop
    ),
    "rfc2961/4.6/no-ack-unless-desired": to_node("MESSAGE_ID", put("MESSAGE_ID.flags", 1)),
    "rfc2961/4.6/riding-ack-accepted": to_node(f"{PATH} and {ACKS}", drop),
    "rfc2961/4.8/resent-without-id": to_node("message == ResvErr", drop),
    "rfc2961/5.1/list-contents": from_node(SREFRESH, put("MESSAGE_ID_LIST.epoch", 1)),
    "rfc2961/5.1/list-flags-ignored": to_node("MESSAGE_ID_LIST.flags != 0", drop),
    "rfc2961/5.2/srefresh-source": from_node(RESV, put("RSVP_HOP.address", "192.0.2.77")),
    "rfc2961/5.2/srefresh-without-router-alert": from_node(SREFRESH, header(router_alert=True)),
    "rfc2961/5.3/unknown-id-nacked": from_node(NACKS, omit(f"{NACKS}[1]")),
    "rfc2961/5.3/path-id-matched": [
        to_node(SREFRESH, put("MESSAGE_ID_LIST.epoch", lambda epoch: epoch ^ 1)),
        from_node(NACKS, put(f"{NACKS}.epoch", lambda epoch: epoch ^ 1)),
    ],
    "rfc2961/5.3/matched-by-source": to_node(SREFRESH, from_the_previous_hop),
    "rfc2961/5.3/srefresh-keeps-state": to_node(
        "count(MESSAGE_ID_LIST.ids) == 1", repeats_lost(1, 2, 3, 4)
    ),
    "rfc2961/5.3/srefresh-in-time": from_node(SREFRESH, once_for_each_list),
    "rfc2961/5.3/whole-refresh-suppressed": from_node(RESV, again(60, 90, 120)),
    "rfc2961/5.4/nack-epoch": from_node(NACKS, put(f"{NACKS}.epoch", 1)),
    "rfc2961/5.4/nack-brings-resv": to_node(NACKS, drop),
    "rfc2961/6/back-off": from_node(RESV, again(0.2, 0.4)),
    "rfc2961/6.3/ack-ends-retransmission": to_node("message == Ack", drop),
}
