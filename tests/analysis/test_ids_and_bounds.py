"""What IDs resolve to, what the savings come to, and that nothing grows with the messages."""

import gc
import json
import random
from dataclasses import replace

from benchmarks.analyze import traffic
from scapy_rsvpext import layers
from scapy_rsvpext.analysis.dissection import dissect
from scapy_rsvpext.analysis.resolver import IdResolver
from scapy_rsvpext.analysis.track.state import KnownId, State
from scapy_rsvpext.analysis.track.tracker import Tracker
from scapy_rsvpext.codec.wire import assemble, parse
from scapy_rsvpext.lint.checks import examine
from tests.analysis.recordings import (
    A,
    B,
    C,
    busy_day,
    captured,
    line,
    lsp,
    packets,
    report_of,
    sent,
    states,
)


def last_resolved(timed):
    *_, record = dissect(captured(timed), resolver=IdResolver())
    return record["objects"][-1]["resolved"]


def stored(number, ids, epoch):
    own = layers.RSVPMessageId(flags=1, epoch=epoch, message_id=number)
    return layers.RSVPSrefresh(flags=1) / own / layers.RSVPMessageIdList(epoch=epoch, ids=ids)


def started(features, kind):
    lab, _ = line(features, features, flows=2)
    lab.run(1)
    return packets(lab), lab.seen("Path")[0].message.get(kind)["epoch"]


def test_lists_that_name_themselves_and_each_other_lead_to_their_leaves():
    timed, epoch = started("refresh-reduction", layers.RSVPMessageId)
    timed += [sent(2, A, B, stored(50, [1, 50, 51], epoch))]
    timed += [sent(3, A, B, stored(51, [2, 50], epoch))]
    top = layers.RSVPSrefresh(flags=1) / layers.RSVPMessageIdList(epoch=epoch, ids=[51, 99])
    resolved = last_resolved([*timed, sent(4, A, B, top)])
    assert sorted(leaf["name"] for leaf in resolved["messages"]) == ["lsp1", "lsp2"]
    assert [each["id"] for each in resolved["lists"]] == [51, 50]
    assert resolved["untraced"] == [[99, 99]]


def test_an_id_belongs_to_its_generator_scheme_and_epoch():
    timed, epoch = started("compressed", layers.RSVPDraftMessageId)

    def traced(src, message):
        return last_resolved([*timed, sent(2, src, B, message)])["traced"]

    def refresh(epoch):
        return layers.RSVPCompactRefresh() / layers.RSVPListDescriptor(epoch=epoch, ids=[1])

    assert traced(A, refresh(epoch)) == 1
    assert traced(C, refresh(epoch)) == traced(A, refresh(epoch + 1)) == 0
    assert traced(A, layers.RSVPSrefresh() / layers.RSVPMessageIdList(epoch=epoch, ids=[1])) == 0


def test_a_range_of_16_million_ids_stays_a_range():
    timed, epoch = started("compressed", layers.RSVPDraftMessageId)
    huge = layers.RSVPCompressedList(epoch=epoch, ids=range(1, 16_000_001))
    timed += [sent(2 + n, A, B, layers.RSVPCompactRefresh() / huge) for n in range(200)]
    resolved = last_resolved(timed)
    assert (resolved["traced"], resolved["untraced"]) == (2, [[3, 16_000_000]])


def test_a_resv_to_an_interface_of_an_if_id_hop_answers_its_path():
    lab, _ = line("none", "none")
    lab.run(1)
    (time, path), (later, resv) = packets(lab)
    # RFC 3473 §8.1.1: an IF_ID RSVP_HOP with control address 198.51.100.1, and A in an IPv4 TLV.
    hop = bytes.fromhex("00140303 c6336401 00000001 00010008 c0000201")
    parts = [hop if o.class_num == 3 else o.wire for o in parse(path.payload).objects]
    path = replace(path, payload=assemble(layers.RSVPPath, parts))
    [session] = report_of([(time, path), (later, resv)]).sessions
    assert [(h.upstream, h.downstream) for h in session.senders[0].hops] == [("198.51.100.1", B)]
    assert session.state == "up"


def test_savings_follow_from_the_formats():
    lab, hosts = line("none", "none", flows=400, auto_reserve=False)
    lab.run(1)
    paths = packets(lab, lambda c: c.wire.start is hosts[0])
    report = report_of([(30.0 * period, d) for period in range(11) for _, d in paths])
    cost = {row.scheme: (row.packets, row.bytes) for row in report.savings}
    assert cost["classic"] == cost["captured"] == (4000, 10 * sum(d.size for _, d in paths))
    # 20 bytes of IP, 8 of RSVP and 8 of list header leave room for 366 IDs.
    assert cost["srefresh"] == cost["plain"] == (20, 10 * (2 * 36 + 400 * 4))
    assert cost["compressed"] == (10, 10 * (36 + 2 * 4))
    # Two stored lists with MESSAGE_ID and TIME_VALUES, their Acks, then two IDs a period.
    assert cost["hierarchical"] == (4 + 9, 2 * 56 + 400 * 4 + 2 * 40 + 9 * (36 + 2 * 4))
    fitting = (1500 - 28) // max(len(d.payload) for _, d in paths)
    assert cost["bundle"][0] == 10 * -(-400 // fitting)


def held(stream):
    tracker = Tracker()
    for packet in stream:
        tracker.see(packet, examine(packet.payload))
    gc.collect()
    return sum(type(each) in (KnownId, State) for each in gc.get_objects())


def test_what_is_held_does_not_grow_with_the_messages():
    # 3,000 LSPs come and go, each with two states and two IDs. What may stay is 32 LSPs of each
    # session, and 512 spent IDs of each node.
    assert 20 < held(captured(traffic(10, 3000))) < 10 * 32 * 4 + 2 * 512


def test_a_head_end_that_keeps_trying_leaves_a_short_report():
    lab, hosts = line("none", "none", flows=0)
    for attempt in range(1, 301):
        hosts[0].originate(lsp(1, B, lsp_id=attempt))
        lab.run(1)
        hosts[0].withdraw(lsp(1, B, lsp_id=attempt))
    [session] = report_of(packets(lab), ladder=True).sessions
    assert (session.state, session.lsp_id) == ("torn-down", 300)
    assert len(session.senders) <= 32
    assert len(session.senders) + session.earlier_senders == 300
    assert (len(session.ladder.rungs), session.ladder.omitted) == (200, 700)


def test_problems_of_one_kind_are_counted_past_a_hundred():
    junk = [sent(n, f"198.51.{n >> 8}.{n & 255}", B, b"\x10\x01") for n in range(1000)]
    problems = report_of(junk).problems
    assert (len(problems), sum(problem.count for problem in problems)) == (101, 1000)
    assert sum(problem.text.startswith("more of this kind") for problem in problems) == 1


def test_any_bytes_give_a_strict_report():
    chance = random.Random(1)

    def spoil(datagram):
        data = bytearray(datagram.payload)
        for _ in range(chance.randrange(3)):
            data[chance.randrange(len(data))] = chance.choice([0, 1, 2, 255, chance.randrange(256)])
        data[2:4] = b"\0\0"
        return replace(datagram, payload=bytes(data))

    for features in ("all", "hierarchical,multi-instance", "strong", "redo"):
        timed = packets(busy_day([features] * 3, seed=1)[0])
        for _ in range(3):
            spoilt = [(time, spoil(datagram)) for time, datagram in timed]
            report = report_of(spoilt, ladder=True)
            assert json.loads(json.dumps(report.to_dict(), allow_nan=False))["problems"]
            assert len(states(report)) >= 5
        assert len(list(dissect(captured(spoilt), resolver=IdResolver()))) == len(spoilt)
