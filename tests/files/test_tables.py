import pytest

from scapy_rsvpext.errors import InputError, on_warning
from scapy_rsvpext.files.tables import list_of, numbered, read_table, settings_file, table_of
from scapy_rsvpext.files.textfile import known_keys
from scapy_rsvpext.files.values import parse_integer, parse_text
from scapy_rsvpext.notation.addresses import parse_address
from scapy_rsvpext.notation.units import parse_rate

LINK = {
    "name": parse_text,
    "hop_count": parse_integer,
    "rates": list_of(parse_rate),
    "costs": table_of(parse_address, parse_integer),
}


@pytest.fixture
def read(tmp_path, monkeypatch):
    def read(text):
        monkeypatch.chdir(tmp_path)
        (tmp_path / "f").write_text(text)
        links = []
        with settings_file("f") as document:
            for table, here in numbered("link", known_keys(document, ["link"], "")["link"]):
                with here:
                    links.append(read_table(table, LINK))
                    if "name" not in links[-1]:
                        raise InputError("it has no name")
        return links

    return read


def test_each_value_goes_through_the_reader_of_its_key(read):
    text = 'link = [{ Name = "a", Hop-Count = "0x10", rates = "8bps+16bps" }]'
    assert read(text) == [{"name": "a", "hop_count": 16, "rates": (1, 2)}]


@pytest.mark.parametrize(
    ("text", "start"),
    [
        ("\nlinks = 1", 'f: line 2: no field "links"'),
        ('[[link]]\nname = "a"\n\n[[link]]\nname = 5', "f: line 5: link 2: name: expected"),
        ('[[Link]]\nname = "a"\nHop-Count = "x"', "f: line 3: link 1: hop_count: expected"),
        ('[link]\nname = "a"\nnmae = 1', 'f: line 3: link 1: no setting "nmae"'),
        ('link = [\n{ name = "a" },\n\n{ name = 5 },\n]', "f: line 4: link 2: name: expected"),
        ('link = [\n{ name = "a" },\n{ hop_count = 1 },\n]', "f: line 3: link 2: it has no name"),
        ("\nlink = [5]", "f: line 2: link 1: expected a table"),
        ('[[link]]\nname = "a"\nNAME = "b"', 'f: line 3: link 1: setting "name" is given twice'),
        ('[[link]]\n[link.costs]\n"::1" = 1\n"::2" = "x"', "f: line 4: link 1: costs: ::2: exp"),
        ('[[link]]\nname = "a"\ncosts."::2" = "x"', "f: line 3: link 1: costs: ::2: exp"),
        ("# it's a = b\n[[link]]\nname = '''\nrates = 1\n'''\n'rates' = 'x=1'", "f: line 6: "),
        ("[[link]]", "f: link 1: it has no name"),
    ],
)
def test_a_mistake_gets_the_line_of_its_key(read, text, start):
    with pytest.raises(InputError) as caught:
        read(text)
    assert str(caught.value).startswith(start)


def test_a_warning_names_the_table_and_the_key(read):
    places = []
    with on_warning(lambda place, text: places.append(place)):
        read('link = [{ name = "a", rates = 100 }]')
    assert places == ["f: link 1: rates"]
