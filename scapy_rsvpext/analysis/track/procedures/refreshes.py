"""This knows a plain Path or Resv that comes again byte for byte, without decoding it.

A message is remembered once it has been a mere refresh. It is forgotten when its session has any
other news, since the same bytes might then be about another hop.
"""

from typing import NamedTuple

from scapy_rsvpext.analysis.track.identifiers import SAME_PACKET
from scapy_rsvpext.analysis.track.locating import Signal
from scapy_rsvpext.analysis.track.state import State, TrackedSession
from scapy_rsvpext.capture.decoder import Captured
from scapy_rsvpext.codec.framing import HEADER_SIZE
from scapy_rsvpext.layers import RSVPPath
from scapy_rsvpext.protocol.lifetimes import LONGEST_PERIOD


class _Known(NamedTuple):
    state: State
    header: bytes
    #: The packet's IP addresses.
    src: str
    dst: str
    #: What the message left them as. Another sender's refresh can change either.
    downstream: str | None
    name: str | None


class Refreshes:
    def __init__(self) -> None:
        #: By the body of the message, which its state holds anyway.
        self._known: dict[bytes, _Known] = {}
        self._bodies: dict[TrackedSession, list[bytes]] = {}

    def remember(self, captured: Captured, signal: Signal) -> None:
        """Take a plain Path or Resv that was a mere refresh."""
        message, hop = signal.message, signal.hops[0]
        state = hop.path if message.kind is RSVPPath else hop.resvs.get(signal.src)
        session = hop.flow.session
        if state is None or message.problems or len(signal.hops) > 1 or session.has_detours:
            return
        if state.body not in self._known:
            self._bodies.setdefault(session, []).append(state.body)
        header = captured.payload[:HEADER_SIZE]
        self._known[state.body] = _Known(
            state, header, captured.src, captured.dst, hop.downstream, session.name
        )

    def forget(self, session: TrackedSession) -> None:
        for body in self._bodies.pop(session, ()):
            del self._known[body]

    def state_of(self, captured: Captured) -> State | None:
        """Give the state that the packet refreshes, if it is on time and does nothing else."""
        known = self._known.get(captured.payload[HEADER_SIZE:]) if self._known else None
        if known is None or captured.missing:
            return None
        state, header, src, dst, downstream, name = known
        hop, time = state.hop, captured.time
        is_same = (
            captured.payload.startswith(header)
            and (captured.src, captured.dst) == (src, dst)
            and (hop.downstream, hop.flow.session.name) == (downstream, name)
        )
        is_eventful = state.ended or state.entry or state.serial or hop.is_left or hop.flow.refusal
        is_on_time = SAME_PACKET < time - state.sent <= LONGEST_PERIOD * state.period
        return state if is_same and is_on_time and not is_eventful else None
