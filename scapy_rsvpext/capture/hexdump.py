"""The RSVP datagrams in a pasted hex dump."""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from scapy_rsvpext.capture.decoder import Captured, FrameDecoder
from scapy_rsvpext.capture.hexlines import Line, read_line
from scapy_rsvpext.capture.links import ETHERNET, LINKS, RAW_IP, UNKNOWN_LINK, TooDeep, find_ip
from scapy_rsvpext.capture.search import search_ip
from scapy_rsvpext.capture.terminal import screen_lines
from scapy_rsvpext.errors import InputError

__all__ = ["read_hex"]

MAX_TEXT = 4 << 20
MAX_NOTICES = 20

_BARE_RSVP = -1
# Linux SLL and SLL2, Cisco HDLC, PPP, BSD loopback, Juniper Ethernet, and MPLS labels.
_OTHER_LINKS = (113, 276, 104, 9, 0, 178, 219)
_HEAD = 256  # Enough of a packet to tell what it begins with.


@dataclass(slots=True)
class _Dump:
    """Lines that belong together: one packet, or several if no offsets tell them apart."""

    prefix: str
    data: bytearray = field(default_factory=bytearray)
    starts: list[int] = field(default_factory=list)  # Where each line's bytes start,
    lines: list[int] = field(default_factory=list)  # and the number of that line.
    breaks: list[int] = field(default_factory=list)  # The starts that other text comes before.
    offset: str | None = None  # That of the last line.

    def add(self, number: int, offset: str | None, data: bytes) -> None:
        if self.lines and offset is None and number > self.lines[-1] + 1:
            self.breaks.append(len(self.data))
        self.starts.append(len(self.data))
        self.lines.append(number)
        self.data += data
        self.offset = offset

    def goes_on_at(self, offset: str) -> bool:
        if self.offset is None:
            return False
        size = len(self.data) - self.starts[-1]
        step = int(offset, 16) - int(self.offset, 16)
        if (offset + self.offset).isdecimal() and int(offset) - int(self.offset) == size:
            return True
        # Cisco IOS shows memory addresses, and so indents the first line.
        return step == size or (step == 16 and len(self.lines) == 1 and int(self.offset, 16) > 0)


class _Start(NamedTuple):
    """What a packet begins with, and the length that its header gives it (0 if none)."""

    link: int
    length: int


def read_hex(
    text: str, name: str, *, on_notice: Callable[[str], None] | None = None
) -> list[Captured]:
    """The RSVP in ``text``, whose packets may begin at the link, IP or RSVP header.

    A bare RSVP message has empty addresses and a TTL of 0. Packets are numbered from 1 and have
    time 0. InputError means that no packet is found, or that one has a slip in it; hex beside
    the packets that cannot be made out is told to ``on_notice``.
    """
    if len(text) > MAX_TEXT:
        raise InputError(f"{name}: a hex dump may have {MAX_TEXT:,} characters at most")
    notices: list[str] = []
    decoder = FrameDecoder(notices.append)
    found: list[Captured] = []
    number = 0
    packets = [packet for dump in _dumps(_lines(text, name), name) for packet in _packets(dump)]
    # tcpdump -vv also dumps each object, and some look like the start of a bare message.
    whole = [(line, data) for line, start, data in packets if start and start.link != _BARE_RSVP]
    for line, start, data in packets:
        if start is None and search_ip(data, 0, in_tunnel=False) is not None:
            start = _Start(UNKNOWN_LINK, len(data))
        is_bare = start is not None and start.link == _BARE_RSVP
        if start is None or (is_bare and whole and start.length != len(data)):
            following = bisect_right(whole, line, key=lambda packet: packet[0])
            if following < len(whole) and data in whole[following][1]:
                continue
            notices.append(
                f"line {line}: the bytes {data[:8].hex(' ')} do not begin "
                "an Ethernet, IP or RSVP header"
            )
            continue
        number += 1
        if is_bare:
            found.append(Captured(number, 0.0, "", "", 0, False, data, 0))
        elif captured := decoder.decode(start.link, data, 0.0, number, start.length - len(data)):
            found.append(captured)
    if not number:
        raise InputError(f"{name}: {notices[0] if notices else 'no hex dump found in it'}")
    decoder.finish()
    if on_notice:
        for notice in notices[:MAX_NOTICES]:
            on_notice(f"{name}: {notice}")
    return found


def _lines(text: str, name: str) -> list[tuple[int, Line | None]]:
    """The lines with hex, by number. None stands for hexdump's ``*``, "the same again"."""
    lines: list[tuple[int, Line | None]] = []
    for number, content in enumerate(screen_lines(text), 1):
        try:
            if content.strip() == "*":
                lines.append((number, None))
            elif content.strip() and (line := read_line(content)):
                lines.append((number, line))
        except InputError as error:
            raise InputError(f"{name}: line {number}: {error}") from None
    return lines


def _dumps(lines: list[tuple[int, Line | None]], name: str) -> list[_Dump]:
    dumps: list[_Dump] = []
    dump, repeats, room = _Dump(""), False, MAX_TEXT
    for index, (number, line) in enumerate(lines):
        if line is None:
            repeats = dump.offset is not None
            continue
        following = lines[index + 1][1] if index + 1 < len(lines) else None
        offset, words = line.offset, line.words
        if not line.certain and _begins_with_offset(words, dump, repeats, following):
            offset, words = words[0], words[1:]
        data = bytes.fromhex("".join(words))
        if repeats and offset and dump.offset:
            last = dump.data[dump.starts[-1] :]
            gap = int(offset, 16) - int(dump.offset, 16) - len(last)
            if last and 0 < gap <= min(0xFFFF, room) and gap % len(last) == 0:
                room -= gap
                dump.add(number - 1, f"{int(offset, 16) - gap:x}", bytes(last) * (gap // len(last)))
        repeats = False

        if offset is not None:
            goes_on = dump.goes_on_at(offset)
            if not goes_on and dump.offset and _skips(dump, offset) and not _start(data):
                raise InputError(
                    f"{name}: line {number}: offset {offset} does not follow from line "
                    f"{dump.lines[-1]}; is a line or a byte missing?"
                )
        else:
            goes_on = bool(dump.lines) and dump.offset is None and line.prefix in (dump.prefix, "")
            if not goes_on and line.prefix and len(data) < 8 and not _may_begin(line, following):
                continue  # A number at the end of a sentence.
        if not goes_on:
            dump = _Dump(line.prefix)
            dumps.append(dump)
        dump.add(number, offset, data)
    return dumps


def _may_begin(line: Line, following: Line | None) -> bool:
    """Whether a short line with a prefix is the first of a dump that has a word on each line."""
    alike = following is not None and following.prefix == line.prefix
    return alike and len("".join(line.words)) == 8 and line.words[0][0] in "146"


def _skips(dump: _Dump, offset: str) -> bool:
    return 0 < int(offset, 16) - int(dump.offset or "0", 16) <= 256


def _begins_with_offset(
    words: list[str], dump: _Dump, repeats: bool, following: Line | None
) -> bool:
    """Whether the first word is an offset, though no colon or ASCII column says so."""
    first = words[0]
    if not 4 <= len(first) <= 8:
        return False
    if repeats or dump.goes_on_at(first) or (len(words) > 2 and len(words[1]) == 2):
        return True
    if following is None or following.certain or len(following.words[0]) != len(first):
        return int(first, 16) == 0 and len(words) > 1 and len(words[1]) != len(first)
    size = len("".join(words[1:])) // 2
    return int(first, 16) == 0 and size >= 4 and int(following.words[0], 16) == size


def _packets(dump: _Dump) -> Iterator[tuple[int, _Start | None, bytes]]:
    """Each packet's line, start and bytes, split by the lengths in the headers."""
    data, at = bytes(dump.data), 0

    def start_at(place: int) -> _Start | None:
        return _start(data[place : place + _HEAD], len(data) - place)

    def after(places: list[int], place: int) -> int:
        index = bisect_right(places, place)
        return places[index] if index < len(places) else len(data)

    while at < len(data):
        start = start_at(at)
        end = after(dump.breaks, at)
        if start and start.length:
            # Other text may interrupt a packet, but so may the next packet, if this one is cut.
            while end < min(at + start.length, len(data)) and not start_at(end):
                end = after(dump.breaks, end)
            # What follows is the next packet, or else padding and an FCS up to a line's end.
            place = at + start.length
            while place < end and not start_at(place):
                place = after(dump.starts, place)
            end = min(place, end)
        yield dump.lines[bisect_right(dump.starts, at) - 1], start, data[at:end]
        at = end


def _start(head: bytes, size: int = 0) -> _Start | None:
    """What ``head`` begins with, where ``size`` bytes are left in the dump."""
    rsvp, ip = _rsvp_length(head), _ip_length(head)
    # A MAC address can look like the start of either, so only firm evidence goes before it.
    if rsvp and rsvp == size:
        return _Start(_BARE_RSVP, rsvp)
    if ip is not None and int.from_bytes(head[: (head[0] & 15) * 4] or b"\1") % 0xFFFF == 0:
        return _Start(RAW_IP, ip)
    if start := _link_start(ETHERNET, head):
        return start
    if ip is not None:
        return _Start(RAW_IP, ip)
    if rsvp and _is_likely_rsvp(head, rsvp):
        return _Start(_BARE_RSVP, rsvp)
    return next(filter(None, (_link_start(link, head) for link in _OTHER_LINKS)), None)


def _link_start(link: int, head: bytes) -> _Start | None:
    with suppress(IndexError, TooDeep):
        at = find_ip(head, *LINKS[link](head, 0))
        if at is not None and (length := _ip_length(head[at:])) is not None:
            return _Start(link, length and at + length)
    return None


def _ip_length(head: bytes) -> int | None:
    if len(head) >= 20 and 0x45 <= head[0] <= 0x4F and head[6] < 0x80:
        length = int.from_bytes(head[2:4])
        return length if length == 0 or length >= 20 else None
    if len(head) >= 40 and head[0] >> 4 == 6:
        length = int.from_bytes(head[4:6])
        # Any bytes may begin with a 6, so ask for a likely Next Header too.
        if head[6] in (0, 4, 6, 17, 41, 43, 44, 46, 47, 50, 51, 58, 60, 89):
            return length and 40 + length
    return None


def _rsvp_length(head: bytes) -> int | None:
    """The RSVP Length, if this may be a common header (RFC 2205 §3.1.1)."""
    if len(head) < 8 or head[0] >> 4 != 1 or head[1] == 0:
        return None
    length = int.from_bytes(head[6:8])
    return length if length >= 8 else None


def _is_likely_rsvp(head: bytes, length: int) -> bool:
    """People paste faulty messages, so an ordinary header or a sound first object will do."""
    if head[0] <= 0x11 and head[1] <= 30 and head[5] == 0:
        return True
    first = int.from_bytes(head[8:10])
    return 4 <= first <= length - 8 and first % 4 == length % 4 == 0
