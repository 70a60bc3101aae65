"""``--where``, ``--fields``, ``-w`` and lists of RSVP sessions, in ``dissect`` and from Python."""

import csv
import gzip
import io
import struct
import subprocess

import pytest
from scapy.layers.inet import IP, fragment
from scapy.utils import RawPcapReader

from scapy_rsvpext.analysis.dissection import field_rows, save_frames
from scapy_rsvpext.capture.reader import CaptureReader
from scapy_rsvpext.errors import InputError
from tests.support import RSVPEXT, rsvpext
from tests.tools.samples import TWO_BILLION, bundle, capture, compressed, records, refresh, tunnel

BLUE, RED, ODD = tunnel(7, "blue"), tunnel(8, "red"), tunnel(20, "a,b")
RAW_IP, LOOPBACK = 101, 0


@pytest.fixture
def file(tmp_path):
    return capture(tmp_path / "a.pcap", *BLUE, BLUE[1], bundle(RED[1], BLUE[1], RED[0]), ODD[0])


def frames(*arguments):
    return [record["frame"] for record in records(*arguments)]


def rows(*arguments):
    return list(csv.reader(io.StringIO(rsvpext("dissect", *arguments).stdout)))


def pcap(file, link, packets, magic=0xA1B2C3D4):
    """Each frame is at an odd tick of its second, and 4 bytes longer on the wire."""
    ticks = 123_456 if magic == 0xA1B2C3D4 else 123_456_789
    body = (struct.pack("<4I", n, ticks, len(p), len(p) + 4) + p for n, p in enumerate(packets))
    file.write_bytes(struct.pack("<IHHIIII", magic, 2, 4, 0, 0, 262_144, link) + b"".join(body))
    return file


def ip(message, number=1):
    return IP(src="192.0.2.1", dst="192.0.2.2", proto=46, id=number) / message


def originals(file):
    with CaptureReader(file, keep_frames=True) as reader:
        return [frame[1:] for _ in reader for frame in reader.originals]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        (["--where", "LABEL"], [2, 3, 4]),
        (["--where", "LABEL and frame != 2"], [3, 4]),
        (["--where", "file matches *a.pcap", "--where", "message == Path"], [1, 4, 5]),
        (["--where", "message == Path", "-s", "7"], [1]),
        (["-s", "8-20"], [4, 5]),
        (["-s", "1-6,20"], [5]),
        (["-s", "r*, 19..21"], [4, 5]),
        (["-s", "a,b"], [5]),
    ],
)
def test_filters_go_together(file, options, expected):
    assert frames(file, *options) == expected


def test_a_row_has_the_values_of_the_wanted_sub_messages(file):
    names = "frame,message,session.tunnel_id,LABEL.label,router_alert"
    assert rows(file, "--fields", names, "--where", "frame > 1 and not SESSION_ATTRIBUTE") == [
        names.split(","),
        ["2", "Resv", "7", "16", "false"],
        ["3", "Resv", "7", "16", "false"],
        ["4", "Bundle", "8 7", "16 16", "false"],
    ]


def test_csv_has_one_header_for_several_files_or_no_rows(file):
    table = rows(file, file, "-f", "csv", "--fields", "LABEL.label")
    assert table == [["LABEL.label"], *2 * [[""], ["16"], ["16"], ["16 16"], [""]]]
    assert rows(file, "-f", "csv", "-t", "Hello") == [
        ["frame", "time", "src", "dst", "message", "SESSION"]
    ]


def test_text_from_a_packet_is_no_formula_and_no_escape(tmp_path):
    names = ["=1+1", "+1", "-1", "@a", " =1", '\t="a,b"\n', "a;=1", "\x1b[2J"]
    file = capture(tmp_path / "a.pcap", *(tunnel(1, name)[0] for name in names))
    output = rsvpext("dissect", file, "--fields", "SESSION_ATTRIBUTE.session_name").stdout
    assert output.splitlines()[1:] == [
        *("'=1+1", "'+1", "'-1", "'@a", "' =1"),
        *(r'"\t=""a,b""\n"', '"a;=1"', r"\x1b[2J"),
    ]


def test_a_long_list_of_ids_stays_ranges(tmp_path):
    lists = compressed("0000003180030169"), compressed(TWO_BILLION)
    file = capture(tmp_path / "a.pcap", *map(refresh, lists))
    names = [f"COMPRESSED_LIST_DESCRIPTOR.{key}" for key in ("ids", "ranges")]
    assert [list(row.values()) for row in field_rows(file, names)] == [
        ["49 52 53 158", "49 52-53 158"],
        ["0-2130706305", "0-2130706305"],
    ]


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (["--fields", "scr"], 'did you mean "src"'),
        (["--fields", "src", "-f", "tree"], "--format csv"),
        (["--where", "ttl == $n"], "only in a scenario"),
        (["--hex", "-w", "x.pcap"], "no frames"),
    ],
)
def test_wrong_usage_prints_nothing(file, options, complaint):
    result = rsvpext("dissect", file, *options)
    assert (result.exit_code, result.stdout) == (2, "")
    assert complaint in result.stderr


@pytest.mark.parametrize(
    ("option", "typed", "offered"),
    [
        ("--fields", "src,session.tun", "src,session.tunnel_id"),
        ("--where", "ero.subobjects.addr", "ero.subobjects.address"),
        ("--where", "'ttl > 1 and TIME_V", "ttl > 1 and TIME_VALUES.refresh_period"),
    ],
)
def test_the_shell_completes_fields(option, typed, offered):
    env = {"COMP_WORDS": f"rsvpext dissect {option} {typed}", "COMP_CWORD": "3"}
    result = rsvpext(env={**env, "_MAIN_COMPLETE": "bash_complete"})
    assert f"plain,{offered}" in result.stdout.splitlines()


@pytest.mark.parametrize("magic", [0xA1B2C3D4, 0xA1B23C4D])
def test_a_capture_that_passes_whole_is_saved_byte_for_byte(tmp_path, magic):
    source = pcap(tmp_path / "a.pcap", RAW_IP, [bytes(ip(m)) for m in (*BLUE, BLUE[1])], magic)
    result = rsvpext("dissect", source, "-w", tmp_path / "b.pcap")
    assert "3 frames saved" in result.stderr
    assert (tmp_path / "b.pcap").read_bytes() == source.read_bytes()
    assert save_frames(source, tmp_path / "c.pcap.gz") == 3
    assert gzip.decompress((tmp_path / "c.pcap.gz").read_bytes()) == source.read_bytes()


def test_all_fragments_of_a_matching_message_are_saved_in_their_order(tmp_path):
    first, *rest = map(bytes, fragment(ip(BLUE[0]), 48))
    unwanted = list(map(bytes, fragment(ip(RED[0], 2), 48)))
    wanted = [first, bytes(ip(BLUE[1])), *rest]
    source = pcap(tmp_path / "a.pcap", RAW_IP, [*wanted[:2], *unwanted, *wanted[2:]])
    rsvpext("dissect", source, "--where", "SESSION.tunnel_id == 7", "-w", tmp_path / "b.pcap")
    with RawPcapReader(str(tmp_path / "b.pcap")) as reader:
        assert [data for data, _ in reader] == wanted


@pytest.mark.parametrize("name", ["out.pcap", "out.pcapng", "-"])
def test_mixed_link_types_and_nanoseconds_are_saved_as_pcapng(tmp_path, name):
    one = pcap(tmp_path / "a.pcap", RAW_IP, [bytes(ip(BLUE[0]))], 0xA1B23C4D)
    two = pcap(tmp_path / "b.pcap", LOOPBACK, [b"\2\0\0\0" + bytes(ip(BLUE[1]))])
    result = rsvpext("dissect", one, two, "-w", name if name == "-" else tmp_path / name)
    saved = result.stdout_bytes if name == "-" else (tmp_path / name).read_bytes()
    assert originals(io.BytesIO(saved)) == originals(one) + originals(two)
    assert ("as pcapng" in result.stderr) == (name == "out.pcap")


def test_saving_destroys_neither_the_input_nor_an_older_file(file, tmp_path):
    before, older = file.read_bytes(), tmp_path / "older.pcap"
    older.write_bytes(b"older")
    assert rsvpext("dissect", file, "-w", file).exit_code == 2
    with pytest.raises(InputError, match="would destroy"):
        save_frames(file, file)
    assert rsvpext("dissect", file, tmp_path / "absent.pcap", "-w", older).exit_code == 2
    assert (file.read_bytes(), older.read_bytes()) == (before, b"older")


def test_saving_outlives_the_reader_of_the_text(tmp_path):
    source = capture(tmp_path / "a.pcap", *BLUE * 1000)
    command = [*RSVPEXT, "dissect", source, "-w", tmp_path / "b.pcap"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        process.stdout.close()
        assert process.wait(60) == 0
    assert (tmp_path / "b.pcap").read_bytes() == source.read_bytes()


def test_ctrl_c_ends_standard_input_and_keeps_the_frames(file, tmp_path):
    class Interrupted(io.BytesIO):
        def read1(self, size=-1):
            if data := super().read1(size):
                return data
            raise KeyboardInterrupt

    output = tmp_path / "b.pcap"
    result = rsvpext("dissect", "-", "-w", output, input=Interrupted(file.read_bytes()))
    assert (result.exit_code, output.read_bytes()) == (130, file.read_bytes())
