import json

import pytest

from tests.support import rsvpext


def test_encode_prints_only_the_words_of_example_2():
    assert rsvpext("ids", "encode", "49,52,53", "158").output == "00000031 80030169\n"


def test_empty_input_is_pointed_out():
    result = rsvpext("ids", "encode", input="")
    assert (result.exit_code, result.stdout.strip(), "no IDs" in result.stderr) == (0, "", True)


def test_plain_gives_a_word_for_each_id():
    assert rsvpext("ids", "encode", "--plain", "1-3").stdout == "00000001 00000002 00000003\n"


@pytest.mark.parametrize(
    "words",
    ["00000031 80030169", "0x00000031,\n0X80030169", "0000003180030169", "00 00 00 31 80 03 01 69"],
)
def test_decode_reads_words_from_standard_input(words):
    assert rsvpext("ids", "decode", input=words).output == "49,52-53,158\n"


def test_a_file_saved_on_windows_is_read(tmp_path):
    path = tmp_path / "ids.txt"
    path.write_bytes("49\r\n52–53\r\n158\r\n".encode("utf-16"))
    assert rsvpext("ids", "encode", "--file", path).stdout == "00000031 80030169\n"


def test_explain_puts_descriptors_beside_ids():
    assert rsvpext("ids", "decode", "--explain", "00000031", "80030169").stdout.splitlines() == [
        "00000031  EXPLICIT 49        49",
        "80030169  3xWORD +3 +1 +105  52-53,158",
        "4 IDs in 8 bytes, 8 fewer than a plain list",
    ]


def test_json_has_words_ranges_and_descriptors():
    facts = json.loads(rsvpext("ids", "encode", "1-6", "--format", "json", "--explain").stdout)
    assert (facts["words"], facts["ranges"]) == (["00000001", "83000005"], [[1, 6]])
    assert (facts["bytes_saved"], facts["descriptors"][1]["code"]) == (16, "RANGE")


def test_a_faulty_list_gives_what_was_readable_and_status_1():
    result = rsvpext("ids", "decode", "00000031", "84000000")
    assert (result.exit_code, result.stdout) == (1, "49\n")
    assert "list-bitmap-empty: word 2" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("encode 1-x", '"1-x"'),
        ("encode 2147483648", "31 bits"),
        ("encode --file no-such-file", "no-such-file"),
        ("encode 1 --file x", "not both"),
        ("decode 0000003g", '"0000003g"'),
        ("decode 31 80030169", "eight hex digits"),
        ("decode 00000031 800301 00000001", "eight hex digits"),
    ],
)
def test_unreadable_input_gives_status_2(arguments, message):
    result = rsvpext("ids", *arguments.split())
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
