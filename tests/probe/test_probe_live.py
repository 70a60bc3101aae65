"""The prober on raw sockets, against a live reference node in a private network."""

import json
import signal

import pytest

from tests.namespaces import line, wait_for
from tests.probe.test_reference_node import expected
from tests.support import RSVPEXT

PROBE = (*RSVPEXT, "probe", "--timeout", "0.3", "--format", "json")
LOOPBACK = ("127.0.0.2", "--source", "127.0.0.1")


def start_peer(host, address, features="all"):
    peer = host.start(
        *RSVPEXT, "peer", "--address", address, "--features", features, "--duration", 60
    )
    wait_for(peer.stderr, "listening")
    return peer


def verdicts(text):
    return {name: check["verdict"] for name, check in json.loads(text)["checks"].items()}


@pytest.mark.parametrize("features", ["all", "none"])
def test_verdicts_on_loopback_match_the_configuration(features):
    with line(1) as (host,):
        start_peer(host, "127.0.0.2", features)
        done = host.run(*PROBE, *LOOPBACK)
    assert verdicts(done.stdout) == expected(features, False)
    assert "RSVP daemon" in done.stderr


def test_ipv6_crosses_a_link_and_returns_to_the_source_as_far_end():
    with line(2) as (tester, router):
        start_peer(router, router.ipv6)
        done = tester.run(*PROBE, router.ipv6, "--far-end", tester.ipv6)
    # A backup must come from another address than the LSP.
    assert verdicts(done.stdout) == expected("all", True) | {"merge-point": "skipped"}


def test_a_host_without_rsvp_says_so():
    with line(2) as (tester, router):
        report = json.loads(tester.run(*PROBE, router.ipv4).stdout)
    assert report["outcome"] == "no-rsvp"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_tears_every_path_down(number):
    with line(1) as (host,):
        start_peer(host, "127.0.0.2", "none")
        watcher = host.start(*RSVPEXT, "sniff", "-i", "lo", "--format", "jsonl")
        wait_for(watcher.stderr, "lo")
        prober = host.start(*PROBE, *LOOPBACK, "--timeout", "30")
        seen = wait_for(watcher.stdout, '"Hello"')
        prober.send_signal(number)
        report = json.loads(prober.communicate(timeout=60)[0])
        watcher.send_signal(signal.SIGINT)
        seen += watcher.communicate(timeout=60)[0]
    records = [json.loads(each) for each in seen.splitlines()]
    records += [part for record in records for part in record.get("messages", ())]

    def sessions(title):
        objects = [o for r in records if r["message"] == title for o in r["objects"]]
        return {json.dumps(o) for o in objects if o["name"] == "SESSION"}

    assert (prober.returncode, report["outcome"]) == (130, "interrupted")
    assert len(sessions("Path")) > 5
    assert sessions("PathTear") == sessions("Path")
