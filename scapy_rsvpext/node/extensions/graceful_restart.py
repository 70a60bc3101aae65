"""Graceful restart: helping a neighbour (RFC 3473 §9.3 to §9.5.3, RFC 5063 §4.5.1).

The node has no forwarding state to keep, so after a restart of its own (§9.5.2) it takes its
neighbours' word for the labels.
"""

from dataclasses import dataclass, field

from scapy_rsvpext.codec.wire import Message, objects_in
from scapy_rsvpext.layers.extension_messages import RSVPRecoveryPath
from scapy_rsvpext.layers.gmpls_labels import RSVPRecoveryLabel, RSVPSuggestedLabel
from scapy_rsvpext.layers.messages import RSVPPath, RSVPResv
from scapy_rsvpext.layers.restart import (
    RECOVERY_PATH_DESIRED,
    RECOVERY_PATH_TRANSMIT,
    RSVPCapability,
    RSVPRestartCap,
)
from scapy_rsvpext.layers.rfc2205 import RSVPSenderTemplate
from scapy_rsvpext.layers.rfc2210 import RSVPAdspec, RSVPSenderTSpec
from scapy_rsvpext.layers.rfc3209 import RSVPRecordRoute
from scapy_rsvpext.node.events import Cause, EventKind
from scapy_rsvpext.node.extensions.hello import Adjacency, Hello, capabilities_in
from scapy_rsvpext.node.mechanism import Arrival, Outgoing
from scapy_rsvpext.node.signalling.te import Labels
from scapy_rsvpext.node.state import PathState, ResvState, SentState, SoftState, Suppression
from scapy_rsvpext.node.tables import SessionTable
from scapy_rsvpext.node.timers import Timer
from scapy_rsvpext.protocol.building import hop_object, time_values_object
from scapy_rsvpext.protocol.contents import exactly

__all__: list[str] = []

#: The longest gap between the messages of a recovery. More of them come closer together.
_GAP = 0.01
_RECOVERY_PATH_TRIES = 3
#: What comes before RECOVERY_LABEL in a sender descriptor (RFC 3473 §10.1).
_DESCRIPTOR = {
    kind.key[0]
    for kind in (
        RSVPSenderTemplate,
        RSVPSenderTSpec,
        RSVPAdspec,
        RSVPRecordRoute,
        RSVPSuggestedLabel,
    )
}


@dataclass(slots=True, eq=False)
class _Restart:
    """A neighbour whose state is being kept: while it is silent, and then while it recovers."""

    adjacency: Adjacency
    #: Its instance before it fell silent; 0 once it is back.
    instance: int
    #: The expiry that its state has been given, by which state that it has not sent since shows.
    expires: float
    timers: list[Timer] = field(default_factory=list)


def _times(hello: Message | None) -> tuple[float, float]:
    """Give the Restart Time and the Recovery Time, in seconds. "Indeterminate" is 49 days."""
    cap = exactly(hello, RSVPRestartCap) if hello else None
    values = cap.values if cap else {}
    return values.get("restart_time", 0) / 1000, values.get("recovery_time", 0) / 1000


def _with_recovery_label(body: bytes, label: int) -> bytes:
    objects = objects_in(body)
    at = 1 + max(n for n, item in enumerate(objects) if item.class_num in _DESCRIPTOR)
    wires = [item.wire for item in objects]
    return b"".join([*wires[:at], RSVPRecoveryLabel.encode({"label": label}), *wires[at:]])


@dataclass(eq=False)
class GracefulRestart(Hello):
    sessions: SessionTable
    labels: Labels

    def __post_init__(self) -> None:
        super().__post_init__()
        self.hop_objects += (RSVPRecoveryLabel,)
        restart, recovery = self.config.restart_time, self.config.recovery_time
        times = {"restart_time": round(restart * 1000), "recovery_time": round(recovery * 1000)}
        flags = self.offered | RECOVERY_PATH_TRANSMIT
        self.advertised = RSVPRestartCap.encode(times) + RSVPCapability.encode({"flags": flags})
        self._recovering_until = self.clock.now + recovery
        self._outages: dict[Adjacency, _Restart] = {}
        #: Our Paths that carry a RECOVERY_LABEL, until the restarted next hop has answered.
        self._recovery_labels: dict[SentState, int] = {}

    def depends_on(self, hello: Message) -> bool:
        return any(_times(hello)) or super().depends_on(hello)

    # While it is silent (§9.3)

    def interrupted(self, adjacency: Adjacency, cause: Cause) -> None:
        restart_time, _ = _times(adjacency.latest)
        if not restart_time:
            return super().interrupted(adjacency, cause)
        self.note(adjacency, f"{cause}; its state is kept for {restart_time:g} s")
        states = [state for state in adjacency.held() if not state.pinned]
        # The timer, not this expiry, ends the wait: its state goes together, and for that reason.
        outage = self._begin(adjacency, adjacency.theirs, states, restart_time + 1)
        outage.timers.append(self.clock.after(restart_time, self._give_up, adjacency))
        adjacency.theirs, adjacency.up = 0, False

    def tick(self, adjacency: Adjacency) -> None:
        if adjacency in self._outages and adjacency.unanswered > len(adjacency.links):
            adjacency.unanswered = 0  # It is expected back, so it is asked at the full rate.
        super().tick(adjacency)

    def _give_up(self, adjacency: Adjacency) -> None:
        self.lost(adjacency, Cause.NOT_BACK)

    def _begin(
        self, adjacency: Adjacency, instance: int, states: list[SoftState], time: float
    ) -> _Restart:
        self._end(adjacency)
        outage = self._outages[adjacency] = _Restart(adjacency, instance, self.clock.now + time)
        for state in states:
            self.cleanup.keep(state, outage.expires)
        for sent in adjacency.sent():
            self.refresher.suppress(sent, Suppression.RESTART)
        return outage

    def _end(self, adjacency: Adjacency) -> None:
        if outage := self._outages.pop(adjacency, None):
            for timer in outage.timers:
                self.clock.cancel(timer)
            for sent in adjacency.sent():
                self._drop_label(sent)
                self.refresher.resume(sent, Suppression.RESTART)

    def is_stale(self, adjacency: Adjacency, state: SoftState, older_than: float) -> bool:
        outage = self._outages.get(adjacency)
        kept = outage is not None and state.expires == outage.expires
        return kept or super().is_stale(adjacency, state, older_than)

    def lost(self, adjacency: Adjacency, cause: Cause, older_than: float = float("inf")) -> None:
        super().lost(adjacency, cause, older_than)
        self._end(adjacency)

    # When it is back

    def heard_instance(self, adjacency: Adjacency, instance: int) -> None:
        outage = self._outages.get(adjacency)
        silent = outage.instance if outage else 0
        before = silent or (adjacency.theirs if adjacency.up or outage else 0)
        _, recovery_time = _times(adjacency.latest)
        if before and instance != before and recovery_time:
            self._recover(adjacency, recovery_time)
        elif before and instance != before:
            self.lost(adjacency, Cause.RESTARTED, older_than=adjacency.heard)
        elif silent:
            self._reconnect(adjacency)

    def _reconnect(self, adjacency: Adjacency) -> None:
        """§9.4: only the control channel had failed."""
        self.note(adjacency, "it is back, and has not restarted")
        adjacency.heard, adjacency.up = self.clock.now, adjacency.timer is not None
        self._end(adjacency)
        for state in adjacency.held():
            if not state.pinned:
                self.cleanup.keep(state, self.clock.now + state.lifetime)
        for sent in adjacency.sent():
            self.refresher.trigger(sent)

    def _recover(self, adjacency: Adjacency, time: float) -> None:
        """All is sent within a quarter of the time (§9.5.3), which leaves room for retries."""
        self.note(adjacency, f"it has restarted; helping it to recover for {time:g} s")
        heard = adjacency.heard
        stale = [
            state
            for state in adjacency.held()
            if state.pinned or self._is_long_lived(state) or self.is_stale(adjacency, state, heard)
        ]
        self.start_again(adjacency)
        outage = self._begin(adjacency, 0, stale, time)
        after, timers = self.clock.after, outage.timers
        timers.append(after(time, self._recovery_over, outage))
        assert adjacency.latest is not None
        gives_back = capabilities_in(adjacency.latest) & RECOVERY_PATH_DESIRED
        all_sent = adjacency.sent()
        gap = min(_GAP, time / 4 / max(len(all_sent), 1))
        for number, sent in enumerate(all_sent, 1):
            if sent.scheme:
                sent.scheme.withdrawn(sent)
            if sent.kind is RSVPPath:
                self._note_label(sent)
            if sent.kind is RSVPPath or not any(self._awaits(outage, p) for p in sent.paths):
                timers.append(after(number * gap, self._send_again, sent))
            for path in sent.paths if sent.kind is RSVPResv and gives_back else ():
                for each in range(_RECOVERY_PATH_TRIES):
                    delay = number * gap + each * time / 4
                    timers.append(after(delay, self._give_back, (outage, sent, path)))

    @staticmethod
    def _awaits(outage: _Restart, path: PathState) -> bool:
        return path.expires == outage.expires and not path.removed

    def _note_label(self, sent: SentState) -> None:
        for resv in sent.session.resvs_for(sent.paths[0]):
            if resv.neighbor is sent.neighbor and resv.label is not None:
                self._recovery_labels[sent] = resv.label

    def _drop_label(self, sent: SentState) -> None:
        """Without the label the Path is another message, and needs another ID (RFC 2961 §4.5)."""
        if self._recovery_labels.pop(sent, None) is not None:
            sent.stale = True

    def _send_again(self, sent: SentState) -> None:
        if not sent.withdrawn:
            self.refresher.resume(sent, Suppression.RESTART)
            self.refresher.trigger(sent)

    def _give_back(self, about: tuple[_Restart, SentState, PathState]) -> None:
        """RFC 5063 §4.5.1: send back its last Path, with the RSVP_HOP and the label of our Resv."""
        outage, resv, path = about
        if path.label is None or resv.withdrawn or not self._awaits(outage, path):
            return
        period = time_values_object(path.lifetime / self.config.lifetime(1))
        head = path.session.key + hop_object(resv.neighbor.local, resv.lih) + period
        body = _with_recovery_label(path.body, path.label)
        self.outbox.send(Outgoing(RSVPRecoveryPath, resv.neighbor, body, head, alone=True))

    def _recovery_over(self, outage: _Restart) -> None:
        """What it has not sent again has just expired."""
        self.note(outage.adjacency, "its recovery time is over")
        self._end(outage.adjacency)

    def decorate(self, outgoing: Outgoing) -> None:
        if self._recovery_labels and outgoing.state in self._recovery_labels:
            label = self._recovery_labels[outgoing.state]
            outgoing.body = _with_recovery_label(outgoing.body, label)

    def withdrawn(self, sent: SentState) -> None:
        if self._recovery_labels:
            self._recovery_labels.pop(sent, None)

    def accepted(self, arrival: Arrival) -> None:
        if self.clock.now < self._recovering_until:
            self._take_label(arrival)
        for state in arrival.states if self._outages else ():
            if isinstance(state, ResvState):
                for path in state.session.paths_for(state):
                    for sent in path.sent_paths():
                        if sent.neighbor is arrival.neighbor:
                            self._drop_label(sent)
            elif isinstance(state, PathState):
                for sent in state.session.upstream:
                    if sent.suppressed & Suppression.RESTART and state in sent.paths:
                        self._send_again(sent)

    # After a restart of our own (§9.5.2)

    def admit(self, arrival: Arrival) -> bool:
        if self.clock.now >= self._recovering_until or arrival.message.kind is not RSVPResv:
            return True
        return self.sessions.of(arrival) is not None

    def _take_label(self, arrival: Arrival) -> None:
        old = exactly(arrival.message, RSVPRecoveryLabel)
        for path in arrival.states:
            if not (old and isinstance(path, PathState) and path.wants_label):
                continue
            if path.label is None and self.labels.claim(old["label"]):
                path.label = old["label"]
                self.log.report(EventKind.LABEL, path, "recovered", label=path.label)
