"""Raw sockets, in network namespaces."""

import sys
from dataclasses import replace

import pytest

from scapy_rsvpext.capture.writer import CaptureWriter
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.transport.sockets import (
    BATCH,
    RawTransport,
    SendError,
    is_on_link,
    route_to,
    source_for,
)
from tests.namespaces import in_namespace, line, wait_for
from tests.support import tool

SMALL = bytes.fromhex("1001 0000 ff00 0008")
LARGE = SMALL + bytes(range(256)) * 20


@pytest.fixture(scope="module")
def hosts():
    with line(3) as hosts:
        yield hosts


def collect(transport, count):
    arrivals = []
    while len(arrivals) < count and (more := transport.receive(10)):
        arrivals += more
    return arrivals + transport.receive(0.1)


def listen(addresses, count, intercept=False):
    with RawTransport(addresses, intercept=intercept) as transport:
        print("listening", flush=True)
        return collect(transport, count)


def transmit(datagrams, addresses=(), answers=0):
    with RawTransport(addresses) as transport:
        for datagram in datagrams:
            transport.send(datagram)
        return collect(transport, answers)


def exchange(sender, datagrams, receiver, addresses, intercept=False):
    listener = receiver.submit(listen, addresses, len(datagrams), intercept)
    wait_for(listener.stderr, "listening")
    sender.call(transmit, datagrams)
    return set(listener.result())


def test_source_ttl_alert_and_large_messages_cross_a_router(hosts):
    a, _, c = hosts
    sent = [
        Datagram(src, dst, payload, 9, alert)
        for src, dst in [("192.0.2.77", c.ipv4), ("2001:db8:77::7", c.ipv6)]
        for payload in (SMALL, LARGE)
        for alert in (False, True)
    ]
    assert exchange(a, sent, c, [c.ipv4, c.ipv6]) == {replace(one, ttl=8) for one in sent}


def test_a_transit_node_intercepts_each_alert_once_and_nothing_else(hosts):
    a, b, c = hosts
    alerts = [
        Datagram(src, dst, payload, 9, True)
        for src, dst in [(a.ipv4, c.ipv4), (a.ipv6, c.ipv6), (a.ipv4, b.ipv4), (a.ipv6, b.ipv6)]
        for payload in (SMALL, LARGE)
    ]
    plain = [Datagram(a.ipv4, c.ipv4, SMALL, 9), Datagram(a.ipv6, c.ipv6, SMALL, 9)]
    transit = b.submit(listen, b.ipv4s + b.ipv6s, len(alerts), True)
    end = c.submit(listen, [c.ipv4, c.ipv6], len(plain))
    wait_for(transit.stderr, "listening")
    wait_for(end.stderr, "listening")
    a.call(transmit, alerts + plain)
    assert sorted(transit.result(), key=repr) == sorted(alerts, key=repr)
    assert set(end.result()) == {replace(one, ttl=8) for one in plain}


def test_via_overrides_the_route_to_the_destination(hosts):
    a, b, c = hosts
    # b routes both destinations to c, and is told to hand the packets to a.
    a.ip("address add 203.0.113.9/32 dev lo", "address add 2001:db8:99::9/128 dev lo")
    b.ip(f"route add 203.0.113.9 via {c.ipv4}", f"route add 2001:db8:99::9 via {c.ipv6}")
    sent = [
        Datagram(src, dst, payload, 9, True, via)
        for src, dst, via in [(c.ipv4, "203.0.113.9", a.ipv4), (c.ipv6, "2001:db8:99::9", a.ipv6)]
        for payload in (SMALL, LARGE)
    ]
    arrived = exchange(b, sent, a, ["203.0.113.9", "2001:db8:99::9"])
    assert arrived == {replace(one, via=None) for one in sent}


def test_a_link_local_gateway_serves_as_via(hosts):
    a, b, c = hosts
    c.ip("address add fe80::c/64 dev left nodad", "address add 2001:db8:98::8/128 dev lo")
    b.ip("route add 2001:db8:98::8 via fe80::c dev right")
    assert b.call(ask_routing, ["2001:db8:98::8"])[0][:2] == ("fe80::c", False)
    sent = Datagram(a.ipv6, "2001:db8:98::8", LARGE, via="fe80::c")
    assert exchange(b, [sent], c, [sent.dst]) == {replace(sent, via=None)}


def test_a_host_without_rsvp_and_a_short_ttl_are_reported(hosts, tmp_path):
    a, b, c = hosts
    pairs = [(a.ipv4, c.ipv4), (a.ipv6, c.ipv6)]
    sent = [Datagram(src, dst, SMALL, ttl, True) for src, dst in pairs for ttl in (1, 9)]
    errors = a.call(transmit, sent, [a.ipv4, a.ipv6], 4)
    assert {(error.reporter, error.dst, error.no_rsvp, error.quoted) for error in errors} == {
        (b.ipv4, c.ipv4, False, SMALL),
        (b.ipv6, c.ipv6, False, SMALL),
        (c.ipv4, c.ipv4, True, SMALL),
        (c.ipv6, c.ipv6, True, SMALL),
    }
    with CaptureWriter(tmp_path / "errors.pcap") as writer:
        for error in errors:
            writer.write_ip(error.packet, 0)
    shown = tool("tcpdump", "-nvr", tmp_path / "errors.pcap")
    assert "protocol 46 unreachable" in shown
    assert shown.count("icmp6 sum ok") == 2


def ask_routing(addresses):
    return [(route_to(one), is_on_link(one), source_for(one)) for one in addresses]


def test_routing_gives_the_next_hop_and_the_source(hosts):
    a, b, c = hosts
    assert a.call(ask_routing, [b.ipv4, c.ipv4, b.ipv6, c.ipv6]) == [
        (b.ipv4, True, a.ipv4),
        (b.ipv4, False, a.ipv4),
        (b.ipv6, True, a.ipv6),
        (b.ipv6, False, a.ipv6),
    ]


def on_loopback_alone():
    for foreign in "192.0.2.1", "2001:db8::1":
        assert route_to(foreign) is None
        with pytest.raises(InputError, match=f"{foreign} is not an address of this host"):
            RawTransport([foreign])
        with RawTransport([]) as transport, pytest.raises(SendError, match="no route"):
            transport.send(Datagram(foreign, foreign, SMALL))
    with RawTransport(["127.0.0.2", "0.0.0.0", "127.0.0.2"]) as transport:
        assert transport.receive(0) == []
        for _ in range(BATCH + 1):
            transport.send(Datagram("127.0.0.1", "127.0.0.2", SMALL))
        return len(transport.receive(10)), len(collect(transport, 1))


def test_mistakes_are_named_and_a_batch_is_bounded_and_without_duplicates():
    assert in_namespace(on_loopback_alone) == (BATCH, 1)


def test_without_privilege_the_error_says_how_to_get_it(hosts):
    script = "from scapy_rsvpext.transport.sockets import *; RawTransport(['127.0.0.1'])"
    # A further user namespace has no rights over the network that it inherits.
    done = hosts[0].run("unshare", "-U", sys.executable, "-c", script)
    assert all(way in done.stderr for way in ("PrivilegeError", "sudo", "setcap", "unshare -rn"))


def to_two_addresses():
    addresses = ["127.0.0.2", "127.0.0.3"]
    with RawTransport(addresses) as transport:
        for number in range(100):
            transport.send(Datagram("127.0.0.4", addresses[number % 2], bytes([number]) * 8))
        return [arrival.payload[0] for arrival in collect(transport, 100)]


def test_what_comes_to_two_addresses_is_read_in_the_order_that_it_came():
    assert in_namespace(to_two_addresses) == list(range(100))


def over_a_narrow_link(payload):
    with RawTransport(["127.0.0.2"]) as transport:
        transport.send(Datagram("127.0.0.1", "127.0.0.2", payload, router_alert=True))
        return [arrival.payload for arrival in collect(transport, 1)]


@pytest.mark.parametrize("mtu", [68, 500])
def test_a_packet_under_576_bytes_is_fragmented_where_the_link_needs_it(mtu):
    with line(1) as (host,):
        host.ip(f"link set lo mtu {mtu}")
        assert host.call(over_a_narrow_link, LARGE[:536]) == [LARGE[:536]]
