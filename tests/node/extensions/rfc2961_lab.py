"""The message IDs of RFC 2961, and the answers to them."""

from scapy_rsvpext.layers import RSVPAck, RSVPMessageId, RSVPMessageIdAck


def named(number, epoch=7, flags=1):
    return RSVPMessageId(flags=flags, epoch=epoch, message_id=number)


def id_of(message):
    return message[RSVPMessageId].message_id


def reply(messages, kind=RSVPMessageIdAck, flags=1):
    names = [message[RSVPMessageId] for message in messages]
    return RSVPAck(
        flags=flags, objects=[kind(epoch=n.epoch, message_id=n.message_id) for n in names]
    )
