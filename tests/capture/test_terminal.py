import pytest

from scapy_rsvpext.capture.hexdump import read_hex
from scapy_rsvpext.capture.reader import CaptureReader
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.files.textfile import read_log
from tests.capture.frames import FRAME, MESSAGE, V4
from tests.support import real_captures, shared, tool

LINES = [f"  {at:04X}:  {FRAME[at : at + 16].hex(' ', -4)}".encode() for at in range(0, 96, 16)]
LINES.append(b"  0060:  " + FRAME[96:].hex().encode())


def interrupted(prompt):
    return b"\r\n".join([*LINES[:2], prompt + LINES[2], *LINES[3:]])


LOGS = {
    "ios pager": interrupted(b" --More-- " + b"\b" * 9 + b" " * 8 + b"\b" * 9),
    "junos pager": interrupted(b"---(more 45%)---\r" + b" " * 40 + b"\r"),
    "vrp pager": interrupted(b"  ---- More ----\x1b[16D" + b" " * 16 + b"\x1b[16D"),
    "nx-os pager": interrupted(b"\x1b[7m--More--\x1b[m\r\x1b[K"),
    "pager, pasted": interrupted(b" --More--         "),
    "colours": b"\x1b]0;pe1\x07" + b"\n".join(b"\x1b[1;32m" + line + b"\x1b[0m" for line in LINES),
    "telnet": b"\r\0" + b"\r\0\r\n".join(LINES),
    "telnet options": b"\xff\xfb\x01\xff\xfb\x03\r\n" + b"\r\0".join(LINES),
    "latin-1 banner": "Accès réservé\n".encode("latin-1") + b"\n".join(LINES),
    "utf-16": interrupted(b"\0").decode().encode("utf-16"),
    "utf-16 without a mark": interrupted(b"").decode().encode("utf-16-be"),
    "serial break": b"\0pe1#\r\n" + b"\r\n".join(LINES),
    "latin-1 non-breaking spaces": b"\n".join(LINES).replace(b" ", b"\xa0"),
    "k12": b"22:13:20,000,000   ETHER\r\n|0   |" + FRAME.hex("|").encode() + b"|\r\n",
    "unknown link": (b"\x18\x41\x03\xcc" + V4).hex(" ").encode(),
}


def messages(text):
    notices = []
    return [found.payload for found in read_hex(text, "log", on_notice=notices.append)], notices


@pytest.mark.parametrize("log", LOGS.values(), ids=LOGS)
def test_a_log_is_read_as_it_was_saved(tmp_path, log):
    (path := tmp_path / "log").write_bytes(log)
    assert messages(read_log(path)) == ([MESSAGE], [])


def test_a_binary_file_is_not_taken_for_a_log(tmp_path):
    (path := tmp_path / "log").write_bytes(bytes(range(256)))
    with pytest.raises(InputError, match="binary data"):
        read_log(path)


@pytest.mark.parametrize("form", ["-vvX", "-vvvxx", "k12text"])
def test_what_tools_print_of_real_captures_gives_their_messages(tmp_path, form):
    files = [*real_captures(), shared("cases/routers/freertr_to_freertr.pcap")]
    tool("mergecap", "-a", "-F", "pcap", "-w", merged := tmp_path / "all", *files)
    expected = list(CaptureReader(merged))
    tool("editcap", "-r", merged, path := tmp_path / "rsvp", *[c.frame for c in expected[:200]])
    if form == "k12text":
        text = tool("editcap", "-F", form, path, "-")
    else:
        text = tool("tcpdump", "-n", form, "-r", path)
    assert messages(text) == ([captured.payload for captured in expected[:200]], [])
