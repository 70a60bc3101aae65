"""The tables of docs/checks.md are made from the declarations of the codes.

``python -m tests.lint.test_manual`` rewrites them.
"""

import inspect
import re
from pathlib import Path

from scapy_rsvpext.codec.problems import DECODING_CODES, LIST_CODES
from scapy_rsvpext.lint.checks import INTEGRITY_CODES, ordered_rules, problem_codes
from tests.generated import marked

ROOT = Path(__file__).parents[2]
PAGE = ROOT / "docs/checks.md"


def row(codes, meaning):
    names = ", ".join(f"`{code.code}`" for code in codes)
    (severity,) = {code.severity for code in codes}
    meaning = " ".join(meaning.split()).removesuffix(".")
    return f"| {names} | {severity} | {meaning[0].upper()}{meaning[1:]} |"


def rows(codes):
    return [row([code], code.meaning) for code in codes if code.meaning]


def rules_of(*files):
    for rule in ordered_rules():
        if rule.check.__module__.removeprefix("scapy_rsvpext.lint.") in files:
            yield from rows(rule.codes)
            if bare := [code for code in rule.codes if not code.meaning]:
                yield row(bare, inspect.getdoc(rule.check).split("\n\n")[0])


def page():
    tables = {
        "any": [*rows(DECODING_CODES), *rules_of("rfc2205"), *rows(INTEGRITY_CODES.values())],
        "te": rules_of("rfc3032", "rfc3209"),
        "frr": rules_of("rfc4090"),
        "p2mp": rules_of("rfc4875"),
        "refresh": rules_of("rfc2961", "rfc8370"),
        "drafts": [*rows(LIST_CODES), *rules_of("scalability", "multi_instance")],
    }
    text = PAGE.read_text("utf-8")
    for name, lines in tables.items():
        text = marked(text, name, ["| Code | Severity | Meaning |", "|---|---|---|", *lines])
    return text


def test_the_manual_has_the_tables_that_the_declarations_give():
    assert PAGE.read_text("utf-8") == page(), "run: python -m tests.lint.test_manual"


def test_the_manual_lists_every_code_that_a_filter_takes():
    cells = " ".join(re.findall(r"^\| (`[^|]*)", page(), re.M))
    assert sorted(set(re.findall(r"`(.+?)`", cells))) == problem_codes()


def test_no_problem_has_a_code_that_was_not_declared():
    source = ROOT / "scapy_rsvpext"
    decoder = (source / "ids/decoder.py").read_text("utf-8")
    assert set(re.findall(r'"(list-[a-z-]+)"', decoder)) == {code.code for code in LIST_CODES}
    for folder in ("codec", "layers", "lint"):
        for path in (source / folder).rglob("*.py"):
            assert not re.search(r'\bProblem\(\s*f?"', path.read_text("utf-8")), path


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
