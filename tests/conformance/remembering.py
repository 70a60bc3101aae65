"""Actions for breaches that depend on what has passed before."""

from copy import deepcopy

from scapy_rsvpext.layers.rfc2205 import RSVPSession
from tests.conformance.harness import drop


def counting(passing, key="count"):
    """How many messages have been counted under this key, with this one."""
    memory = passing.planted.memory
    memory[key] = memory.get(key, 0) + 1
    return memory[key]


def session_of(passing):
    session = passing.message.get(RSVPSession)
    return session and session.wire


def later(*actions):
    """Leave each session's first message alone, and act on those that follow."""

    def action(passing):
        if counting(passing, (action, session_of(passing))) > 1:
            for each in actions:
                each(passing)

    return action


def repeats_lost(*numbers):
    """Lose these repetitions of a message. Repetition 0 is the message itself."""

    def action(passing):
        if counting(passing, passing.message.wire) - 1 in numbers:
            drop(passing)

    return action


def as_at_first(name):
    """The object stays as it was in the first of its session's messages that had one."""

    def action(passing):
        for at, item in enumerate(passing.objects):
            if item["name"] == name:
                first = passing.planted.memory.setdefault((name, session_of(passing)), item)
                passing.objects[at] = deepcopy(first)

    return action


def refused_if(name, test):
    """Lose a message if ``test(last, new)`` holds for this object in it and in the one before."""

    def action(passing):
        memory = passing.planted.memory
        new = next(item for item in passing.objects if item["name"] == name)
        if name in memory and test(memory[name], new):
            drop(passing)
        else:
            memory[name] = new

    return action


def noted(passing):
    passing.planted.memory["noted", session_of(passing)] = True


def if_noted(action, wanted=True):
    """Act only in the sessions in which ``noted`` has acted, or only in the others."""

    def conditional(passing):
        if (("noted", session_of(passing)) in passing.planted.memory) == wanted:
            action(passing)

    return conditional
