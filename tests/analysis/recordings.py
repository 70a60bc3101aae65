"""Captures of reference nodes, and ways to spoil them."""

import random

from scapy_rsvpext.analysis.analyzer import analyze
from scapy_rsvpext.capture.reader import Captured
from scapy_rsvpext.capture.writer import CaptureWriter
from scapy_rsvpext.codec.wire import parse
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.protocol.flows import Flow
from tests.node.lab import MBPS, Lab

A, B, C, D = (f"192.0.2.{n}" for n in range(1, 5))


def lsp(number=1, to=C, **settings):
    return Flow(to, tunnel_id=number, **{"name": f"lsp{number}", "bandwidth": MBPS, **settings})


def line(*features, flows=1, seed=1, **settings):
    """Nodes in a row, with LSPs from the first to the last."""
    lab = Lab(seed)
    hosts = lab.line(*features, **settings)
    for number in range(1, flows + 1):
        hosts[0].originate(lsp(number, hosts[-1].address))
    return lab, hosts


def packets(lab, keep=lambda crossing: not crossing.lost):
    """(time, datagram) for each packet that the tap sees."""
    return [(crossing.time, crossing.datagram) for crossing in lab.crossings if keep(crossing)]


def between(one, other):
    return lambda c: {c.wire.start, c.wire.end} == {one, other} and not c.lost


def titles(datagram):
    return [part.title for part in parse(datagram.payload).leaves()]


def sent(time, src, dst, message):
    return time, Datagram(src, dst, bytes(message))


def captured(timed):
    ordered = sorted(timed, key=lambda packet: packet[0])
    return [
        Captured(frame, time, d.src, d.dst, d.ttl, d.router_alert, d.payload, 0)
        for frame, (time, d) in enumerate(ordered, 1)
    ]


def report_of(timed, **options):
    return analyze(captured(timed), **options)


def save(timed, path):
    with CaptureWriter(path) as writer:
        for time, datagram in sorted(timed, key=lambda packet: packet[0]):
            writer.write(datagram, time)
    return path


def codes(report):
    return sorted({problem.code for problem in report.problems})


def states(report):
    return {session.name or session.session: session.state for session in report.sessions}


def busy_day(features, seed, loss=0.0):
    """LSPs both ways and IntServ flows come, change, move to a new LSP ID and go."""
    lab, hosts = line(*features, flows=4, seed=seed, link={"loss": loss})
    head, tail = hosts[0], hosts[-1]
    tail.originate(lsp(9, head.address, record_route=True))
    head.originate(Flow(tail.address, bandwidth=MBPS))
    lab.run(100)
    head.originate(lsp(1, tail.address, bandwidth=2 * MBPS))
    head.originate(lsp(2, tail.address, lsp_id=2))
    lab.run(70)
    head.withdraw(lsp(2, tail.address))
    head.withdraw(lsp(3, tail.address))
    head.originate(lsp(5, tail.address))
    lab.run(400)
    return lab, hosts


def views(lab, hosts, seed):
    """What taps in various places, and of various quality, would have recorded."""
    link, chance = between(*hosts[:2]), random.Random(seed).random
    return {
        "whole": packets(lab),
        "before the losses": packets(lab, lambda c: True),
        "one link": packets(lab, link),
        "midway": packets(lab, lambda c: c.time > 100.0015 and not c.lost),
        "late": packets(lab, lambda c: c.time > 200 and not c.lost),
        "downstream": packets(lab, lambda c: link(c) and c.wire.start is hosts[0]),
        "upstream": packets(lab, lambda c: link(c) and c.wire.end is hosts[0]),
        "paused": packets(lab, lambda c: not 250 < c.time < 500 and not c.lost),
        "dropping": packets(lab, lambda c: chance() > 0.05 and not c.lost),
    }
