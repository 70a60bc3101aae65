"""These are the rules of refresh-interval independence and per-peer flow control (RFC 8370)."""

from scapy_rsvpext.codec.problems import Code, error, warning
from scapy_rsvpext.codec.wire import Message
from scapy_rsvpext.layers.restart import FLOW_CONTROL, RI_RSVP, RSVPCapability
from scapy_rsvpext.layers.rfc2961 import REFRESH_REDUCTION
from scapy_rsvpext.lint.rules import Problems, value_rule
from scapy_rsvpext.protocol.contents import flags_in

__all__: list[str] = []

_BITS = {RI_RSVP: ("RI-RSVP", "§3.1"), FLOW_CONTROL: ("flow-control", "§4.1")}


@value_rule(error("capability-flags"), classes=[RSVPCapability])
def refresh_reduction(message: Message, problem: Code) -> Problems:
    """CAPABILITY has the RI-RSVP (refresh-interval independence) or flow-control bit, and the
    header lacks the refresh-reduction flag (RFC 8370 §3.1, §4.1).
    """
    flags = flags_in(message, RSVPCapability)
    for bit, (name, section) in _BITS.items():
        if flags & bit and not message.flags & REFRESH_REDUCTION:
            text = f"CAPABILITY has the {name} bit, and the header lacks the refresh-reduction flag"
            yield problem(f"{text} (RFC 8370 {section})")


@value_rule(warning("capability-flags"), classes=[RSVPCapability])
def flow_control(message: Message, problem: Code) -> Problems:
    """CAPABILITY has flow control without RI-RSVP (RFC 8370 §4), which may be turned off."""
    if flags_in(message, RSVPCapability) & (RI_RSVP | FLOW_CONTROL) == FLOW_CONTROL:
        yield problem("CAPABILITY has the flow-control bit without the RI-RSVP bit (RFC 8370 §4)")
