"""A trial is one try of one scenario. It takes the steps in order, with fresh identifiers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

from scapy_rsvpext.codec.wire import parse
from scapy_rsvpext.conformance.findings import is_malformed
from scapy_rsvpext.conformance.report import Exchanged
from scapy_rsvpext.conformance.scenarios import Scenario
from scapy_rsvpext.conformance.sending import Composer, packets, replayed
from scapy_rsvpext.conformance.steps import (
    LONGEST_WAIT,
    CheckStep,
    ExpectStep,
    Intervals,
    Periods,
    ResendStep,
    SendStep,
    Step,
    Table,
    WaitStep,
)
from scapy_rsvpext.conformance.variables import Scope, SuiteTester
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.errors import InputError, on_warning
from scapy_rsvpext.layers.messages import RSVPPath
from scapy_rsvpext.layers.rfc2205 import (
    RSVPErrorSpec,
    RSVPHop,
    RSVPSenderTemplate,
    RSVPSession,
    RSVPTimeValues,
)
from scapy_rsvpext.layers.rfc2961 import REFRESH_REDUCTION
from scapy_rsvpext.lint.checks import examine
from scapy_rsvpext.notation.units import format_duration
from scapy_rsvpext.protocol.identity import session_key
from scapy_rsvpext.protocol.summary import summarize
from scapy_rsvpext.query import Seen
from scapy_rsvpext.tester.outcome import CaseOutcome
from scapy_rsvpext.tester.questions import Ask, Listen, OwnMessage, PeerMessage, Question, Steps

__all__: list[str] = []

_MOST_SHOWN = 12
#: Seconds. A step does not wait for refresh periods that are longer.
_LONGEST_PERIOD = 120.0
#: A gentle try sends at the run's rate divided by this.
_GENTLER = 8


@dataclass(frozen=True, slots=True, eq=False)
class _Logged:
    """This message left or came."""

    seen: Seen
    frame: int
    time: float
    far: bool
    sent: bool = False
    #: False if it is about another scenario's session, or about none.
    ours: bool = True
    has_session: bool = True
    received: PeerMessage | None = None

    def __str__(self) -> str:
        return f"the {self.seen.message.title} in frame {self.frame}"


class Trial:
    """``outcome`` is None until the steps have ended.

    ``patience`` takes the place of the timeout in the steps that end when their answer comes.
    """

    def __init__(
        self, case: Scenario, tester: SuiteTester, familiar: bool, patience: float
    ) -> None:
        self.case, self._tester, self._link = case, tester, tester.link
        self._familiar, self._patience = familiar, patience
        self.outcome: CaseOutcome | None = None
        self.evidence = self.expected = ""
        #: What went wrong, in words that are the same for every case that it goes wrong for.
        self.symptom = ""
        #: The run's rate when it began; whether it has its round to itself; and whether it rests
        #: before each message, so that no policer drops that.
        self.rate, self.is_alone, self.is_gentle = self._link.pace.rate, False, False
        #: How many frames the run had when it ended.
        self.ended = 0
        self._interval, self._is_our_fault = 0.0, False
        #: Whether the outcome rests on something that did not come.
        self.rests_on_silence = False
        #: Whether it ended because something came that should not have.
        self.got_too_much = False
        #: Whether it ended on what a message held, or on one too many: no loss does that directly.
        self.got_wrong = False
        self._scope = Scope(tester)
        self._composer = Composer(case, self._scope)
        self._sessions: set[bytes] = set()
        self._events: list[_Logged] = []
        self._taken: list[_Logged] = []
        self._matched: list[_Logged] = []
        self._saved: dict[str, _Logged] = {}
        self._specs: dict[str, Table] = {}
        self._asked: Question | None = None
        #: When each step with ``every`` is next due.
        self._repeats: dict[ResendStep, float] = {}
        self._read = len(self._link.received)
        #: A step sees what came after this frame, and counts its time from this moment.
        self._mark, self._moment = len(self._link.frames), self._link.now()

    def run(self, _: object = None) -> Steps[None]:
        self._read, self._mark = len(self._link.received), len(self._link.frames)
        self._moment = self._link.now()
        try:
            self.outcome = yield from self._take_steps()
        except InputError as error:  # Such as a field that the router's message lacks.
            self.outcome, self.evidence = CaseOutcome.INCONCLUSIVE, str(error)
        self.ended = len(self._link.frames)

    def _take_steps(self) -> Steps[CaseOutcome]:
        steps = self.case.all_steps
        for at, step in enumerate(steps):
            fault = yield from self._step(step, steps[at - 1] if at else None)
            if fault and not step.enough:
                return self._end_at(step, fault, in_setup=at < len(self.case.setup))
            if step.enough and not fault:
                break
            self.symptom, self.got_too_much, self._is_our_fault = "", False, False
        self.expected, self.evidence = "", self.evidence or "every step was carried out"
        return CaseOutcome.PASS

    def _end_at(self, step: Step, fault: str, in_setup: bool) -> CaseOutcome:
        """Judge a try in which this step does not hold."""
        self.evidence = f"the setup did not succeed: {fault}" if in_setup else fault
        for event in self._events:
            if step.unless and not event.sent and step.unless.holds(event.seen, self._scope):
                values = step.unless.explain(event.seen, self._scope)
                self.evidence, self.symptom = f"{fault}; but in {event}, {values}", ""
                return CaseOutcome.NOT_APPLICABLE
        if self._is_our_fault:
            return CaseOutcome.INCONCLUSIVE
        is_test = not (in_setup or step.otherwise)
        self.got_wrong = is_test and (self.got_too_much or isinstance(step, CheckStep))
        return CaseOutcome(step.otherwise or ("inconclusive" if in_setup else "fail"))

    def exchange(self) -> tuple[Exchanged, ...]:
        """Give what was sent, and what came about its sessions or was taken by a step."""
        shown = [e for e in self._events if e.ours or e in self._taken or self.case.alone]
        kept = [e for at, e in enumerate(shown) if at < _MOST_SHOWN or e.sent or e in self._taken]
        return tuple(
            Exchanged(
                event.frame,
                round(event.time - self._link.started, 6),
                event.sent,
                "far" if event.far else "near",
                f"{event.seen.message.title} {summarize(event.seen.message)}".strip(),
            )
            for event in sorted(kept, key=lambda event: event.frame)
        )

    def _step(self, step: Step, previous: Step | None) -> Steps[str | None]:
        """Take a step, and say what is wrong, if anything."""
        if isinstance(step, ExpectStep):
            return (yield from self._expect(step))
        if isinstance(step, CheckStep):
            return self._check(step)
        if isinstance(step, WaitStep):
            end = self._link.now() + self._seconds(step.seconds)
            if step.mute:
                self._link.hellos.leave()
            yield from self._listen(lambda received: False, end)
            while self._link.now() < end:
                yield from self._listen(lambda received: False, end)
            self._mark, self._moment = len(self._link.frames), self._link.now()
        else:
            yield from self._send(step, isinstance(previous, SendStep | ResendStep))
        return None

    def _seconds(self, time: float) -> float:
        if isinstance(time, Intervals):
            if not self._interval:
                raise InputError("no message has been expected, so there is no interval, I")
            return min(time * self._interval, LONGEST_WAIT)
        if not isinstance(time, Periods):
            return time
        stated = (event.seen.message.get(RSVPTimeValues) for event in reversed(self._taken))
        period: float = next((t.values.get("refresh_period", 0) for t in stated if t), 0) / 1000
        if not period:
            raise InputError("no message that was expected has stated a refresh period, R")
        if period > _LONGEST_PERIOD:
            raise InputError(f"a refresh period of {period:g} s is too long to wait for")
        return time * period

    def _listen(self, accept: Callable[[PeerMessage], bool], deadline: float) -> Steps[None]:
        """It ends early if a message is to be repeated."""
        yield Listen(accept, min([deadline, *self._repeats.values()]), self._asked)
        for step, due in self._repeats.items():
            if step.every and due <= self._link.now():
                self._repeats[step] = self._link.now() + step.every
                again = Question(self._messages(step, self._specs[step.of]), self._is_ours)
                yield Ask([again], wait=0.0, familiar=True)

    def _messages(self, step: SendStep | ResendStep, spec: Table) -> list[OwnMessage]:
        if isinstance(step, ResendStep) and step.exact:
            return [replayed(self._packet(self._saved[step.of].frame))]
        # Warnings were given before the run. A rate that is copied from a message has no unit.
        with on_warning(None):
            return packets(spec, step.place)

    def _send(self, step: SendStep | ResendStep, follows_another: bool) -> Steps[None]:
        with on_warning(None):
            spec = self._composer.spec(step) if isinstance(step, SendStep) else self._specs[step.of]
        messages = self._messages(step, spec)
        if isinstance(step, ResendStep) and step.every:
            self._repeats[step] = self._link.now() + step.every
        if self.is_gentle:
            yield Listen(lambda received: False, self._link.now() + _GENTLER / self.rate)
        self._tester.last_flags = messages[-1].flags & REFRESH_REDUCTION
        self._asked = question = Question(messages, self._is_ours)
        yield Ask([question], wait=0.0, familiar=self._familiar or follows_another)
        for frame in question.frames:
            datagram = self._packet(frame)
            message = parse(datagram.payload)
            sessions = (leaf.get(RSVPSession) for leaf in message.leaves())
            self._sessions.update(session_key(session) for session in sessions if session)
            self._moment = self._link.started + self._link.frames[frame - 1].time
            far = datagram.src != self._link.settings.source and not datagram.via
            self._events.append(_Logged(Seen(message, datagram), frame, self._moment, far, True))
        if not follows_another:
            self._mark = question.frames[0]
        if step.save:
            self._specs[step.save] = spec
            self._save(step.save, self._events[-1])

    def _expect(self, step: ExpectStep) -> Steps[str | None]:
        since = self._named(step.since, step) if step.since else None
        mark, start = (since.frame, since.time) if since else (self._mark, self._moment)
        step = replace(step, not_before=self._seconds(step.not_before))
        awaits_answer = step.within is None and step.at_most is None and not step.not_before
        within = self._patience if awaits_answer else step.not_before + self._link.settings.timeout
        within = within if step.within is None else self._seconds(step.within)
        self.expected = _wanted(step, within)
        enough = step.at_least if step.at_most is None else step.at_most + 1
        found: list[_Logged] = []
        looked = 0
        while True:
            self._catch_up()
            fresh, looked = self._events[looked:], len(self._events)
            found += [e for e in self._candidates(step, fresh, mark) if e.time <= start + within]
            if len(found) >= enough or self._link.now() >= start + within:
                break
            yield from self._listen(
                lambda r: step.any_session or r.session is None or self._is_ours(r), start + within
            )
        found = found[:enough]
        self._taken += found
        self._moment = found[-1].time if found and step.at_most is None else self._link.now()
        if found:
            self._matched = found
            gaps = (b - a for a, b in pairwise([start, *(event.time for event in found)]))
            self._interval = max(*gaps, self._link.settings.timeout / 2)
            if awaits_answer:
                self._tester.slowest = max(self._tester.slowest, found[-1].time - start)
            if step.save:
                self._save(step.save, found[-1])
        self.rests_on_silence |= step.at_most is not None or len(found) < step.at_least
        return self._judge(step, found, start, mark)

    def _candidates(self, step: ExpectStep, events: list[_Logged], mark: int) -> Iterator[_Logged]:
        one_address = len(self._link.settings.addresses) == 1
        for event in events:
            is_new = not event.sent and event.frame > mark and event not in self._taken
            is_ours = event.ours or step.any_session or not event.has_session
            is_here = event.far == step.far or one_address
            if is_new and is_ours and is_here and step.wanted.holds(event.seen, self._scope):
                yield event

    def _judge(self, step: ExpectStep, found: list[_Logged], start: float, mark: int) -> str | None:
        if step.at_most is not None and len(found) > step.at_most:
            self.got_too_much = True
            self.symptom = self._fault_in(found[-1])
            return f"expected {self.expected}; got {', '.join(map(str, found))}"
        if len(found) < step.at_least:
            came = f"{len(found)} came" if found else self._instead(step, mark)
            return f"expected {self.expected}; {came}"
        if found and (early := found[0].time - start) < step.not_before and step.not_before:
            return f"expected {self.expected}; got {found[0]} after {early:.3f} s"
        if found:
            self.evidence = f"{found[-1]} meets: {step.wanted.text}"
        else:
            self.evidence = f"{self.expected}; the router still answered afterwards"
        return None

    def _instead(self, step: ExpectStep, mark: int) -> str:
        """Say what came in place of the expected message. An error at either end says most."""
        others = [e for e in self._events if e.ours and not e.sent and e.frame > mark]
        others = [e for e in others if e not in self._taken]
        errors = [e for e in others if e.seen.message.get(RSVPErrorSpec)]
        other = next(iter(errors or [e for e in others if e.far == step.far]), None)
        if other and other.received and other.received.error:
            self.symptom = f"The router answered with {other.received}"
        elif step.far and self._tester.far_hop is None:
            self.symptom = f"No Path reached the far end: {self._link.far_end_advice}"
            self._is_our_fault = bool(self._link.host and self._link.host.advice)
        if other is None:
            return "nothing came"
        self.symptom = self._fault_in(other) or self.symptom
        if other.far != step.far:
            return f"got {other}, at the other end"
        return f"got {other}: {step.wanted.explain(other.seen, self._scope)}"

    def _check(self, step: CheckStep) -> str | None:
        self.expected = step.wanted.text
        for event in [self._named(step.of, step)] if step.of else self._matched:
            values = step.wanted.explain(event.seen, self._scope)
            if not step.wanted.holds(event.seen, self._scope):
                title = event.seen.message.title
                self.symptom = self._fault_in(event) or f"In the router's {title}, {values}"
                return f"expected {self.expected}; in {event}, {values}"
            self.evidence = f"in {event}, {values}"
        return self._check_backoff(step.backoff, step.place) if step.backoff else None

    def _fault_in(self, event: _Logged) -> str:
        """A fault that even the control's answer has is not what one case fails of."""
        first = self._tester.first_reply
        usual = {fault.code for fault in first.received.faults} if first else set()
        received = event.received
        is_new = received and received.faults and received.faults[0].code not in usual
        return is_malformed(received) if received and is_new else ""

    def _check_backoff(self, factor: float, place: str) -> str | None:
        gaps = [later.time - earlier.time for earlier, later in pairwise(self._matched)]
        if len(gaps) < 2:
            raise InputError(f"{place}: backoff needs an expect step with at_least = 3 or more")
        self.expected = f"each interval at least {factor:g} times the one before"
        self.evidence = f"the intervals were {', '.join(f'{gap:.3f} s' for gap in gaps)}"
        grows = all(later >= factor * earlier for earlier, later in pairwise(gaps))
        return None if grows else f"expected {self.expected}; {self.evidence}"

    def _named(self, name: str, step: Step) -> _Logged:
        if name not in self._saved:
            raise InputError(f'{step.place}: no message came to be saved as "{name}"')
        return self._saved[name]

    def _save(self, name: str, event: _Logged) -> None:
        self._saved[name], self._scope[name] = event, event.seen

    def _is_ours(self, received: PeerMessage) -> bool:
        return received.session in self._sessions

    def _packet(self, frame: int) -> Datagram:
        packet = self._link.frames[frame - 1].packet
        assert isinstance(packet, Datagram)
        return packet

    def _catch_up(self) -> None:
        """Take in what the link has received. Messages of other sessions only if a step asks."""
        link = self._link
        unread, self._read = link.received[self._read :], len(link.received)
        wants_all = any(getattr(step, "any_session", False) for step in self.case.all_steps)
        for received in unread:
            ours, has_session = self._is_ours(received), received.session is not None
            if not (ours or wants_all or not has_session):
                continue
            datagram, far = self._packet(received.frame), received.dst != link.settings.source
            whole = examine(datagram.payload, key=link.key)
            leaf = next(each for each in whole.leaves() if each.wire == received.message.wire)
            seen = Seen(leaf, datagram, bundle=whole if whole.messages else None)
            self._events.append(
                _Logged(
                    seen, received.frame, received.time, far, False, ours, has_session, received
                )
            )
            hop = leaf.get(RSVPHop)
            if ours and far and leaf.kind is RSVPPath and hop and "address" in hop.values:
                self._tester.far_hop, self._composer.far_handle = hop["address"], hop["lih"]
                link.arrivals.aliases[hop["address"]] = None
                if sender := leaf.get(RSVPSenderTemplate):
                    fields = sender.values.items()
                    self._composer.far_sub_group = {k: v for k, v in fields if "sub_group" in k}


def _wanted(step: ExpectStep, within: float) -> str:
    least, most = step.at_least, step.at_most
    if most is None:
        count = "a message" if least == 1 else f"{least} messages"
    else:
        count = "no message" if most == 0 else f"from {least} to {most} messages"
    where = " at the far end" * step.far
    time = f"within {format_duration(within)}"
    if step.not_before:
        time = f"after {format_duration(step.not_before)} and {time}"
    return f"{count}{where} {time} with {step.wanted.text}"
