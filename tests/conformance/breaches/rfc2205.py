from tests.conformance.harness import drop, from_node, header, omit, put, swap, to_node

PATH, RESV = "message == Path", "message == Resv"

BREACHES = {
    "rfc2205/3.1.1/checksum": from_node(RESV, header(checksum=1)),
    "rfc2205/3.1.1/zero-checksum-accepted": to_node("checksum == none", drop),
    "rfc2205/3.1.1/wrong-checksum-dropped": to_node("checksum == bad", header()),
    "rfc2205/3.1.1/send-ttl": from_node(RESV, header(send_ttl=7)),
    "rfc2205/3.1.2/null-object-ignored": to_node("objects.class_num == 0", drop),
    "rfc2205/3.1.3/any-object-order": to_node("TIME_VALUES before RSVP_HOP", drop),
    "rfc2205/3.1.4/resv-objects": from_node(RESV, omit("TIME_VALUES")),
    "rfc2205/3.1.4/style-then-descriptors": from_node(RESV, swap("STYLE", "FLOWSPEC")),
    "rfc2205/3.1.4/filter-names-sender": from_node(RESV, put("FILTER_SPEC.lsp_id", 1)),
    "rfc2205/3.1.4/next-hop-address": from_node(RESV, put("RSVP_HOP.address", "192.0.2.77")),
    "rfc2205/3.1.4/resv-to-previous-hop": from_node("FILTER_SPEC.source == 203.0.113.253", drop),
    "rfc2205/3.3/handle-returned": from_node(RESV, put("RSVP_HOP.lih", 0)),
    "rfc2205/3.1.3/path-addresses": from_node(PATH, header(src="198.51.100.5")),
    "rfc2205/3.1.3/sender-descriptor-kept": from_node(PATH, put("SENDER_TSPEC.rate", 99.0)),
    "rfc2205/3.3/router-alert": from_node(PATH, header(router_alert=False)),
    "rfc2205/3.1.5/path-tear-forwarded": from_node("message == PathTear", drop),
    "rfc2205/3.1.7/path-err-forwarded": from_node("message == PathErr", drop),
    "rfc2205/3.10/unknown-class-rejected": to_node(PATH, omit("objects[class_num=120]")),
}
