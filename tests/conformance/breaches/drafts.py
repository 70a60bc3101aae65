"""The drafts on hierarchical refresh, unknown objects and MULTI_INSTANCE."""

from tests.conformance.harness import (
    add,
    answer,
    drop,
    from_node,
    omit,
    put,
    to_node,
)
from tests.conformance.remembering import counting, repeats_lost, session_of

PATH, RESV, SREFRESH = "message == Path", "message == Resv", "message == Srefresh"
STORED_LIST = f"{SREFRESH} and MESSAGE_ID"
INSTANCES = "MULTI_INSTANCE.groups.instances"
TRIMMED = f"{RESV} and FLOWSPEC.rate < 48bps"


def names_itself(passing):
    own, listed = passing.objects[0], passing.objects[-1]
    if own["message_id"] in listed["ids"]:
        nack = {"name": "MESSAGE_ID_NACK", "message_id": max(listed["ids"])}
        for _ in range(10):
            answer("Ack", objects=[nack])(passing)


def named_at_once(passing):
    listed = {"name": "MESSAGE_ID_LIST", "ids": [passing.objects[0]["message_id"]]}
    answer("Srefresh", objects=[listed], after=30)(passing)


def held_back_if_new(passing):
    """Only a session whose first Path had the object is told of it."""
    has_it = any(item["class_num"] == 220 for item in passing.objects)
    if has_it and not passing.planted.memory.setdefault(session_of(passing), has_it):
        drop(passing)
    passing.planted.memory.setdefault(session_of(passing), has_it)


def always_changed(passing):
    put("objects[class_num=220].raw", f"{counting(passing):08x}")(passing)


def instances(change):
    def action(passing):
        multi = next(item for item in passing.objects if item["name"] == "MULTI_INSTANCE")
        change(multi["groups"][0]["instances"])

    return action


def only_the_next(passing):
    instances(lambda each: each.__delitem__(slice(1, None)))(passing)


BREACHES = {
    "draft-swallow/3/list-acknowledged": from_node("message == Ack", omit("MESSAGE_ID_ACK")),
    "draft-swallow/3/list-processed-as-usual": from_node(
        "MESSAGE_ID_ACK and MESSAGE_ID_NACK", omit("MESSAGE_ID_NACK")
    ),
    "draft-swallow/3/stored-only-on-request": to_node(STORED_LIST, put("MESSAGE_ID.flags", 1)),
    "draft-swallow/3/list-keeps-state": to_node(SREFRESH, repeats_lost(1, 2, 3, 4)),
    "draft-swallow/3/list-times-out": to_node(SREFRESH, omit("TIME_VALUES")),
    "draft-swallow/3/list-names-itself": to_node(STORED_LIST, names_itself),
    "draft-swallow/3/named-only-once-acknowledged": from_node(STORED_LIST, named_at_once),
    "draft-swallow/3/changed-list-resent": to_node(
        "message == PathTear and flags has 1", repeats_lost(0)
    ),
    "draft-cai/2.1/changed-111-at-refresh": from_node(
        PATH, put("objects[class_num=245].raw", "00007ed900000001")
    ),
    "draft-cai/2.2/new-or-changed-object-triggers": from_node(PATH, held_back_if_new),
    "draft-cai/2.2/unchanged-object-is-no-trigger": to_node(
        PATH, lambda p: counting(p, p.message.wire) > 1 and always_changed(p)
    ),
    "draft-cai/2.2/forwarded-in-teardown-and-error": from_node(
        "message == PathErr", omit("objects[class_num=220]")
    ),
    "draft-cai/2.2/merged-union": from_node(
        f"{RESV} and objects.class_num == 222",
        add({"class_num": 220, "c_type": 1, "raw": "00007ed9"}, 3),
    ),
    "draft-polk/1/receiver-answers-each-tspec": from_node(INSTANCES, instances(list.reverse)),
    "draft-polk/1/trimming-reported": from_node("ERROR_SPEC.error_value == 102", drop),
    "draft-polk/3/primary-in-its-place": from_node(
        f"{INSTANCES} and SESSION.destination == 192.0.2.2", put("FLOWSPEC.rate", 4.0)
    ),
    "draft-polk/3/untouched-if-it-fits": from_node(PATH, omit("MULTI_INSTANCE")),
    "draft-polk/3/used-instance-removed": from_node(
        TRIMMED, instances(lambda each: each.insert(0, {**each[0], "rate": 4.0}))
    ),
    "draft-polk/3/first-that-fits": to_node(f"{INSTANCES}.rate > 1Gbps", only_the_next),
    "draft-polk/3/none-fits": from_node("ERROR_SPEC.error_code == 1", drop),
    "draft-polk/4/moved-unaltered": from_node(TRIMMED, put("FLOWSPEC.bucket_size", 1000.0)),
    "draft-polk/5/priority-follows-instance": from_node(
        RESV, put("POLICY_DATA.elements.defending_priority", 1)
    ),
    "draft-polk/5/unpaired-priorities-ignored": from_node(
        RESV, put("POLICY_DATA.elements.defending_priority", 2)
    ),
}
