"""Several captures are read as one, in order of time, without copies and on one clock."""

import gzip
import io
import random
import resource
import struct
import sys

import lz4.frame
import pytest
from scapy.layers.inet import ICMP, IP, TCP

from scapy_rsvpext.capture import merging
from scapy_rsvpext.capture.merging import Icmp, MergedCaptures, OutOfOrder, Tap, Tick
from scapy_rsvpext.capture.reader import Captured, CaptureReader
from scapy_rsvpext.errors import InputError
from tests.capture.frames import FRAME, enhanced, ether, interface, pcap, read, section
from tests.support import shared, tool

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

PATH, RESV = 1, 2
OTHER = bytes(ether() / IP(src="192.0.2.1", dst="192.0.2.2") / TCP())


def frame(kind=PATH, flow=1, link=1, ip_id=0):
    """A Path or a Resv with SESSION, RSVP_HOP, TIME_VALUES (30 s) and the sender."""
    hop = bytes([198, 51, 100, 4 * link + kind])
    objects = struct.pack("!HBB4sBxH", 12, 1, 1, b"\xc0\0\2\x09", 17, flow)
    objects += struct.pack("!HBB4sI", 12, 3, 1, hop, 0) + struct.pack("!HBBI", 8, 5, 1, 30_000)
    objects += struct.pack("!HBB4sI", 12, 12 - kind, 1, b"\xc0\0\2\1", 7)
    body = struct.pack("!BBHBxH", 0x10, kind, 0, 64, len(objects) + 8) + objects
    header = struct.pack("!BxHH2xBB2x", 0x45, len(body) + 20, ip_id, 64, 46)
    return FRAME[:14] + header + hop + b"\xc0\0\2\x09" + body


def capture(timed):
    times = [divmod(round((time + 1000) * 10**6), 10**6) for time, _ in timed]
    return pcap([data for _, data in timed], times=times)


def refreshes(rounds=5, flows=3, jitter=0, numbered=False, period=30):
    """Each flow's Path and Resv, over and over."""
    chance, timed = random.Random(1), []
    for n in range(rounds):
        for flow in range(flows):
            for kind in PATH, RESV:
                time = (
                    period * n + 0.7 * flow + 0.01 * kind + chance.randint(0, 1000 * jitter) / 1000
                )
                timed.append((time, frame(kind, flow, ip_id=numbered * (len(timed) + 1))))
    return sorted(timed)


def later(timed, seconds):
    return [(time + seconds, data) for time, data in timed]


def merged(sources, **options):
    """The time of each RSVP message, and the notices."""
    notices = []
    captures = MergedCaptures(sources, on_notice=notices.append, **options)
    times = [round(item.time - 1000, 4) for _, item in captures if isinstance(item, Captured)]
    assert captures.complete
    assert captures.size is None or 0 < captures.position <= captures.size
    return times, notices


def times_of(timed):
    return sorted(round(time, 4) for time, _ in timed)


@pytest.fixture
def files(tmp_path):
    def write(**captures):
        for name, timed in captures.items():
            (tmp_path / name).write_bytes(capture(timed))
        return [tmp_path / name for name in captures]

    return write


@pytest.fixture
def small_window(monkeypatch):
    monkeypatch.setattr(merging, "HELD_ITEMS", 250)


@pytest.mark.parametrize("compress", [gzip.compress, zstd.compress, lz4.frame.compress])
def test_a_compressed_capture_is_read_in_members_and_up_to_a_cut(compress):
    data = capture(refreshes(2000))
    whole = compress(data[:1000]) + compress(data[1000:])
    assert read(io.BytesIO(whole)) == read(io.BytesIO(data))
    found, [notice] = read(io.BytesIO(whole[:-9]))
    assert found and "data is cut short" in notice


def test_taps_give_messages_icmp_and_a_tick_a_second():
    icmp = bytes(ether() / IP(src="192.0.2.1", dst="192.0.2.2") / ICMP(type=3))
    frames = [(0, 0, OTHER), (0, 0.5, OTHER), (1, 0.6, OTHER), (1, 1, FRAME), (0, 2, icmp)]
    data = section() + interface(1) + interface(1)
    data += b"".join(enhanced(data, index, int(time * 1e6)) for index, time, data in frames)
    assert [(tap, type(item), item.frame) for tap, item in MergedCaptures(io.BytesIO(data))] == [
        (Tap(None, 0), Tick, 1),
        (Tap(None, 1), Tick, 3),
        (Tap(None, 1), Captured, 4),
        (Tap(None, 0), Icmp, 5),
    ]


def test_hundreds_of_files_in_any_order_need_few_descriptors(files):
    ring = {f"ring{n}": later(refreshes(1), 30 * n) for n in range(200)}
    links = {f"link{n}": [(n, frame(flow=n + 9)), (9000, frame(flow=n + 9))] for n in range(200)}
    paths = files(**ring, **links)
    random.Random(1).shuffle(paths)
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (100, limits[1]))
    try:
        result = merged(paths)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert result == (times_of(each for timed in (ring | links).values() for each in timed), [])


def test_files_of_the_same_name_are_told_apart_by_their_folders(tmp_path):
    for n, name in enumerate(["a/x", "b/x", "b/y"]):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(capture([(n, frame(flow=n))]))
    captures = MergedCaptures([tmp_path / "b", tmp_path / "a", tmp_path / "a/x"])
    assert [tap.file for tap, _ in captures] == ["a/x", "b/x", "y"]


def test_a_bad_file_among_several_is_told_and_the_rest_is_read(files, tmp_path):
    good, cut = files(good=refreshes(1), cut=later(refreshes(1), 30))
    cut.write_bytes(cut.read_bytes()[:-1])
    (text := tmp_path / "text").write_text("p1 192.0.2.1")
    notices = []
    captures = MergedCaptures([text, cut, good], on_notice=notices.append)
    assert len(list(captures)) == 11 and not captures.complete
    assert "text: not a capture" in notices[0]
    assert "cut: the file is cut short after frame 5" in notices[1]
    cut.unlink()
    assert merged(tmp_path)[1] == [f"{tmp_path}: left out, as not captures: text"]
    with pytest.raises(InputError, match="text: not a capture"):
        list(MergedCaptures([text, io.BytesIO(b"words")]))
    with pytest.raises(InputError, match="cut: No such file"):
        MergedCaptures([good, cut])


def test_frames_out_of_order_are_sorted_unless_nothing_is_held_back(files):
    timed = refreshes()
    [path] = files(wrapped=timed[12:] + timed[:12])
    times, [notice] = merged(path)
    assert times == times_of(timed) and "time steps back at frame 19" in notice
    assert merged(path, hold_back=False) == (times[12:] + times[:12], [])


def test_a_big_file_with_swapped_halves_is_read_with_an_index(files, small_window):
    timed = refreshes(400)
    [path] = files(wrapped=timed[1200:] + timed[:1200])
    with pytest.raises(OutOfOrder, match=r"frame 1201 .*reordercap") as refusal:
        merged(path)
    assert refusal.value.can_retry
    times, [notice] = merged(path, index_first=True)
    assert times == times_of(timed) and "at frame 1201" in notice
    with pytest.raises(OutOfOrder) as refusal:
        merged(io.BytesIO(path.read_bytes()))
    assert not refusal.value.can_retry
    with pytest.raises(OutOfOrder, match="more than 64 times"):
        merged(files(reversed=timed[::-1]), index_first=True)


@pytest.mark.parametrize("gap", [0, 0.00002, 0.04, 2])
@pytest.mark.parametrize("numbered", [False, True])
@pytest.mark.parametrize("jitter", [0, 10])
def test_both_ends_of_a_link_give_each_frame_once(files, small_window, gap, numbered, jitter):
    timed = refreshes(150, jitter=jitter, numbered=numbered)
    times, [notice] = merged(files(joined=sorted(timed + later(timed, gap))))
    assert times == times_of(timed) and "900 frames were captured twice" in notice
    times, notices = merged(files(a=timed, b=later(timed, gap)))
    assert times == times_of(timed)
    assert ("b: its clock is 2 s ahead of that of a" in notices[0]) == (gap == 2)


def test_a_retransmission_survives_where_copies_are_dropped(files):
    timed = sorted([*refreshes(), (0.51, frame(flow=0)), (1.51, frame(flow=0))])
    assert merged(files(a=timed, b=later(timed[1:], 3)))[0] == times_of(timed)
    assert merged(files(joined=sorted(timed + later(timed, 3))))[0] == times_of(timed)


@pytest.mark.parametrize(
    "captures",
    [
        *({f"{n}_refreshes": refreshes(n)} for n in range(2, 8)),
        {"quick_refreshes": refreshes(9, period=0.1)},
        {"retransmitted": sorted(refreshes() + later(refreshes(1), 0.5))},
        {"storm": [(n / 10_000, frame(1 + n % 2, n % 3)) for n in range(300)]},
        {"one_replay": sorted(refreshes(numbered=True) + later(refreshes(1, 1, numbered=True), 2))},
        {"ring1": refreshes(numbered=True), "ring2": later(refreshes(numbered=True), 150)},
        {"member1": [*refreshes(), (300, OTHER)], "member2": [(0, OTHER), *refreshes(10)[30:]]},
    ],
    ids=lambda captures: next(iter(captures)),
)
def test_true_repeats_are_not_taken_for_copies(files, captures):
    sent = [each for timed in captures.values() for each in timed if each[1] != OTHER]
    assert merged(files(**captures)) == (times_of(sent), [])


def set_ups(link, starts):
    """New flows, whose round trip is shorter on each link downstream."""
    timed = [(0, OTHER), (400, OTHER)]
    for flow, start in enumerate(starts):
        timed += [(start + link / 1000, frame(PATH, flow, link))]
        timed += [(start + 0.01 - link / 1000, frame(RESV, flow, link))]
    return sorted(timed)


@pytest.mark.parametrize("offset", [-3, 3])
def test_effects_before_their_causes_correct_a_clock(files, offset):
    up, down = set_ups(1, [100, 170]), set_ups(2, [100, 170])
    times, [notice] = merged(files(a=up, b=later(down, offset)))
    assert times == times_of(each for each in up + down if each[1] != OTHER)
    assert f"b: its clock is 3 s {'behind' if offset < 0 else 'ahead of'} that of a" in notice


def test_one_effect_before_its_cause_is_told_and_not_corrected(files):
    times, [notice] = merged(files(a=set_ups(1, [100]), b=set_ups(2, [97])))
    assert times[0] == 97.002 and "b: its clock may be 3 s behind" in notice


def test_flows_that_move_to_a_link_at_a_refresh_do_not_move_its_clock(files):
    assert merged(files(a=set_ups(1, [100, 110]), b=set_ups(2, [130, 140])))[1] == []


def test_flows_that_are_set_up_and_moved_together_do_not_move_a_clock(files):
    assert merged(files(a=set_ups(1, [100, 100.01]), b=set_ups(2, [105, 105.01])))[1] == []


def test_recorded_outages_lose_nothing_and_raise_no_notice():
    folders = [path for path in shared("outages").iterdir() if path.is_dir()]
    assert folders
    for folder in folders:
        times, notices = merged(folder)
        assert len(times) == sum(len(list(CaptureReader(path))) for path in folder.iterdir())
        assert times == sorted(times) and not notices


@pytest.mark.parametrize("offset", [7, -40])
def test_teardowns_show_that_a_long_offset_is_no_move(tmp_path, offset):
    odd, *others = sorted(shared("outages/link-cut").iterdir())
    tool("editcap", "-t", str(offset), odd, tmp_path / "odd")
    times, [notice] = merged([*others, tmp_path / "odd"])
    assert f"odd: its clock is {abs(offset)} s" in notice
    assert times == pytest.approx(merged([*others, odd])[0], abs=0.02, rel=0)


@pytest.mark.parametrize("offset", [3600, -3600])
def test_a_file_that_shares_no_time_with_the_others_is_told_of(tmp_path, offset):
    odd, *others = sorted(shared("outages/healthy").iterdir())
    tool("editcap", "-t", str(offset), odd, tmp_path / "odd")
    [notice] = merged([*others, tmp_path / "odd"])[1]
    assert f"editcap -t {-offset} IN OUT" in notice


def test_a_recorded_link_whose_clock_is_wrong_is_set_right(tmp_path):
    *others, odd = sorted(shared("outages/link-cut").iterdir())
    tool("editcap", "-t", "-2", odd, tmp_path / "odd")
    times, [notice] = merged([*others, tmp_path / "odd"])
    assert "odd: its clock is 2 s behind" in notice
    assert times == pytest.approx(merged([*others, odd])[0], abs=0.005, rel=0)
