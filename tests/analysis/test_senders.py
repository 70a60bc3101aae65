"""A table by sender holds what a dict would, however few members it has."""

import random
from typing import NamedTuple

from scapy_rsvpext.analysis.track.senders import Sole, with_member, without_key, without_members


class Member(NamedTuple):
    sender: str
    number: int


def test_a_table_reads_as_a_dict_does_after_any_changes():
    rng = random.Random(7)
    for _ in range(300):
        table, plain = Sole(), {}
        for number in range(5):
            sender, action = rng.choice("ab"), rng.random()
            if action < 0.5:
                key = rng.choice([sender, sender, "detour"])
                plain[key] = Member(sender, number)
                table = with_member(table, key, plain[key])
            elif action < 0.8:
                plain.pop(sender, None)
                table = without_key(table, sender)
            else:
                gone = list(plain.values())[:1]
                plain = {key: each for key, each in plain.items() if each not in gone}
                table = without_members(table, gone)
            assert (len(table), list(table.values())) == (len(plain), list(plain.values()))
            assert [table.get(key) for key in "ab"] == [plain.get(key) for key in "ab"]


def test_one_member_takes_no_dict():
    assert type(with_member(Sole(), "a", Member("a", 1))) is Sole
