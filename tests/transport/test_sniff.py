"""``rsvpext sniff`` and its kernel filter, in network namespaces."""

import json
import signal
import socket

import pytest
from scapy.contrib.mpls import MPLS
from scapy.layers.inet import IP, TCP, UDP, IPOption_Router_Alert
from scapy.layers.inet6 import IPv6, IPv6ExtHdrHopByHop, RouterAlert
from scapy.layers.l2 import ARP, GRE, Dot1AD, Dot1Q, Ether
from scapy.utils import RawPcapReader

from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.transport.sniffer import Sniffer
from scapy_rsvpext.transport.sockets import RawTransport
from tests.namespaces import line, wait_for
from tests.support import RSVPEXT, tool

HELLO = bytes.fromhex("1014d8c9 01000014 000c1601 00000001 00000000")
LARGE = bytes.fromhex("10010000 ff000fa8 0fa0fc01") + bytes(3996)
MACS = {"src": "02:00:00:00:00:01", "dst": "02:00:00:00:00:02"}
V4 = {"src": "192.0.2.1", "dst": "192.0.2.2"}
V6 = {"src": "2001:db8:9::1", "dst": "2001:db8:9::2"}


@pytest.fixture(scope="module")
def hosts():
    with line(2) as hosts:
        yield hosts


def framed(packets):
    ether = Ether(**MACS)
    links = [ether, ether / Dot1Q(vlan=5), ether / Dot1AD(vlan=5) / Dot1Q(vlan=6)]
    links += [ether / MPLS(label=99), ether / Dot1Q(vlan=5) / MPLS(s=0) / MPLS(label=99)]
    return [bytes(link / packet) for link in links for packet in packets]


def rsvp_frames():
    alert = IPv6ExtHdrHopByHop(nh=46, options=[RouterAlert(value=1)])
    carriers = [IP(**V4, proto=46), IPv6(**V6, nh=46), IPv6(**V6) / alert]
    carriers += [IP(**V4, options=IPOption_Router_Alert()) / UDP(sport=1699, dport=1698)]
    carriers += [IPv6(**V6) / UDP(sport=5000, dport=1698), IP(**V4) / GRE() / IP(**V4, proto=46)]
    return framed([carrier / HELLO for carrier in carriers])


def other_frames():
    packets = [ip / above for ip in (IP(**V4), IPv6(**V6)) for above in (TCP(), UDP())]
    arp = ARP(hwsrc=MACS["src"], psrc=V4["src"], pdst=V4["dst"])
    return [*framed(packets), bytes(Ether(**MACS) / arp)]


def put_on_link(frames):
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as link:
        link.bind(("right", 0))
        for frame in frames:
            link.send(frame)


def transmit(datagrams):
    with RawTransport([]) as transport:
        for datagram in datagrams:
            transport.send(datagram)


def sniffing(host, *options):
    process = host.start(*RSVPEXT, "sniff", "--format", "jsonl", *options)
    wait_for(process.stderr, "listening")
    return process


def records(process):
    stdout, stderr = process.communicate(timeout=30)
    assert process.returncode == 0, stderr
    return [json.loads(text) for text in stdout.splitlines()]


def test_rsvp_is_seen_under_tags_labels_and_tunnels_and_saved_as_it_came(hosts, tmp_path):
    frames = rsvp_frames()
    ends = [(hosts[1], "left"), (hosts[1], "any"), (hosts[0], "right"), (hosts[0], "any")]
    sniffers = [
        sniffing(host, "-i", name, "-c", len(frames), "--timeout", 20, "-w", tmp_path / f"{n}.pcap")
        for n, (host, name) in enumerate(ends)
    ]
    hosts[0].call(put_on_link, other_frames() + frames)
    for process in sniffers:
        assert [record["message"] for record in records(process)] == ["Hello"] * len(frames)
    for number in range(len(ends)):
        with RawPcapReader(str(tmp_path / f"{number}.pcap")) as saved:
            assert [frame for frame, _ in saved] == frames


def passed_by_the_kernel(frames):
    with Sniffer("right") as sniffer:
        put_on_link(frames)
        passed = [each.data for each in sniffer._frames(0.05, lambda: False, float, print)]
    return [frame for frame in passed if frame in frames]


def test_other_traffic_stays_in_the_kernel(hosts):
    wanted = rsvp_frames()[:1]
    assert hosts[0].call(passed_by_the_kernel, other_frames() + wanted) == wanted


def test_fragments_are_put_together_and_all_saved(hosts, tmp_path):
    a, b = hosts
    process = sniffing(b, "-i", "left", "--count", 2, "-w", tmp_path / "out.pcap")
    pairs = [(a.ipv4, b.ipv4), (a.ipv6, b.ipv6)]
    a.call(transmit, [Datagram(src, dst, LARGE, router_alert=True) for src, dst in pairs])
    assert [(one["frame"], one["size"]) for one in records(process)] == [(3, 4008), (6, 4008)]
    lengths = tool("tshark", "-r", tmp_path / "out.pcap", "-Tfields", "-ersvp.message_length")
    assert lengths.split() == ["4008", "4008"]


@pytest.mark.parametrize(("name", "end"), [("lo", signal.SIGINT), ("any", signal.SIGTERM)])
def test_loopback_shows_each_once_and_a_signal_leaves_a_whole_file(hosts, tmp_path, name, end):
    process = sniffing(hosts[0], "-i", name, "-w", tmp_path / "out.pcapng.gz")
    hosts[0].call(transmit, [Datagram(one, one, HELLO) for one in ("127.0.0.1", "::1")])
    process.send_signal(end)
    assert [record["src"] for record in records(process)] == ["127.0.0.1", "::1"]
    assert tool("tshark", "-r", tmp_path / "out.pcapng.gz", "-Tfields", "-ersvp.msg") == "20\n20\n"


def test_a_timeout_ends_a_quiet_capture(hosts):
    assert records(sniffing(hosts[1], "-i", "lo", "--timeout", "100ms")) == []


def test_an_interface_that_goes_down_is_reported_and_the_file_is_kept(tmp_path):
    with line(1) as (host,):
        process = sniffing(host, "-i", "lo", "-w", tmp_path / "out.pcap")
        host.call(transmit, [Datagram("127.0.0.1", "127.0.0.1", HELLO)])
        wait_for(process.stdout, "Hello")
        host.ip("link set lo down")
        wait_for(process.stderr, "Network is down")
        assert "lo: it is down" in host.run(*RSVPEXT, "sniff", "-i", "lo").stderr
        host.ip("link set lo up")
        wait_for(process.stderr, "listening on lo again")
        process.terminate()
        assert process.wait(30) == 0
    assert "Hello" in tool("tcpdump", "-nr", tmp_path / "out.pcap")


def test_an_unknown_interface_and_missing_privilege_are_explained(hosts):
    unknown = hosts[1].run(*RSVPEXT, "sniff", "-i", "lefy")
    assert unknown.returncode == 2 and 'did you mean "left"?' in unknown.stderr
    unprivileged = hosts[1].run("unshare", "-U", *RSVPEXT, "sniff", "-i", "lo")
    assert unprivileged.returncode == 2 and "CAP_NET_RAW" in unprivileged.stderr


def test_the_kernel_passes_the_wrappers_that_only_python_opens(hosts):
    types = 0x88E7, 0x8926, 0x8909, 0x88E5
    frames = [bytes(Ether(**MACS, type=number) / bytes(60)) for number in types]
    assert hosts[0].call(passed_by_the_kernel, frames) == frames
