"""The guarded standard streams lose nothing that a reader still wants."""

import io
import sys

import pytest

from scapy_rsvpext.tools.streams import guarded_streams
from scapy_rsvpext.tools.terminal import tell


def test_a_terminal_gets_the_last_words_when_ctrl_c_comes_during_a_write(monkeypatch):
    class Terminal(io.BytesIO):
        def isatty(self):
            return True

        def write(self, data):
            count = super().write(data)
            if self.getvalue() == b"running\n":
                raise KeyboardInterrupt
            return count

    terminal = Terminal()
    monkeypatch.setattr(sys, "stderr", stream := io.TextIOWrapper(terminal))
    with guarded_streams():
        with pytest.raises(KeyboardInterrupt):
            tell("running")
        tell("interrupted")
    assert stream.buffer.getvalue() == b"running\ninterrupted\n"
