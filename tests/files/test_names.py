"""A names file, or a hosts file, gives the addresses of each router."""

import pytest

from scapy_rsvpext.errors import InputError
from scapy_rsvpext.files.names import read_names

ROUTERS = {"p2": ["203.0.113.2", "2001:db8::2"], "pe1": ["203.0.113.1"]}


@pytest.mark.parametrize(
    "text",
    [
        "p2 203.0.113.2 2001:DB8:0::2\n\n# The edge\npe1\t203.0.113.1 # Paris",
        'p2,203.0.113.2/32,2001:db8::2/64\n"pe1";"203.0.113.1"\npe1 203.0.113.1',
        "127.0.0.1 localhost\n::1 localhost ip6-loopback\nff02::1 ip6-allnodes\n"
        "203.0.113.2 p2 p2.example.net\n2001:db8::2 p2\n203.0.113.1 pe1",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_each_form_gives_the_same_routers(tmp_path, text, encoding):
    (tmp_path / "names").write_text(text, encoding, newline="\r\n")
    assert read_names(tmp_path / "names") == ROUTERS


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("# Nothing", "no router is named"),
        ("p1 192.0.2.1\np2", 'line 2: "p2" has no address'),
        ("192.0.2.1 192.0.2.2", "line 1: 192.0.2.1 has no name"),
        ("p1 192.0.2.256", 'line 1: "192.0.2.256" is not an IPv4 or IPv6 address'),
        ("192.0.2 p1", 'line 1: "192.0.2" is not an IPv4 or IPv6 address'),
        ("p1 192.0.2.1\np2 192.0.2.1", "line 2: 192.0.2.1 is given to p2, and to p1 on line 1"),
    ],
)
def test_a_mistake_is_told_with_its_line(tmp_path, text, words):
    (tmp_path / "names").write_text(text)
    with pytest.raises(InputError, match=f"names: {words}"):
        read_names(tmp_path / "names")
