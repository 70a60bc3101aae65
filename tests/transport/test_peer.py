"""``rsvpext peer`` on raw sockets, in private networks."""

import json
import signal
import time

import pytest

from scapy_rsvpext import layers as rsvp
from scapy_rsvpext.capture.reader import CaptureReader
from scapy_rsvpext.codec.wire import parse
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.transport.sockets import RawTransport
from tests.namespaces import in_namespace, line, wait_for
from tests.node.by_hand import path
from tests.support import RSVPEXT, tool

UP, REMOVED = '"event": "up"', '"event": "path-removed"'


def start(host, addresses, *options, **popen):
    named = [word for address in addresses for word in ("--address", address)]
    return host.start(*RSVPEXT, "peer", *named, "--format", "json", *options, **popen)


def ready(*peers):
    for peer in peers:
        wait_for(peer.stderr, "listening")
    return peers


def stop(*peers, how=signal.SIGTERM):
    """The counters of each, after a clean exit."""
    for peer in peers:
        peer.send_signal(how)
    outputs = [peer.communicate(timeout=60) for peer in peers]
    assert [peer.returncode for peer in peers] == [0] * len(peers), outputs
    return [json.loads(stdout.splitlines()[-1])["counters"] for stdout, _ in outputs]


def messages(capture):
    return [(one, m) for one in CaptureReader(capture) for m in parse(one.payload).leaves()]


@pytest.fixture
def quick(tmp_path):
    settings = tmp_path / "quick.toml"
    settings.write_text(
        'refresh_period = "500ms"\nmissed_refreshes = 20\nretransmit_interval = "100ms"\n'
        'heartbeat_period = "200ms"\ntemporization = "300ms"\nfem_initial = "100ms"\n'
    )
    return settings


@pytest.mark.parametrize("features", ["none", "hello,refresh-reduction", "all"])
def test_three_nodes_set_up_and_tear_down_in_both_families(features, quick, tmp_path):
    capture, common = tmp_path / "transit.pcap", (quick, "--features", features)
    with line(3) as (a, b, c):
        transit, receiver = ready(
            start(b, b.ipv4s + b.ipv6s, *common, "-w", capture), start(c, [c.ipv4, c.ipv6], *common)
        )
        flows = [
            f"--flow={to}{lsp}"
            for to in (c.ipv4, c.ipv6)
            for lsp in ("", ",tunnel_id=1,record_route")
        ]
        sender = start(a, [a.ipv4, a.ipv6], *common, *flows)
        for _ in flows:
            wait_for(sender.stdout, UP)
        counters = stop(sender, how=signal.SIGINT)
        for _ in flows:
            assert wait_for(receiver.stdout, REMOVED).endswith('"torn down"}\n')
        counters += stop(transit, receiver)
    assert not any("dropped malformed" in each for each in counters)
    paths = [(one, m.get(rsvp.RSVPHop)) for one, m in messages(capture) if m.title == "Path"]
    assert {hop["address"] for _, hop in paths} == {a.ipv4, a.ipv6, b.ipv4s[1], b.ipv6s[1]}
    assert {one.dst for one, _ in paths if one.router_alert} == {c.ipv4, c.ipv6}

    def tshark(wanted):
        return tool("tshark", "-nr", capture, "-Y", wanted, "-Tfields", "-ersvp.msg").split()

    assert {"1", "2", "5"} <= set(",".join(tshark("rsvp")).split(","))
    # tshark 4.0 reads the end point of an LSP_TUNNEL_IPv6 session into an IPv4 field, and objects.
    complaints = "(_ws.malformed || _ws.expert.severity >= warning) && !(rsvp.ctype.session == 8)"
    assert (
        tshark(f"rsvp.msg in {{1..7, 20}} && {complaints}" if features == "all" else complaints)
        == []
    )


def test_two_peers_reach_redo_and_survive_a_restart(quick, tmp_path):
    capture, common = tmp_path / "redo.pcap", (quick, "--features", "redo")
    with line(1) as (host,):
        (receiver,) = ready(start(host, ["127.0.0.3"], *common))
        sender = start(
            host, ["127.0.0.2"], *common, "--flow", "127.0.0.3,tunnel_id=1", "-w", capture
        )
        wait_for(sender.stdout, "heartbeats synchronised")
        wait_for(receiver.stdout, "heartbeats synchronised")
        receiver.kill()
        receiver.wait()
        receiver = start(host, ["127.0.0.3"], *common, "--duration", "4")
        wait_for(sender.stdout, "classical mode")
        wait_for(sender.stdout, "heartbeats synchronised")
        events = [json.loads(text) for text in receiver.communicate(timeout=60)[0].splitlines()]
        stop(sender)
    assert [e["event"] for e in events if e["event"].startswith("path")] == ["path"]
    # In REDO mode only heartbeats flow, though several refresh periods pass.
    seen = messages(capture)
    end = next(one.time for one, message in seen if message.title == "ResvTear")
    assert {message.title for one, message in seen if end - 1.5 < one.time < end} == {"Heartbeat"}


def ask(requests):
    """Send each message from 127.0.0.1, and say who answered it with what."""
    answers = []
    with RawTransport(["127.0.0.1"]) as transport:
        for dst, payload, expected in requests:
            transport.send(Datagram("127.0.0.1", dst, payload, router_alert=True))
            arrived = transport.receive(30) if expected else []
            answers += [(one.src, parse(one.payload).title) for one in arrived]
        return answers + transport.receive(0.3)


def test_peers_on_loopback_answer_only_for_their_own_address():
    def to(address, hop="127.0.0.1", **more):
        return bytes(path(to=address, hop=hop, source="127.0.0.1", **more))

    with line(1) as (host,):
        peers = ready(*(start(host, [f"127.0.0.{n}"], "--features", "none") for n in (2, 3)))
        requests = [("127.0.0.2", b"junk", False)] * 500 + [
            ("127.0.0.2", to("127.0.0.2", hop="192.0.2.1", port=9), False),
            ("127.0.0.2", to("127.0.0.2"), True),
            ("127.0.0.3", to("127.0.0.3"), True),
            ("127.0.0.3", to("192.0.2.9"), True),
        ]
        answers = host.call(ask, requests)
        second, third = stop(*peers)
    assert answers == [("127.0.0.2", "Resv"), ("127.0.0.3", "Resv"), ("127.0.0.3", "PathErr")]
    assert (second["dropped malformed"], second["dropped unsent"], third["received"]) == (500, 2, 2)


def test_a_signed_sender_is_believed_after_a_restart_and_an_unsigned_one_never():
    key, options = {"env": {"RSVPEXT_KEY": "open sesame"}}, ("--features", "none")
    with line(1) as (host,):
        (receiver,) = ready(start(host, ["127.0.0.3"], *options, **key))
        for _ in range(2):
            sender = start(host, ["127.0.0.2"], *options, "--flow", "127.0.0.3", **key)
            wait_for(sender.stdout, UP)
            stop(sender)
        start(host, ["127.0.0.2"], *options, "--flow", "127.0.0.3")
        assert "no INTEGRITY object" in wait_for(receiver.stdout, "unauthenticated")


def test_a_flow_follows_the_kernels_routes():
    with line(3) as (left, middle, right):
        far = "203.0.113.9"
        for host in left, right:
            host.ip(f"address add {far}/32 dev lo")
        ready(*(start(host, [host.ipv4, far], "--features", "none") for host in (left, right)))
        sender = start(middle, middle.ipv4s, "--features", "none", "--flow", far)
        wait_for(sender.stdout, "No route")
        for host in left, right:
            middle.ip(f"route replace {far}/32 via {host.ipv4}")
            reserved = wait_for(sender.stdout, '"event": "reserved"').splitlines()[-1]
            assert json.loads(reserved)["neighbor"] == host.ipv4
        stop(sender)


def test_a_peer_whose_reader_goes_away_ends_quietly():
    with line(1) as (host,):
        (receiver,) = ready(start(host, ["127.0.0.3"], "--features", "none"))
        sender = start(host, ["127.0.0.2"], "--features", "none", "--flow", "127.0.0.3")
        wait_for(sender.stdout, UP)
        sender.stdout.close()
        receiver.terminate()
        assert sender.wait(60) == 0 and "Traceback" not in sender.stderr.read()


def test_it_says_when_forwarding_is_off_an_address_is_foreign_or_privilege_is_missing():
    with line(2) as (host, _):
        peer = [*RSVPEXT, "peer", "--duration", "10ms", "--address"]
        host.run("sh", "-c", "echo 0 >/proc/sys/net/ipv4/ip_forward")
        off, foreign = host.run(*peer, host.ipv4), host.run(*peer, "203.0.113.1")
        unprivileged = host.run("unshare", "-U", *peer, host.ipv4)
    assert off.returncode == 0 and "net.ipv4.ip_forward=1" in off.stderr
    assert foreign.returncode == 2 and "not an address of this host" in foreign.stderr
    assert unprivileged.returncode == 2 and "CAP_NET_RAW" in unprivileged.stderr


def test_on_sigusr1_only_what_differs_in_the_settings_changes(tmp_path):
    settings = tmp_path / "sender.toml"

    def write(*flows, head=""):
        table = '[[flow]]\ndestination = "127.0.0.3"\ntunnel_id = {}\nbandwidth = "{}"\n'
        settings.write_text(head + "".join(table.format(*flow) for flow in flows))

    write((1, "1Mbps"), (2, "1Mbps"), (3, "1Mbps"))
    with line(1) as (host,):
        (receiver,) = ready(start(host, ["127.0.0.3"], "--features", "none"))
        sender = start(host, ["127.0.0.2"], settings, "--features", "none")
        for _ in range(3):
            wait_for(receiver.stdout, '"event": "path"')
        settings.write_text("flow = [")
        sender.send_signal(signal.SIGUSR1)
        assert "sender.toml" in wait_for(sender.stderr, "the settings stay as they were")
        head = 'mtu = 9000\ncapacity = "1Gbps"\nroutes = { "203.0.113.0/24" = "127.0.0.3" }\n'
        write((1, "1Mbps"), (2, "2Mbps"), (4, "1Mbps"), head=head)
        sender.send_signal(signal.SIGUSR1)
        assert wait_for(sender.stderr, "again").endswith(
            "1 added, 1 changed, 1 removed; changed routes, capacity; only a restart changes mtu\n"
        )
        events = map(json.loads, wait_for(receiver.stdout, "tunnel 4").splitlines())
        stop(sender, receiver)
    changes = [(e["event"], e["session"][-1]) for e in events if e["event"].startswith("path")]
    assert changes[:3] == [("path-removed", "3"), ("path", "2"), ("path", "4")]


def test_the_live_view_counts_in_place_of_events():
    with line(1) as (host,):
        (receiver,) = ready(start(host, ["127.0.0.3"], "--features", "none", "--live"))
        flows = ("--flow", "127.0.0.3,tunnel_id=1-120")
        sender = start(host, ["127.0.0.2"], "--features", "none", "--live", *flows)
        lines = wait_for(sender.stdout, '"up": 120').splitlines()
        wait_for(receiver.stdout, '"held": 120')
        stop(sender, receiver)
    assert {json.loads(text)["event"] for text in lines} == {"status"}
    status = json.loads(lines[-1])
    assert status["sent"]["by_type"] == {"Path": 120} and status["setup_time"]["p50"] > 0


def test_the_live_view_ends_with_how_things_stood_before_the_teardown():
    with line(1) as (host,):
        (receiver,) = ready(start(host, ["127.0.0.3"], "--features", "none"))
        options = ("--features", "none", "--live", "--duration", "3")
        sender = start(host, ["127.0.0.2"], *options, "--flow", "127.0.0.3,tunnel_id=1-5")
        *_, status, counters = map(json.loads, sender.communicate(timeout=60)[0].splitlines())
        stop(receiver)
    assert (status["up"], counters["event"]) == (5, "counters")


def read_late(address, count):
    """Send to ourselves, and read only later."""
    with RawTransport([address]) as transport:
        time.sleep(0.1)  # The kernel takes a moment to start stamping packets.
        before = transport.now()
        for _ in range(count):
            transport.send(Datagram(address, address, bytes(8000)))
        after = transport.now()
        time.sleep(0.3)
        arrivals = []
        while more := transport.receive(0):
            arrivals += [one for one in more if isinstance(one, Datagram)]
        return before, arrivals[0].arrived, after, len(arrivals), transport.dropped()


@pytest.mark.parametrize("address", ["127.0.0.1", "::1"])
def test_the_kernel_says_when_a_packet_came_and_how_many_it_dropped(address):
    before, arrived, after, read, dropped = in_namespace(read_late, address, 5000)
    assert before - 0.05 < arrived < after + 0.05
    assert dropped > 0 and read + dropped == 5000


@pytest.mark.parametrize(("options", "most"), [(["--rate", "100"], 30), ([], 220)])
def test_flows_and_their_teardowns_keep_the_pace_and_the_peak_is_told(options, most, tmp_path):
    """The neighbour answers nothing. A burst and a stall may each add 50 ms of the rate.

    The rate is a little above the one given, by what refreshing these flows needs.
    """
    count = most * 3
    with line(2) as (head, silent):
        flow = f"{silent.ipv4},tunnel_id=1-{count}"
        plain = ["--features", "none", "--duration", "1.5s", "-w", tmp_path / "sent.pcap"]
        peer = start(head, [head.ipv4], "--flow", flow, *plain, *options)
        last = json.loads(peer.communicate(timeout=60)[0].splitlines()[-1])
    titles = [message.title for _, message in messages(tmp_path / "sent.pcap")]
    assert titles.count("PathTear") == count and 10 <= last["peak"] <= most
