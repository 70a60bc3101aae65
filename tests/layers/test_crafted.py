"""What we craft from the RFCs, read by tshark and tcpdump."""

# ruff: noqa: F403, F405

import hashlib

import pytest

from scapy_rsvpext.all import *
from tests.layers.dissectors import compare, complaints, tshark_messages
from tests.support import tool

BUCKET = {"rate": "12Mbps", "bucket_size": 9000, "peak_rate": "20Mbps", "min_policed_unit": 64}
KEY = IntegrityKey("open sesame", key_id=0x010203040506)

#: tshark 4.0 reads the end point of an LSP_TUNNEL_IPv6 session into an IPv4 field, and objects.
#: test_figures.py checks that object against the RFC.
TSHARK_BUG = {
    "Message: Trying to fetch an IPv4 address with length 16",
    "Message: Unknown session type",
    "Malformed Packet",
}


def rfc_messages(ipv6):
    """Every message type and object of RFC 2205, 2210, 2747, 2750, 2961 and 3209."""

    def form(name):
        return globals()[f"RSVP{name}{'6' if ipv6 else ''}"]

    a, b, c = (f"2001:db8::a:{n}" if ipv6 else f"198.51.100.{n}" for n in (11, 12, 13))
    session = form("Session")(destination=b, protocol="tcp", flags="e_police", port=8080)
    tunnel = form("TunnelSession")(destination=b, tunnel_id=513, extended_tunnel_id=a)
    hop, time = form("Hop")(address=c, lih=77), RSVPTimeValues(refresh_period="45s")
    error = form("ErrorSpec")(node=c, flags="not_guilty", error_code=24, error_value=2)
    sender, wanted = (form(name)(source=a, port=99) for name in ("SenderTemplate", "FilterSpec"))
    tspec, flowspec = RSVPSenderTSpec(**BUCKET), RSVPFlowSpec(**BUCKET, max_packet_size=4470)
    rspec = RSVPGuaranteedRSpec(rate="15Mbps", slack="2ms")
    terms = [RSVPCtot(value=1), RSVPDtot(value=2), RSVPCsum(value=3), RSVPDsum(value=4)]
    adspec = RSVPAdspec() / RSVPService(service="guaranteed", parameters=terms)
    policy = RSVPPolicyData() / RSVPPreemptionPri(preemption_priority=3, defending_priority=4)
    confirm, scope = form("ResvConfirm")(receiver=b), form("Scope")(sources=[a, c])
    fixed, wildcard, shared = (RSVPStyle(style=style) for style in ("FF", "WF", "SE"))
    route = RSVPExplicitRoute(subobjects=[c, f"{b}/24 loose", "AS64500"])
    record = RSVPRecordRoute(
        subobjects=[{"name": "IPv6" if ipv6 else "IPv4", "flags": 1}, "label 9"]
    )
    lsp = form("TunnelSenderTemplate")(source=a, lsp_id=6) / tspec / record
    priorities = {"setup_priority": 3, "holding_priority": 2, "flags": "se_style+label_recording"}
    affinities = {"exclude_any": 1, "include_any": 2, "include_all": 4}
    te_path = RSVPPath() / tunnel / hop / time / route
    message_id = RSVPMessageId(flags="ack_desired", epoch=0xABCDEF, message_id=2**32 - 2)
    path = RSVPPath() / session / hop / time / policy / sender / tspec / adspec
    ack = RSVPAck(flags=1) / RSVPMessageIdAck(epoch=5, message_id=6) / RSVPMessageIdNack()
    return [
        path,
        RSVPResv() / session / hop / time / confirm / fixed / flowspec / wanted,
        RSVPResv() / session / hop / time / scope / wildcard
        / RSVPFlowSpec(service="guaranteed", parameters=[rspec], **BUCKET),
        RSVPPathErr() / session / error / sender / tspec,
        RSVPResvErr() / session / hop / error / fixed / flowspec / wanted,
        RSVPPathTear() / session / hop / sender,
        RSVPResvTear() / session / hop / fixed / wanted,
        RSVPResvConf() / session / error / confirm / fixed / flowspec / wanted,
        te_path / RSVPLabelRequest(l3pid="IPv6")
        / RSVPSessionAttribute(session_name="to-r2", **priorities) / lsp,
        te_path / RSVPAtmLabelRequest(min_vpi=1, max_vpi=99, max_vci=999)
        / RSVPAffinitySessionAttribute(session_name="four", **priorities, **affinities) / lsp,
        RSVPResv() / tunnel / hop / time / shared / flowspec
        / form("TunnelFilterSpec")(source=a, lsp_id=6) / RSVPLabel(label=299776) / record,
        RSVPHello(send_ttl=1) / RSVPHelloRequest(src_instance=0xCAFE),
        RSVPHello(send_ttl=1) / RSVPHelloAck(src_instance=7, dst_instance=0xCAFE),
        ack,
        RSVPSrefresh(flags=1) / message_id / time / RSVPMessageIdList(epoch=9, ids=[3, 1, 2]),
        RSVPBundle(flags=1) / ack / path,
        RSVP(sign(path, KEY, sequence=2**40 + 1)),
    ]  # fmt: skip


def write(path, messages, ipv6=False):
    ip = IP(src="192.0.2.1", dst="192.0.2.2", ttl=255, proto=46)
    if ipv6:
        ip = IPv6(src="2001:db8::1", dst="2001:db8::2", nh=46)
    ether = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
    wrpcap(str(path), [ether / ip / message for message in messages])
    return path


@pytest.mark.parametrize("ipv6", [False, True], ids=["IPv4", "IPv6"])
def test_tshark_reads_our_messages_without_complaint_and_with_our_values(ipv6, tmp_path):
    messages = rfc_messages(ipv6)
    packets = tshark_messages(write(tmp_path / "ours.pcap", messages, ipv6))
    compared = set()
    for built, packet in zip(messages, packets, strict=True):
        message = parse(raw(built))
        assert (message.problems, message.missing()) == ([], [])
        excused = TSHARK_BUG if RSVPTunnelSession6 in built else set()
        assert set(complaints(packet)) <= excused
        compared.update(compare(message, packet))
    assert len(compared) > 60

    shown = {(n.get("name"), n.get("show")) for packet in packets for n in packet.iter("field")}
    assert shown >= {
        ("rsvp.refresh_interval", "45000"),
        ("rsvp.tspec.token_bucket_rate", "1.5e+06"),
        ("rsvp.flowspec.slack_term", "2000"),
        ("rsvp.session_attribute.name", "to-r2"),
        ("rsvp.sa.flags.se_style", "1"),
        ("rsvp.sa.flags.label", "1"),
        ("rsvp.error_flags.not_guilty", "1"),
        ("rsvp.label_request.l3pid", "0x86dd"),
    }


def test_tcpdump_accepts_our_md5_signature_and_only_with_our_key(tmp_path):
    signed = sign(rfc_messages(False)[0], KEY, sequence=5, flags=0x80)
    capture = write(tmp_path / "signed.pcap", [signed])
    right = tool("tcpdump", "-nvv", "-M", "open sesame", "-r", capture)
    assert "Key-ID 0x010203040506, Sequence 0x0000000000000005, Flags [Handshake]" in right
    assert "(valid)" in right
    assert "(invalid)" in tool("tcpdump", "-nvv", "-M", "wrong", "-r", capture)


def rfc2104(name, secret, text):
    """HMAC written out from RFC 2104 §2."""
    inner, outer = (bytes(byte ^ pad for byte in secret.ljust(64, b"\0")) for pad in (0x36, 0x5C))
    return hashlib.new(name, outer + hashlib.new(name, inner + text).digest()).digest()


@pytest.mark.parametrize(("algorithm", "size"), [("md5", 16), ("sha1", 20), ("sha256", 32)])
def test_the_digest_is_the_hmac_of_the_message_with_checksum_and_digest_zeroed(algorithm, size):
    key = IntegrityKey(b"secret", 7, algorithm)
    signed = sign(RSVPHello() / RSVPHelloRequest(), key, sequence=9)
    head = f"10140000 ff00{40 + size:04x}  {20 + size:04x}0401 0000 000000000007 0000000000000009"
    blank = bytes.fromhex(head) + bytes(size) + bytes.fromhex("000c1601 00000001 00000000")
    digest = rfc2104(algorithm, b"secret", blank)
    assert signed[4:] == blank[4:28] + digest + blank[28 + size :]
    assert parse(signed).checksum == "ok"
    assert verify(signed, key)


def test_a_changed_unsigned_or_cut_message_does_not_verify():
    message = RSVPHello() / RSVPHelloRequest()
    signed = sign(message, KEY)
    assert not verify(signed, IntegrityKey("another"))
    assert not verify(message, KEY)
    for at in (0, 1, *range(4, len(signed))):
        assert not verify(signed[:at] + bytes([signed[at] ^ 1]) + signed[at + 1 :], KEY)
        assert not verify(signed[:at], KEY)


def test_signing_again_replaces_the_signature():
    message, other = RSVPHello() / RSVPHelloRequest(), IntegrityKey("new", algorithm="HMAC-SHA1")
    assert sign(sign(message, KEY), other, 2) == sign(message, other, 2)


def test_a_bundle_is_not_signed_as_a_whole():
    with pytest.raises(InputError, match="sub-messages"):
        sign(RSVPBundle() / RSVPHello(), KEY)


@pytest.mark.parametrize(
    "content",
    [b"s3cret\n", b"\xef\xbb\xbfs3cret\r\n", "s3cret\r\n".encode("utf-16"), b"hex:73 33 63726574"],
)
def test_a_key_file_gives_the_same_key_however_it_was_saved(content, tmp_path):
    (tmp_path / "key").write_bytes(content)
    key = read_key(tmp_path / "key")
    assert key.secret == b"s3cret"
    assert "s3cret" not in repr(key)


@pytest.mark.parametrize("content", ["", "s3cret\nmore\n", "hex:s3cret", "hex:"])
def test_a_bad_key_file_is_named_and_not_quoted(content, tmp_path):
    (tmp_path / "my.key").write_text(content)
    with pytest.raises(InputError, match=r"my\.key") as caught:
        read_key(tmp_path / "my.key")
    assert "s3cret" not in str(caught.value).replace(str(tmp_path), "")


def test_the_key_comes_from_the_environment_when_there_is_no_file(monkeypatch):
    monkeypatch.delenv("RSVPEXT_KEY", raising=False)
    assert read_key() is None
    monkeypatch.setenv("RSVPEXT_KEY", "s3cret")
    assert read_key().secret == b"s3cret"
