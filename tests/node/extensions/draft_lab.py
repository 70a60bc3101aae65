"""The scalability draft's messages, and a node that has agreed on its extensions."""

from scapy_rsvpext.layers import (
    RSVPDraftAck,
    RSVPDraftBundle,
    RSVPDraftMessageId,
    RSVPListDescriptor,
)
from tests.node.played import (
    NodeUnderTest,
    resv,
)

URGENT, BASE, COMPRESSED, STRONG, ORDER = 0x10, 0x08, 0x04, 0x02, 0x01
ALL = "base,compressed,strong,order"
#: RFC 2205 appendix B: "unknown object class", with the Class-Num and C-Type of MESSAGE_ID.
REJECTION = (13, 117 << 8 | 1)


def named(number, flags=BASE, epoch=7):
    return RSVPDraftMessageId(flags=flags, epoch=epoch, message_id=number)


def listing(kind, ids, epoch=7, flags=BASE, form=RSVPListDescriptor):
    return kind(objects=[form(flags=flags, epoch=epoch, ids=ids)])


def id_of(message):
    return message[RSVPDraftMessageId].message_id


def ids_in(messages):
    return sorted(number for message in messages for number in message.objects[-1].ids)


def ack(messages):
    epoch = messages[0][RSVPDraftMessageId].epoch
    return listing(RSVPDraftAck, sorted(map(id_of, messages)), epoch)


def agreed(features="base", flags=BASE, **settings):
    """The node has sent flow 1, and its next hop has answered after one round trip."""
    dut = NodeUnderTest(features, **settings)
    (first,) = dut.originate(1, wait=settings.get("delay", 0.001))
    dut.epoch, dut.first_id = first[RSVPDraftMessageId].epoch, id_of(first)
    dut.down.send(RSVPDraftBundle(messages=[ack([first]), resv(1, named(1, flags))]), wait=3)
    return dut
