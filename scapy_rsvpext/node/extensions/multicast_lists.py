"""The three lists of an Srefresh (RFC 2961 §5.1), of which two name multicast path state."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from scapy_rsvpext.layers.messages import RSVPPath
from scapy_rsvpext.layers.rfc2961 import (
    LIST_HEADER,
    RSVPMessageIdList,
    RSVPMessageIdMcastList,
    RSVPMessageIdMcastList6,
    RSVPMessageIdSrcList,
    RSVPMessageIdSrcList6,
)
from scapy_rsvpext.node.mechanism import Arrival
from scapy_rsvpext.node.state import SentState, TreePath
from scapy_rsvpext.notation.addresses import is_ipv6, is_multicast
from scapy_rsvpext.protocol.identity import group_of, source_of
from scapy_rsvpext.protocol.message_ids import message_key

__all__: list[str] = []

_MCAST_LISTS = (RSVPMessageIdMcastList, RSVPMessageIdMcastList6)
_SRC_LISTS = (RSVPMessageIdSrcList, RSVPMessageIdSrcList6)


class Channel(NamedTuple):
    """What a receiver needs to tell whether an ID that it does not know is meant for it."""

    source: str
    group: str


def listed(arrival: Arrival) -> tuple[list[int], dict[int, Channel]]:
    """The key of every ID in an Srefresh, and the channel of those that have one.

    §5.2: a SRC_LIST counts only if it is sent to a group, and the others only if they are not.
    """
    keys, channels = list[int](), dict[int, Channel]()
    to_group = is_multicast(arrival.destination)
    for item in arrival.message.objects:
        if item.kind is RSVPMessageIdList and not to_group:
            base = message_key(item["epoch"], 0)
            keys += [base | message_id for message_id in item["ids"]]
        elif item.kind in (_SRC_LISTS if to_group else _MCAST_LISTS):
            for entry in item["entries"]:
                keys.append(message_key(item["epoch"], entry["message_id"]))
                group = arrival.destination if to_group else entry["destination"]
                channels[keys[-1]] = Channel(entry["source"], group)
    return keys, channels


def channels_of(ids: Iterable[int], by_id: Mapping[int, SentState]) -> dict[int, Channel]:
    """Those of our IDs that name multicast path state."""
    channels = {}
    for message_id in ids:
        sent = by_id.get(message_id)
        if sent and sent.kind is RSVPPath and type(sent.paths[0]) is TreePath:
            channel = Channel(source_of(sent.paths[0].sender), group_of(sent.session.key) or "")
            if channel.group:
                channels[message_id] = channel
    return channels


def entry_size(address: str) -> int:
    """The bytes of one MCAST_LIST entry, in the family of ``address``."""
    return 36 if is_ipv6(address) else 12


def channel_lists(
    channels: Mapping[int, Channel], epoch: int, room: int, *, with_group: bool = True
) -> list[bytes]:
    """MCAST_LIST objects of at most ``room`` bytes; or SRC_LIST objects, for one group."""
    if not channels:
        return []
    group = next(iter(channels.values())).group
    kind = (_MCAST_LISTS if with_group else _SRC_LISTS)[is_ipv6(group)]
    entries = [
        {"message_id": number, "source": source} | ({"destination": to} if with_group else {})
        for number, (source, to) in channels.items()
    ]
    size = entry_size(group) if with_group else 20 if is_ipv6(group) else 8
    count = (room - LIST_HEADER) // size
    return [
        kind.encode({"epoch": epoch, "entries": entries[at : at + count]})
        for at in range(0, len(entries), count)
    ]
