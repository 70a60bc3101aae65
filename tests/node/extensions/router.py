"""A neighbour that a test plays, and that answers Hellos and acknowledges as time passes."""

from scapy_rsvpext import layers as rsvp
from scapy_rsvpext.datagram import Datagram
from tests.node.played import only


class Router:
    """``objects`` follow HELLO in its Hellos."""

    def __init__(self, tester, *objects, flags=0):
        self.tester, self.objects, self.flags = tester, objects, flags
        self.instance, self.greets, self.acknowledges = 7, True, bool(flags)
        self.address = tester.address

    def post(self, message, dst=None):
        dst = dst or self.tester.node.address
        self.tester.host.send(Datagram(self.address, dst, bytes(message)))

    def hello(self, theirs=0, kind=rsvp.RSVPHelloRequest):
        hello = kind(src_instance=self.instance, dst_instance=theirs)
        return rsvp.RSVPHello(flags=self.flags, objects=[hello, *self.objects])

    def restart(self, *objects):
        self.instance, self.objects, self.greets = self.instance + 1, objects, True
        self.post(self.hello())

    def run(self, seconds):
        """What comes in that time."""
        lab, seen = self.tester.lab, []
        end = lab.now + seconds
        while lab.now < end:
            lab.run(end - lab.now, until=lambda: bool(self.tester.host.inbox))
            for message in self.tester.wait(0):
                seen.append(message)
                self._answer(message)
        return seen

    def _answer(self, message):
        if rsvp.RSVPHelloRequest in message and self.greets:
            self.post(self.hello(message[rsvp.RSVPHelloRequest].src_instance, rsvp.RSVPHelloAck))
        if rsvp.RSVPMessageId in message and self.acknowledges:
            own = message[rsvp.RSVPMessageId]
            ack = rsvp.RSVPMessageIdAck(epoch=own.epoch, message_id=own.message_id)
            self.post(rsvp.RSVPAck(flags=1, objects=[ack]))


def periods(messages, title="Path"):
    """R, in seconds."""
    return [m[rsvp.RSVPTimeValues].refresh_period / 1000 for m in only(messages, title)]
