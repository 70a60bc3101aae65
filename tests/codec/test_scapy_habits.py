"""The layers behave as Scapy's users expect."""

# ruff: noqa: F403, F405

import itertools
import subprocess
import sys

import pytest
from scapy.layers.inet import ICMP, defragment, fragment
from scapy.layers.inet6 import ICMPv6ParamProblem
from scapy.utils import checksum

from scapy_rsvpext.all import *
from scapy_rsvpext.codec.framing import seal

V4 = {"src": "192.0.2.1", "dst": "192.0.2.2"}
V6 = {"src": "2001:db8::1", "dst": "2001:db8::2"}
ALERT = IPv6ExtHdrHopByHop(options=[RouterAlert(value=1)])
OBJECT = bytes.fromhex("0008dc01 c0ffee00")


def back(addresses):
    return {"src": addresses["dst"], "dst": addresses["src"]}


def path(tunnel_id=1, lsp_id=1, hops=("192.0.2.9",), rate="1Mbps", name="lsp"):
    return RSVPPath(
        objects=[
            RSVPTunnelSession(tunnel_id=tunnel_id),
            RSVPHop(),
            RSVPTimeValues(),
            RSVPExplicitRoute(subobjects=list(hops)),
            RSVPSessionAttribute(session_name=name),
            RSVPTunnelSenderTemplate(lsp_id=lsp_id),
            RSVPSenderTSpec(rate=rate),
            RSVPAdspec(),
        ]
    )


def resv(tunnel_id=1, lsp_id=1):
    session = RSVPTunnelSession(tunnel_id=tunnel_id)
    return RSVPResv() / session / RSVPStyle() / RSVPTunnelFilterSpec(lsp_id=lsp_id)


def test_the_public_example_works():
    refresh = RSVPCompactRefresh(objects=[RSVPCompressedList(epoch=7, ids=range(1, 5001))])
    summary = RSVPSrefresh(objects=[RSVPMessageIdList(epoch=7, ids=[1, 2, 3])])
    packet = IP(raw(IP(**V4) / RSVPBundle(messages=[refresh, summary])))
    assert type(packet[RSVP]) is RSVPBundle
    assert list(packet[RSVPCompressedList].ids) == list(range(1, 5001))
    assert packet[RSVPMessageIdList].ids == [1, 2, 3]


@pytest.mark.parametrize(
    "under",
    [IP(**V4), IP(**V4) / UDP(), IPv6(**V6), IPv6(**V6) / ALERT, IPv6(**V6) / UDP()],
    ids=["IPv4", "UDP", "IPv6", "hop-by-hop", "UDP in IPv6"],
)
def test_stacking_builds_what_a_list_of_objects_does(under):
    objects = [RSVPSession(), RSVPHop(), RSVPTimeValues()]
    listed = raw(under / RSVPPath(objects=objects))
    assert raw(under / RSVPPath() / objects[0] / objects[1] / objects[2]) == listed
    assert raw(under / (RSVPPath() / (objects[0] / objects[1] / objects[2]))) == listed
    assert raw(under / RSVPPath(objects=objects[:1]) / objects[1] / objects[2]) == listed
    dissected = type(under)(listed)
    assert [type(item) for item in dissected[RSVPPath].objects] == [type(o) for o in objects]
    assert raw(dissected) == listed


def test_raw_bytes_stack_as_part_of_the_message():
    expected = seal(bytes.fromhex("10010000ff000000") + OBJECT + raw(RSVPHop()))
    assert raw(RSVPPath() / OBJECT / RSVPHop()) == expected
    assert raw(RSVPPath(objects=[Raw(OBJECT), RSVPHop()])) == expected
    assert raw(RSVPPath(objects=[OBJECT, RSVPHop()])) == expected
    assert "Raw" in RSVPPath(objects=[OBJECT]).show(dump=True)


def test_stacking_on_a_bundle_fills_its_last_sub_message():
    first, second = RSVPPath(objects=[RSVPHop(), OBJECT]), RSVPResv(objects=[RSVPStyle()])
    expected = raw(RSVPBundle(messages=[raw(first), raw(second)]))
    assert (
        raw(RSVPBundle() / RSVPPath() / RSVPHop() / OBJECT / RSVPResv() / RSVPStyle()) == expected
    )
    assert raw(RSVPBundle() / (RSVPPath() / RSVPHop() / OBJECT) / second) == expected


def test_subobjects_and_descriptors_stack_too():
    route = RSVPPath() / RSVPExplicitRoute() / RSVPEroIPv4() / RSVPEroAS() / RSVPHop()
    listed = [RSVPExplicitRoute(subobjects=[RSVPEroIPv4(), RSVPEroAS()]), RSVPHop()]
    assert raw(route) == raw(RSVPPath(objects=listed))
    ids = RSVPCompactRefresh() / RSVPCompressedList() / RSVPExplicit() / RSVPRange(count=4)
    assert list(RSVP(raw(ids))[RSVPCompressedList].ids) == [1, 2, 3, 4, 5]


def test_an_object_stacked_on_one_that_holds_objects_follows_it():
    multi = RSVPMultiInstance(groups=[RSVPInstanceGroup(instances=[RSVPSenderTSpec()])])
    listed = RSVPPath(objects=[multi, RSVPSenderTemplate()])
    assert raw(RSVPPath() / (multi / RSVPSenderTemplate())) == raw(listed)


def test_stacking_and_building_leave_their_operands_alone():
    bundle = RSVPBundle() / RSVPPath() / RSVPExplicitRoute()
    before = raw(bundle)
    raw(bundle / RSVPEroAS() / OBJECT)
    assert raw(bundle) == before


def test_editing_one_default_adspec_leaves_the_next_alone():
    RSVPAdspec()[RSVPHopCount].hops = 9
    assert RSVPAdspec()[RSVPHopCount].hops == 1


def test_indexing_finds_a_class_at_any_depth():
    frame = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02") / IP(**V4)
    packet = Ether(raw(frame / RSVPBundle(messages=[path(1), path(2)])))
    assert packet[RSVPComposedMTU].mtu == 1500
    assert packet[RSVPTunnelSession:2].tunnel_id == 2
    assert packet.getlayer(RSVPPath, 2)[RSVPEroIPv4].address == "192.0.2.9"
    assert RSVP in packet
    assert RSVPEroIPv4 in packet
    assert RSVPResv not in packet


def test_an_edit_at_any_depth_gets_fresh_lengths_and_checksums():
    packet = IP(raw(IP(**V4) / RSVPBundle(messages=[path(), resv()])))
    packet[RSVPExplicitRoute].subobjects.append(RSVPEroAS(as_number=64500))
    packet[RSVPEroIPv4].address = "192.0.2.77"
    packet[RSVPSessionAttribute].session_name = "a longer name"
    packet[RSVPSenderTSpec].rate = "4Mbps"
    del packet.len, packet.chksum
    wanted = path(hops=["192.0.2.77", "AS64500"], rate="4Mbps", name="a longer name")
    assert raw(packet) == raw(IP(**V4) / RSVPBundle(messages=[wanted, resv()]))
    assert checksum(raw(packet[RSVP])) == 0


def test_a_compressed_list_is_edited_by_its_ids():
    packet = RSVP(raw(RSVPCompactRefresh() / RSVPCompressedList(ids=[1])))
    packet[RSVPCompressedList].ids = "10-20,400"
    assert RSVP(raw(packet))[RSVPCompressedList].ids == IdSet("10-20,400")


def test_a_wrong_or_absent_checksum_survives_an_edit_until_it_is_deleted():
    for wrong in (0, 0x1234):
        packet = RSVP(raw(RSVPPath(checksum=wrong) / RSVPHop()))
        packet[RSVPHop].lih = 7
        assert raw(packet)[2:4] == wrong.to_bytes(2)
        del packet.checksum
        assert raw(packet) == raw(RSVPPath() / RSVPHop(lih=7))


def test_a_checksum_that_is_set_to_its_old_value_goes_stale():
    packet = RSVP(raw(RSVPPath() / RSVPHop()))
    packet.checksum = old = packet.checksum
    packet[RSVPHop].lih = 7
    assert raw(packet)[2:4] == old.to_bytes(2)


def test_lengths_can_be_wrong_on_purpose():
    assert raw(RSVPPath(length=99))[6:8] == bytes([0, 99])
    assert raw(RSVPTimeValues(length=6))[:2] == bytes([0, 6])
    assert raw(RSVPExplicitRoute(subobjects=[RSVPEroIPv4(length=0)]))[:6].hex() == "000c14010100"
    assert raw(RSVPSessionAttribute(session_name="ab", name_length=200))[7] == 200
    problems = parse(raw(RSVPPath() / RSVPTimeValues(length=6))).problems
    assert [problem.code for problem in problems] == ["object-length"]


@pytest.mark.parametrize("length", [0, 6, 60])
def test_a_lone_object_with_a_wrong_length_can_be_shown(length):
    assert f"length    = {length}\n" in RSVPTimeValues(length=length).show2(dump=True)


def test_an_id_too_wide_for_its_field_is_refused_and_not_cut():
    with pytest.raises(InputError, match="message_id 2147483648 does not fit in 31 bits"):
        raw(RSVPDraftMessageId(message_id=2**31))


def test_a_list_of_objects_refuses_what_is_no_packet():
    with pytest.raises(InputError, match="objects: expected packets or bytes"):
        RSVPPath(objects=[RSVPHop])


def test_a_long_message_survives_fragmentation():
    packet = IP(**V4) / RSVPSrefresh() / RSVPMessageIdList(ids=range(1000))
    (whole,) = defragment([IP(raw(piece)) for piece in fragment(packet)])
    assert whole[RSVPMessageIdList].ids == list(range(1000))


def test_a_message_too_long_for_its_length_field_is_refused():
    with pytest.raises(InputError, match="65535"):
        raw(RSVPPath(objects=[RSVPNull(data=bytes(40000))] * 2))


def test_lists_may_be_longer_than_scapys_limit_of_100():
    count = 3 * conf.max_list_count
    route = RSVPRecordRoute(subobjects=[RSVPRroIPv4()] * count)
    ids = RSVPCompressedList(ids=range(0, count * 1000, 1000))
    big = RSVPAck(objects=[route, ids, *[RSVPMessageIdAck()] * count])
    packet = RSVP(raw(RSVPBundle(messages=[big, *[RSVPHello()] * count])))
    assert len(packet.messages) == count + 1
    assert len(packet[RSVPAck].objects) == count + 2
    assert len(packet[RSVPRecordRoute].subobjects) == count
    assert len(packet[RSVPCompressedList].descriptors) == count


def test_a_truncated_message_keeps_its_bytes_and_its_whole_objects():
    data = raw(path())
    ends = list(itertools.accumulate([len(item) for item in path().objects], initial=8))[1:]
    for size in range(8, len(data), 3):
        packet = IP(raw(IP(proto=46, **V4) / data[:size]))
        assert raw(packet.payload) == data[:size]
        assert len(packet[RSVPPath].objects) == sum(end <= size for end in ends)
    assert type(IP(raw(IP(proto=46, **V4) / data[:5])).payload) is Raw


def test_generators_expand_inside_the_lists():
    stacked = IP(**V4) / RSVPPath() / RSVPTunnelSession(tunnel_id=(1, 3)) / RSVPHop(lih=[7, 9])
    found = [(p[RSVPTunnelSession].tunnel_id, p[RSVPHop].lih) for p in map(IP, map(raw, stacked))]
    assert found == list(itertools.product([1, 2, 3], [7, 9]))

    route = RSVPExplicitRoute(subobjects=[RSVPEroAS(as_number=[1, 2])])
    nested = list(RSVPBundle(send_ttl=[5, 6], messages=[RSVPPath(objects=[route]) / OBJECT]))
    found = [(p.send_ttl, p[RSVPEroAS].as_number, raw(p)[-8:]) for p in nested]
    assert found == list(itertools.product([5, 6], [1, 2], [OBJECT]))


def test_a_generator_may_hold_values_with_units():
    packets = (
        RSVPPath() / RSVPTimeValues(refresh_period=["1s"]) / RSVPSenderTSpec(rate=["8Mbps", 5])
    )
    found = [(p[RSVPTimeValues].refresh_period, p[RSVPSenderTSpec].rate) for p in packets]
    assert found == [(1000, 1e6), (1000, 5)]


def test_a_huge_generator_is_expanded_only_as_needed():
    packets = RSVPAck() / RSVPMessageIdAck(message_id=(0, 2**32 - 1)) / RSVPHop(lih=(0, 2**32 - 1))
    assert [packet[RSVPHop].lih for packet in itertools.islice(packets, 3)] == [0, 1, 2]


def test_a_list_of_ids_is_one_value_and_no_generator():
    assert len(list(RSVPSrefresh() / RSVPMessageIdList(ids=[1, 2, 3]))) == 1


def test_fuzzing_varies_the_fields_and_keeps_the_message_readable():
    fuzzed = fuzz(RSVPPath(version=1) / RSVPTunnelSession() / RSVPAdspec())
    built = {raw(fuzzed) for _ in range(5)}
    assert len(built) == 5
    for message in map(parse, built):
        assert [item.kind for item in message.objects] == [RSVPTunnelSession, RSVPAdspec]
        assert message.checksum == "ok"


def test_command_leaves_out_lengths_and_defaults():
    packet = RSVP(raw(RSVPPath() / RSVPHop(lih=7) / RSVPTimeValues()))
    assert packet.command() == "RSVPPath(objects=[RSVPHop(lih=7),RSVPTimeValues()])"


def test_show_gives_the_ids_of_a_compressed_list(capsys):
    packet = RSVP(raw(RSVPCompactRefresh() / RSVPCompressedList(ids="1-5000,5003")))
    assert "|  ids       = 1-5000,5003 (5,001 in all)\n" in packet.show(dump=True)
    packet[RSVPCompressedList].show()
    assert "1-5000,5003" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("class_num", "words"),
    [(110, "0bbbbbbb: reject"), (180, "10bbbbbb: drop"), (220, "110bbbbb"), (245, "111bbbbb")],
)
def test_show_says_how_a_node_treats_an_unknown_class(class_num, words):
    packet = RSVP(raw(RSVPPath() / RSVPUnknownObject(class_num=class_num, raw=b"abcd")))
    assert f"treatment = {words}" in packet.show(dump=True)
    assert packet[RSVPUnknownObject].raw == b"abcd"


def test_show_names_a_known_class_with_an_unknown_c_type():
    assert "TIME_VALUES" in RSVPUnknownObject(class_num=5, c_type=9).show(dump=True)


def test_a_guaranteed_flowspec_gets_an_rspec_unless_one_is_refused():
    built = RSVPFlowSpec(service="guaranteed", rate="8Mbps")
    assert built[RSVPGuaranteedRSpec].rate == 1e6
    spec = {"name": "FLOWSPEC", "service": "guaranteed", "rate": "8Mbps"}
    assert raw(built) == RSVPObject.family.encode(RSVPObject.family.clean(spec, "spec"))
    bare = RSVPObject(raw(RSVPFlowSpec(service="guaranteed", parameters=[])))
    assert len(bare) == len(eval(bare.command())) == 36


def replies_to(request, reply):
    """What sr1() asks: the same hash, and then ``answers``."""
    reply = type(reply)(raw(reply))
    return reply.hashret() == request.hashret() and bool(reply.answers(request))


def ack(kind, message_id):
    return RSVPAck() / kind(message_id=message_id)


def refresh(kind, ids):
    return kind() / RSVPCompressedList(ids=ids)


EXCHANGES = {
    "Resv": (path(), resv(), resv(tunnel_id=2)),
    "Resv for the sender": (path(), resv(), resv(lsp_id=2)),
    "PathErr": (path(), *(RSVPPathErr() / RSVPTunnelSession(tunnel_id=n) for n in (1, 2))),
    "bundled Resv": (path(), RSVPBundle() / resv(2) / resv(1), RSVPBundle() / path()),
    "Ack": (path() / RSVPMessageId(message_id=5), *(ack(RSVPMessageIdAck, n) for n in (5, 6))),
    "NACK": (
        RSVPSrefresh() / RSVPMessageIdList(ids=[4, 5]),
        *(ack(RSVPMessageIdNack, n) for n in (5, 6)),
    ),
    "draft Ack": (
        path() / RSVPDraftMessageId(message_id=5),
        *(refresh(RSVPDraftAck, ids) for ids in ("1-9", "6-9")),
    ),
    "MessageRequest": (
        refresh(RSVPCompactRefresh, "1-9"),
        *(refresh(RSVPMessageRequest, ids) for ids in ("9", "10")),
    ),
    "Hello": (
        RSVPHello() / RSVPHelloRequest(src_instance=7),
        *(RSVPHello() / RSVPHelloAck(dst_instance=n) for n in (7, 8)),
    ),
}


@pytest.mark.parametrize(("request_", "right", "wrong"), EXCHANGES.values(), ids=EXCHANGES)
def test_only_the_right_reply_answers(request_, right, wrong):
    for out, home in [
        (IP(**V4, options=[IPOption_Router_Alert()]), IP(**back(V4))),
        (IPv6(**V6), IPv6(**back(V6))),
        (IPv6(**V6) / ALERT, IPv6(**back(V6))),
    ]:
        assert replies_to(out / request_, home / right)
        assert not replies_to(out / request_, home / wrong)
        assert not replies_to(out / request_, home / request_)


def test_a_reply_from_the_next_hop_answers_once_addresses_go_unchecked(monkeypatch):
    request, reply = IP(**V4) / path(), IP(src="192.0.2.9", dst=V4["src"]) / resv()
    assert not replies_to(request, reply)
    monkeypatch.setattr(conf, "checkIPaddr", False)
    assert replies_to(request, reply)


@pytest.mark.parametrize("quoted", [28, 64, 1000])
def test_an_icmp_error_answers_the_message_that_it_quotes(quoted):
    request, other = IP(**V4) / path(), IP(**V4) / path(2)
    error = IP(**back(V4)) / ICMP(type=3, code=2) / raw(request)[:quoted]
    assert replies_to(request, error)
    assert not replies_to(other, error)


def test_an_icmpv6_error_answers_the_message_that_it_quotes():
    request = IPv6(**V6) / ALERT / path()
    error = IPv6(**back(V6)) / ICMPv6ParamProblem(code=1) / raw(request)
    assert replies_to(request, error)
    assert not replies_to(IPv6(**V6) / ALERT / path(2), error)


LOAD = 'conf.exts.load("scapy-rsvpext"); load_contrib("rsvpext")'
if conf.version.startswith("2.6."):
    # It cannot load an extension by name; this is what docs/layers.md says to do there.
    LOAD = "from scapy_rsvpext.all import *"


@pytest.mark.parametrize(
    "loading", [LOAD, f'load_contrib("rsvp"); {LOAD}', f'{LOAD}; load_contrib("rsvp")']
)
def test_scapy_loads_the_layers_as_an_extension(loading):
    script = f"""from scapy.all import *
{loading}
packet = IP(raw(IP(src="192.0.2.1", dst="192.0.2.2") / RSVPPath() / RSVPHop(lih=7)))
print(type(packet.payload).__name__, packet.proto, packet[RSVPHop].lih)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=60
    )
    assert done.stdout == "RSVPPath 46 7\n", done.stderr
