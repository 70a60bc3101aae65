from scapy_rsvpext.conformance.demo import DEMO_FAR_HOP
from tests.conformance.harness import (
    add,
    again,
    answer,
    drop,
    from_node,
    header,
    omit,
    put,
    to_node,
)
from tests.conformance.remembering import counting, later

PATH, RESV, HEARTBEAT = "message == Path", "message == Resv", "message == Heartbeat"
SYN, ACK, HELD = 1, 3, 0x02


def first_copy_only(passing):
    if any(item["name"] == "TEARDOWN_NOTICE" for item in passing.objects):
        serial = passing.objects[-1]["serial"]
        if counting(passing, (passing.objects[0]["src_instance"], serial)) > 1:
            omit("TEARDOWN_NOTICE")(passing)


def obeyed(passing):
    """The teardown in the notice goes on to the far end."""
    session, _, *sender = passing.objects[-1]["objects"]
    hop = {"name": "RSVP_HOP", "address": DEMO_FAR_HOP}
    answer("PathTear", far=True, objects=[session, hop, *sender])(passing)


def restart_missed(passing):
    """A SYN is lost if a flow has just entered REDO mode."""
    memory = passing.planted.memory
    if passing.message.title == "Path":
        memory.pop("confirmed", None)
    elif passing.message.title == "ResvConf":
        memory["confirmed"] = True
    elif "confirmed" in memory and passing.objects[0].get("phase") == SYN:
        drop(passing)


BREACHES = {
    "fem/4.1/repeated-path-answered": to_node(PATH, later(drop)),
    "fem/4.1/refresh-not-answered": to_node(PATH, put("TIME_VALUES.refresh_period", 30_000)),
    "fem/4.1/path-repeated": from_node(PATH, later(drop)),
    "fem/4.1/back-off": from_node(PATH, again(0.5, 1.0, 1.5)),
    "fem/4.1/resv-ends-repetition": to_node(
        f"{RESV} and FEM", answer("Path", "SESSION", far=True, after=3.0)
    ),
    "fem/4.1/path-ack-ends-repetition": to_node("message == PathAck", drop),
    "fem/4.1/resv-acknowledged": from_node("message == ResvAck", drop),
    "fem/4.1/not-towards-plain-neighbour": to_node(f"{RESV} and not FEM", add({"name": "FEM"}, 3)),
    "redo/5.2/heartbeats-numbered": from_node(HEARTBEAT, put("HEARTBEAT.sequence", 1)),
    "redo/5.2/heartbeat-acknowledged": from_node(HEARTBEAT, put("HEARTBEAT.acknowledged", 0)),
    "redo/5.2/teardown-in-heartbeat": to_node(HEARTBEAT, omit("TEARDOWN_NOTICE")),
    "redo/5.2/teardown-repeated": from_node(HEARTBEAT, first_copy_only),
    "redo/5.2/acknowledged-teardown-dropped": to_node(HEARTBEAT, put("HEARTBEAT.acknowledged", 0)),
    "redo/5.2/resv-repeated-until-confirmed": from_node(
        f"{RESV} and REDO_MARK.flags has held", later(drop)
    ),
    "redo/5.2/no-refreshes": to_node("message == ResvConf", drop),
    "redo/5.2/state-held": [
        to_node(f"{PATH} and SESSION.destination == 198.51.100.6", omit("REDO_MARK")),
        from_node(f"{RESV} and SESSION.destination == 198.51.100.6", put("REDO_MARK.flags", HELD)),
    ],
    "redo/5.3/handshake": from_node(HEARTBEAT, put("HEARTBEAT.phase", ACK)),
    "redo/5.3/temporization": from_node(RESV, put("REDO_MARK.flags", HELD)),
    "redo/5.4.1/teardown-from-previous-hop-only": to_node("TEARDOWN_NOTICE", obeyed),
    "redo/5.4.1/not-across-plain-routers": to_node(HEARTBEAT, header(ttl=255)),
    "redo/5.4.1/go-classical": to_node(HEARTBEAT, omit("GO_CLASSICAL_NOTICE")),
    "redo/5.4.2/silent-after-failure": to_node(HEARTBEAT, put("HEARTBEAT.period", 60_000)),
    "redo/5.4.3/classical-after-restart": to_node("message", restart_missed),
}
