"""Class 204 has two meanings, and Juniper's is the one that real traffic holds."""

from scapy_rsvpext.capture.writer import CaptureWriter
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.layers import RSVPJuniperProperties, RSVPPath, RSVPSession, parse
from tests.support import tool


def test_juniper_properties_are_read_as_tshark_reads_them(tmp_path):
    tlvs = bytes.fromhex("020600000007040600000009")
    data = bytes(
        RSVPPath() / RSVPSession() / RSVPJuniperProperties(tlv_count=2, pad_length=0, tlvs=tlvs)
    )
    with CaptureWriter(tmp_path / "juniper.pcap") as capture:
        capture.write(Datagram("192.0.2.1", "192.0.2.2", data), 0)
    fields = (
        "-e",
        "rsvp.juniper.tlvs",
        "-e",
        "rsvp.juniper.padlength",
        "-e",
        "rsvp.juniper.length",
    )
    assert tool("tshark", "-r", capture.name, "-T", "fields", *fields).split() == ["2", "0", "6,6"]
    message = parse(data)
    assert message.problems == []
    assert (message.objects[1]["tlv_count"], message.objects[1]["pad_length"]) == (2, 0)
