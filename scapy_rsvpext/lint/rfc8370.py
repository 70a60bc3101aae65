"""The rules of refresh-interval independence and per-peer flow control (RFC 8370)."""

from collections.abc import Iterator

from scapy_rsvpext.codec.problems import Problem, Severity
from scapy_rsvpext.codec.wire import Message
from scapy_rsvpext.layers.restart import FLOW_CONTROL, RI_RSVP, RSVPCapability
from scapy_rsvpext.layers.rfc2961 import REFRESH_REDUCTION
from scapy_rsvpext.protocol.contents import flags_in

__all__: list[str] = []

_BITS = {RI_RSVP: ("RI-RSVP", "§3.1"), FLOW_CONTROL: ("flow-control", "§4.1")}


def refresh_reduction(message: Message) -> Iterator[Problem]:
    """Without the header's flag, the neighbour must leave either technique off."""
    flags = flags_in(message, RSVPCapability)
    for bit, (name, section) in _BITS.items():
        if flags & bit and not message.flags & REFRESH_REDUCTION:
            text = f"CAPABILITY has the {name} bit, and the header lacks the refresh-reduction flag"
            yield Problem("capability-flags", f"{text} (RFC 8370 {section})")


def flow_control(message: Message) -> Iterator[Problem]:
    """A warning, since a node may support RI-RSVP and have it turned off."""
    if flags_in(message, RSVPCapability) & (RI_RSVP | FLOW_CONTROL) == FLOW_CONTROL:
        text = "CAPABILITY has the flow-control bit without the RI-RSVP bit (RFC 8370 §4)"
        yield Problem("capability-flags", text, Severity.WARNING)
