import random
from itertools import count
from types import SimpleNamespace

import pytest


@pytest.fixture(autouse=True)
def seeded_identifiers(monkeypatch):
    """Each probe of a test has identifiers of its own, and the same ones every time."""
    seeds = count()
    seeded = SimpleNamespace(Random=lambda seed: random.Random(next(seeds)))
    monkeypatch.setattr("scapy_rsvpext.tester.tester.random", seeded)
