from tests.conformance.harness import from_node, header

BREACHES = {
    "rfc4558/3/answer-from-node-id": from_node("HELLO_ACK", header(src="192.0.2.2")),
}
