"""The rules for one message, each against the sentence of its specification."""

import pytest

from scapy_rsvpext import layers
from scapy_rsvpext.capture.reader import CaptureReader
from scapy_rsvpext.codec.framing import seal
from scapy_rsvpext.codec.wire import assemble, parse
from scapy_rsvpext.codepoints import CodePoints, using_codepoints
from scapy_rsvpext.files.keys import IntegrityKey
from scapy_rsvpext.lint.checks import check_message, examine, has_errors
from scapy_rsvpext.protocol.signing import sign
from tests.support import real_captures, shared
from tests.tools.samples import (
    FILTER,
    FLOWSPEC,
    HOP,
    PERIOD,
    SESSION,
    TEMPLATE,
    TSPEC,
    bundle,
    compressed,
    obj,
    path,
    refresh,
    resv,
    tunnel,
    unknown,
)

KEY = IntegrityKey(b"secret")
ID, ACK, LIST = obj("MESSAGE_ID"), obj("MESSAGE_ID_ACK"), obj("MESSAGE_ID_LIST", ids=[1])
ERROR, LABEL = obj("ERROR_SPEC"), obj("LABEL")
FF, SE = obj("STYLE", style="FF"), obj("STYLE", style="SE")
TUNNEL = obj("SESSION", tunnel_id=1)


def found(data, key=None):
    """The codes of the errors, and those of the warnings with a question mark."""
    problems = check_message(parse(data), key)
    return [p.code + ("?" if p.severity == "warning" else "") for p in problems]


def message(title, *parts):
    return assemble(getattr(layers, f"RSVP{title}"), parts)


def draft_id(flags):
    return layers.RSVPDraftMessageId.encode({"flags": flags})


def test_the_only_error_in_real_captures_is_one_checksum():
    errors = [
        (file.name, problem.code)
        for file in real_captures()
        for captured in CaptureReader(file)
        for problem in examine(captured.payload, cut=captured.missing).problems
        if problem.severity == "error"
    ]
    assert errors == [("tcpdump_rsvp_cap.pcap", "checksum")]


def test_no_answer_of_a_real_router_has_an_error():
    answers = [
        captured
        for file in shared("routers").glob("*.pcap")
        for captured in CaptureReader(file)
        if captured.src in ("198.51.100.2", "198.51.100.5")
    ]
    assert len(answers) > 40
    assert not [captured for captured in answers if has_errors(examine(captured.payload))]


ALLOWED = {
    "a Path without a sender": message("Path", SESSION, HOP, PERIOD),
    "objects in any order": message("Path", TSPEC, PERIOD, TEMPLATE, HOP, SESSION),
    "a zero checksum": seal(path(), checksum=0),
    "NULL anywhere, of any C-Type": path(first=[unknown(0, 9), ID]),
    "several POLICY_DATA": path(obj("POLICY_DATA"), obj("POLICY_DATA")),
    "a PathTear without TSPEC": message("PathTear", SESSION, HOP, TEMPLATE),
    "an empty flow descriptor list": resv("FF"),
    "FF that leaves out a repeated FLOWSPEC": resv("FF", FLOWSPEC, FILTER, FILTER),
    "FF with two FLOWSPECs": resv("FF", FLOWSPEC, FILTER, FLOWSPEC, FILTER),
    "SE": resv("SE", FLOWSPEC, FILTER, FILTER),
    "WF": resv("WF", FLOWSPEC),
    "a ResvTear without FLOWSPEC": message("ResvTear", SESSION, HOP, SE, FILTER),
    "an FF ResvErr without FLOWSPEC": message("ResvErr", SESSION, HOP, ERROR, FF, FILTER),
    "an LSP's Path": tunnel(1, "a")[0],
    "an LSP's Resv": tunnel(1, "a")[1],
    "the order of RFC 2961": sign(path(first=[ACK, ACK, ID]), KEY),
    "a hierarchical Srefresh": message("Srefresh", ID, PERIOD, LIST, LIST),
    "the RecoveryPath flag": message("Srefresh", obj("MESSAGE_ID_LIST", flags=2, ids=[1])),
    "an urgent Path": path(first=[draft_id(0x1F)]),
    "no draft flag at all": path(first=[draft_id(0)]),
    "a Bundle": bundle(path(), resv("WF", FLOWSPEC)),
}


@pytest.mark.parametrize("what", ALLOWED)
def test_what_the_specifications_allow_is_no_problem(what):
    assert found(ALLOWED[what]) == []


FAULTS = [
    ("missing-object", message("Path", SESSION, HOP)),
    ("missing-object", message("Hello")),
    ("missing-object", message("DraftAck")),
    ("missing-object", message("IDExchange", draft_id(8), obj("SEQUENCE_#"), compressed("00" * 4))),
    ("missing-object?", message("Path", TUNNEL, HOP, PERIOD, TEMPLATE, TSPEC)),
    ("duplicate-object", path(SESSION)),
    ("duplicate-object", path(first=[ID, ID])),
    ("duplicate-object?", path(*[obj("EXPLICIT_ROUTE", subobjects=["192.0.2.2"])] * 2)),
    ("sender-descriptor", message("Path", SESSION, HOP, PERIOD, TEMPLATE)),
    ("sender-descriptor", message("Path", SESSION, HOP, PERIOD, TSPEC)),
    ("sender-descriptor", message("Path", TUNNEL, HOP, PERIOD, obj("LABEL_REQUEST"))),
    ("sender-descriptor?", message("PathErr", SESSION, ERROR, TEMPLATE)),
    ("flow-descriptor", resv("WF", FLOWSPEC, FILTER)),
    ("flow-descriptor", resv("WF", FLOWSPEC, FLOWSPEC)),
    ("flow-descriptor", resv("SE", FLOWSPEC)),
    ("flow-descriptor", resv("SE", FLOWSPEC, FILTER, FLOWSPEC, FILTER)),
    ("flow-descriptor", resv("FF", FILTER, FLOWSPEC, FILTER)),
    ("flow-descriptor", resv("FF", FLOWSPEC, FILTER, FLOWSPEC)),
    ("flow-descriptor", resv("FF", FLOWSPEC, FLOWSPEC, FILTER)),
    ("flow-descriptor", resv("FF", FLOWSPEC, LABEL, FILTER)),
    ("flow-descriptor", resv("FF", FLOWSPEC, FILTER, LABEL, LABEL)),
    ("flow-descriptor?", message("Resv", TUNNEL, HOP, PERIOD, SE, FLOWSPEC, FILTER)),
    ("flow-descriptor?", message("ResvErr", SESSION, HOP, ERROR, SE, FLOWSPEC)),
    ("unknown-style", resv(0x09, FLOWSPEC)),
    ("object-order?", resv("FF", FILTER, extra=[FLOWSPEC])),
    ("object-order", path(obj("INTEGRITY"))),
    ("object-order", path(ID)),
    ("object-order", path(first=[ID, ACK])),
    ("forbidden-object", message("Ack", ACK, ID)),
    ("forbidden-object", message("Srefresh", LIST, obj("MESSAGE_ID_SRC_LIST", entries=[{}]))),
    ("reserved-flags?", message("Ack", obj("MESSAGE_ID_ACK", flags=1))),
    ("id-list-empty?", message("Srefresh", LIST, unknown(25, 1, bytes(4)))),
    ("flag-urgent", message("PathErr", draft_id(0x18), SESSION, ERROR)),
    ("flag-urgent", refresh(compressed("00000001", flags=0x1C))),
    ("flag-base", path(first=[draft_id(0x01)])),
    ("flag-base", path(first=[draft_id(0x02)])),
    ("flag-base", refresh(compressed("00000001", flags=0x04))),
    ("bundle-empty", bundle()),
    ("bundle-nested", bundle(bundle(path()))),
    ("unknown-type?", seal(b"\x10\x63" + bytes(6))),
    ("unknown-class?", path(unknown(220))),
    ("unknown-class?", path(unknown(252))),
    ("flow-descriptor?", resv("FF", FLOWSPEC)),
    ("unknown-c-type?", path(unknown(20, 99))),
    ("object-malformed", path(unknown(19, 1, bytes(8)))),
    ("checksum", seal(path(), checksum=1)),
    ("truncated", path()[:30]),
]


@pytest.mark.parametrize(("code", "data"), FAULTS, ids=[code for code, _ in FAULTS])
def test_each_fault_gives_its_one_problem_every_time(code, data):
    assert found(data) == found(data) == [code]


def test_unknown_classes_are_not_taken_for_each_other():
    texts = [check_message(parse(path(unknown(n))))[0].text for n in (110, 180, 220, 124, 188, 252)]
    assert [text.split()[-3] for text in texts] == ["rejects", "drops", "forwards"] * 2


def test_rules_follow_moved_code_points():
    with using_codepoints(CodePoints(message_id_class=110)):
        moved = path(first=[draft_id(0x01)])
        assert found(moved) == ["flag-base"]
    assert found(moved) == ["unknown-class?"]


def test_a_bundle_and_its_messages_each_have_their_own_problems():
    examined = examine(bundle(path(), path(SESSION)))
    assert examined.problems == examined.messages[0].problems == []
    assert [problem.code for problem in examined.messages[1].problems] == ["duplicate-object"]
    assert has_errors(examined)


@pytest.mark.parametrize("data", [sign(path(), KEY), bundle(*[sign(path(), KEY)] * 2)])
def test_a_snap_length_is_called_that_wherever_it_falls(data):
    for kept in range(len(data)):
        examined = examine(data[:kept], KEY, cut=len(data) - kept)
        assert [problem.code for problem in examined.problems] == ["snap-length"], kept
        assert not has_errors(examined), kept


def test_integrity_is_checked_only_with_a_key():
    signed = sign(path(), KEY)
    assert found(signed, KEY) == found(path()) == []
    assert found(signed, IntegrityKey(b"other")) == ["integrity-bad"]
    assert found(path(), KEY) == ["integrity-missing"]


def test_neither_a_bundle_nor_a_challenge_needs_integrity():
    examined = examine(bundle(sign(path(), KEY), path()), KEY)
    assert [m.integrity for m in (examined, *examined.messages)] == [None, "ok", "missing"]
    assert found(message("IntegrityChallenge", obj("CHALLENGE")), KEY) == []
