"""Planting a breach: rules that rewrite what passes between the suite and the reference node.

A file in breaches/ has ``BREACHES``, which gives each case's ID a rule or a list of rules. A rule
is ``to_node(filter, action, ...)`` or ``from_node(...)``. An action is any function of a
``Passing``. A rewritten message gets a new length and checksum, and a new signature if it had one.
"""

from copy import deepcopy
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path

from scapy_rsvpext.codec.framing import seal
from scapy_rsvpext.codec.objects import RSVPObject
from scapy_rsvpext.codec.wire import parse
from scapy_rsvpext.conformance import conform
from scapy_rsvpext.conformance.demo import reference_transport
from scapy_rsvpext.craft.specs import read_spec
from scapy_rsvpext.files.keys import IntegrityKey
from scapy_rsvpext.layers.rfc2747 import RSVPIntegrity
from scapy_rsvpext.lint.checks import examine
from scapy_rsvpext.protocol.signing import sign, verify
from scapy_rsvpext.query import Field, Filter, Seen
from scapy_rsvpext.tester.demo import DEMO_FAR_END, DEMO_PEER, DEMO_SOURCE

KEY = IntegrityKey(b"demo")
_OFFSETS = {"type": 1, "send_ttl": 4, "reserved": 5}


def _spoiled(message):
    """A wrong checksum stays wrong, unless ``header`` mends it."""
    return 1 if any(problem.code == "checksum" for problem in message.problems) else None


class Passing:
    """A message on its way. Change ``objects``, a list of plain values, or ``head``."""

    def __init__(self, message, datagram, planted):
        self.message, self.datagram, self.planted = message, datagram, planted
        self.objects = [deepcopy(dict(item.values)) for item in message.objects]
        self.head = bytearray(message.wire[:8])
        #: When each copy arrives, in seconds from now; empty to lose it.
        self.delays = [0.0]
        self.checksum, self.length = _spoiled(message), None
        #: Whether to sign it anew. Set it to mend a wrong signature, or clear it to spoil one.
        self.signs = verify(message.wire, KEY)
        self.cut = None

    def _encoded(self, item):
        wire = RSVPObject.family.encode(item)
        return (
            (len(wire) - 1).to_bytes(2) + wire[2:-1]
            if self.cut and item["name"] == self.cut
            else wire
        )

    def wire(self):
        body = b"".join(map(self._encoded, self.objects))
        data = seal(bytes(self.head) + body + b"".join(m.wire for m in self.message.messages))
        if self.signs and (old := parse(data).get(RSVPIntegrity)):
            data = sign(
                data, replace(KEY, key_id=old["key_id"]), old["sequence"], flags=old["flags"]
            )
        length = self.length and len(data) + self.length
        return seal(data, length=length, checksum=self.checksum)


@dataclass(frozen=True)
class Rule:
    towards_node: bool
    condition: Filter
    actions: tuple


def to_node(condition, *actions):
    return Rule(True, Filter(condition), actions)


def from_node(condition, *actions):
    return Rule(False, Filter(condition), actions)


def drop(passing):
    passing.delays = []


def delay(seconds):
    return lambda passing: setattr(passing, "delays", [seconds])


def again(*seconds):
    """Further copies, so much later."""
    return lambda passing: passing.delays.extend(seconds)


def omit(name):
    """Without these objects."""

    def action(passing):
        gone = [id(part.values) for part in Field(name).select(passing.objects)]
        passing.objects = [item for item in passing.objects if id(item) not in gone]

    return action


def put(name, value):
    """Set a field to a plain value, or to what a function makes of the old one."""

    def action(passing):
        key = name.rpartition(".")[2]
        for part in Field(name.rpartition(".")[0]).select(passing.objects):
            part.values[key] = value(part.values.get(key)) if callable(value) else value
            if key == "c_type":
                part.values.pop("name"), part.values.pop("form", None)

    return action


def add(table, at=None):
    """With another object, written as in a spec; last, unless ``at`` gives its position."""
    values = RSVPObject.family.clean(table, "breach")
    return lambda p: p.objects.insert(len(p.objects) if at is None else at, deepcopy(values))


def unpadded(name):
    """The object loses its last byte, and its length field says so."""

    def action(passing):
        passing.cut = name

    return action


def swap(one, other):
    def action(passing):
        names, objects = [item["name"] for item in passing.objects], passing.objects
        if one in names and other in names:
            first, second = names.index(one), names.index(other)
            objects[first], objects[second] = objects[second], objects[first]

    return action


def header(**changes):
    """Change the common header or the IP header. With no change, it mends the checksum."""

    def action(passing):
        if not changes:
            passing.checksum = None
        for name, value in changes.items():
            if name in _OFFSETS:
                passing.head[_OFFSETS[name]] = value
            elif name == "flags":
                passing.head[0] = passing.head[0] & 0xF0 | value
            elif name == "version":
                passing.head[0] = passing.head[0] & 0x0F | value << 4
            elif name in ("checksum", "length"):  # The length is counted from the true one.
                setattr(passing, name, value)
            else:
                passing.datagram = replace(passing.datagram, **{name: value})

    return action


def answer(message, *copied, far=False, after=0.0, objects=(), **keys):
    """Forge a message from the node, with the objects named in ``copied`` from the one passing."""

    def action(passing):
        own = [item for name in copied for item in passing.objects if item["name"] == name]
        own = [
            {"name": "RSVP_HOP", "address": DEMO_PEER} if o["name"] == "RSVP_HOP" else o
            for o in own
        ]
        spec = {"message": message, "src": DEMO_PEER, "dst": DEMO_FAR_END if far else DEMO_SOURCE}
        for datagram, _ in read_spec({**spec, "objects": [*own, *objects], **keys}):
            passing.planted.deliver(datagram, False, after)

    return action


class Planted:
    """A transport to the reference node, with rules on the way. ``node`` is the virtual node."""

    def __init__(self, rules=(), loss=0.0, seed=0, **settings):
        self.rules = [rules] if isinstance(rules, Rule) else rules
        self.inner = reference_transport(seed=seed, **settings)
        self.network, self.now = self.inner.network, self.inner.now
        [self.node] = self.inner.wires
        self.inner.wires[self.node].loss = self.node.wires[self.inner].loss = loss
        self.inner.arrive = lambda datagram: self._pass(datagram, False)
        self.receive = self.inner.receive
        #: For actions that must remember something.
        self.memory = {}

    def send(self, datagram):
        self._pass(datagram, True)

    def deliver(self, datagram, towards_node, after=0.0):
        action = self.inner.send if towards_node else lambda each: self.inner.inbox.append(each)
        self.network.after(after, lambda: action(datagram)) if after else action(datagram)

    def _pass(self, datagram, towards_node):
        """A rule is put to each sub-message of a Bundle, unless it holds for the Bundle itself."""
        rules = [rule for rule in self.rules if rule.towards_node == towards_node]
        delays = [0.0]
        for rule in rules:
            whole = examine(datagram.payload, KEY)
            chosen = rule.condition.parts(Seen(whole, datagram))
            if any(part is whole for part in chosen):
                passing = self._rewritten(rule, whole, datagram)
                datagram = replace(passing.datagram, payload=passing.wire())
                delays = [one + other for one in delays for other in passing.delays]
            elif chosen:
                datagram = self._in_bundle(rule, whole, chosen, datagram)
                delays = delays if len(datagram.payload) > 8 else []
        for seconds in delays:
            self.deliver(datagram, towards_node, seconds)

    def _in_bundle(self, rule, whole, chosen, datagram):
        parts = []
        for part in whole.messages:
            if not any(part is each for each in chosen):
                parts.append(part.wire)
                continue
            passing = self._rewritten(rule, part, datagram)
            datagram = passing.datagram
            for seconds in passing.delays:
                if seconds:
                    alone = replace(datagram, payload=passing.wire())
                    self.deliver(alone, rule.towards_node, seconds)
                else:
                    parts.append(passing.wire())
        data = seal(whole.wire[:8] + b"".join(parts), checksum=_spoiled(whole))
        return replace(datagram, payload=data)

    def _rewritten(self, rule, message, datagram):
        passing = Passing(message, datagram, self)
        for action in rule.actions:
            action(passing)
        return passing


def run(rules=(), *, loss=0.0, seed=0, key=None, node=None, transport=None, **options):
    """The suite's report on the reference node. ``node`` holds settings of the node."""
    settings = {"key": key, "endpoint": options.get("endpoint"), **(node or {})}
    transport = transport or Planted(rules, loss, seed, **settings)
    options = {"far_end": DEMO_FAR_END, "slow": True, "risky": True, **options}
    return conform(DEMO_PEER, DEMO_SOURCE, transport=transport, key=key, seed=seed, **options)


def all_breaches():
    files = sorted((Path(__file__).parent / "breaches").glob("*.py"))
    modules = (import_module(f"tests.conformance.breaches.{file.stem}") for file in files)
    return {name: rules for module in modules for name, rules in module.BREACHES.items()}
