"""MULTI_INSTANCE (draft-polk-rsvp-multi-instance-object-02), preemption and RFC 4495 trimming."""

import pytest

from scapy_rsvpext.codec.wire import keeping_few_objects, objects_in
from scapy_rsvpext.layers import (
    RSVPErrorSpec,
    RSVPFilterSpec,
    RSVPFlowSpec,
    RSVPGuaranteedRSpec,
    RSVPInstanceGroup,
    RSVPMultiInstance,
    RSVPPolicyData,
    RSVPPolicyGroup,
    RSVPPreemptionPri,
    RSVPSenderTSpec,
    RSVPUnknownObject,
)
from scapy_rsvpext.node import Flow
from scapy_rsvpext.node.signalling.multi_instance import merge
from tests.node.lab import MBPS, Lab, bandwidths
from tests.node.played import DOWN, LIFETIME, UP, NodeUnderTest, path, resv

PARTIAL_PREEMPT, PREEMPTED, NONE_FITS, NO_BANDWIDTH = (2, 102), (2, 5), (1, 6), (1, 2)


def spec(rate):
    return RSVPFlowSpec(rate=rate) if isinstance(rate, int | float) else rate


def guaranteed(rate, reserved):
    return RSVPFlowSpec(service=2, rate=rate, parameters=[RSVPGuaranteedRSpec(rate=reserved)])


def priority(level):
    return RSVPPreemptionPri(preemption_priority=level, defending_priority=level)


def instances(*rates, priorities=(), others=()):
    groups = [RSVPInstanceGroup(instances=list(map(spec, rates))), *others]
    if priorities:
        groups.append(RSVPPolicyGroup(elements=list(map(priority, priorities))))
    return RSVPMultiInstance(groups=groups)


def primary(message):
    return next(item for item in message.objects if item.class_num == 9)


def rates(message):
    """The rate of the FLOWSPEC, then those of the instances."""
    rest = message[RSVPMultiInstance].groups[0].instances if RSVPMultiInstance in message else []
    return [item.rate for item in (primary(message), *rest)]


def errors(messages):
    return [(m[RSVPErrorSpec].error_code, m[RSVPErrorSpec].error_value) for m in messages]


class Router(NodeUnderTest):
    def __init__(self, capacity, features="multi-instance"):
        super().__init__(features, capacity=capacity)

    def ask(self, first, multi=None, level=None, port=1):
        """Sets ``upstream`` and ``downstream`` to what the router sends for a Resv."""
        self.up.send(path(port, to=DOWN), DOWN)
        self.down.wait(0)
        extra = [RSVPPolicyData(elements=[priority(level)])] if level is not None else []
        extra += [multi] if multi else []
        self.downstream = self.down.send(resv(port, source=UP, spec=spec(first), extra=extra))
        self.upstream = self.up.wait(0)
        return self

    @property
    def reserved(self):
        return self.node.node.reserved().get(DOWN, 0)


def test_figure_3_ends_at_4_mbps():
    lab = Lab()
    narrow = {"features": "multi-instance", "capacity": 5 * MBPS}
    hosts = lab.line(*["multi-instance"] * 2, narrow, *["multi-instance"] * 2)
    wishes = [12 * MBPS, 4 * MBPS, 1.5 * MBPS]
    hosts[0].originate(Flow(hosts[4].address, bandwidth=wishes[0], alternatives=wishes[1:]))
    lab.run(1)
    arrived = lab.seen("Path")[-1].packet
    tspecs = [item for item in arrived.objects if item.class_num == 12]
    assert [t.rate for t in tspecs + arrived[RSVPMultiInstance].groups[0].instances] == wishes
    assert rates(lab.seen("Resv", hosts[3])[0].packet) == wishes
    assert [rates(seen.packet) for seen in lab.seen("Resv", hosts[2])] == [wishes[1:]]
    (told,) = [seen.packet for seen in lab.seen("ResvErr", end=hosts[4])]
    assert errors([told]) == [PARTIAL_PREEMPT] and rates(told) == [4 * MBPS]
    lab.run(3 * LIFETIME)
    assert [bandwidths(host) for host in hosts] == [[4 * MBPS]] * 5
    assert not lab.seen("ResvErr", since=1)


@pytest.mark.parametrize(
    ("capacity", "expected"), [(12, [12, 4, 2]), (11, [4, 2]), (4, [4, 2]), (3, [2])]
)
def test_one_reservation_is_made_for_the_first_instance_that_fits(capacity, expected):
    router = Router(capacity).ask(12, instances(4, 2))
    assert list(map(rates, router.upstream)) == [expected] and router.reserved == expected[0]
    assert errors(router.downstream) == [PARTIAL_PREEMPT] * (capacity < 12)
    assert all(error[RSVPErrorSpec].flags == 1 for error in router.downstream)


def test_a_single_instance_is_enough_and_order_goes_before_size():
    assert Router(5).ask(12, instances(4)).reserved == 4
    assert Router(5).ask(12, instances(2, 4)).reserved == 2


@pytest.mark.parametrize("peak", ["7f800000", "7fc00001", "7f800001", "00000001", "80000000"])
def test_an_instance_is_moved_bit_for_bit(peak):
    odd = bytearray(bytes(RSVPFlowSpec(rate=4, bucket_size=0.1, min_policed_unit=77)))
    odd[5], odd[9], odd[13], odd[24:28] = 0x5A, 0x2B, 0x01, bytes.fromhex(peak)
    raw = RSVPUnknownObject(class_num=9, c_type=2, raw=bytes(odd[4:]))
    router = Router(5).ask(12, instances(raw, raw))
    assert router.reserved == 4
    assert router.sent("Resv")[0].message.wire.count(odd) == 2


def test_groups_of_other_classes_survive_a_fall_back():
    other = RSVPInstanceGroup(instances=[RSVPFilterSpec(port=1), RSVPFilterSpec(port=2)])
    (sent,) = Router(5).ask(12, instances(4, others=[other])).upstream
    assert list(map(bytes, sent[RSVPMultiInstance].groups)) == [bytes(other)]


def test_error_1_6_when_no_instance_fits_and_1_2_when_there_is_none():
    router = Router(1).ask(12, instances(4, 2))
    assert (errors(router.downstream), router.upstream, router.reserved) == ([NONE_FITS], [], 0)
    assert errors(Router(1).ask(12).downstream) == [NO_BANDWIDTH]


def test_a_router_without_the_extension_passes_the_object_on_and_acts_on_the_primary():
    multi = instances(4, 2)
    (sent,) = Router(12, "none").ask(12, multi).upstream
    assert bytes(multi) in bytes(sent)
    assert errors(Router(5, "none").ask(12, multi).downstream) == [NO_BANDWIDTH]


@pytest.mark.parametrize(("position", "reserved"), [(16, 4), (17, 0)])
def test_at_most_16_instances_are_tried(position, reserved):
    assert Router(5).ask(12, instances(*[11] * (position - 1), 4)).reserved == reserved


def test_a_guaranteed_instance_moves_with_its_rspec_and_is_admitted_by_it():
    second, third = guaranteed(4, 6), guaranteed(2, 3)
    router = Router(5).ask(guaranteed(12, 12), instances(second, third))
    assert bytes(primary(router.upstream[0])) == bytes(third) and router.reserved == 3
    assert len(third) == 4 + 11 * 4


def test_an_instance_of_another_service_is_passed_over():
    assert Router(5).ask(12, instances(guaranteed(4, 4), 2)).reserved == 2


def test_a_guaranteed_flow_offers_and_gets_instances_with_their_rspecs():
    lab = Lab()
    sender, receiver = lab.line("multi-instance", "multi-instance", capacity=5)
    sender.originate(Flow(receiver.address, bandwidth=12, alternatives=(4,), guaranteed=True))
    lab.run(1)
    (offered,) = lab.seen("Path")[0].packet[RSVPMultiInstance].groups[0].instances
    assert type(offered) is RSVPSenderTSpec and offered[RSVPGuaranteedRSpec].rate == 4
    assert primary(lab.seen("Resv")[-1].packet)[RSVPGuaranteedRSpec].rate == 4
    assert bandwidths(sender) == [4]


def test_priorities_pair_with_instances_one_to_one():
    router = Router(10).ask(10, level=5, port=9)
    router.ask(8, instances(6, 4, 2, priorities=[3, 7, 9]), level=1)
    (sent,) = [message for message in router.upstream if RSVPMultiInstance in message]
    assert rates(sent) == [4, 2]
    assert list(map(bytes, sent[RSVPPolicyData].elements)) == [bytes(priority(7))]
    assert list(map(bytes, sent[RSVPMultiInstance].groups[1].elements)) == [bytes(priority(9))]


@pytest.mark.parametrize("priorities", [[9], [9, 9, 9]])
def test_priorities_that_do_not_pair_up_are_ignored(priorities):
    router = Router(10).ask(10, level=5, port=9)
    router.ask(8, instances(6, 4, priorities=priorities), level=1)
    assert errors(router.downstream) == [NONE_FITS]
    (sent,) = Router(7).ask(8, instances(6, 4, priorities=priorities), level=1).upstream
    assert sent[RSVPPolicyData].elements[0].preemption_priority == 1


def test_instances_without_priorities_keep_that_of_policy_data():
    router = Router(10).ask(10, level=5, port=9).ask(12, instances(10), level=6)
    assert bandwidths(router.node) == [None, 10]


def test_an_equal_priority_does_not_preempt():
    assert errors(Router(10).ask(10, level=5, port=9).ask(4, level=5).downstream) == [NO_BANDWIDTH]


def test_nothing_is_preempted_unless_that_makes_enough_room():
    router = Router(10).ask(3, level=1, port=8).ask(7, level=9, port=9).ask(4, level=5)
    assert bandwidths(router.node) == [3, 7, None]


def test_the_lowest_priority_is_preempted_first():
    router = Router(10).ask(5, level=1, port=8).ask(5, level=2, port=9).ask(5, level=5)
    assert bandwidths(router.node) == [None, 5, 5]


def test_a_preempted_flow_falls_back_to_an_instance_that_fits():
    router = Router(10).ask(10, instances(7, 3), level=1, port=9).ask(4, level=5)
    assert errors(router.downstream) == [PARTIAL_PREEMPT] and rates(router.downstream[0]) == [3]
    assert sorted(map(rates, router.upstream)) == [[3], [4]] and router.reserved == 7


def test_a_preempted_flow_without_instances_is_trimmed_to_what_is_left():
    router = Router(100).ask(80, level=1, port=9).ask(80, level=5)
    assert errors(router.downstream) == [PARTIAL_PREEMPT] and rates(router.downstream[0]) == [20]
    assert sorted(map(rates, router.upstream)) == [[20], [80]]


@pytest.mark.parametrize(("features", "multi"), [("none", None), ("multi-instance", instances(7))])
def test_a_flow_that_cannot_be_trimmed_is_torn_down(features, multi):
    router = Router(10, features).ask(10, multi, level=1, port=9).ask(4, level=5)
    assert errors(router.downstream) == [PREEMPTED]
    assert sorted(message.title for message in router.upstream) == ["Resv", "ResvTear"]


@pytest.mark.parametrize("features", ["multi-instance", "hierarchical", "strong", "redo", "all"])
def test_a_preempted_flow_comes_back_when_there_is_room_again(features):
    lab = Lab()
    sender, transit, receiver = lab.line(features, {"features": features, "capacity": 10}, features)
    weak = Flow(receiver.address, port=1, bandwidth=10, priority=1)
    strong = Flow(receiver.address, port=2, bandwidth=10, priority=5)
    for act, flow, expected in [
        (sender.originate, weak, [10]),
        (sender.originate, strong, [None, 10]),
        (sender.withdraw, strong, [10]),
    ]:
        act(flow)
        lab.run(200)
        assert bandwidths(sender) == bandwidths(transit) == expected


def test_merging_gives_one_object_though_a_request_had_it_twice():
    other = bytes(spec(2000)), b""
    with keeping_few_objects():  # As in a node, where equal objects are seldom one instance.
        for rate in range(5001, 5005):
            merged = merge([(bytes(spec(9000)), 2 * bytes(instances(rate))), other], True)
            assert [item.kind for item in objects_in(merged)] == [RSVPMultiInstance]
