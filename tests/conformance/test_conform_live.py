"""The suite on raw sockets, against a live reference node in a private network."""

import json
import signal

from tests.namespaces import line, wait_for
from tests.probe.test_probe_live import start_peer
from tests.support import RSVPEXT

CONFORM = (*RSVPEXT, "conform", "127.0.0.2", "--source", "127.0.0.1", "--format", "json")


def test_a_live_node_passes_as_egress_and_in_transit():
    with line(1) as (host,):
        start_peer(host, "127.0.0.2", "none")
        done = host.run(*CONFORM, "--far-end", "127.0.0.3", "--only", "rfc3209/4.1")
    assert {case["result"] for case in json.loads(done.stdout)["cases"]} == {"pass"}


def test_an_absent_router_gives_status_2_and_no_failure():
    with line(1) as (host,):
        done = host.run(*CONFORM, "--only", "rfc3209/4.1/", "--timeout", "100ms")
    assert done.returncode == 2
    assert {case["result"] for case in json.loads(done.stdout)["cases"]} == {"inconclusive"}


def test_ctrl_c_tears_the_lsp_down_and_gives_the_report_so_far(tmp_path):
    path = tmp_path / "hold.toml"
    path.write_text('steps = [{ send = "Path", template = { tunnel = 7 } }, { wait = "50s" }]')
    with line(1) as (host,):
        start_peer(host, "127.0.0.2", "none")
        where = ("--where", "SESSION.tunnel_id == 7")
        watcher = host.start(*RSVPEXT, "sniff", "-i", "lo", "--format", "jsonl", *where)
        wait_for(watcher.stderr, "lo")
        suite = host.start(*CONFORM, "--file", path)
        wait_for(watcher.stdout, '"Resv"')
        suite.send_signal(signal.SIGINT)
        report = json.loads(suite.communicate(timeout=60)[0])
        wait_for(watcher.stdout, '"PathTear"')
    assert (suite.returncode, report["outcome"]) == (130, "interrupted")


def far_side(host):
    """Give the host a second link, with the far end on it. Nothing is at its other end."""
    host.ip(
        "link add far type veth peer name beyond",
        "address add 198.51.100.6/30 dev far",
        "link set far up",
        "link set beyond up",
    )
    return (*RSVPEXT, "conform", "198.51.100.2", "--far-end", "198.51.100.6", "--format", "json")


def test_settings_that_drop_a_returning_path_are_named():
    with line(2) as (host, router):
        start_peer(router, router.ipv4, "none")
        command = far_side(host)
        host.run("sysctl", "net.ipv4.conf.all.rp_filter=1", "net.ipv4.conf.far.rp_filter=0")
        done = host.run(*command, "--only", "rfc3209/4.1.1", "--timeout", "500ms")
    assert "sysctl net.ipv4.conf.far.accept_local=1 net.ipv4.conf.far.rp_filter=2" in done.stderr
    results = {case["result"] for case in json.loads(done.stdout)["cases"]}
    assert (done.returncode, results) == (2, {"pass", "inconclusive"})


def test_a_link_of_ours_that_is_down_ends_the_run_and_blames_nobody():
    with line(2) as (host, router):
        start_peer(router, router.ipv4, "none")
        command = far_side(host)
        host.ip("link set beyond down")
        report = json.loads(host.run(*command, "--only", "rfc3209/4.1.1/").stdout)
    assert report["outcome"] == "link-down"
    assert report["notes"][0].endswith("this host's link far has no carrier.")
