"""Point-to-multipoint LSPs (RFC 4875)."""

from dataclasses import replace

import pytest

from scapy_rsvpext import layers as rsvp
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.layers import Style
from scapy_rsvpext.node import Flow
from scapy_rsvpext.node.settings import parse_flows
from tests.node.by_hand import errors, every, tear, titles
from tests.node.lab import Lab, bandwidths
from tests.node.trees import fork, is_empty

ADDRESS = {name: f"192.0.2.{number}" for number, name in enumerate("ABCDEFGHIJKLMNOPQR", 1)}
NAME = {address: name for name, address in ADDRESS.items()}
ROOT = ADDRESS["A"]


def leaf(host, **more):
    return Flow(host.address, tunnel_id=1, p2mp_id=7, **more)


def labels(host):
    return {state.in_label for state in host.node.flows()}


@pytest.mark.parametrize("prefix", ["192.0.2.", "2001:db8::"])
@pytest.mark.parametrize("shared", [True, False])
@pytest.mark.parametrize("features", ["p2mp", "p2mp,refresh-reduction", "all"])
def test_leaves_are_grafted_and_pruned_and_share_a_label_and_bandwidth(features, shared, prefix):
    lab, root, branch, left, right = fork(features, prefix)
    flows = [leaf(host, shared_explicit=shared) for host in (left, right, branch)]
    for flow in flows:
        root.originate(flow)
        lab.run(1)
    lab.run(400)
    assert bandwidths(root) == [1000] * 3
    assert root.node.reserved() == {branch.address: 1000}
    assert branch.node.reserved() == {left.address: 1000, right.address: 1000}
    assert {state.out_label for state in root.node.flows()} == labels(branch) == {16}
    root.withdraw(flows[0])
    lab.run(1)
    assert (is_empty(left), bandwidths(root), labels(branch)) == (True, [1000] * 2, {16})
    root.shut_down()
    lab.run(1)
    assert is_empty(root, branch, right)


def test_another_lsp_of_the_tunnel_has_another_label_and_a_label_is_freed_with_its_last_leaf():
    lab, root, branch, left, right = fork("p2mp", labels=range(16, 18))
    for flow in leaf(left), leaf(right), leaf(right, lsp_id=2):
        root.originate(flow)
    lab.run(1)
    assert (labels(branch), root.node.reserved()) == ({16, 17}, {branch.address: 1000})
    root.withdraw(leaf(left))
    root.originate(leaf(left, lsp_id=3))
    lab.run(1)
    assert bandwidths(root) == [1000, 1000, None]
    root.withdraw(leaf(right))
    lab.run(1)
    assert bandwidths(root) == [1000, 1000]


def test_a_changed_leaf_keeps_its_sub_group():
    lab, root, _, left, right = fork("p2mp")
    for flow in leaf(left), leaf(right), leaf(left, bandwidth=2000):
        root.originate(flow)
    lab.run(1)
    assert bandwidths(root) == [2000, 1000]


def hops(names):
    return [rsvp.RSVPEroIPv4(address=ADDRESS[name]) for name in names]


def p2mp_path(*routes, hop=ROOT, record=False, sub_group=1):
    """Each route is the names of its hops, the leaf last. In lower case, a leaf has no route."""
    objects = [
        rsvp.RSVPP2MPSession(p2mp_id=7, extended_tunnel_id=ROOT),
        rsvp.RSVPHop(address=hop),
        rsvp.RSVPTimeValues(),
        *([rsvp.RSVPExplicitRoute(subobjects=hops(routes[0]))] if routes[0].isupper() else []),
        rsvp.RSVPLabelRequest(),
        rsvp.RSVPP2MPSenderTemplate(source=ROOT, sub_group_originator=ROOT, sub_group_id=sub_group),
        rsvp.RSVPSenderTSpec(rate=1000),
        *([rsvp.RSVPRecordRoute(subobjects=[rsvp.RSVPRroIPv4(address=hop)])] if record else []),
    ]
    for number, route in enumerate(routes):
        objects.append(rsvp.RSVPS2LSubLsp(destination=ADDRESS[route[-1].upper()]))
        if number and route.isupper():
            objects.append(rsvp.RSVPP2MPSecondaryExplicitRoute(subobjects=hops(route)))
    return rsvp.RSVPPath(objects=objects)


def routes_in(message, *kinds):
    kinds = kinds or (rsvp.RSVPExplicitRoute, rsvp.RSVPP2MPSecondaryExplicitRoute)
    found = [item for item in message.objects if type(item) in kinds]
    return ["".join(NAME[hop.address] for hop in item.subobjects) for item in found]


def leaves(message):
    return "".join(NAME[item.destination] for item in every(message, rsvp.RSVPS2LSubLsp))


def figure_1(**settings):
    """§4.5's network, with a tester for A."""
    lab = Lab()
    nodes = {n: lab.add_node(ADDRESS[n], features="p2mp", **settings) for n in ADDRESS if n != "A"}
    for line in "BEDCF", "DGJN", "EHKO", "HLP", "HIMQR":
        lab.connect(*map(nodes.get, line))
    return lab, nodes, lab.tester(nodes["B"], ROOT)


FIGURE_1 = ("BEDCF", "DGJN", "EHKO", "HLP", "HIMQ", "QR")


@pytest.mark.parametrize("order", [FIGURE_1, FIGURE_1[:1] + FIGURE_1[:0:-1]])
def test_figure_1_each_branch_gets_its_own_leaves_and_routes(order):
    lab, nodes, root = figure_1()
    answers = root.send(p2mp_path(*order), ADDRESS["F"])
    for start, end, first, others in [
        ("E", "D", "DCF", {"DGJN"}),
        ("E", "H", "HKO", {"HLP", "HIMQ", "QR"}),
        ("H", "K", "KO", set()),
        ("H", "L", "LP", set()),
        ("H", "I", "IMQ", {"QR"}),
    ]:
        (seen,) = lab.seen("Path", nodes[start], nodes[end])
        ero, *secondary = routes_in(seen.packet)
        assert (ero, set(secondary)) == (first, others)
    assert sorted(leaves(answers[-1])) == sorted("FNOPQR")
    assert len({answer[rsvp.RSVPLabel].label for answer in answers}) == 1
    root.send(tear(p2mp_path(*order)), ADDRESS["F"])
    assert is_empty(*nodes.values())


def test_the_resv_records_the_first_leafs_route_and_the_others_from_their_branch():
    _, _, root = figure_1()
    answer = root.send(p2mp_path("BEDCF", "DGJN", "EHKO", record=True), ADDRESS["F"])[-1]
    recorded = routes_in(answer, rsvp.RSVPRecordRoute, rsvp.RSVPP2MPSecondaryRecordRoute)
    by_leaf = dict(zip(leaves(answer), recorded, strict=True))
    assert by_leaf in (
        {"F": "BEDCF", "N": "DGJN", "O": "EHKO"},
        {"O": "BEHKO", "F": "EDCF", "N": "DGJN"},
    )


def test_leaves_without_routes_follow_routing_and_one_that_is_left_out_is_pruned():
    lab, nodes, root = figure_1()
    assert sorted(leaves(root.send(p2mp_path("f", "n", "e"), ADDRESS["F"])[-1])) == list("EFN")
    assert sorted(leaves(root.send(p2mp_path("f", "e"), ADDRESS["F"])[-1])) == list("EF")
    assert [leaves(seen.packet) for seen in lab.seen("PathTear", nodes["D"])] == ["N"]
    assert is_empty(*map(nodes.get, "GJN"))


@pytest.mark.parametrize(("bad", "value"), [("DJN", 2), ("KO", 1)])
def test_a_leaf_that_cannot_be_reached_is_reported_and_the_others_come_up(bad, value):
    _, _, root = figure_1()
    answers = root.send(p2mp_path("BEDCF", bad), ADDRESS["F"])
    assert errors(answers) == [("PathErr", 24, value)]
    assert {m.title: leaves(m) for m in answers} == {"PathErr": bad[-1], "Resv": "F"}


def test_a_branch_without_bandwidth_is_reported_with_its_leaves_alone():
    _, _, root = figure_1(capacities={ADDRESS["H"]: 10})
    answers = root.send(p2mp_path("BEDCF", "EHKO", "HLP"), ADDRESS["F"])
    assert set(errors(answers)) == {("PathErr", 1, 2)}
    assert {m.title: leaves(m) for m in answers} == {"PathErr": "OP", "Resv": "F"}


def test_a_resv_is_torn_down_until_the_leaf_that_replaces_its_only_one_has_answered():
    _, _, root = figure_1()
    root.send(p2mp_path("f"), ADDRESS["F"])
    answers = root.send(p2mp_path("n"), ADDRESS["N"])
    assert [(m.title, leaves(m)) for m in answers] == [("ResvTear", "F"), ("Resv", "N")]


def test_a_branch_does_not_pass_on_that_path_state_was_removed():
    lab = Lab()
    node = lab.add_node(ADDRESS["B"], features="p2mp")
    root, below = lab.tester(node, ROOT), lab.tester(node, ADDRESS["C"])
    root.send(p2mp_path("BC", "b"), ADDRESS["C"])
    session, *_, template, tspec, last = below.wait(0)[0].objects
    error = rsvp.RSVPErrorSpec(node=below.address, flags=4, error_code=24, error_value=5)
    below.send(rsvp.RSVPPathErr(objects=[session, error, template, tspec, last]))
    (passed,) = root.wait(0)
    assert (passed[rsvp.RSVPErrorSpec].flags, leaves(passed)) == (0, "C")


def test_a_session_of_ipv6_with_the_length_of_ipv4_is_dropped():
    """freeRtr sends such, so its P2MP LSPs work over IPv4 only."""
    _, nodes, root = figure_1()
    message = p2mp_path("B")
    message.objects[0].c_type = 14
    assert (root.send(message), nodes["B"].node.counters["dropped malformed"]) == ([], 1)


def test_without_the_feature_the_session_is_of_an_unknown_type():
    lab = Lab()
    node = lab.add_node(ADDRESS["B"], features="none")
    assert errors(lab.tester(node, ROOT).send(p2mp_path("B"))) == [("PathErr", 14, 0x010D)]
    with pytest.raises(InputError, match='needs the feature "p2mp"'):
        node.originate(Flow(ROOT, tunnel_id=1, p2mp_id=1))


def test_a_path_without_a_leaf_is_malformed():
    _, nodes, root = figure_1()
    message = p2mp_path("B")
    message.objects = message.objects[:-1]
    assert (root.send(message), nodes["B"].node.counters["dropped malformed"]) == ([], 1)


def test_a_router_that_reads_one_leaf_and_one_filter_of_a_message_misses_nothing():
    """freeRtr does, and ignores a teardown that names no leaf."""
    lab, root, branch, left, right = fork("p2mp")
    for host in left, right:
        root.originate(leaf(host))
    lab.run(1)
    left.release(leaf(left, source=root.address))
    lab.run(1)
    root.shut_down()
    lab.run(1)
    messages = [seen.packet for seen in lab.seen()]
    assert set(titles(messages)) == {"Path", "Resv", "PathTear", "ResvTear"}
    assert {len(every(message, rsvp.RSVPS2LSubLsp)) for message in messages} == {1}
    assert {m[rsvp.RSVPStyle].style for m in messages if m.title == "Resv"} == {Style.SE}
    assert all(rsvp.RSVPAdspec in m for m in messages if m.title.startswith("Path"))
    assert all(rsvp.RSVPExplicitRoute in m for m in messages if m.title == "Path")
    assert is_empty(branch)


def test_a_root_that_uses_reserved_fields_and_the_leaf_as_originator_gets_them_back():
    """freeRtr does, and finds its state by them."""
    _, _, root = figure_1()
    message = p2mp_path("B")
    message[rsvp.RSVPP2MPSession].reserved = 0x1234
    template = message[rsvp.RSVPP2MPSenderTemplate]
    template.reserved, template.sub_group_originator = 0x5678, ADDRESS["B"]
    (answer,) = root.send(message)
    assert bytes(answer.objects[0]) == bytes(message.objects[0])
    assert bytes(answer[rsvp.RSVPP2MPFilterSpec])[4:] == bytes(template)[4:]


def test_leaves_are_written_as_a_list_of_destinations():
    one, other = parse_flows("192.0.2.8+192.0.2.9,tunnel_id=1,p2mp_id=7")
    assert one == Flow("192.0.2.8", tunnel_id=1, p2mp_id=7)
    assert other == replace(one, destination="192.0.2.9")
    with pytest.raises(InputError, match="only for a flow with"):
        parse_flows("192.0.2.8,p2mp_id=7")


def test_a_branchs_confirmation_comes_from_upstream_and_follows_the_tree():
    lab = Lab()
    branch, near, detour = (lab.add_node(ADDRESS[name], features="p2mp") for name in "BCD")
    root, far = lab.tester(branch, ROOT), lab.tester(detour, ADDRESS["E"])
    lab.connect(near, branch, detour)
    branch.set_route(ADDRESS["E"], ADDRESS["C"])
    root.send(p2mp_path("BC", "BDE"), ADDRESS["C"])
    (path,) = (seen.packet for seen in lab.seen("Path", detour))
    session, confirm = path.objects[0], rsvp.RSVPResvConfirm(receiver=ADDRESS["E"])
    flow = [
        rsvp.RSVPStyle(style=Style.FF),
        rsvp.RSVPFlowSpec(rate=1000),
        rsvp.RSVPP2MPFilterSpec(source=ROOT, sub_group_originator=ROOT),
    ]
    hop = rsvp.RSVPHop(address=ADDRESS["E"], lih=path[rsvp.RSVPHop].lih)
    labelled = [*flow, rsvp.RSVPLabel(), rsvp.RSVPS2LSubLsp(destination=ADDRESS["E"])]
    far.send(rsvp.RSVPResv(objects=[session, hop, rsvp.RSVPTimeValues(), confirm, *labelled]))
    assert lab.seen("Resv", branch)[-1].packet[rsvp.RSVPResvConfirm].receiver == ADDRESS["E"]
    assert not lab.seen("ResvConf")
    error = rsvp.RSVPErrorSpec(node=ROOT)
    root.send(rsvp.RSVPResvConf(objects=[session, error, confirm, *flow]), ADDRESS["B"])
    assert lab.seen("ResvConf", branch, detour) and not lab.seen("ResvConf", branch, near)
