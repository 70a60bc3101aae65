from tests.conformance.harness import KEY, add, answer, drop, from_node, omit, put, to_node
from tests.conformance.remembering import counting

PATH, RESV, SIGNATURE = "message == Path", "message == Resv", "objects[integrity]"
RESPONSE = "message == IntegrityResponse"


def signed_well(passing):
    """As the node would take it if it checked nothing: with its key ID, and a new number."""
    omit(SIGNATURE)(passing)
    add({"name": "INTEGRITY", "key_id": KEY.key_id, "sequence": counting(passing)}, 0)(passing)
    passing.signs = True


def spoiled(passing):
    passing.signs = False


def keep_signature(passing):
    passing.planted.memory["signature"] = passing.objects[0]


def pass_signature_on(passing):
    passing.objects[0], passing.signs = passing.planted.memory["signature"], False


def set_back(passing):
    """After a Response, the next Path is taken whatever its number."""
    memory, sequence = passing.planted.memory, passing.objects[0]["sequence"]
    if memory.pop("response", False):
        passing.objects[0]["sequence"] = memory["highest"] + 1
    memory["highest"] = max(memory.get("highest", 0), sequence)
    memory["response"] = passing.message.title == "IntegrityResponse"


UNCHECKED = to_node("SESSION", signed_well)

BREACHES = {
    "rfc2747/2.1/reserved-bits": from_node(RESV, put(f"{SIGNATURE}.flags", 0x81)),
    "rfc2747/4/every-message-signed": from_node("message == ResvErr", omit(SIGNATURE)),
    "rfc2747/4/unsigned-discarded": UNCHECKED,
    "rfc2747/4/signature-not-forwarded": [
        to_node(PATH, keep_signature),
        from_node(PATH, pass_signature_on),
    ],
    "rfc2747/4.1/digest": from_node(RESV, put(f"{SIGNATURE}.digest", "00" * 16), spoiled),
    "rfc2747/4.1/sequence-rises": from_node(RESV, put(f"{SIGNATURE}.sequence", 7)),
    "rfc2747/4.2/wrong-digest-discarded": UNCHECKED,
    "rfc2747/4.2/unknown-key-id-discarded": UNCHECKED,
    "rfc2747/4.2/replay-discarded": UNCHECKED,
    "rfc2747/4.2/old-sequence-discarded": UNCHECKED,
    "rfc2747/4.2/sub-message-checked": UNCHECKED,
    "rfc2747/4.3/challenge-answered": to_node("CHALLENGE", drop),
    "rfc2747/4.3/response-contents": from_node(RESPONSE, put("CHALLENGE.cookie", 1)),
    "rfc2747/4.3/no-challenge-without-flag": to_node(
        PATH, answer("IntegrityChallenge", objects=[{"name": "CHALLENGE"}])
    ),
    "rfc2747/4.3/unasked-response-ignored": to_node(SIGNATURE, set_back),
}
