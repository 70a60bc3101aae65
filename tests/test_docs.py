"""Every example of the manual and of ``--help`` works from a wheel, and links lead somewhere.

Each page and each help starts in an empty folder. A page's ``sh`` blocks and the prompted lines of
its ``console`` blocks are typed in order, and then its ``python`` blocks run as one script. Pages
other than the README and the guide take ``rsvpext samples`` for granted.
"""

import re

import click
import pytest

from scapy_rsvpext.tools.cli import JOBS, main
from tests.examples import commands, follow
from tests.installation import installed_wheel
from tests.support import ROOT, rsvpext

README, GUIDE = ROOT / "README.md", ROOT / "docs/guide.md"
PAGES = [README, ROOT / "pcaps/README.md", *sorted(ROOT.glob("docs/**/*.md"))]
MANUAL = [page for page in PAGES if page.parent.name != "development"]
FOR_A_CLONE = ("make ", "pip install ", "python -m tests.", "rsvpext objects --format markdown")
OUR_OWN_WORDS = r"\b(gists?|rungs?|doubles|drew an?|in kind|hurried|ledgers?|rivals?)\b"


@pytest.fixture
def programs(tmp_path_factory):
    return installed_wheel(tmp_path_factory)


def examples_of(page):
    examples, python = [], ""
    blocks = re.findall(r"^```(\w+)[^\n]*\n(.*?)^```$", page.read_text(), re.MULTILINE | re.DOTALL)
    for language, text in blocks:
        if language == "sh":
            examples += [("", command, "") for command in commands(text)]
        elif language == "console":
            typed = re.findall(r"^(\w*)\$ +((?:.*\\\n)*.+)\n((?:>>> .*\n)*)", text, re.MULTILINE)
            assert typed, f"{page.name}: no prompt in {text}"
            examples += [(host, line, more.replace(">>> ", "")) for host, line, more in typed]
        elif language == "python":
            python += text
    examples = [example for example in examples if not example[1].startswith(FOR_A_CLONE)]
    return [*examples, ("", "python -", python)] if python else examples


def name(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", [page for page in PAGES if examples_of(page)], ids=name)
def test_the_examples_of_a_page_work(page, programs, tmp_path):
    first = [] if page in (README, GUIDE) else [("", "rsvpext samples", "")]
    follow([*first, *examples_of(page)], programs, tmp_path)


def command_lines(command=main, line="rsvpext"):
    yield line
    if isinstance(command, click.Group):
        for word in command.list_commands(None):
            yield from command_lines(command.get_command(None, word), f"{line} {word}")


def help_of(line):
    return rsvpext(*line.split()[1:], "--help", env={"COLUMNS": "80"}).stdout


@pytest.mark.parametrize("line", list(command_lines()))
def test_the_examples_of_a_help_work(line, programs, tmp_path):
    script = help_of(line).partition("Examples:\n")[2].partition("\n\n")[0]
    assert line in script
    follow([("", command, "") for command in commands(script)], programs, tmp_path)


@pytest.mark.parametrize("line", list(command_lines()))
def test_a_help_fits_80_columns_and_keeps_to_operators_words(line):
    text = help_of(line)
    assert [row for row in text.splitlines() if len(row) > 80] == []
    assert re.findall(OUR_OWN_WORDS, text) == []


def test_the_main_help_lists_each_command_under_one_job():
    listed = re.findall(r"^  ([a-z]+)  ", help_of("rsvpext"), re.MULTILINE)
    assert sorted(listed) == main.list_commands(None)
    assert all(f"\n{job}:\n" in help_of("rsvpext") for job in JOBS)


def prose(page):
    return re.sub(r"^```.*?^```$", "", page.read_text(), flags=re.MULTILINE | re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_the_links_lead_somewhere(page):
    broken = []
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


@pytest.mark.parametrize("page", MANUAL, ids=name)
def test_a_page_for_users_keeps_to_operators_words_and_names_no_test(page):
    assert re.findall(rf"{OUR_OWN_WORDS}|\btest_\w+`", page.read_text()) == []


def test_the_readme_lists_every_page():
    readme = README.read_text()
    assert [name(page) for page in MANUAL[2:] if f"({name(page)})" not in readme] == []
