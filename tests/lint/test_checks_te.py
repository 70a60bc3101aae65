"""The rules of RSVP-TE and its extensions, each beside the nearest message that is allowed."""

import re
from itertools import product

import pytest

from scapy_rsvpext import layers
from scapy_rsvpext.capture.reader import CaptureReader
from scapy_rsvpext.codec.wire import assemble, parse_object
from scapy_rsvpext.lint import checks
from scapy_rsvpext.lint.checks import examine, has_errors
from scapy_rsvpext.lint.rfc3209 import ROUTES, is_plain_route
from tests.lint.test_checks import ERROR, SE, TUNNEL, found, message
from tests.support import real_captures, rsvpext
from tests.tools.samples import FLOWSPEC, HOP, PERIOD, TSPEC, bundle, obj, unknown

A, B, C = "192.0.2.1", "192.0.2.2", "192.0.2.3"
SENDER, FILTER = obj("SENDER_TEMPLATE", lsp_id=1), obj("FILTER_SPEC", lsp_id=1)
REQUEST, TREE = obj("LABEL_REQUEST"), obj("SESSION", p2mp_id=1)
FRR, DETOUR, LEAF = obj("FAST_REROUTE"), obj("DETOUR"), obj("S2L_SUB_LSP")


def path(*extra, session=TUNNEL, request=REQUEST, sender=SENDER):
    return message("Path", session, HOP, PERIOD, request, sender, TSPEC, *extra)


def tree(*extra):
    return path(*extra, session=TREE, sender=layers.RSVPP2MPSenderTemplate.encode({}))


def resv(*descriptors, session=TUNNEL):
    return message("Resv", session, HOP, PERIOD, SE, FLOWSPEC, *descriptors)


def label(value=16):
    return obj("LABEL", label=value)


def attribute(setup=7, holding=7, flags=0):
    return unknown(207, 7, bytes([setup, holding, flags, 0]))


def ero(*hops):
    return obj("EXPLICIT_ROUTE", subobjects=list(hops))


def sero(*hops):
    return obj("SECONDARY_EXPLICIT_ROUTE", c_type=2, subobjects=list(hops))


def rro(*hops):
    return obj("RECORD_ROUTE", subobjects=list(hops))


def route(class_num, subobjects):
    return unknown(class_num, 1, bytes.fromhex(subobjects))


def recorded(*hops):
    return resv(FILTER, label(), rro(*hops))


def hop(address, flags):
    return {"name": "IPv4", "address": address, "flags": flags}


def hello(capabilities, header_flags):
    parts = [obj("HELLO_REQUEST"), unknown(134, 1, capabilities.to_bytes(4))]
    return assemble(layers.RSVPHello, parts, flags=header_flags)


def tree_resv(*bindings):
    """Each binding is an LSP ID and its label, in a sub-group of its own."""
    parts = []
    for group, (lsp_id, value) in enumerate(bindings):
        sender = layers.RSVPP2MPFilterSpec.encode({"lsp_id": lsp_id, "sub_group_id": group})
        parts += [sender, label(value), LEAF]
    return resv(*parts, session=TREE)


ALLOWED = {
    "holding above setup": path(attribute(7, 0)),
    "equal priorities": path(attribute(0, 0)),
    "a first Hello, to an unknown instance": message("Hello", obj("HELLO_REQUEST", dst_instance=0)),
    **{f"label {n}": resv(FILTER, label(n)) for n in (0, 2, 3, 16, 1048575)},
    "wavelength 5": resv(FILTER, unknown(16, 2, (5).to_bytes(4))),
    "recorded wavelength 5": resv(FILTER, label(), route(21, "0108c00002012000 0308000200000005")),
    "a call ID in SESSION": path(session=obj("SESSION", tunnel_id=1, call_id=9)),
    "a 23-bit DLCI": path(request=obj("LABEL_REQUEST", dli=2, max_dlci=1024)),
    "subnets as explicit hops": path(ero("192.0.2.0/24 loose", "2001:db8::/64", "AS64500")),
    "an unknown subobject of 4 bytes": path(route(20, "63040000")),
    "node ID and interface the same": recorded(hop(A, 0x20), "label 16", A, "label 16", B),
    "one label at two hops": recorded(A, "label 16", B, "label 16"),
    "two interfaces of one router": recorded(f"{A} interface 1", B, f"{A} interface 2"),
    "link-local hops": recorded("fe80::1", "2001:db8::1", "fe80::1"),
    "one route for two senders": resv(FILTER, label(), rro(A), FILTER, label(), rro(A)),
    "NULL before LABEL": resv(FILTER, unknown(0), label()),
    "a protected LSP": path(attribute(flags=0x1B), FRR),
    "a detour": path(attribute(flags=0x04), DETOUR),
    "a repair": recorded(hop(A, 0x2B), "label 16", hop(B, 0x20), "label 3"),
    "a tree": tree(ero(A, B), LEAF, LEAF, sero(B, C), LEAF, sero(C), LEAF),
    "sub-groups with one label": tree_resv((1, 16), (1, 16), (2, 17)),
    "trees that share implicit null": tree_resv((1, 3), (2, 3)),
    "RI-RSVP and flow control": hello(0x18, 1),
    "RecoveryPath without refresh reduction": hello(0x06, 0),
}


@pytest.mark.parametrize("what", ALLOWED)
def test_what_the_specifications_allow_is_no_problem(what):
    assert found(ALLOWED[what]) == []


@pytest.mark.parametrize("kind", ROUTES)
def test_a_route_that_is_passed_as_plain_meets_every_rule_for_routes(kind):
    hops = ["0108c00002012000", "8108c00002022000", "0108c00002032002", "0108c00002042100"]
    hops += ["0308000100000007", "6304 0108", "6308 2000 0108 0000"]
    routes = [
        parse_object(unknown(*kind.key, bytes.fromhex("".join(chosen))))
        for length in range(4)
        for chosen in product(hops, repeat=length)
    ]
    plain = list(filter(is_plain_route, routes))
    assert len(plain) == 4  # Either of the first two hops, or both in either order.
    rules, is_skipped = checks._object_rules(kind)
    assert rules
    assert is_skipped
    assert not any(rule.check(item, *rule.codes) for item in plain for rule in rules)


FAULTS = [
    ("setup-priority?", "3209 §4.7.3", path(attribute(3, 4))),
    ("setup-priority?", "3209 §4.7.3", path(unknown(207, 1, bytes(12) + b"\0\7\0\0"))),
    (
        "setup-priority?",
        "3209 §4.7.3",
        path(attribute(flags=3), obj("FAST_REROUTE", setup_priority=0)),
    ),
    ("priority-range", "3209 §4.7.1", path(attribute(8, 7))),
    ("priority-range", "3209 §4.7.1", path(attribute(7, 8))),
    ("hello-instance", "3209 §5.2.2", message("Hello", obj("HELLO_REQUEST", src_instance=0))),
    ("hello-instance", "3209 §5.2.2", message("Hello", obj("HELLO_ACK", src_instance=0))),
    *[("label-reserved", "3032 §2.1", resv(FILTER, label(n))) for n in (1, 4, 15)],
    ("label-reserved", "3032 §2.1", recorded(A, "label 7")),
    ("label-range?", "3209 §4.1", resv(FILTER, label(1048576))),
    ("label-range", "3209 §4.2.3", path(request=obj("LABEL_REQUEST", dli=0, max_dlci=1024))),
    ("route-loop", "3209 §4.4.4", path(rro(A, B, A))),
    ("route-loop", "3209 §4.4.4", path(rro("2001:db8::1", "2001:db8::2", "2001:db8::1"))),
    ("route-loop", "3209 §4.4.4", recorded(A, "label 16", B, "label 17", C, B)),
    ("route-loop", "3209 §4.4.4", recorded(f"{A} interface 1", B, f"{A} interface 1")),
    ("route-loop?", "3209 §4.4.4", message("PathErr", TUNNEL, ERROR, SENDER, TSPEC, rro(A, B, A))),
    ("route-empty", "3209 §4.3.4.1", path(ero())),
    ("route-empty?", "3209 §4.4.1", path(rro())),
    ("route-label", "3209 §4.4.3", recorded("label 16", A)),
    ("subobject-length", "3209 §4.3.3", path(route(20, "6302 6302"))),
    ("subobject-length", "3209 §4.3.3", path(route(20, "20040001 630600000000 630600000000"))),
    ("subobject-length", "3209 §4.4.1", path(route(21, "6305000000 630300"))),
    ("prefix-length", "3209 §4.3.3", path(route(20, "0108c00002012100"))),
    ("prefix-length", "3209 §4.3.3", path(route(20, f"0214 20010db8{'00' * 12} 8100"))),
    ("prefix-length", "3209 §4.4.1", path(route(21, "0108c00002012100"))),
    ("prefix-length", "3209 §4.4.1", path(route(21, "0108c00002011800 0108c00002022100"))),
    ("prefix-length?", "3209 §4.4.1", path(rro("192.0.2.0/24"))),
    ("reserved-bits?", "3209 §4.2.1", path(request=unknown(19, 1, b"\0\1\x08\0"))),
    ("reserved-bits?", "3209 §4.6.2", path(sender=obj("SENDER_TEMPLATE", lsp_id=1, reserved=1))),
    ("flow-descriptor", "3209 §3", resv(rro(A), FILTER, label())),
    ("duplicate-object?", "3209 §4.4", resv(FILTER, label(), rro(A), rro(B))),
    ("object-order?", "3209 §4.1", resv(FILTER, rro(A), label())),
    ("forbidden-object", "4090 §4.1", resv(FILTER, label(), FRR)),
    ("forbidden-object", "4090 §6.3", path(attribute(), FRR, DETOUR)),
    *[("detour-flags", "4090 §6.3", path(attribute(flags=n), DETOUR)) for n in (0x01, 0x08, 0x10)],
    ("detour-empty", "4090 §4.2", path(unknown(63, 7, b""))),
    ("label-recording?", "4090 §5", path(attribute(flags=0x01))),
    ("label-recording?", "4090 §5", path(FRR)),
    *[("protection-flags?", "4090 §6", recorded(hop(A, n))) for n in (0x02, 0x04, 0x28)],
    ("missing-object", "4875 §5.2.2", tree(LEAF, LEAF, sero(A))),
    ("object-order", "4875 §5.1", tree(ero(A), sero(A), LEAF)),
    ("object-order", "4875 §5.1", tree(ero(A), LEAF, LEAF, sero(A), sero(A))),
    ("object-order?", "4875 §5.1", tree(ero(A), LEAF, sero(A))),
    ("p2mp-branch?", "4875 §4.5", tree(ero(A), LEAF, LEAF, sero(B, C))),
    ("p2mp-label", "4875 §6.2", tree_resv((1, 16), (1, 17))),
    ("p2mp-label", "4875 §6.1", tree_resv((1, 16), (2, 16))),
    ("capability-flags", "8370 §3.1", hello(0x08, 0)),
    ("capability-flags?", "8370 §4", hello(0x10, 1)),
]


@pytest.mark.parametrize(("code", "section", "data"), FAULTS, ids=[row[0] for row in FAULTS])
def test_each_fault_gives_its_one_problem_and_cites_its_section(code, section, data):
    assert found(data) == found(data) == [code]
    assert re.search(rf"\(RFC {re.escape(section)}[,)]", examine(data).problems[0].text)


def test_each_capability_that_needs_refresh_reduction_is_named():
    texts = [problem.text for problem in examine(hello(0x18, 0)).problems]
    assert [text.split()[-1] for text in texts] == ["§3.1)", "§4.1)"]


def test_a_fault_is_an_error_again_after_an_error_message_has_quoted_it():
    loop = rro(C, A, C)
    assert not has_errors(examine(message("PathErr", TUNNEL, ERROR, SENDER, TSPEC, loop)))
    assert has_errors(examine(bundle(path(loop))))


def test_a_p2mp_path_needs_what_any_lsp_does():
    assert found(message("Path", TREE, HOP, PERIOD, REQUEST, LEAF)) == ["sender-descriptor"]


@pytest.mark.parametrize("what", ["a protected LSP", "a tree"])
def test_what_a_snap_length_took_is_not_called_missing(what):
    whole = examine(ALLOWED[what])
    data = assemble(whole.kind, [item.wire for item in reversed(whole.objects)])
    for kept in range(8, len(data), 4):
        codes = {problem.code for problem in examine(data[:kept], cut=len(data) - kept).problems}
        assert codes <= {"snap-length", "object-order"}, kept


@pytest.mark.parametrize("class_num", [16, 19, 20, 21, 22, 25, 50, 63, 134, 200, 201, 205, 207])
def test_an_object_that_cannot_be_read_breaks_no_rule_about_its_values(class_num):
    for c_type in (1, 2, 7, 99):
        odd = unknown(class_num, c_type, b"\xff" * 44)
        for data in (tree(odd, FRR, attribute(flags=3), LEAF), resv(FILTER, odd, LEAF)):
            assert not {"route-loop", "label-recording", "p2mp-branch", "p2mp-label"} & {
                problem.code for problem in examine(data).problems
            }


def test_real_captures_break_no_rule_of_rsvp_te():
    problems = [
        problem.text
        for file in real_captures()
        for captured in CaptureReader(file)
        for problem in examine(captured.payload, cut=captured.missing).problems
    ]
    assert not [text for text in problems if re.search(r"RFC (3032|3209|4090|4875|8370)", text)]


def test_neither_the_prober_nor_the_node_breaks_a_rule(tmp_path):
    rsvpext("probe", "--demo", "-w", tmp_path / "demo.pcap")
    messages = [examine(captured.payload) for captured in CaptureReader(tmp_path / "demo.pcap")]
    assert len(messages) > 50
    assert [m.problems for m in messages if has_errors(m)] == []
