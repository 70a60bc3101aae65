"""Reading a heartbeat that is sent to a group (Mathy et al. 2002, §5.4.2; our format)."""

from itertools import pairwise

from scapy_rsvpext.codec.wire import Message, Object
from scapy_rsvpext.layers.fem_redo import RSVPHeartbeatState

__all__: list[str] = []


def heartbeat_parts(message: Message) -> list[list[Object]]:
    """For each neighbour, its HEARTBEAT object and the notices that follow it."""
    objects = message.objects
    starts = [at for at, item in enumerate(objects) if item.kind is RSVPHeartbeatState]
    return [objects[start:end] for start, end in pairwise([*starts, len(objects)])]
