"""Legal but unusual routers. Each habit is the reference node with some rules or settings.

``touches`` holds the prefixes of the cases that the habit can affect. All of those must pass, but
for those in ``excused``, which may say that they do not apply or cannot tell. None may fail.
"""

from dataclasses import dataclass, field, replace

from scapy_rsvpext.tester.demo import DEMO_PEER, DEMO_ROUTER_ID, DEMO_SOURCE
from tests.conformance.harness import (
    KEY,
    Planted,
    add,
    again,
    answer,
    delay,
    drop,
    from_node,
    header,
    omit,
    put,
    run,
    to_node,
)

EVERYTHING = "rfc,draft-,fem/,redo/"
HELLOS = "rfc3209/5.,rfc4558/,rfc8370/"
FAR_HOP = "198.51.100.5"


@dataclass(frozen=True)
class Habit:
    #: Where it is allowed.
    reference: str
    touches: str
    rules: tuple = ()
    node: dict = field(default_factory=dict)
    excused: tuple = ()
    #: Packets a second and burst, for all that comes to the router.
    policer: tuple | None = None
    options: dict = field(default_factory=dict)

    def __add__(self, other):
        return Habit(
            f"{self.reference}; {other.reference}",
            f"{self.touches},{other.touches}",
            self.rules + other.rules,
            self.node | other.node,
            self.excused + other.excused,
            self.policer or other.policer,
            self.options | other.options,
        )

    def run(self, *breaches, **options):
        options = {"only": self.touches, "endpoint": DEMO_ROUTER_ID, **self.options, **options}
        settings = {"key": options.get("key"), "endpoint": DEMO_ROUTER_ID, **self.node}
        transport = Planted([*self.rules, *breaches], **settings)
        if self.policer:
            transport.inner.wires[transport.node].drop = policer(*self.policer)
        return run(transport=transport, **options)


def policer(rate, burst):
    tokens, last = burst, 0.0

    def drops(datagram, now):
        nonlocal tokens, last
        tokens, last = min(tokens + (now - last) * rate, burst), now
        if tokens < 1:
            return True
        tokens -= 1
        return False

    return drops


def nack_later(seconds):
    """The NACKs leave in an Ack of their own."""

    def action(passing):
        nacks = [item for item in passing.objects if item["name"] == "MESSAGE_ID_NACK"]
        far = passing.datagram.dst != DEMO_SOURCE
        answer("Ack", objects=nacks, far=far, after=seconds, flags=1)(passing)
        omit("MESSAGE_ID_NACK")(passing)
        if not passing.objects:
            drop(passing)

    return action


def nacks_apart(passing):
    """Each NACK leaves in an Ack of its own, the last one first."""
    nacks = [item for item in passing.objects if item["name"] == "MESSAGE_ID_NACK"]
    far = passing.datagram.dst != DEMO_SOURCE
    for at, nack in enumerate(reversed(nacks), 1):
        answer("Ack", objects=[nack], far=far, after=at / 1000, flags=1)(passing)
    omit("MESSAGE_ID_NACK")(passing)
    if not passing.objects:
        drop(passing)


def second_choice(passing):
    """The receiver does not want the sender's first choice."""
    objects = passing.objects
    others = next(o for o in objects if o["name"] == "MULTI_INSTANCE")["groups"][0]["instances"]
    at = next(at for at, item in enumerate(objects) if item["name"] == "FLOWSPEC")
    objects[at] = others.pop(0)


def rejected(passing):
    passing.planted.memory["rejected"] = passing.planted.now()


def left_to_refresh(passing):
    if passing.planted.now() - passing.planted.memory.get("rejected", -1) < 0.2:
        drop(passing)


def last_id_only(passing):
    """The other IDs are refreshed by a plain Srefresh."""
    listed = next(item for item in passing.objects if item["name"] == "MESSAGE_ID_LIST")
    *others, last = listed["ids"]
    if others:
        table = {"name": "MESSAGE_ID_LIST", "epoch": listed["epoch"]}
        answer("Srefresh", objects=[{**table, "ids": others}], flags=1)(passing)
        omit("MESSAGE_ID_LIST")(passing)
        add({**table, "ids": [last]})(passing)
        passing.planted.memory["listed"] = last


def list_unchanged(passing):
    listed = next(item for item in passing.objects if item["name"] == "MESSAGE_ID_LIST")
    if list(listed["ids"]) == [passing.planted.memory.get("listed")]:
        drop(passing)


def acknowledged(passing):
    passing.planted.memory["acknowledged"] = True


def offer_unheard(passing):
    if not passing.planted.memory.get("acknowledged"):
        omit("CAPABILITY")(passing)


def instance_unchecked(passing):
    """A request seems to have the instance of the last ACK, or of the first request."""
    hello = next(item for item in passing.objects if item["name"].startswith("HELLO"))
    memory, key = passing.planted.memory, ("instance", passing.datagram.dst)
    if hello["name"] == "HELLO_ACK" or key not in memory:
        memory[key] = hello["src_instance"]
    hello["src_instance"] = memory[key]


def checksum_unread(passing):
    passing.checksum = None


def own_source(passing):
    near = passing.datagram.dst == DEMO_SOURCE
    source = DEMO_PEER if near else FAR_HOP
    passing.datagram = replace(passing.datagram, src=source, router_alert=False)


def state_removed(passing):
    """The router drops the LSP, and says so."""
    tunnel = next(item["tunnel_id"] for item in passing.objects if item["name"] == "SESSION")
    put("ERROR_SPEC.flags", 0x04)(passing)
    answer("PathTear", "SESSION", "RSVP_HOP", far=True)(passing)
    passing.planted.rules.append(to_node(f"SESSION.tunnel_id == {tunnel}", drop))


def node_id_first(hops):
    return [{**hops[0], "address": DEMO_ROUTER_ID, "flags": 0x20}, *hops]


ERRORS = "message in (PathErr, ResvErr, Ack)"
SIGNALLING = "message in (Path, Resv) and not message == Bundle"
NACKED = "rfc2961/4.4,rfc2961/4.5/new-id,rfc2961/5.1/list-f,rfc2961/5.3,rfc2961/5.4,rfc8370/2.1/b"
NOTICED = tuple(
    f"rfc3209/5.3/{x}-noticed" for x in ("neighbor-reset", "wrong-reflection", "silence")
)
TIMED = "rfc2205/2.3,rfc2205/3.7,rfc2961/,rfc4090/7.,rfc8370/,draft-,fem/,redo/"

HABITS = {
    "errors from the router ID, which we were not told": Habit(
        "RFC 2205 §3.1.7",
        "rfc2205/,rfc2961/4.,rfc3209/4.,rfc4090/4.2,rfc4875/5.2.,rfc4875/11.",
        (from_node(ERRORS, header(src=DEMO_ROUTER_ID)),),
        options={"endpoint": None, "slow": False},
    ),
    "a policer of 50 packets a second": Habit(
        "RFC 8370 §4", EVERYTHING, policer=(50, 20), options={"slow": False, "risky": False}
    ),
    "rounds a flowspec up": Habit(
        "RFC 2205 §1.2",
        "rfc2205/3.1.4,rfc2205/3.3,rfc4875/6.",
        (from_node("message == Resv", put("FLOWSPEC.rate", 125.0)),),
    ),
    "sends an LSP's Path straight to its neighbour": Habit(
        "RFC 3473 §10.2",
        "rfc2205/3.1.3,rfc2205/3.1.5,rfc2205/3.1.9,rfc2205/3.3",
        (from_node("message in (Path, PathTear, ResvConf) and SESSION.tunnel_id", own_source),),
    ),
    "leaves Router Alert off an LSP's Path": Habit(
        "RFC 3473 §10.2",
        "rfc2205/3.1.3,rfc2205/3.1.5,rfc2205/3.3",
        (from_node("SESSION.tunnel_id", header(router_alert=False)),),
    ),
    "sends a NACK after 20 s": Habit(
        "RFC 2961 §4.6", f"{NACKED},draft-swallow/", (from_node("MESSAGE_ID_NACK", nack_later(20)),)
    ),
    "only answers Hellos, with one instance": Habit(
        "RFC 3209 §5.3",
        "rfc3209/5.,rfc4558/",
        (
            from_node("HELLO_REQUEST", drop),
            from_node("HELLO_ACK", put("HELLO_ACK.src_instance", 5)),
        ),
        excused=NOTICED,
    ),
    "a Hello every 30 s": Habit("RFC 3209 §5.3", HELLOS, node={"hello_interval": 30}),
    "agrees to nothing before a HELLO ACK": Habit(
        "RFC 3209 §5.3",
        "rfc8370/",
        (to_node("HELLO_ACK", acknowledged), to_node("HELLO_REQUEST", offer_unheard)),
    ),
    "checks the instance of an ACK alone": Habit(
        "RFC 3209 §5.3", "rfc8370/", (to_node("message == Hello", instance_unchecked),)
    ),
    "answers a Hello from its interface": Habit(
        "RFC 3209 §5.1",
        "rfc3209/5.,rfc4558/",
        (from_node("message == Hello", header(src=DEMO_PEER)),),
        {"features": "hello"},
        ("rfc4558/",),
    ),
    "trusts the digest, and not the checksum": Habit(
        "RFC 2747 §4.2",
        "rfc2205/3.1.1,rfc2747/",
        (to_node("checksum == bad", checksum_unread),),
        {"replay_window": 1},
        ("rfc2205/3.1.1/wrong-checksum",),
        options={"key": KEY},
    ),
    "removes state on a PathErr, and says so": Habit(
        "RFC 3473 §4.4",
        "rfc2205/3.1.7",
        (from_node("ERROR_SPEC.error_code == 2", state_removed),),
        excused=("rfc2205/3.1.7/path-err-keeps-state",),
    ),
    "has no RECORD_ROUTE": Habit(
        "RFC 3209 §4.4.6",
        "rfc3209/4.4,rfc4875/5.2.2/route",
        (to_node("RRO", omit("RRO"), add({"class_num": 121, "c_type": 1, "raw": "00007ed9"})),),
        excused=("rfc3209/4.4", "rfc4875/5.2.2/route"),
    ),
    "records its node ID too": Habit(
        "RFC 4561 §3",
        "rfc3209/4.4,rfc4090/4.4,rfc4090/6,rfc4875/5.2.2/route,rfc4875/6.3",
        (from_node("RRO", put("RRO.subobjects", node_id_first)),),
    ),
    "refreshes every 5 s": Habit(
        "RFC 2205 §3.7",
        TIMED,
        node={"refresh_period": 5},
        excused=("rfc2961/4.5/error-ack", "rfc2961/6", "fem/4.1/"),
    ),
    "refreshes every 45 s, and allows four losses": Habit(
        "RFC 2205 §3.7", TIMED, node={"refresh_period": 45, "missed_refreshes": 4}
    ),
    "retransmits slowly, and often": Habit(
        "RFC 2961 §6.2",
        "rfc2961/4.,rfc2961/6,rfc8370/",
        node={"retransmit_interval": 2, "retry_limit": 5},
        excused=("rfc8370/4/retry-limit",),
    ),
    "message IDs that wrap": Habit(
        "RFC 2961 §4.5", "rfc2961/4.", node={"first_message_id": 2**32 - 60}
    ),
    "the implicit null label": Habit(
        "RFC 3032 §2.1", "rfc3209/4.,rfc4875/6.", node={"egress_label": "implicit-null"}
    ),
    "no checksums": Habit(
        "RFC 2205 §3.1.1", EVERYTHING, (from_node("message", header(checksum=0)),)
    ),
    "a private object in every Path and Resv": Habit(
        "RFC 3936 §2",
        EVERYTHING,
        (from_node(SIGNALLING, add({"class_num": 190, "c_type": 1, "raw": "00007ed9"}, 4)),),
    ),
    "takes 200 ms over everything": Habit(
        "RFC 2205 sets no time", EVERYTHING, (from_node("message", delay(0.2)),)
    ),
    "says everything twice": Habit(
        "RFC 2205 §2.3",
        "rfc2205/,rfc3209/,rfc4090/,rfc4875/,draft-,redo/",
        (from_node("message != Hello", again(0.001)),),
    ),
    "stores no lists, and sends its NACKs apart and in another order": Habit(
        "RFC 2961 §5.4",
        f"{NACKED},draft-swallow/",
        (from_node("MESSAGE_ID_NACK", nacks_apart),),
        {"features": "hello,refresh-reduction,ri-rsvp"},
        ("draft-swallow/",),
    ),
    "has only some of its IDs in a stored list": Habit(
        "Hierarchical refresh draft §3",
        "draft-swallow/",
        (
            from_node("MESSAGE_ID_LIST", list_unchanged),
            from_node("MESSAGE_ID_LIST and MESSAGE_ID", last_id_only),
        ),
        excused=("draft-swallow/3/changed-list-resent",),
    ),
    "has the scalability draft's base extensions alone": Habit(
        "Scalability draft §11",
        "draft-tommasi/",
        node={"features": "base"},
        excused=("draft-tommasi/5.1", "draft-tommasi/8", "draft-tommasi/9"),
    ),
    "goes plain only with its next refresh": Habit(
        "Scalability draft §11",
        "draft-tommasi/11",
        (
            to_node("ERROR_SPEC.error_code == 13", rejected),
            from_node("message == Resv and not MESSAGE_ID.form == draft", left_to_refresh),
        ),
    ),
    "as a receiver, prefers the sender's second choice": Habit(
        "MULTI_INSTANCE draft §1; RFC 2205 §1.2",
        "draft-polk/",
        (
            from_node(
                f"MULTI_INSTANCE and SESSION.destination in ({DEMO_PEER}, {DEMO_ROUTER_ID})",
                second_choice,
            ),
        ),
        excused=("draft-polk/1/receiver-answers-each-tspec",),
    ),
}
