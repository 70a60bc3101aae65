"""What to check next, for each problem of a capture."""

__all__: list[str] = []

_KEYS = "Configure the same key, key ID and algorithm on both ends of the link."
_ONE_MESSAGE = "Look at that frame with rsvpext dissect -f tree, then at its sender's software."
_ADVICE = {
    "auth-mismatch": _KEYS,
    "auth-one-sided": "Turn RSVP authentication on at both ends of the link, or off at both.",
    "change-not-forwarded": "Check whether that router passes unknown objects on at once.",
    "checksum": "If the capture was taken on the sender, check its offloading; if not, the link.",
    "extension-not-agreed": "Turn the extension on at the receiver, or off at the sender.",
    "flapping": "Check the links and the routing protocol at the router that the cause names.",
    "hello-lost": "Check the link, and whether the neighbour or its RSVP process has restarted.",
    "hello-mismatch": "Configure the same kind of Hello at both ends: interface or node ID.",
    "hello-unanswered": "Check that Hellos are on at the neighbour, and that no filter drops them.",
    "icmp-error": "Check the route to that address, any filter, and that RSVP is on at the sender "
    "of the ICMP error.",
    "integrity-bad": _KEYS,
    "integrity-missing": "Check that authentication is on at the sender, for this interface.",
    "integrity-sequence": "Check for reordering on the link, or a restart of the sender. Cisco's "
    "window is 1 by default, so it drops such messages.",
    "label-range": "Check the label range of the router that sent it.",
    "label-recording": "Turn label recording on at the head-end: a bypass needs the labels.",
    "label-shared": "Check that router's label table: traffic of these LSPs cannot be told apart.",
    "list-changed": "Check the sender's software: a changed list needs a new ID.",
    "message-changed": "Check the sender's software: a changed message needs a new ID.",
    "order-broken": "Turn ordering off at the sender, or check its software.",
    "path-loop": "Check the explicit route, and each router's route to its next hop.",
    "protection-missing": "Check that each router has a bypass or a detour. One may take some "
    "seconds to come up.",
    "refresh-unacknowledged": "Check that reliable delivery is on at the receiver, and for loss.",
    "reservation-smaller": "Check the free bandwidth downstream, and what the tail-end asks for.",
    "sequence-gap": "Check the link for loss, and its MTU.",
    "setup-priority": "At the head-end, give the LSP a holding priority at least as high.",
    "snap-length": "Capture again with whole packets (tcpdump -s 0).",
    "state-timed-out": "Check the router that fell silent, its link, and any filter or policer.",
}


def advice_for(code: str) -> str:
    return _ADVICE.get(code, _ONE_MESSAGE)
