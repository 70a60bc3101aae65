"""The source stays readable: a class name has one meaning."""

import re
from collections import defaultdict

from tests.support import ROOT

#: The first release made these public, so they stay.
RELEASED_TWICE = {"Report": ["scapy_rsvpext/analysis/report.py", "scapy_rsvpext/probe/report.py"]}


def test_no_two_classes_share_a_name_with_or_without_an_underscore():
    files = defaultdict(list)
    for folder in ("scapy_rsvpext", "tools"):
        for path in (ROOT / folder).rglob("*.py"):
            for name in re.findall(r"^class _*(\w+)", path.read_text("utf-8"), re.MULTILINE):
                files[name].append(path.relative_to(ROOT).as_posix())
    shared = {name: sorted(paths) for name, paths in files.items() if len(paths) > 1}
    assert shared == RELEASED_TWICE
