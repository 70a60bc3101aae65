"""Formats that no other dissector reads, against bytes written out from their figures."""

# ruff: noqa: F403, F405

import pytest

from scapy_rsvpext.all import *

V6 = "20010db8 00000000 00000000 000000"
#: 500,000 bytes a second (4 Mbit/s), a bucket of 1000, no peak rate, packets of 20 to 1500 bytes.
BUCKET = "7f000005 48f42400 447a0000 7f800000 00000014 000005dc"
PRIORITY = "000c0001 00020100 00030004"
priority = RSVPPreemptionPri(
    merge_strategy=2, error_code="PREEMPTION", preemption_priority=3, defending_priority=4
)


def compressed(*descriptors):
    return RSVPCompressedList(epoch=7, descriptors=list(descriptors))


FIGURES = {
    "scalability §2": (
        RSVPDraftMessageId(flags="urgent+base+order", epoch=0xABCDEF, message_id=2**31 - 1),
        "000c7501 19abcdef 7fffffff",
    ),
    "scalability §2, other flags": (
        RSVPDraftMessageId(flags="compressed+strong"),
        "000c7501 06000001 00000001",
    ),
    "scalability §5": (
        RSVPListDescriptor(epoch=7, ids=[50, 977, 2080]),
        "00147601 08000007 00000032 000003d1 00000820",
    ),
    "scalability §5.1, example 1": (
        compressed(RSVPExplicit(message_id=49), RSVPBitmap(bitmap=[0x61CAAC3F, 0xE5561E56])),
        "00187602 0c000007 00000031 84000002 61caac3f e5561e56",
    ),
    "scalability §5.1, example 2": (
        RSVPCompressedList(epoch=7, ids=[49, 52, 53, 158]),
        "00107602 0c000007 00000031 80030169",
    ),
    "scalability §5.1, example 3": (
        compressed(
            RSVPExplicit(message_id=49),
            RSVPRange(count=5),
            RSVP12xWord(deltas=[2, 3, 2, 1, 1, 1, 1, 2, 1, 1, 3, 1]),
            RSVPExplicit(message_id=30101),
            RSVP3xWord(deltas=[12, 121]),
        ),
        "001c7602 0c000007 00000031 83000005 82b9565d 00007595 800c7900",
    ),
    "scalability §5.1, 6xWORD": (
        compressed(RSVPExplicit(), RSVP6xWord(deltas=[1, 2, 3, 4, 5, 15])),
        "00107602 0c000007 00000001 8112345f",
    ),
    "scalability §8.2": (RSVPListId(epoch=7, list_id=258), "000c7502 0a000007 00000102"),
    "scalability §8.3": (RSVPSequence(flags="last", sequence=3), "00087701 80000003"),
    "multi-instance figure 9": (
        RSVPSenderTSpec(service="controlled-load", rate="4Mbps"),
        f"00240c02 00000007 05000006 {BUCKET}",
    ),
    "multi-instance figure 10": (
        RSVPSenderTSpec(service="guaranteed", rate="4Mbps"),
        f"00300c02 0000000a 02000009 {BUCKET} 82000002 48f42400 00000000",
    ),
    "MULTI_INSTANCE": (
        RSVPMultiInstance(
            groups=[
                RSVPInstanceGroup(instances=[RSVPFlowSpec(rate="4Mbps")] * 2),
                RSVPPolicyGroup(elements=[priority] * 2),
            ]
        ),
        "0070f901 7d00001a 004c0900"
        + f" 00240902 00000007 05000006 {BUCKET}" * 2
        + f" 001c0e00 {PRIORITY} {PRIORITY}",
    ),
    "RFC 2750 §3.1": (
        RSVPPolicyData(options=[RSVPFilterSpec(port=80)], elements=[priority]),
        f"00200e01 00140000 000c0a01 c0000201 00000050 {PRIORITY}",
    ),
    "RFC 2747 §4.3": (
        RSVPChallenge(key_id=0x0A0B0C0D0E0F, cookie=0x0102030405060708),
        "00144001 00000a0b 0c0d0e0f 01020304 05060708",
    ),
    "RFC 2205 A.9, flow label": (
        RSVPFlowLabelFilterSpec(flow_label=0xABCDE),
        f"00180a03 {V6}01 000abcde",
    ),
    "RFC 2961 §5.1, sources": (
        RSVPMessageIdSrcList(epoch=7, entries=[RSVPSourceId(message_id=9)]),
        "00101902 00000007 00000009 c0000201",
    ),
    "RFC 2961 §5.1, IPv6 groups": (
        RSVPMessageIdMcastList6(epoch=7, entries=[RSVPMulticastId6(message_id=9)]),
        f"002c1905 00000007 00000009 {V6}01 {V6}02",
    ),
    "RFC 3209 §4.2.3": (
        RSVPFrameRelayLabelRequest(dli="23-bit", min_dlci=16, max_dlci=2**23 - 1),
        "00101303 00000800 01000010 007fffff",
    ),
    "RFC 3209 §4.6.1.2": (
        RSVPTunnelSession6(tunnel_id=513),
        f"00280108 {V6}02 00000201 {V6}01",
    ),
    "HEARTBEAT": (
        RSVPHeartbeatState(phase="ACK", src_instance=10, dst_instance=11, acknowledged=4),
        "001cb801 03000000 000007d0 0000000a 0000000b 00000001 00000004",
    ),
    "FEM": (RSVPFem(flags="resv_ack_desired+redo"), "0008b803 03000000"),
    "REDO_MARK": (
        RSVPRedoMark(flags="held", instance=10, serial=5, acknowledged=4),
        "0014b802 02000000 0000000a 00000005 00000004",
    ),
    "TEARDOWN_NOTICE": (
        RSVPTeardownNotice(serial=2, tear="ResvTear", objects=[RSVPStyle()]),
        "0014b901 00000002 06000000 00080801 0000000a",
    ),
}


@pytest.mark.parametrize(("built", "words"), FIGURES.values(), ids=FIGURES)
def test_an_object_has_the_bytes_of_its_figure(built, words):
    data = bytes.fromhex(words)
    assert raw(built).hex() == data.hex()
    assert type(RSVPObject(data)) is type(built)


def test_the_third_example_stands_for_the_ids_that_the_draft_lists():
    packet = RSVPObject(bytes.fromhex(FIGURES["scalability §5.1, example 3"][1]))
    assert packet.ids == IdSet("49-54,56,59,61-65,67-69,72,73,30101,30113,30234")


def test_two_billion_ids_stay_one_range():
    packet = RSVP(raw(RSVPCompactRefresh() / RSVPCompressedList(ids=range(2_000_000_000))))
    assert packet[RSVPCompressedList].ids.ranges == ((0, 1_999_999_999),)
    assert "2,000,000,000" in packet.summary()


@pytest.mark.parametrize(
    ("number", "body", "kind"),
    [
        (12, [], RSVPBundle),
        (13, [RSVPMessageIdAck()], RSVPAck),
        (13, [RSVPIntegrity(), RSVPMessageIdNack()], RSVPAck),
        (13, [RSVPListDescriptor()], RSVPDraftAck),
        (13, [RSVPDraftMessageId()], RSVPDraftAck),
        (13, [RSVPListId()], RSVPDraftAck),
        (14, [RSVPCompressedList()], RSVPCompactRefresh),
        (14, [RSVPHelloAck()], RSVPOldHello),
        (15, [RSVPListDescriptor()], RSVPMessageRequest),
        (15, [RSVPCompressedList()], RSVPMessageRequest),
        (15, [RSVPMessageId(), RSVPTimeValues(), RSVPMessageIdList()], RSVPSrefresh),
        (15, [], RSVPSrefresh),
        (16, [RSVPListDescriptor()], RSVPInvalidateID),
        (17, [RSVPListId(), RSVPSequence(), RSVPListDescriptor()], RSVPIDExchange),
        (240, [RSVPHeartbeatState()], RSVPHeartbeat),
        (241, [], RSVPPathAck),
        (242, [], RSVPResvAck),
        (99, [RSVPHop()], RSVP),
    ],
)
def test_the_type_number_and_then_the_body_name_a_message(number, body, kind):
    data = raw(RSVP(type=number, objects=body))
    assert type(RSVP(data)) is parse(data).kind is kind


def ids_of(message):
    return IdSet(message.objects[-1].ids)


@pytest.mark.parametrize("kind", [RSVPSrefresh, RSVPCompactRefresh, RSVPIDExchange])
@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize(("mtu", "ip"), [(576, IP), (1280, IPv6), (101, IP)])
def test_split_messages_fit_the_mtu_and_name_each_id_once(kind, compress, mtu, ip):
    ids = IdSet([*range(5, 700), *(n * n for n in range(30, 700))])
    messages = split_into_messages(ids, kind, mtu=mtu, compressed=compress, ipv6=ip is IPv6)
    sizes = [len(message) + (40 if ip is IPv6 else 20) for message in messages]
    assert mtu - 4 < max(sizes) <= mtu
    assert [n for message in messages for n in ids_of(message)] == list(ids)
    assert {type(message) for message in messages} == {kind}


def test_one_srefresh_holds_366_ids_at_an_mtu_of_1500():
    messages = split_into_messages(range(367), RSVPSrefresh)
    assert [len(ids_of(message)) for message in messages] == [366, 1]


def test_an_id_exchange_counts_from_zero_and_marks_its_last_part():
    messages = split_into_messages(range(1000), RSVPIDExchange, compressed=False, list_id=8)
    parts = [
        (m[RSVPListId].list_id, m[RSVPSequence].sequence, m[RSVPSequence].flags) for m in messages
    ]
    assert parts == [(8, 0, 0), (8, 1, 0), (8, 2, 0x80)]


@pytest.mark.parametrize(
    ("arguments", "words"), [({"mtu": 36}, "MTU"), ({"message": RSVPPath}, "RSVPPath")]
)
def test_splitting_refuses_what_cannot_hold_ids(arguments, words):
    with pytest.raises(InputError, match=words):
        split_into_messages([1], **arguments)
