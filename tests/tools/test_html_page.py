"""The frame that every HTML report shares."""

import base64
import hashlib
import re
from html.parser import HTMLParser

from scapy_rsvpext.tools.views.document.markup import tag
from scapy_rsvpext.tools.views.document.model import Column, Row, Table
from scapy_rsvpext.tools.views.document.page import page

HOSTILE = '"><script>alert(1)</script>é'


class Reader(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(text)

    def handle_starttag(self, name, attributes):
        self.tags.append((name, dict(attributes)))

    def handle_data(self, data):
        self.texts.append(data)


def test_text_stays_text_in_titles_cells_and_attributes():
    table = Table([Column("name")], [Row([HOSTILE]), Row(["\x1b[2J"])])
    text = page(HOSTILE, [table, tag("p", aria_label=HOSTILE)])
    read = Reader(text)
    assert text.isascii() and "script" not in dict(read.tags)
    assert read.texts.count(HOSTILE) == 3 and "\\x1b[2J" in read.texts
    assert dict(read.tags)["p"] == {"aria-label": HOSTILE}


def test_the_policy_allows_only_the_pages_own_style_and_script():
    text = page("title", [], css="p { margin: 0 }", script="let a = 1 < 2;")
    (policy,) = [found["content"] for _, found in Reader(text).tags if "http-equiv" in found]
    assert policy.startswith("default-src 'none';") and "unsafe" not in policy
    for name in "style", "script":
        content = re.search(f"<{name}>(.*)</{name}>", text, re.DOTALL)[1]
        digest = base64.b64encode(hashlib.sha256(content.encode()).digest()).decode()
        assert f"{name}-src 'sha256-{digest}'" in policy
