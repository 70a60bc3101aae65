"""docs/development/traceability.md names only what exists."""

import re

from tests.support import ROOT

PAGE = (ROOT / "docs/development/traceability.md").read_text(encoding="utf-8")
TESTS, CODE = ROOT / "tests/node", ROOT / "scapy_rsvpext"
TEST_FILE = re.compile(r"`([\w/]*test_\w+\.py)`")


def test_every_file_that_the_page_names_exists():
    names = set(re.findall(r"`(\w+\.py)`", PAGE))
    present = {path.name for folder in (TESTS, CODE) for path in folder.rglob("*.py")}
    assert names and names - present == set()


def test_every_test_that_a_section_names_is_in_the_files_that_it_names():
    for section in PAGE.split("\n## ")[1:]:
        files = TEST_FILE.findall(section) or TEST_FILE.findall(PAGE)
        source = "".join((TESTS / name).read_text(encoding="utf-8") for name in files)
        defined = set(re.findall(r"^def (test_\w+)", source, re.MULTILINE))
        assert set(re.findall(r"`(test_\w+)`", section)) - defined == set()
