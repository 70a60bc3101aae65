"""A seeded, quick run of each target in ``fuzz/``."""

import random

import pytest

from fuzz.node import exercise
from fuzz.targets import TARGETS


@pytest.mark.parametrize("seed", range(40))
def test_bent_messages_leave_the_books_right_and_nothing_behind(seed):
    exercise(random.Random(seed).randbytes(3000))


@pytest.mark.parametrize("name", ["message", "capture", "spec"])
def test_damaged_samples_are_read_or_refused(name):
    target, seeds = TARGETS[name]
    chance, samples = random.Random(1), seeds()
    assert samples
    for _ in range(100):
        data = bytearray(chance.choice(samples))
        for _ in range(chance.randint(1, 3)):
            data[chance.randrange(len(data))] ^= 1 << chance.randrange(7)
        target(bytes(data))
