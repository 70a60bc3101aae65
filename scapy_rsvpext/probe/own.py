"""A user's own check is declared here. It talks to the router in Scapy packets."""

import re
from collections.abc import Callable, Generator
from typing import TypeVar

from scapy.packet import Packet

from scapy_rsvpext.codec.framing import HEADER_SIZE
from scapy_rsvpext.codec.message import RSVP
from scapy_rsvpext.codec.wire import Message, parse
from scapy_rsvpext.errors import InputError
from scapy_rsvpext.layers.messages import RSVPPath
from scapy_rsvpext.probe.registry import CHECKS, topic
from scapy_rsvpext.tester.questions import Conclusion, PeerMessage, Question, Reply, Steps
from scapy_rsvpext.tester.tester import Tester

__all__ = ["ProbedRouter", "probe_check"]

_TOPIC = "Plug-ins"


class ProbedRouter:
    """A check asks this with ``yield from``. The probe repeats, signs and tears down for it.

    The reply is true if an answer came, which is then ``reply.received.message``. The check
    returns ``reply.shows(verdict, evidence)``.
    """

    def __init__(self, tester: Tester) -> None:
        self._tester = tester
        #: These are the router's address, and ours.
        self.address, self.source = tester.settings.peer, tester.settings.source

    def ask(self, message: RSVP, answer: type[RSVP] | Callable[[Message], bool]) -> Steps[Reply]:
        """Send a message. Its answer is one of that class, or one that the function accepts."""
        parsed = parse(bytes(message))
        if parsed.kind is RSVPPath or parsed.kind.is_bundle:
            raise InputError("ask takes no Path or Bundle; ask_path tears its Path down again")
        own = self._tester.message(parsed.kind, parsed.wire[HEADER_SIZE:], flags=parsed.flags)

        def accept(received: PeerMessage) -> bool:
            return received.is_a(answer) if isinstance(answer, type) else answer(received.message)

        return self._tester.ask(lambda: Question([own], accept))

    def ask_path(self, *objects: Packet | bytes) -> Steps[Reply]:
        """Send the usual Path with these objects added. Its answer is a Resv or a PathErr."""
        extras = [bytes(item) for item in objects]
        return self._tester.ask_path(lambda: self._tester.tunnel().adding(*extras))


_Check = TypeVar("_Check", bound=Callable[[ProbedRouter], Steps[Conclusion]])


def probe_check(
    name: str, specification: str = "", *, risky: bool = False
) -> Callable[[_Check], _Check]:
    """Declare a check of ``probe``. One that is ``risky`` runs only with ``--risky``."""
    if not (isinstance(name, str) and re.fullmatch("[a-z0-9][a-z0-9.-]*", name)):
        raise InputError('a check needs a name in lower case, as in @probe_check("lab-ping")')
    if name in CHECKS and CHECKS[name].topic != _TOPIC:
        raise InputError(f'there is a check called "{name}" already')

    def declare(function: _Check) -> _Check:
        def check(tester: Tester) -> Steps[Conclusion]:
            steps = function(ProbedRouter(tester))
            conclusion = (yield from steps) if isinstance(steps, Generator) else None
            if not isinstance(conclusion, Conclusion):
                raise InputError(
                    f"the check {name} must ask with `yield from`, and return reply.shows(...)"
                )
            return conclusion

        topic(_TOPIC)(name, specification, risky=risky)(check)
        return function

    return declare
