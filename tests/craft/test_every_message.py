"""``--message`` builds every type, and ``--alternatives`` adds MULTI_INSTANCE."""

import pytest

from scapy_rsvpext.capture.reader import CaptureReader
from scapy_rsvpext.codec.message import message_kinds
from scapy_rsvpext.lint.checks import examine
from tests.support import ROOT, rsvpext

WITH_IDS = ("Ack", "Srefresh", "CompactRefresh", "MessageRequest", "InvalidateID", "IDExchange")


def crafted(folder, *options):
    done = rsvpext("craft", *options, "-o", folder / "out.pcap")
    assert done.exit_code == 0, done.stderr
    return [examine(each.payload) for each in CaptureReader(folder / "out.pcap")]


@pytest.mark.parametrize("title", sorted({kind.title for kind in message_kinds()}))
def test_each_type_is_built_without_a_problem(title, tmp_path):
    (message,) = crafted(tmp_path, "-m", title, *["--ids", "1-5"] * (title in WITH_IDS))
    assert (message.title, message.problems) == (title, [])
    assert message.objects or message.messages


@pytest.mark.parametrize("title", ["PathAck", "ResvAck", "Heartbeat"])
def test_it_has_the_objects_that_the_node_sends(title, tmp_path):
    recorded = (
        examine(each.payload)
        for name in ("fem", "redo")
        for each in CaptureReader(ROOT / f"pcaps/{name}.pcap")
    )
    theirs = next(message for message in recorded if message.title == title)
    (ours,) = crafted(tmp_path, "-m", title)
    assert list(ours.by_class) == list(theirs.by_class)


@pytest.mark.parametrize("title, before", [("Path", "SENDER_TEMPLATE"), ("Resv", "STYLE")])
def test_alternatives_go_before_the_descriptor(title, before, tmp_path):
    options = "--bandwidth", "12Mbps", "--alternatives", "4Mbps, 1.5Mbps", "--tunnel", "1-3"
    for message in crafted(tmp_path, "-m", title, *options):
        names = [item["name"] for item in message.objects]
        at = names.index("MULTI_INSTANCE")
        (group,) = message.objects[at]["groups"]
        assert [each["rate"] for each in group["instances"]] == [500_000, 187_500]
        assert (names[at + 1], message.problems) == (before, [])


@pytest.mark.parametrize(
    "title, rates, words",
    [("hello", "1Mbps", 'no use for "alternatives"'), ("path", "4Mbps,fast", "fast")],
)
def test_alternatives_that_cannot_be_used_are_refused(title, rates, words, tmp_path):
    done = rsvpext("craft", "-m", title, "--alternatives", rates, "-o", tmp_path / "out.pcap")
    assert done.exit_code == 2 and words in done.stderr
