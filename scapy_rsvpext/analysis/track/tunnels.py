"""This finds which SESSIONs are one tunnel.

A head end may signal a tunnel again under a new tunnel ID or extended tunnel ID. The name, the head
end and the tail then stay the same. Two tunnels may also just share a name, which shows when both
go on being refreshed, and they are then parted again.
"""

from collections import Counter, deque
from itertools import groupby

from scapy_rsvpext.analysis.track.lifetimes import Lifetimes
from scapy_rsvpext.analysis.track.state import TrackedFlow, TrackedSession, Tunnel
from scapy_rsvpext.protocol.identity import (
    destination_of,
    is_tunnel,
    source_of,
    without_extended_id,
)
from scapy_rsvpext.protocol.lifetimes import LONGEST_PERIOD, lifetime

#: Sessions that begin closer together than this, in seconds, are set up side by side.
_TOGETHER = 1.0
#: A head end that tears a tunnel down to move it signals it again within this many seconds.
_AGAIN, _MOST_TORN = 2.0, 256


class Tunnels:
    def __init__(self, lifetimes: Lifetimes) -> None:
        self.lifetimes, self.clock = lifetimes, lifetimes.clock
        #: In the order in which they were first seen.
        self.all: dict[Tunnel, None] = {}
        #: By name, the latest tunnel that has it; or if several have, by their ends too.
        self._named: dict[str, Tunnel | dict[tuple[str, str], Tunnel]] = {}
        self._made = 0
        #: The latest flows of which nothing but a PathTear has been seen.
        self._torn: deque[TrackedFlow] = deque(maxlen=_MOST_TORN)

    def add(self, session: TrackedSession) -> None:
        self._made += 1
        session.tunnel = Tunnel(self._made, (session,))
        self.all[session.tunnel] = None

    def torn_unseen(self, flow: TrackedFlow) -> None:
        """Take a flow whose first message is a PathTear, perhaps sent along its new route."""
        self._torn.append(flow)

    def _adopt_teardown(self, new: TrackedFlow) -> None:
        """Such a PathTear has no name, and belongs to the Path that follows it on its link."""
        torn, tunnel = self._torn, new.session.tunnel
        while torn and self.clock.now.time - torn[0].first.time > _AGAIN:
            torn.popleft()
        for old in torn:
            is_alike = without_extended_id(old.session.wire) == without_extended_id(
                new.session.wire
            )
            is_unused = old.session.name is None and old.session.tunnel in self.all
            if is_alike and is_unused and old.source == new.source:
                torn.remove(old)
                del self.all[old.session.tunnel]
                old.is_replaced, old.session.tunnel, old.session.name = (
                    True,
                    tunnel,
                    new.session.name,
                )
                tunnel.sessions = (*tunnel.sessions[:-1], old.session, new.session)
                return

    def name(self, flow: TrackedFlow) -> None:
        """Take a flow whose Path has just given its session a name for the first time."""
        session, name = flow.session, flow.session.name
        if not (name and flow.sender and is_tunnel(session.wire)):
            return
        self._find_earlier(flow, name)
        if self._torn:
            self._adopt_teardown(flow)

    def _find_earlier(self, flow: TrackedFlow, name: str) -> None:
        session = flow.session
        named = self._named.setdefault(name, session.tunnel)
        if named is session.tunnel:
            return
        if isinstance(named, Tunnel):
            named = self._named[name] = {_ends(named): named}
        ends = _ends(session.tunnel)
        old = named.get(ends)
        if old and not session.tunnel.lead and self._continues(old, flow):
            del self.all[session.tunnel]
            old.selected |= session.tunnel.selected
            old.sessions, session.tunnel = (*old.sessions, session), old
        else:
            named[ends] = session.tunnel

    def _continues(self, tunnel: Tunnel, new: TrackedFlow) -> bool:
        now, ending = self.clock.now.time, self.lifetimes.ending
        if not (tunnel.lead and tunnel.lead.is_up):
            waiting = (flow for flow in tunnel.sessions[-1].flows.values() if not flow.refusal)
            live = [f for f in waiting if not any(map(ending, f.states()))]
        else:
            live = [tunnel.lead]
        for flow in live:
            is_overdue = any(now - s.last.time > LONGEST_PERIOD * s.period for s in flow.states())
            # The old one's PathTear may have gone over a link that is not captured.
            is_another_try = flow.lsp_id != new.lsp_id and now - flow.first.time > _TOGETHER
            if not (is_overdue or is_another_try):
                return False
        return True

    def part(self, flow: TrackedFlow, *, is_last_chance: bool) -> Tunnel | None:
        """Give later sessions a tunnel of their own, if this flow's head end has kept it up too.

        Routers beyond a lost PathTear go on refreshing for a lifetime, so that takes longer.
        """
        tunnel = flow.session.tunnel
        place = tunnel.sessions.index(flow.session) + 1
        later, paths = tunnel.sessions[place:], [hop.path for hop in flow.hops if hop.path]
        began = min(
            (f.first.time for session in later for f in session.flows.values()), default=None
        )
        if began is None or not paths or any(map(self.lifetimes.ending, flow.states())):
            return None
        wait = _TOGETHER if is_last_chance else lifetime(paths[0].period)
        if min(path.last.time for path in paths) - began <= wait:
            return None
        self._made += 1
        new = Tunnel(self._made, later, selected=tunnel.selected)
        tunnel.sessions = tunnel.sessions[:place]
        for session in later:
            session.tunnel = new
        self.all[new] = None
        return new

    def forget(self, tunnel: Tunnel) -> None:
        del self.all[tunnel]
        for name in {session.name or "" for session in tunnel.sessions}:
            named = self._named.get(name)
            if isinstance(named, dict) and named.get(_ends(tunnel)) is tunnel:
                del named[_ends(tunnel)]
            if named is tunnel or named == {}:
                del self._named[name]

    def tell_apart(self) -> None:
        """Mark the tunnels that have one title, and differ in their extended tunnel ID."""
        sessions = sorted((tunnel.sessions[-1] for tunnel in self.all), key=lambda each: each.wire)
        for _, group in groupby(sessions, lambda each: without_extended_id(each.wire)):
            alike = list(group)
            if len(alike) > 1:
                names = Counter(session.name for session in alike)
                for session in alike:
                    if names[session.name] > 1:
                        session.told_apart_by = session.key.values.get("extended_tunnel_id")


def _ends(tunnel: Tunnel) -> tuple[str, str]:
    session = tunnel.sessions[0]
    sender = next((flow.sender for flow in session.flows.values() if flow.sender), None)
    return source_of(sender) if sender else "", destination_of(session.wire)
