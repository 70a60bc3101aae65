"""``rsvpext watch`` on interfaces and pipes, and with a real Prometheus, in network namespaces."""

import json
import os
import socket
import time
from contextlib import suppress
from urllib.request import ProxyHandler, build_opener

import pytest
from scapy.contrib.bfd import BFD
from scapy.layers.inet import IP, UDP

from benchmarks._tunnels import HEAD, NEXT_HOP, Tunnel, srefresh
from scapy_rsvpext.capture import pcap
from scapy_rsvpext.capture.links import ETHERNET
from scapy_rsvpext.capture.writer import ethernet_frame, ip_packet
from scapy_rsvpext.transport.sniffer import Sniffer
from tests.namespaces import in_namespace, line, wait_for
from tests.support import ROOT, RSVPEXT, tool

METRICS = "http://127.0.0.1:9746/metrics"


def inject(interface, datagrams):
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as wire:
        wire.bind((interface, 0))
        for each in datagrams:
            wire.send(ethernet_frame(ip_packet(each)))


def page_with(url, words):
    page = ""
    for _ in range(200):
        with suppress(OSError), build_opener(ProxyHandler({})).open(url) as reply:
            if words in (page := reply.read().decode()):
                return page
        time.sleep(0.2)
    raise AssertionError(f"no {words} in {page}")


def watching(host, *options, command="watch"):
    process = host.start(*RSVPEXT, command, *options)
    wait_for(process.stderr, "listening")
    return process


def test_two_interfaces_are_read_and_one_may_vanish_and_return():
    make = "link add x type veth peer name y", "link set x up", "link set y up"
    with line(1) as (host,):
        host.ip(*make)
        watch = watching(host, "-i", "lo", "-i", "x")
        sniff = watching(host, "-i", "lo", "-i", "x", command="sniff")
        host.ip("link delete x")
        host.call(inject, "lo", Tunnel(1).set_up())
        host.ip(*make)
        for process in watch, sniff:
            wait_for(process.stderr, "listening on x again")
        host.call(inject, "y", Tunnel(2).set_up())
        for process in watch, sniff:
            assert "tunnel-1" in wait_for(process.stdout, "tunnel-2")
            process.terminate()
            assert process.wait(30) == 0


def test_state_times_out_on_a_silent_pipe():
    frames = [ethernet_frame(ip_packet(each)) for each in Tunnel(1, period=0.2).set_up()]
    with line(1) as (host,):
        watch = host.start(*RSVPEXT, "watch", "-", text=False)
        watch.stdin.write(pcap.file_header(ETHERNET))
        watch.stdin.writelines(pcap.record(frame, 10**15) for frame in frames)
        watch.stdin.flush()
        assert " up " in wait_for(watch.stdout, "timed-out")
        watch.terminate()
        assert watch.wait(30) == 0


def test_the_alert_rules_pass_their_tests():
    assert "SUCCESS" in tool("promtool", "test", "rules", ROOT / "tests/watch/rules_test.yml")


def test_prometheus_scrapes_a_watch_and_fires_on_a_cut_link(tmp_path):
    tool("promtool", "--version")
    settings = {
        "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
        "rule_files": [str(ROOT / "docs/prometheus/rules.yml")],
        "scrape_configs": [
            {"job_name": "rsvpext", "static_configs": [{"targets": ["127.0.0.1:9746"]}]}
        ],
    }
    (tmp_path / "prometheus.yml").write_text(json.dumps(settings))
    api = "http://127.0.0.1:9090/api/v1"
    with line(3) as (a, b, c):
        watch = watching(b, "-i", "left", "-i", "right", "--metrics", "9746", "-f", "jsonl")
        b.start(
            "prometheus",
            f"--config.file={tmp_path}/prometheus.yml",
            f"--storage.tsdb.path={tmp_path}/data",
            "--web.listen-address=127.0.0.1:9090",
        )
        for host, *more in (c,), (b,), (a, f"--flow={c.ipv4},tunnel_id=1-5"):
            options = [f"--address={each}" for each in host.ipv4s]
            watching(
                host, *options, "--features=none", "--refresh-period=1s", *more, command="peer"
            )
        b.call(page_with, f"{api}/query?query=sum(rsvp_lsp_up)", '"5"')
        assert "RsvpFailure" not in b.call(page_with, f"{api}/alerts", "success")
        c.ip("link set left down")
        event = json.loads(wait_for(watch.stdout, '"kind": "incident"').splitlines()[-1])
        places = [set(place) for place in event["incident"]["places"]]
        assert any({end, c.ipv4} in places for end in b.ipv4s)  # Either address stands for b.
        alerts = json.loads(b.call(page_with, f"{api}/alerts", "firing"))["data"]["alerts"]
        assert {a["labels"]["alertname"] for a in alerts if a["state"] == "firing"} == {
            "RsvpFailure"
        }


def test_the_metrics_pass_promtool_whatever_an_lsp_is_named():
    tool("promtool", "--version")
    tunnels = [Tunnel(0, name=b'a"} 1\nrsvp_fake{x="\\\xff'), *map(Tunnel, range(1, 50))]
    with line(1) as (host,):
        watching(host, "-i", "lo", "--metrics", "9746")
        host.call(inject, "lo", [each for t in tunnels for each in t.set_up(flags=1)])
        page = host.call(page_with, METRICS, 'rsvp_lsps{state="up"} 50.0')
        assert 'second{from="192.0.2.1",to="192.0.2.2"} 50000.0' in page
        assert "\nrsvp_fake" not in page
        time.sleep(2)  # The first course must be known before it can change.
        host.call(inject, "lo", tunnels[7].set_up(flags=0))
        page = host.call(page_with, METRICS, "rsvp_lsp_protection_lost{")
        checked = host.run("promtool", "check", "metrics", input=page)
        assert checked.returncode == 0, checked.stderr


def overflow():
    """Send a BFD packet, and then more than a small buffer holds."""
    pulses, gaps = [], []
    bfd = IP(src="192.0.2.1", dst="192.0.2.2") / UDP(dport=3784) / BFD(my_discriminator=7)
    with Sniffer(
        "lo", on_pulse=pulses.append, on_gap=lambda *gap: gaps.append(gap), buffer=8192
    ) as s:
        with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as wire:
            wire.sendto(ethernet_frame(bytes(bfd)), ("lo", 0))
        inject("lo", Tunnel(1).set_up() * 100)
        sent = time.time()
        list(s.capture(0.3))
        return [p.protocol for p in pulses], [a < sent < b for a, b, _ in gaps], s.dropped()


def test_the_sniffer_passes_pulses_and_tells_when_the_kernel_dropped_frames():
    pulses, gaps, dropped = in_namespace(overflow)
    assert (pulses, gaps) == (["BFD"], [True]) and dropped > 100


def test_a_watch_that_keeps_names_summarised_lsps_after_a_restart(tmp_path):
    refreshes = [srefresh(HEAD, NEXT_HOP, [7, 8]), srefresh(NEXT_HOP, HEAD, [7])]
    with line(1) as (host,):
        for datagrams in Tunnel(1).set_up(message_id=7), refreshes:
            watch = watching(host, "-i", "lo", "--keep", tmp_path)
            host.call(inject, "lo", datagrams)
            assert " up " in wait_for(watch.stdout, "tunnel-1")
            watch.terminate()
            assert watch.wait(30) == 0
        assert f"1 state that {HEAD} refreshes only by ID: 8" in watch.stderr.read()


def test_damaged_message_ids_are_told_and_the_watch_goes_on(tmp_path):
    (tmp_path / "message-ids.pcapng").write_text("something else")
    with line(1) as (host,):
        done = host.run(*RSVPEXT, "watch", "-i", "lo", "--keep", tmp_path, "--duration=0.1")
    assert done.returncode == 0 and "message-ids.pcapng: not a capture" in done.stderr


def test_a_mirror_port_without_carrier_is_a_gap_and_no_failure():
    ups = Tunnel(1, period=0.5).set_up()
    with line(1) as (host,):
        host.ip("link add x type veth peer name y", "link set x up", "link set y up")
        watch = watching(host, "-i", "x")
        host.call(inject, "y", ups)
        host.ip("link set y down")
        wait_for(watch.stderr, "x: no carrier")
        time.sleep(6)  # This is two lifetimes.
        host.ip("link set y up")
        wait_for(watch.stderr, "listening on x again")
        host.call(inject, "y", Tunnel(2).set_up())
        assert "timed-out" not in wait_for(watch.stdout, "tunnel-2")


@pytest.mark.parametrize(("others", "status"), [([], 0), ([ROOT / "pcaps/outage.pcap"], 1)])
def test_a_pipe_that_nobody_writes_does_not_outlast_the_duration(others, status, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with line(1) as (host,):
        done = host.run(*RSVPEXT, "watch", tmp_path / "pipe", *others, "--duration=0.5")
    assert done.returncode == status, done.stderr


def test_a_watch_with_metrics_says_why_it_stops_when_its_reader_leaves():
    with line(1) as (host,):
        watch = watching(host, "-i", "lo", "--metrics", "9746")
        watch.stdout.close()
        host.call(inject, "lo", Tunnel(1).set_up())
        wait_for(watch.stderr, "the reader of standard output has left")
        assert watch.wait(30) == 1


def test_events_that_a_full_disk_loses_are_counted_and_the_watch_goes_on():
    with line(1) as (host,), open("/dev/full", "w") as full:
        watch = host.start(*RSVPEXT, "watch", "-i", "lo", "--metrics", "9746", stdout=full)
        wait_for(watch.stderr, "listening")
        host.call(inject, "lo", Tunnel(1).set_up())
        wait_for(watch.stderr, "No space left")
        host.call(inject, "lo", Tunnel(2).set_up())
        host.call(page_with, METRICS, "rsvp_output_dropped_total 2.0")
        watch.terminate()
        assert watch.wait(30) == 2
