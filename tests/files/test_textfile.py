import io

import pytest

from scapy_rsvpext.errors import InputError
from scapy_rsvpext.files import textfile
from scapy_rsvpext.files.textfile import (
    decode_text,
    known_keys,
    normal_name,
    parse_json,
    parse_toml,
    read_text,
    stream_lines,
)

TEXT = 'name = "Zürich 😀"\n\nid = 7\n'
ENCODINGS = ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


class Trickle(io.BytesIO):
    def read1(self, size):
        return super().read1(1)


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_every_way_of_saving_gives_the_same_text(encoding, mark, newline):
    data = (mark + TEXT.replace("\n", newline) + "\x1a").encode(encoding)
    assert decode_text(data, "f") == TEXT
    assert list(stream_lines(Trickle(data), "f")) == TEXT.splitlines()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize(
    "text", ["7", "Åre", "# naïve €\na = 1\n", "BM7key", "MZ+key", "p$#%^&*(!"]
)
def test_short_files_and_keys_are_not_misread(text, encoding):
    assert decode_text(text.encode(encoding), "f") == text


def test_a_stream_is_read_no_further_than_its_lines_are_needed():
    stream = io.BytesIO(b"{}\n" * 1_000_000)
    assert next(stream_lines(stream, "f")) == "{}"
    assert stream.tell() < 100_000 and not stream.closed


def test_non_breaking_spaces_are_kept_only_inside_quotes():
    text = "# it's\na\xa0=\xa0\"b\\\"\xa0c\"\nd\xa0= '''\n\xa0'''"
    assert parse_toml(decode_text(text.encode(), "f"), "f") == {"a": 'b"\xa0c', "d": "\xa0"}


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("a\r\nZürich".encode("cp1252"), "f: line 2: byte 0xfc .* save it as UTF-8"),
        (b"\x1f\x8b\x08\x00", "f: line 1: "),
        (bytes(16), "binary data"),
        ("ab".encode("utf-16")[:-1], "not UTF-16"),
    ],
)
def test_what_is_not_unicode_is_refused_with_its_line(data, message):
    with pytest.raises(InputError, match=message):
        decode_text(data, "f")


def test_lines_before_a_bad_byte_are_still_given():
    lines = stream_lines(io.BytesIO(b"one\ntwo\n\xfc\n"), "f")
    assert (next(lines), next(lines)) == ("one", "two")
    with pytest.raises(InputError, match="line 3"):
        next(lines)


def test_size_and_line_length_are_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(textfile, "MAX_TEXT_BYTES", 10)
    monkeypatch.setattr(textfile, "MAX_LINE_LENGTH", 100_000)
    (tmp_path / "f").write_text("a\n" + "b" * 200_000)
    with pytest.raises(InputError, match="over the limit"):
        read_text(tmp_path / "f")
    with pytest.raises(InputError, match="line 2: over the limit"):
        list(stream_lines(io.BytesIO((tmp_path / "f").read_bytes()), "f"))


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match="absent: No such file"):
        read_text(tmp_path / "absent")


BAD_DOCUMENTS = [
    (parse_toml, "a = 1\nb = “x”", "f: line 2, column 5: .*curly quotes"),
    (parse_toml, "a = 30s", "go in quotes"),
    (parse_toml, "a = 192.0.2.1", "go in quotes"),
    (parse_toml, "a = [1,\n", "line 1"),
    (parse_toml, "a = 1\na = 2\n", "line 2"),
    (parse_toml, "a = " + "[" * 5000, "nested"),
    (parse_toml, "a." * 50_000 + "a = 1", "nested"),
    (parse_toml, "a = " + "9" * 5000, "too many digits"),
    (parse_toml, "a = 0x" + "f" * 5000, "too many digits"),
    (parse_json, '{\n"a": “x”}', "f: line 2, column 6: .*curly quotes"),
    (parse_json, "[1, 2,]", "remove the last comma"),
    (parse_json, "{'a': 1}", "double quotes"),
    (parse_json, '{"a": 1, "a": 2}', 'f: the key "a" is given twice'),
    (parse_json, "[" * 100 + "]" * 100, "nested"),
    (parse_json, "[" * 100_000, "nested"),
    (parse_json, "9" * 400, "too many digits"),
    (parse_json, "", "line 1, column 1"),
]


@pytest.mark.parametrize(("parse", "text", "message"), BAD_DOCUMENTS, ids=range(len(BAD_DOCUMENTS)))
def test_a_bad_document_is_refused_with_its_cause(parse, text, message):
    with pytest.raises(InputError, match=message):
        parse(text, "f")


def test_names_are_taken_in_any_case_and_spacing():
    assert normal_name(" Extended Tunnel-ID ") == "extended_tunnel_id"
    assert known_keys({"Tunnel-ID": 1}, ["tunnel_id", "dst"], "f") == {"tunnel_id": 1}


def test_an_unknown_key_gets_the_nearest_name():
    with pytest.raises(InputError) as error:
        known_keys({"tunel_id": 1}, ["tunnel_id", "dst"], "path.toml: message 2, SESSION")
    assert str(error.value) == (
        'path.toml: message 2, SESSION: no field "tunel_id"; did you mean "tunnel_id"?'
    )


def test_two_spellings_of_one_key_are_refused():
    with pytest.raises(InputError, match='option "dst" is given twice'):
        known_keys({"dst": 1, "DST": 2}, ["dst"], "f", "option")
