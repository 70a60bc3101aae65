"""``rsvpext send``: on a scripted transport, as a dry run, and in network namespaces."""

import itertools
import json
import os

import pytest

from scapy_rsvpext.capture.reader import CaptureReader
from scapy_rsvpext.capture.writer import CaptureWriter
from scapy_rsvpext.codec import wire
from scapy_rsvpext.craft.specs import read_spec
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.files.keys import IntegrityKey
from scapy_rsvpext.protocol.icmp import Unreachable
from scapy_rsvpext.protocol.signing import verify
from scapy_rsvpext.tools.views.document.ink import Ink
from scapy_rsvpext.transport.injection import Received, Sent, inject
from scapy_rsvpext.transport.rewriting import rewrite
from scapy_rsvpext.transport.sockets import RawTransport
from tests.namespaces import line, wait_for
from tests.support import ROOT, RSVPEXT, rsvpext, shared, tool

SAMPLE = ROOT / "pcaps/rsvp-te.pcap"
BACK = {"src": "192.0.2.2", "dst": "192.0.2.1"}


def made(message, repeat=1, header=(), **template):
    spec = {"message": message, "repeat": repeat, "template": template, **dict(header)}
    return [datagram for datagram, _ in read_spec(spec)]


class Scripted:
    """A transport on a clock of its own, where ``replies`` arrive after one second."""

    def __init__(self, replies=()):
        self.time, self.replies = 0.0, list(replies)

    def now(self):
        return self.time

    def send(self, datagram):
        pass

    def receive(self, timeout):
        self.time += timeout
        return [self.replies.pop(0) for _ in list(self.replies)] if self.time >= 1 else []


def causes(sent, replies):
    events = inject(Scripted(replies), sent, wait=2)
    return [[cause.number for cause in e.causes] for e in events if isinstance(e, Received)]


def test_packets_leave_at_the_rate():
    events = inject(Scripted(), made("Path", 4), rate=2)
    assert [e.time for e in events if isinstance(e, Sent)] == pytest.approx([0, 0.5, 1, 1.5])


def test_an_icmp_error_from_beyond_the_router_is_matched_to_its_path():
    def error(lsp_id, length=None):
        [copy] = made("Path", tunnel=1, lsp_id=lsp_id, refresh="45s")
        return Unreachable("192.0.2.9", copy.dst, True, "no RSVP", quoted=copy.payload[:length])

    paths = made("Path", 2, tunnel=1, lsp_id="{n}")
    assert causes(paths, [error(1), error(2), error(3), error(1, 8)]) == [[1], [2], [], []]


def test_a_terminal_gets_lines_that_fit(monkeypatch):
    monkeypatch.setattr(Ink, "for_stdout", lambda: Ink(width=60))
    text = rsvpext("send", "-m", "path", "--src=192.0.2.1", "--dst=192.0.2.2", "--dry-run").stdout
    first, second = text.splitlines()
    assert first.startswith("#1    192.0.2.1 > 192.0.2.2") and len(first) <= 60
    assert second.startswith(" " * 10) and second.endswith("1 Mbps")


def test_answers_are_matched_by_session_or_id_and_echoes_are_none():
    paths = made("Path", 3, tunnel="{n}", message_id="{n+10}")
    replies = [
        *made("Resv", header=BACK, tunnel=2),
        *made("Ack", header=BACK, ids="11,13"),
        paths[0],
        *made("Resv", header=BACK, tunnel=9),
    ]
    assert causes(paths, replies) == [[2], [1, 3], []]
    assert causes(paths * 2, replies) == [[5], [4, 6], []]


@pytest.mark.parametrize("router", ["freertr", "kom"])
def test_a_real_routers_resv_answers_its_path(router):
    capture = next(shared("routers").glob(f"{router}_*te_path_full.pcap"))
    path, resv, *_ = [captured.datagram() for captured in CaptureReader(capture)]
    assert causes([path], [resv]) == [[1]]


def test_rewriting_gives_what_crafting_with_the_new_addresses_gives():
    for old, new in [("192.0.2.", "198.51.100."), ("2001:db8::", "2001:db8:5::")]:
        pair = []
        for prefix in old, new:
            path = {"message": "Path", "template": {"name": f"{old}1"}}
            scope = [{"name": "SCOPE", "sources": [f"{prefix}1"]}]
            resv = {"message": "Resv", "template": {}, "objects": scope}
            entries = [path, resv, {"message": "Bundle", "messages": [path, resv]}]
            entries += [{**path, "checksum": fault} for fault in ("bad", "none")]
            spec = {"src": f"{prefix}1", "dst": f"{prefix}2", "messages": entries}
            pair.append([datagram for datagram, _ in read_spec(spec)])
        addresses = {f"{old}{host}": f"{new}{host}" for host in (1, 2)}
        assert [rewrite(datagram, addresses) for datagram in pair[0]] == pair[1]


def test_a_dry_run_signs_each_copy_afresh(tmp_path):
    options = ["--rewrite", "192.0.2.1=203.0.113.1", "--count", 2, "-w", tmp_path / "out.pcap"]
    result = rsvpext("send", SAMPLE, "--dry-run", *options, env={"RSVPEXT_KEY": "secret"})
    assert result.exit_code == 0 and len(result.stdout.splitlines()) == 10
    assert "192.0.2.1" not in tool("tshark", "-Vr", tmp_path / "out.pcap")
    messages = [wire.parse(one.payload) for one in CaptureReader(tmp_path / "out.pcap")]
    assert all(verify(one.wire, IntegrityKey(b"secret")) for one in messages)
    sequences = [one.objects[0]["sequence"] for one in messages]
    assert all(first < second for first, second in itertools.pairwise(sequences))


def test_a_spec_and_its_capture_are_the_same_from_a_file_or_a_pipe():
    files = [SAMPLE, SAMPLE.with_suffix(".toml")]
    shown = [rsvpext("send", "-n", file).stdout for file in files]
    shown += [rsvpext("send", "-n", "-", input=file.read_bytes()).stdout for file in files]
    assert len(set(shown)) == 1 and "#3    192.0.2.1 > 198.51.100.2  Path" in shown[0]


@pytest.mark.parametrize(
    ("options", "text", "words"),
    [
        ([], '{"message": "Hello"}', "it has no destination"),
        ([], "", "no RSVP to send"),
        (["--dst", "::1"], SAMPLE.read_bytes(), "give both --src and --dst"),
        (["--rewrite", "192.0.2.1"], "", "is not OLD=NEW"),
        (["--rewrite", "192.0.2.1=::1"], "", "not both IPv4"),
        (["--rate", "nan"], "", "--rate"),
    ],
    ids=range(6),
)
def test_wrong_usage_is_explained(options, text, words):
    result = rsvpext("send", "-", "--dry-run", *options, input=text)
    assert result.exit_code == 2 and words in result.stderr


@pytest.fixture(scope="module")
def hosts():
    with line(2) as hosts:
        yield hosts


def answer_one_path(address):
    with RawTransport([address]) as transport:
        print("listening", flush=True)
        (path,) = transport.receive(30)
        transport.send(made("Resv", header={"src": address, "dst": path.src})[0])
    return path


@pytest.mark.parametrize("family", ["ipv4", "ipv6"])
def test_a_live_answer_is_shown_under_its_cause_and_recorded(hosts, family, tmp_path):
    here, there = (getattr(host, family) for host in hosts)
    router = hosts[1].submit(answer_one_path, there)
    wait_for(router.stderr, "listening")
    spec = tmp_path / "path.json"
    spec.write_text(json.dumps({"message": "Path", "template": {}}))
    options = ["--dst", there, "--wait", "1h", "-w", tmp_path / "out.pcap"]
    send = hosts[0].start(*RSVPEXT, "send", spec, *options)
    first, second = wait_for(send.stdout, "answer").splitlines()
    send.terminate()
    assert send.wait(30) == 0 and "1 sent, 1 received" in send.stderr.read()
    assert first.startswith(f"#1    {here} > {there}  Path")
    assert "answer to #1" in second and f"{there} > {here}  Resv" in second
    assert router.result().router_alert
    assert tool("tshark", "-r", tmp_path / "out.pcap", "-Tfields", "-ersvp.msg") == "1\n2\n"


def test_icmp_is_an_answer_our_own_packet_is_none_and_no_route_is_reported(hosts, tmp_path):
    (hello,) = made("Hello")
    with CaptureWriter(tmp_path / "in.pcap") as writer:
        for dst in "127.0.0.1", "127.0.0.2", "203.0.113.1":
            writer.write(Datagram("127.0.0.1", dst, hello.payload), 0)
    done = hosts[0].run(*RSVPEXT, "send", tmp_path / "in.pcap", "--wait", "200ms")
    assert done.returncode == 1
    assert "#3: cannot send to 203.0.113.1: no route" in done.stderr
    assert "2 sent, 0 received, 1 ICMP, 1 not sent" in done.stderr
    assert "answer to #2" in done.stdout and "RSVP is not running there" in done.stdout


def test_only_a_dry_run_works_without_privilege(hosts):
    command = ["unshare", "-U", *RSVPEXT, "send", SAMPLE, "--dst", "127.0.0.2"]
    assert hosts[0].run(*command, "--dry-run").returncode == 0
    done = hosts[0].run(*command)
    assert done.returncode == 2 and "sudo" in done.stderr and "Traceback" not in done.stderr


def test_all_is_sent_and_recorded_though_nobody_reads_the_output(hosts, tmp_path):
    options = "-m", "hello", "--dst", hosts[1].ipv4, "-c", "100", "--rate", "5000", "--wait", "0"
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "wb") as pipe:
        command = *RSVPEXT, "send", *options, "-w", tmp_path / "sent.pcap"
        assert hosts[0].run(*command, stdout=pipe, stderr=pipe).returncode == 0
    assert len(list(CaptureReader(tmp_path / "sent.pcap"))) == 100


@pytest.mark.parametrize(("family", "mark"), [("ipv4", "ip.dsfield"), ("ipv6", "ipv6.tclass")])
def test_edited_paths_arrive_marked_and_their_answers_come_as_csv(hosts, family, mark, tmp_path):
    near, far = hosts
    heard, there = tmp_path / "heard.pcap", getattr(far, family)
    peer = far.start(*RSVPEXT, "peer", "--address", there, "--features=none", "-w", heard)
    wait_for(peer.stderr, "listening")
    paths = "-m", "path", "--dst", there, "--lsp-id", "5-6", "--set", "SESSION.tunnel_id=9"
    fields = "message,SESSION.tunnel_id"
    sender = near.start(*RSVPEXT, "send", *paths, "--dscp=ef", "--wait=60", "--fields", fields)
    assert wait_for(sender.stdout, "Resv").split() == [fields, "Resv,9"]
    for _ in "56":
        wait_for(peer.stdout, " path: ")
    for process in sender, peer:
        process.terminate()
        assert process.wait(60) == 0
    marks = tool(
        "tshark",
        "-nr",
        heard,
        "-Yrsvp && !icmp && !icmpv6",
        "-Tfields",
        "-ersvp.msg",
        f"-e{mark}.dscp",
    )
    assert set(marks.splitlines()) >= {"1\t46", "2\t48"}


def test_a_dry_run_shows_what_would_be_sent_in_a_format_of_dissect():
    result = rsvpext("send", SAMPLE, "--dry-run", "--format", "jsonl", "--set", "send_ttl=3")
    assert {json.loads(line)["send_ttl"] for line in result.stdout.splitlines()} == {3}
