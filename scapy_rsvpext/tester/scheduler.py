"""The scheduler runs checks side by side, so that they share their waiting.

Two rules make silence mean something. After each new kind of message, nothing more is sent until
the peer has answered it or a control, so a message that kills the peer is known by name. And a
control follows the last retry: before a check that runs alone, and at the end.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

from scapy_rsvpext.tester.control import find_control
from scapy_rsvpext.tester.link import CONTROL, HELLO_ACK
from scapy_rsvpext.tester.outcome import Outcome
from scapy_rsvpext.tester.questions import (
    Ask,
    Conclusion,
    Listen,
    Need,
    PeerMessage,
    Question,
    Reply,
    RunAlone,
    Steps,
)
from scapy_rsvpext.tester.teardown import Left, Made
from scapy_rsvpext.tester.tester import SIGNIFICANCE, Tester

__all__: list[str] = []

#: Packets that only a control may use, so that the last one can always be sent.
_SPARE = 20
_POLL = 0.1
#: Seconds between the controls of a batch that lasts, if its checks share no state.
_TIDY_EVERY = 5.0
#: How often a teardown that is in doubt is repeated at the end of the run, and the seconds between.
_LAST_TEARS, _TEAR_WAIT = 3, 0.25

Procedure = Callable[[Tester], Steps[Any]]


class HaltError(Exception):
    """The run cannot go on."""

    def __init__(self, outcome: Outcome) -> None:
        self.outcome = outcome


@dataclass(slots=True, eq=False)
class _Task:
    procedure: Procedure
    name: str
    steps: Steps[Any]
    #: None once it has ended.
    step: Ask | Listen | Need | RunAlone | None = None
    #: When its question times out; infinite until that is sent.
    deadline: float = math.inf

    @property
    def unsent(self) -> bool:
        return isinstance(self.step, Ask) and self.deadline == math.inf


def _control(tester: Tester) -> Steps[Reply]:
    """Its failure ends the run, so it has twice the tries, and more if the peer still talks."""
    assert tester.control is not None
    tries, link = 2 * max(tester.settings.retries + 1, 3), tester.link
    reply = yield from tester.ask(tester.control, tries=tries)
    if not reply and link.received[-1].frame > reply.tries[1].frame:
        reply = yield from tester.ask(tester.control, tries=tries)
    return reply


class Scheduler:
    def __init__(
        self,
        tester: Tester,
        stop: Callable[[], bool] | None = None,
        on_result: Callable[[Procedure], None] | None = None,
        tidy: bool = False,
    ) -> None:
        """With ``tidy``, a check's state is removed once it has ended, though others go on."""
        #: After the run, what may be left on the router, and what was wrong with our own link.
        self.left: Left | None = None
        self.broken_link: str | None = None
        self._tidy, self._tidy_due = tidy, math.inf
        #: PathTears that leave whenever no check has anything to send.
        self._tears: deque[Made] = deque()
        self.tester, self.link = tester, tester.link
        self.results: dict[Procedure, Any] = {}
        #: The last frame of ours that the peer is known to have lived to answer.
        self.alive = 0
        #: The check whose new message has had no sign of life after it.
        self.suspect: str | None = None
        self._stop, self._on_result = stop, on_result
        #: The last frame of ours whose answer did not come in time.
        self._unanswered = 0
        self._queue: deque[tuple[str, Procedure]] = deque()
        self._tasks: list[_Task] = []
        self._control: _Task | None = None
        self._unconfirmed, self._control_due = 0, math.inf
        #: The last control's round trip. The very first answer is often slow, as ARP or ND runs.
        self._rtt: float | None = None

    def conduct(self, *batches: Iterable[tuple[str, Procedure]]) -> Outcome:
        """Find the control, and then run each batch of named procedures side by side.

        A control and the teardown follow each batch. However the run ends, its state is removed.
        """
        return self.conduct_each(batches)

    def conduct_each(self, batches: Iterable[Iterable[tuple[str, Procedure]]]) -> Outcome:
        """Conduct a run, and ask for each batch only once a control has followed the last."""
        outcome = Outcome.INTERRUPTED
        try:
            outcome = self._conduct(batches)
        except HaltError as halt:
            outcome = halt.outcome
        except KeyboardInterrupt:
            pass
        finally:
            if outcome in (Outcome.PEER_DIED, Outcome.NO_ANSWER) and self._is_cut_off(self.alive):
                outcome = Outcome.LINK_DOWN
            self._finish(outcome)
        return outcome

    def _conduct(self, batches: Iterable[Iterable[tuple[str, Procedure]]]) -> Outcome:
        self.run([("rsvp", find_control)])
        if self.tester.control is None:
            return Outcome.NO_ANSWER
        for batch in batches:
            sent = self.link.sent
            self.run(batch)
            if self.link.sent > sent:
                self.confirm()
            # The control says nothing of the link to the far end.
            if self._is_cut_off(math.inf):
                return Outcome.LINK_DOWN
            self._tear_down()
        return Outcome.COMPLETE

    def _is_cut_off(self, since: float) -> bool:
        """Say whether a link of ours is down, or a frame after ``since`` did not leave."""
        link = self.link
        self.broken_link = link.host.broken_link() if link.host else None
        if link.unsent > since and not self.broken_link:
            self.broken_link = f"this host could not send: {link.send_error}"
        return self.broken_link is not None

    def _tear_down(self) -> None:
        for hello in self.link.hellos.withdrawals()[: self.link.budget - self.link.sent]:
            self.link.send(hello, HELLO_ACK)
        self._tears += self.link.teardowns(self.tester.lost)
        while self._tears:
            self.link.tear(self._tears[0])
            self._tears.popleft()
        self.link.pause()

    def _finish(self, outcome: Outcome) -> None:
        """Tear down, repeat what is in doubt, and note what may be left."""
        link, tester = self.link, self.tester
        self._tear_down()
        if tester.control is None:
            return
        alive = self.alive if outcome in (Outcome.PEER_DIED, Outcome.LINK_DOWN) else math.inf
        for _ in range(_LAST_TEARS):
            if link.ledger.in_doubt(link.now(), alive):
                link.pause(_TEAR_WAIT)
            for made in link.ledger.in_doubt(link.now(), alive):
                link.tear(made)
        if link.ledger.in_doubt(link.now(), alive):
            link.pause(_TEAR_WAIT)
        self.left = link.ledger.left(link.now(), alive, tester.loss)

    def doubt(self, silence: Conclusion) -> str | None:
        """Say why a conclusion that rests on silence cannot stand, if it cannot."""
        if self.alive <= silence.frames[-1]:
            return "nothing was answered after it"
        if silence.about_path and not self.tester.has_reserved():
            return "no Path at all got a Resv"
        if self.tester.loss**silence.silent_tries > SIGNIFICANCE:
            return "packet loss could explain it"
        return None

    def run(self, checks: Iterable[tuple[str, Procedure]]) -> None:
        """Run the checks, of which earlier ones send first. It may raise ``HaltError``."""
        self._queue = deque(checks)
        is_shared = self._tidy and len(self._queue) > 1
        self._tidy_due = self.link.now() + _TIDY_EVERY if is_shared else math.inf
        while self._release() or self._unconfirmed or self._control:
            self._turn()

    def confirm(self) -> None:
        """Send a control, to show that the peer has lived through all that went before."""
        self._unconfirmed, self._control_due = len(self.link.frames) + 1, 0.0
        self.run(())

    def _start(self, name: str, procedure: Procedure, before: _Task | None = None) -> None:
        if procedure not in self.results and all(t.procedure is not procedure for t in self._tasks):
            task = _Task(procedure, name, procedure(self.tester))
            self._tasks.insert(self._tasks.index(before) if before else len(self._tasks), task)
            self._resume(task, None)

    def _resume(self, task: _Task, value: Any) -> None:
        task.step, task.deadline = None, math.inf
        try:
            task.step = task.steps.send(value)
            if isinstance(task.step, Listen):
                task.deadline = task.step.deadline
        except StopIteration as end:
            if task is self._control:
                self._control = None
                if not end.value and self.alive < end.value.tries[0].frame:
                    raise HaltError(Outcome.PEER_DIED) from None
                self._rtt = end.value.rtt if end.value else self._rtt
            else:
                self._tasks.remove(task)
                self.results[task.procedure] = end.value
                if self._on_result:
                    self._on_result(task.procedure)

    def _release(self) -> bool:
        """Start checks, resume those that wait for others, and say whether any is left."""
        while True:
            for task in self._tasks:
                if isinstance(task.step, Need):
                    needed = task.step.check
                    if needed in self.results:
                        self._resume(task, self.results[needed])
                        break
                    if all(other.procedure is not needed for other in self._tasks):
                        self._start(task.name, needed, before=task)
                        break
            else:
                # A check starts only when it is next to send, so that message IDs leave in order.
                if self._queue and not any(task.unsent for task in self._tasks):
                    self._start(*self._queue.popleft())
                elif not self._tasks or any(isinstance(t.step, Ask | Listen) for t in self._tasks):
                    return bool(self._tasks)
                elif self._unanswered > self.alive:
                    # What runs alone may kill the peer, and must not put earlier silence in doubt.
                    self._unconfirmed = max(self._unconfirmed, self._unanswered)
                    self._control_due = 0.0
                    return True
                else:
                    self._resume(next(t for t in self._tasks if isinstance(t.step, RunAlone)), None)

    def _turn(self) -> None:
        if self._stop and self._stop():
            raise HaltError(Outcome.INTERRUPTED)
        self._keep_house()
        if self._unconfirmed and not self._control and self.link.now() >= self._control_due:
            self._control = _Task(_control, CONTROL, _control(self.tester))
            self._resume(self._control, None)
        tasks = [*filter(None, [self._control]), *self._tasks]
        ready = [t for t in tasks if t.unsent and (t is self._control or not self._unconfirmed)]
        if ready:
            self._send(ready[0])
            wake = 0.0
        elif self._tears and not self._unconfirmed:
            self.link.tear(self._tears.popleft())
            wake = 0.0
        else:
            due = self._control_due if self._unconfirmed and not self._control else math.inf
            wake = min([due, *(task.deadline for task in tasks)])
        for received in self.link.receive(min(wake - self.link.now(), _POLL)):
            for task in tasks:
                self._offer(task, received)
        if self.tester.control is None and self.link.refusal():
            raise HaltError(Outcome.NO_RSVP)
        for task in tasks:
            if isinstance(task.step, Ask) and self.link.now() >= task.deadline:
                self._unanswered = max(self._unanswered, task.step.tries[-1].frame)
                self._resume(task, Reply(task.step.tries, task.step.tries[-1]))
            elif isinstance(task.step, Listen) and self.link.now() >= task.deadline:
                self._resume(task, None)

    def _keep_house(self) -> None:
        """Answer the router's Hellos. In a long batch, tidy up, and look for life."""
        link = self.link
        ack = link.hellos.due(link.now())
        if ack and link.has_room(Question([ack], lambda received: False), _SPARE, True):
            link.send(replace(ack, flags=self.tester.flags), HELLO_ACK)
        if link.now() >= self._tidy_due and not (self._unconfirmed or self._control or self._queue):
            self._tidy_due = link.now() + _TIDY_EVERY
            self._tears += link.teardowns(self.tester.lost, keep=frozenset(self._tasks))
            self._unconfirmed, self._control_due = len(link.frames) + 1, 0.0

    def _send(self, task: _Task) -> None:
        ask, link, tester = task.step, self.link, self.tester
        assert isinstance(ask, Ask)
        question, is_control = ask.tries[-1], task is self._control
        if not link.has_room(question, 0 if is_control else _SPARE, bool(tester.lost)):
            raise HaltError(Outcome.OUT_OF_PACKETS)
        question.frames = [link.send(message, task.name, task) for message in question.send]
        self._date(question, question.frames[-1])
        timeout = tester.settings.timeout
        task.deadline = question.time + (timeout if ask.wait is None else ask.wait)
        if tester.control and not (is_control or ask.familiar):
            self.suspect, self._unconfirmed = task.name, question.frame
            rtt = tester.rtt if self._rtt is None else self._rtt
            self._control_due = question.time + min(timeout, max(0.02, 3 * rtt))

    def _date(self, question: Question, frame: int) -> None:
        question.frame, question.time = frame, self.link.started + self.link.frames[frame - 1].time

    def _survived(self, question: Question) -> None:
        self.alive = max(self.alive, question.frame)
        if self.alive >= self._unconfirmed:
            self.suspect, self._unconfirmed = None, 0

    def _offer(self, task: _Task, received: PeerMessage) -> None:
        if isinstance(task.step, Listen):
            asked = task.step.after
            if asked and asked.frame < received.frame and asked.accept(received):
                self._survived(asked)
            if task.step.accept(received):
                self._resume(task, received)
            return None
        if not isinstance(task.step, Ask):
            return
        tries = task.step.tries
        for question in reversed(tries):
            earlier = [frame for frame in question.frames if frame < received.frame]
            if earlier and question.accept(received):
                self._date(question, earlier[-1])
                self._survived(question)
                return self._resume(task, Reply([q for q in tries if q.frame], question, received))
            if earlier and received.faults and any(map(received.quotes, question.send)):
                question.unreadable = received
