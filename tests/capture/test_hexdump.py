import random

import pytest
from scapy.layers.inet import TCP, fragment
from scapy.utils import hexdump

from scapy_rsvpext.capture.hexdump import read_hex
from scapy_rsvpext.errors import InputError
from tests.capture.frames import (
    FRAME,
    MESSAGE,
    SRC,
    V4,
    WRAPPINGS,
    ether,
    ip,
    message,
    outer,
    pcap,
    read,
)
from tests.support import real_captures, tool

# Their ASCII columns read as hex, as a time of day and as the end of a comment.
MESSAGES = [
    MESSAGE,
    message(b"deadbeef" * 5 + b"ab cd ef 01 23 45 67 89 "),
    message(b"12:34:56 */ |0x41, \\x41 " + bytes(64) + b"cafe" * 5),
]


def rows(data, size=16):
    return [(at, data[at : at + size]) for at in range(0, len(data), size)]


def column(data, mask=0xFF):
    return "".join(chr(b & mask) if 32 <= b & mask < 127 else "." for b in data)


def each_row(layout, size=16):
    return lambda data: "\n".join(layout(at, row) for at, row in rows(data, size))


def canonical(data):
    """As hexdump -C prints, with a star for repeated lines."""
    lines, last = [], None
    for at, row in rows(data):
        if row != last:
            lines.append(f"{at:08x}  {row[:8].hex(' '):23}  {row[8:].hex(' '):23}  |{column(row)}|")
        elif lines[-1] != "*":
            lines.append("*")
        last = row
    return "\n".join([*lines, f"{len(data):08x}"])


def cisco_memory(data):
    lines = [f"07E015A0: {'':27}{data[:4].hex().upper()}              {column(data[:4], 127)}"]
    for at, row in rows(data[4:]):
        lines.append(f"{0x7E015B0 + at:08X}: {row.hex(' ', -4).upper():35}  {column(row, 127)}")
    return "*Mar  1 00:10:12.345: IP: s=192.0.2.1, d=192.0.2.2, len 88, proto=46\n" + "\n".join(
        lines
    )


def c_array(data):
    body = [
        f"{''.join(f'0x{b:02x}, ' for b in row)}/* {column(row)} */" for _, row in rows(data, 8)
    ]
    return "\n".join([f"static const unsigned char pkt1[{len(data)}] = {{", *body, "};"])


STYLES = {
    "stream": bytes.hex,
    "wrapped stream": each_row(lambda at, row: row.hex(), 30),
    "bytes": each_row(lambda at, row: row.hex(" ")),
    "colons": lambda data: data.hex(":"),
    "words": each_row(lambda at, row: " ".join(f"0x{w.hex()}" for _, w in rows(row, 4))),
    "wireshark": each_row(lambda at, row: f"{at:04x}   {row.hex(' '):47}   {column(row)}"),
    "wireshark plain": each_row(lambda at, row: f"{at:04x}   {row.hex(' ')}"),
    "spaces squeezed": each_row(lambda at, row: f"{at:04x} {row.hex(' ')} {column(row)}"),
    "offsets like words": each_row(lambda at, row: f"{at:04x} {row.hex(' ', -2)}"),
    "decimal offsets": each_row(lambda at, row: f"{at:04}: {row.hex(' ')}"),
    "xxd": each_row(lambda at, row: f"{at:08x}: {row.hex(' ', -2):39}  {column(row)}"),
    "hexdump -C": canonical,
    "scapy": lambda data: hexdump(data, dump=True),
    "python": repr,
    "escaped": each_row(lambda at, row: '"' + "".join(f"\\x{b:02x}" for b in row) + '" \\'),
    "c array": c_array,
    "c array on a line": lambda data: f"char p[] = {{{', '.join(map(hex, data))}}};",
    "cisco memory": cisco_memory,
    "cisco log": each_row(
        lambda at, row: f"*Mar  1 00:10:12.{at:03}: RSVP: {row.hex(' ').upper()}"
    ),
    "junos log": each_row(lambda at, row: f"Dec 21 04:50:19.{at:06}  {row.hex(' ', -4)}"),
    "syslog offsets": each_row(
        lambda at, row: f"2026 Dec 21 04:50:19 r1 rpd[1234]: 0x{at:04x}: {row.hex(' ', -2)}"
    ),
}


def payloads(text):
    notices = []
    found = [captured.payload for captured in read_hex(text, "paste", on_notice=notices.append)]
    assert not notices
    return found


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("between", ["\n", "\r\n\r\n", "\nsent to tunnel 10\n"])
def test_every_style_gives_its_messages_from_any_header(style, between):
    for wrap in (bytes, ip, lambda m: bytes(ether() / ip(m)) + b"\0\0\xfc\x5f"):
        text = between.join(STYLES[style](bytes(wrap(m))) for m in MESSAGES)
        assert payloads(text) == MESSAGES


@pytest.mark.parametrize("option", ["-x", "-xx", "-X", "-XX", "-vX", "-evvvxx"])
def test_tcpdump_s_dumps_of_real_captures_give_the_same_messages(option):
    for path in (path for path in real_captures() if path.suffix != ".gz"):
        found = read_hex(tool("tcpdump", "-nr", path, option), "paste")
        assert [c[2:] for c in found] == [c[2:] for c in read(path)[0]], path


def test_tshark_s_dump_keeps_frame_numbers(tmp_path):
    frames = [outer() / TCP(), *(ether() / ip(m) for m in MESSAGES)]
    (path := tmp_path / "a.pcap").write_bytes(pcap(frames))
    found = read_hex(tool("tshark", "-nr", path, "-Px"), "paste")
    assert [(c.frame, c.payload) for c in found] == list(enumerate(MESSAGES, 2))


@pytest.mark.parametrize("name", ["vlan", "mpls", "sll", "sll2", "hdlc", "ppp", "raw v6", "vxlan"])
def test_other_link_headers_are_recognised(name):
    assert payloads(WRAPPINGS[name][1].hex()) == [MESSAGE]


@pytest.mark.parametrize("mac", ["100102030000", "450000540000", "600000000010"])
def test_a_mac_address_is_not_taken_for_another_header(mac):
    assert payloads(mac + "2e08" + FRAME[8:].hex()) == [MESSAGE]


def test_a_bare_message_has_no_addresses():
    assert read_hex(MESSAGE.hex(), "paste")[0][2:] == ("", "", 0, False, MESSAGE, 0)


def test_a_dump_cut_short_counts_what_is_missing_and_the_next_is_read():
    first, second = read_hex(f"{V4[:-12].hex()}\n\n{V4.hex()}", "paste")
    assert (first.src, first.payload, first.missing) == (SRC, MESSAGE[:-12], 12)
    assert second.payload == MESSAGE


def test_fragments_and_interrupted_dumps_are_joined():
    assert payloads("\n".join(bytes(piece).hex() for piece in fragment(ip(), 32))) == [MESSAGE]
    assert payloads(STYLES["cisco log"](V4).replace("\n", "\n%LINK-3-UPDOWN: up\n")) == [MESSAGE]


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("", "no hex dump"),
        ("nothing here\n", "no hex dump"),
        ("\n" + MESSAGE.hex()[:-1], "line 2: an odd number"),
        (STYLES["bytes"](MESSAGE).replace("0c 0d", "0c 0g"), "line 3: '0g' is not"),
        (STYLES["xxd"](MESSAGE).replace("0c0d", "0c0"), "line 3: '0c0' is not"),
        ("\n".join(STYLES["xxd"](V4).splitlines()[::2]), "line 2: offset 00000020 does not follow"),
        ("\n\n" + "ff " * 20, "line 3: the bytes ff ff .* do not begin"),
    ],
    ids=range(7),
)
def test_a_slip_is_named_with_its_line(text, error):
    with pytest.raises(InputError, match=f"paste: {error}"):
        read_hex(text, "paste")


def test_mutated_dumps_raise_nothing_but_input_errors():
    chance = random.Random(3)
    seeds = [style(FRAME) for style in STYLES.values()]
    outcomes = set()
    for _ in range(1000):
        text = list(chance.choice(seeds))
        for _ in range(chance.randint(1, 5)):
            text[chance.randrange(len(text))] = chance.choice(["", *"0f \n*:\\'x|٣", "\n*\n"])
        try:
            outcomes.add(bool(read_hex("".join(text), "paste")))
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, False, "refused"}
