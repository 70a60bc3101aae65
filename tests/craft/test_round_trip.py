"""``dissect --format jsonl | craft -``."""

import io
import json

from hypothesis import given
from hypothesis import strategies as st

from scapy_rsvpext.capture.reader import CaptureReader
from scapy_rsvpext.capture.writer import CaptureWriter
from scapy_rsvpext.codec import wire
from scapy_rsvpext.datagram import Datagram
from tests.support import ROOT, real_captures, rsvpext, shared, tool

SAMPLES = sorted((ROOT / "pcaps").glob("*.pcap"))


def contents(source):
    return [(one.datagram(), round(one.time, 6)) for one in CaptureReader(source)]


def records(path):
    return [json.loads(line) for line in dissected(path).splitlines()]


def dissected(*paths):
    return rsvpext("dissect", *paths, "--format", "jsonl").stdout


def crafted(text):
    result = rsvpext("craft", "-", input=text)
    assert result.exit_code == 0, result.stderr
    return result.stdout_bytes


def capture_of(payloads, path):
    with CaptureWriter(path) as writer:
        for payload in payloads:
            writer.write(Datagram("192.0.2.1", "192.0.2.2", payload, 7), 1.5)
    return path


def assert_round_trip(*paths):
    expected = [one for path in paths for one in contents(path)]
    assert expected and contents(io.BytesIO(crafted(dissected(*paths)))) == expected


def test_real_messages_come_back_with_their_times_and_ip_headers():
    assert_round_trip(*real_captures(), *sorted(shared("routers").glob("*.pcap")))


def test_the_samples_come_back():
    assert_round_trip(*SAMPLES)


def test_a_message_cut_at_any_byte_comes_back(tmp_path):
    bundle = contents(ROOT / "pcaps/scalability.pcap")[0][0].payload
    assert_round_trip(capture_of([bundle[:n] for n in range(len(bundle))], tmp_path / "cut.pcap"))


@given(st.randoms(use_true_random=True))
def test_damaged_messages_come_back(tmp_path_factory, random):
    payloads = []
    for datagram, _ in contents(random.choice(SAMPLES))[:10]:
        payload = bytearray(datagram.payload)
        for _ in range(random.randint(1, 3)):
            payload[random.randrange(len(payload))] = random.choice([0, 4, random.randrange(256)])
        # Without a checksum, the record cannot lean on a copy of the bytes.
        payloads += [bytes(payload), bytes(payload[:2] + b"\0\0" + payload[4:])]
    assert_round_trip(capture_of(payloads, tmp_path_factory.getbasetemp() / "damaged.pcap"))


def test_an_edited_record_gets_a_fresh_length_and_checksum(tmp_path):
    path = contents(ROOT / "pcaps/rsvp-te.pcap")[2][0].payload
    damaged = [path, path[:2] + b"\xde\xad" + path[4:], path[:-6]]
    edited = records(capture_of(damaged, tmp_path / "in.pcap"))
    for record in edited:
        record["objects"][5]["session_name"] = "a much longer name"
    (tmp_path / "out.pcap").write_bytes(crafted("\n".join(map(json.dumps, edited))))
    shown = tool("tshark", "-Vr", tmp_path / "out.pcap")
    assert shown.count("Name: a much longer name") == shown.count("[correct]") == 3
    assert "Malformed" not in shown


def test_an_edit_inside_a_bundle_reaches_both_checksums():
    record = records(ROOT / "pcaps/hierarchical.pcap")[0]
    record["messages"][1]["objects"][0]["message_id"] = 99
    ((datagram, _),) = contents(io.BytesIO(crafted(json.dumps(record))))
    bundle = wire.parse(datagram.payload)
    assert bundle.messages[1].objects[0]["message_id"] == 99
    assert (bundle.checksum, bundle.messages[1].checksum) == ("ok", "ok")
