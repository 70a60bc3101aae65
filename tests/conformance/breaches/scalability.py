from tests.conformance.harness import add, answer, drop, from_node, omit, put, to_node
from tests.conformance.remembering import counting, repeats_lost

PATH, RESV, REQUEST = "message == Path", "message == Resv", "message == MessageRequest"
COMPACT, EXCHANGE = "message == CompactRefresh", "message == IDExchange"
SEQUENCE, COMPRESSED = "objects[sequence_#]", "COMPRESSED_LIST_DESCRIPTOR"
ORDER, STRONG, BASE, URGENT = 0x01, 0x02, 0x08, 0x10


def flags(name, on=0, off=0):
    return put(f"{name}.flags", lambda old: (old | on) & ~off)


def listing(change, name="LIST_DESCRIPTOR"):
    """The list has the IDs that a function makes of its own."""

    def action(passing):
        old = next(item for item in passing.objects if "ids" in item)
        passing.objects.remove(old)
        ids = list(change(list(old["ids"])))
        add({"name": name, "flags": old["flags"], "epoch": old["epoch"], "ids": ids})(passing)

    return action


def refreshed_unacknowledged(passing):
    listed = {"name": "LIST_DESCRIPTOR", "ids": [passing.objects[0]["message_id"]]}
    answer("CompactRefresh", objects=[listed], after=30)(passing)


def later_part_counts(passing):
    """Of two parts numbered 0, the node gets the second."""
    list_id, part = passing.objects[0]["list_id"], passing.objects[1]
    if not (part["sequence"] or part["flags"]):
        passing.delays = [0.0 if counting(passing, list_id) > 1 else 0.02]
    elif part["sequence"]:
        passing.delays = [0.03]


def last_part_is_whole(passing):
    if counting(passing, passing.objects[0]["list_id"]) == 1:
        put(f"{SEQUENCE}.sequence", 0)(passing)


def asked(passing):
    passing.planted.memory["asked"] = passing.planted.now()


def lost_if_asked(passing):
    """What the node sends in answer to the message that ``asked`` has seen is lost."""
    if passing.planted.now() - passing.planted.memory.get("asked", -1) < 0.15:
        drop(passing)


NOT_URGENT = from_node(f"{PATH} and MESSAGE_ID", flags("MESSAGE_ID", off=URGENT))
OFF_BY_ONE = from_node(f"{REQUEST} and objects.ids == 49", listing(lambda ids: ids[:-1]))
EXCHANGE_UNCHECKED = [to_node(EXCHANGE, asked), from_node(REQUEST, lost_if_asked)]
UNKNOWN_LISTS = to_node(COMPACT, put("LIST_DESCRIPTOR.epoch", 1))

BREACHES = {
    "draft-tommasi/2/id-in-trigger": from_node(RESV, omit("MESSAGE_ID")),
    "draft-tommasi/2/one-epoch-unique-ids": from_node(RESV, put("MESSAGE_ID.message_id", 7)),
    "draft-tommasi/3/bundle-unpacked": to_node("messages", drop),
    "draft-tommasi/4.1/urgent-passed-on": NOT_URGENT,
    "draft-tommasi/4.1/plain-is-urgent": NOT_URGENT,
    "draft-tommasi/4.1/error-not-urgent": from_node(
        "message == ResvErr", flags("MESSAGE_ID", on=URGENT)
    ),
    "draft-tommasi/5.1/descriptors-read": OFF_BY_ONE,
    "draft-tommasi/5.1/only-with-flag": from_node(REQUEST, listing(list, COMPRESSED)),
    "draft-tommasi/5.1/faulty-list-dropped": to_node(
        f"{COMPACT} and not objects.ids == 51",
        answer("MessageRequest", objects=[{"name": "LIST_DESCRIPTOR", "ids": "1-5,49"}]),
    ),
    "draft-tommasi/6/trigger-acknowledged": from_node("message == Ack and not LIST_ID", drop),
    "draft-tommasi/7.1/unknown-id-requested": UNKNOWN_LISTS,
    "draft-tommasi/7.1/compact-refresh-keeps-state": to_node(COMPACT, repeats_lost(1, 2, 3, 4)),
    "draft-tommasi/7.1/only-acknowledged-ids": from_node(
        f"{RESV} and MESSAGE_ID.form == draft", refreshed_unacknowledged
    ),
    "draft-tommasi/7.2/request-answered": to_node(f"{REQUEST} and objects.ids in 0-65535", drop),
    "draft-tommasi/7.2/unknown-id-invalidated": from_node("message == InvalidateID", drop),
    "draft-tommasi/7.3/invalidated-state-removed": to_node("message == InvalidateID", drop),
    "draft-tommasi/8/only-with-flag": to_node("MESSAGE_ID", flags("MESSAGE_ID", on=STRONG)),
    "draft-tommasi/8.1/sequence-acknowledged": from_node("LIST_ID", put("LIST_ID.list_id", 1)),
    "draft-tommasi/8.1/incomplete-sequence-ignored": to_node(EXCHANGE, last_part_is_whole),
    "draft-tommasi/8.1/repeated-part-ignored": to_node(EXCHANGE, later_part_counts),
    "draft-tommasi/8.1/unknown-id-requested": EXCHANGE_UNCHECKED,
    "draft-tommasi/8.1/unlisted-state-requested": EXCHANGE_UNCHECKED,
    "draft-tommasi/8.3/numbered-from-zero": from_node(EXCHANGE, put(f"{SEQUENCE}.sequence", 1)),
    "draft-tommasi/9/resv-order": to_node("MESSAGE_ID", flags("MESSAGE_ID", off=ORDER)),
    "draft-tommasi/11/base-flag": from_node(RESV, flags("MESSAGE_ID", off=BASE)),
    "draft-tommasi/11/plain-after-rejection": to_node("message == ResvErr", drop),
}
