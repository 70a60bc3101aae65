from itertools import count

from tests.conformance.harness import (
    add,
    drop,
    from_node,
    header,
    omit,
    put,
    swap,
    to_node,
    unpadded,
)
from tests.conformance.remembering import if_noted, noted

PATH, RESV = "message == Path", "message == Resv"
INSTANCES = count(1)
AS_EGRESS = f"{RESV} and SESSION.destination == 192.0.2.2"
IN_TRANSIT = f"{RESV} and SESSION.destination == 198.51.100.6"


def routing_error(value):
    return f"ERROR_SPEC.error_code == 24 and ERROR_SPEC.error_value == {value}"


def relabelled(change):
    """In the recorded route too."""
    return put("LABEL.label", change), put("RRO.subobjects[label].label", change)


def goes_on_asking(passing):
    """When the node has given us up, its last request is repeated as if it had not."""
    planted = passing.planted
    planted.memory["request"] = passing

    def repeat():
        if planted.memory.get("request") is passing:
            planted.deliver(passing.datagram, False)

    for seconds in range(4, 60, 3):
        planted.network.after(seconds, repeat)


ONE_INSTANCE = [
    from_node("message == Hello", put("HELLO_ACK.src_instance", 5)),
    from_node("message == Hello", put("HELLO_REQUEST.src_instance", 5)),
]

BREACHES = {
    "rfc3209/4.1.1/label-in-resv": from_node(RESV, omit("LABEL")),
    "rfc3209/5.3/request-acknowledged": from_node("HELLO_ACK", put("HELLO_ACK.c_type", 1)),
    "rfc3209/3/objects-in-any-order": to_node("SESSION_ATTRIBUTE before ERO", drop),
    "rfc3209/3.1/session-attribute-optional": to_node(
        "message == Path and not SESSION_ATTRIBUTE", drop
    ),
    "rfc3209/3.1/explicit-route-optional": to_node("message == Path and not ERO", drop),
    "rfc3209/4.1/label-follows-filter": from_node(RESV, swap("LABEL", "FILTER_SPEC")),
    "rfc3209/4.1/label-range": from_node(AS_EGRESS, *relabelled(7)),
    "rfc3209/4.1.1.2/transit-label": from_node(IN_TRANSIT, put("LABEL.label", 3)),
    "rfc3209/4.1.1.1/labels-differ": from_node(RESV, *relabelled(99)),
    "rfc3209/4.2.1/reserved-ignored": to_node("LABEL_REQUEST.reserved > 0", drop),
    "rfc3209/4.2.1/reserved-sent-as-zero": from_node(PATH, put("LABEL_REQUEST.reserved", 1)),
    "rfc3209/4.2.4/no-label-unasked": to_node(
        "message == Path and not LABEL_REQUEST", add({"name": "LABEL_REQUEST"}, 4)
    ),
    "rfc3209/4.2.4/l3pid-copied": from_node(PATH, put("LABEL_REQUEST.l3pid", 0x0800)),
    "rfc3209/4.2.4/unsupported-l3pid": to_node(
        "LABEL_REQUEST.l3pid == 0xFFFF", put("LABEL_REQUEST.l3pid", 0x0800)
    ),
    "rfc3209/4.2.4/label-from-range": to_node(
        "LABEL_REQUEST.c_type == 2", omit("LABEL_REQUEST"), add({"name": "LABEL_REQUEST"}, 4)
    ),
    "rfc3209/4.6.4/second-lsp-shares": from_node(
        "count(FILTER_SPEC) == 2", omit("FILTER_SPEC[0]"), omit("LABEL[0]")
    ),
    "rfc3209/4.7.1/se-style-when-asked": from_node(RESV, put("STYLE.style", 0x0A)),
    "rfc3209/4.7.1/name-is-padded": to_node("SESSION_ATTRIBUTE.session_name == rsvpext-5", drop),
    "rfc3209/4.7.1/name-padded-in-transit": from_node(
        f"{PATH} and SESSION_ATTRIBUTE.session_name == rsvpext-567", unpadded("SESSION_ATTRIBUTE")
    ),
    "rfc3209/4.7.2/affinities-accepted": to_node("SESSION_ATTRIBUTE.c_type == 1", drop),
    "rfc3209/4.7.4/session-attribute-unmodified": from_node(
        PATH, put("SESSION_ATTRIBUTE.holding_priority", 0)
    ),
    "rfc3209/4.3.4.1/bad-initial-subobject": from_node(
        routing_error(4), put("ERROR_SPEC.error_value", 1)
    ),
    "rfc3209/4.3.4.1/empty-route": to_node("ERO and not ERO.subobjects", omit("ERO")),
    "rfc3209/4.3.4.1/own-hops-removed": from_node(PATH, put("ERO.subobjects.address", "192.0.2.2")),
    "rfc3209/4.3.4.1/route-ends-here": from_node(
        "message == Path and not ERO", add({"name": "EXPLICIT_ROUTE"}, 3)
    ),
    "rfc3209/4.3.4.1/bad-strict-node": from_node(
        routing_error(2), put("ERROR_SPEC.error_value", 5)
    ),
    "rfc3209/4.3.4.1/bad-loose-node": from_node(routing_error(3), put("ERROR_SPEC.error_value", 5)),
    "rfc3209/4.3.4.1/loose-hop-followed": to_node("ERO.subobjects.loose", drop),
    "rfc3209/4.3.3.2/hop-is-a-prefix": to_node("ERO.subobjects.prefix_length == 31", drop),
    "rfc3209/4.3.6/unknown-subobject-met": to_node("ERO.subobjects[1].type == 120", drop),
    "rfc3209/4.3.6/unknown-subobject-later": from_node(
        PATH, put("ERO.subobjects", lambda hops: hops[:1])
    ),
    "rfc3209/4.3/second-route-not-forwarded": [
        to_node("count(ERO) == 2", noted),
        from_node(PATH, if_noted(add({"name": "EXPLICIT_ROUTE", "subobjects": ["192.0.2.9"]}, 4))),
    ],
    "rfc3209/4.4.3/egress-starts-record": from_node(AS_EGRESS, omit("RRO")),
    "rfc3209/4.4.3/egress-records-itself": from_node(
        f"{AS_EGRESS} and RRO", put("RRO.subobjects[0].address", "192.0.2.1")
    ),
    "rfc3209/4.4.3/no-record-unasked": from_node(
        f"{RESV} and not RRO", add({"name": "RECORD_ROUTE", "subobjects": ["192.0.2.2"]})
    ),
    "rfc3209/4.4.3/address-pushed": from_node(
        "message == Path and RRO", put("RRO.subobjects", lambda hops: hops[::-1])
    ),
    "rfc3209/4.4.3/outgoing-interface-recorded": from_node(
        PATH, put("RRO.subobjects[0].address", "192.0.2.2")
    ),
    "rfc3209/4.4.3/label-recorded": from_node(
        "RRO.subobjects.label", put("RRO.subobjects", lambda hops: hops[:1])
    ),
    "rfc3209/4.4.3/label-never-alone": from_node(
        "RRO.subobjects.label", put("RRO.subobjects", lambda hops: hops[::-1])
    ),
    "rfc3209/4.4.4/loop-detected": to_node(
        "count(RRO.subobjects) > 1", put("RRO.subobjects", lambda hops: hops[:1])
    ),
    "rfc3209/4.4.5/unknown-subobject-passed-on": from_node(
        "RRO.subobjects.type == 120", put("RRO.subobjects", lambda hops: hops[:-1])
    ),
    "rfc3209/5.1/hello-ttl": from_node("message == Hello", header(ttl=64)),
    "rfc3209/5.2.2/instance-not-zero": from_node("HELLO_ACK", put("HELLO_ACK.src_instance", 0)),
    "rfc3209/5.3/instance-reflected": from_node("HELLO_ACK", put("HELLO_ACK.dst_instance", 5)),
    "rfc3209/5.3/instance-steady": from_node(
        "HELLO_ACK", put("HELLO_ACK.src_instance", lambda _: next(INSTANCES))
    ),
    "rfc3209/5.3/neighbor-reset-noticed": ONE_INSTANCE,
    "rfc3209/5.3/wrong-reflection-noticed": to_node("HELLO_ACK", drop),
    "rfc3209/5.3/silence-noticed": [
        to_node("HELLO_REQUEST", lambda passing: passing.planted.memory.pop("request", None)),
        from_node("HELLO_REQUEST.dst_instance != 0", goes_on_asking),
    ],
}
