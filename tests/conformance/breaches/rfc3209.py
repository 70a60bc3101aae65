from tests.conformance.harness import from_node, omit, put

PATH, RESV = "message == Path", "message == Resv"

BREACHES = {
    "rfc3209/4.1.1/label-in-resv": from_node(RESV, omit("LABEL")),
    "rfc3209/5.3/request-acknowledged": from_node("HELLO_ACK", put("HELLO_ACK.c_type", 1)),
}
