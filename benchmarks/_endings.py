"""In this traffic one session has many members, which come or end one by one.

The members' addresses are from 198.18.0.0/15, which RFC 2544 sets aside for benchmarks.
"""

from collections.abc import Callable, Iterable, Iterator
from ipaddress import IPv4Address

from scapy_rsvpext import layers
from scapy_rsvpext.codec.wire import assemble
from scapy_rsvpext.datagram import Datagram
from scapy_rsvpext.protocol.building import hop_object

HEAD, NEXT_HOP, TAIL, GROUP = "192.0.2.1", "192.0.2.2", "192.0.2.9", "233.252.0.1"
_PERIOD, _REQUEST = layers.RSVPTimeValues.encode({}), layers.RSVPLabelRequest.encode({})
_TSPEC = layers.RSVPSenderTSpec.encode({"rate": 1000.0})
_FLOWSPEC = layers.RSVPFlowSpec.encode({"rate": 1000.0})
_STYLE = layers.RSVPStyle.encode({})

Traffic = Iterator[tuple[float, Datagram]]


def _address(number: int) -> str:
    return str(IPv4Address("198.18.0.1") + number)


def _down(kind: type[layers.RSVP], dst: str, session: bytes, *rest: bytes) -> Datagram:
    message = assemble(kind, [session, hop_object(HEAD, 1), *rest], 1)
    return Datagram(HEAD, dst, message, router_alert=True)


def _up(kind: type[layers.RSVP], src: str, *parts: bytes) -> Datagram:
    return Datagram(src, HEAD, assemble(kind, list(parts), 1))


class _Member:
    """This is an LSP of a tunnel, or a leaf of a P2MP LSP in a sub-group of its own."""

    def __init__(self, number: int, *, is_leaf: bool) -> None:
        tunnel = {"tunnel_id": 1, "extended_tunnel_id": HEAD}
        self.label = layers.RSVPLabel.encode({"label": 16 + number})
        if is_leaf:
            self.dst = _address(number)
            sender = {"source": HEAD, "sub_group_originator": HEAD, "sub_group_id": number + 1}
            self.session = layers.RSVPP2MPSession.encode(tunnel)
            self.sender = layers.RSVPP2MPSenderTemplate.encode(sender)
            self.filter = layers.RSVPP2MPFilterSpec.encode(sender)
            self.leaves = [layers.RSVPS2LSubLsp.encode({"destination": self.dst})]
        else:
            self.dst, self.leaves, sender = TAIL, [], {"source": HEAD, "lsp_id": number + 1}
            self.session = layers.RSVPTunnelSession.encode({"destination": TAIL, **tunnel})
            self.sender = layers.RSVPTunnelSenderTemplate.encode(sender)
            self.filter = layers.RSVPTunnelFilterSpec.encode(sender)

    def set_up(self) -> Iterator[Datagram]:
        path = [_PERIOD, _REQUEST, self.sender, _TSPEC, *self.leaves]
        yield _down(layers.RSVPPath, self.dst, self.session, *path)
        resv = [_PERIOD, _STYLE, _FLOWSPEC, self.filter, self.label, *self.leaves]
        yield _up(layers.RSVPResv, NEXT_HOP, self.session, hop_object(NEXT_HOP, 1), *resv)

    def tear_down(self) -> Iterator[Datagram]:
        yield _down(layers.RSVPPathTear, self.dst, self.session, self.sender, *self.leaves)

    def fail(self) -> Iterator[Datagram]:
        values = {"node": NEXT_HOP, "flags": 4, "error_code": 24, "error_value": 5}
        error = layers.RSVPErrorSpec.encode(values)
        yield _up(layers.RSVPPathErr, NEXT_HOP, self.session, error, self.sender, *self.leaves)


def _in_turn(*rounds: Iterable[Iterable[Datagram]]) -> Traffic:
    """Each round takes ten seconds, however many members it has, so that no state times out."""
    for number, members in enumerate(map(list, rounds)):
        for index, datagrams in enumerate(members):
            yield from ((10 * (number + index / len(members)), each) for each in datagrams)


def _ending(end: Callable[[_Member], Iterator[Datagram]], count: int, *, is_leaf: bool) -> Traffic:
    members = [_Member(number, is_leaf=is_leaf) for number in range(count)]
    return _in_turn(map(_Member.set_up, members), map(end, members))


def leaves_torn_down(count: int) -> Traffic:
    return _ending(_Member.tear_down, count, is_leaf=True)


def leaves_in_error(count: int) -> Traffic:
    return _ending(_Member.fail, count, is_leaf=True)


def lsps_torn_down(count: int) -> Traffic:
    return _ending(_Member.tear_down, count, is_leaf=False)


def grafts(count: int) -> Traffic:
    """Leaves are added one by one to a tree that is up."""
    members = [_Member(number, is_leaf=True) for number in range(count)]
    return _in_turn([members[0].set_up()], map(_Member.set_up, members[1:]))


def receivers_leaving(count: int) -> Traffic:
    session = layers.RSVPSession.encode({"destination": GROUP, "protocol": 17, "port": 5004})
    sender = {"source": HEAD, "port": 5004}
    template, chosen = (
        layers.RSVPSenderTemplate.encode(sender),
        layers.RSVPFilterSpec.encode(sender),
    )

    def from_each(kind: type[layers.RSVP], *parts: bytes) -> list[list[Datagram]]:
        receivers = map(_address, range(count))
        return [[_up(kind, each, session, hop_object(each, 1), *parts)] for each in receivers]

    return _in_turn(
        [[_down(layers.RSVPPath, GROUP, session, _PERIOD, template, _TSPEC)]],
        from_each(layers.RSVPResv, _PERIOD, _STYLE, _FLOWSPEC, chosen),
        from_each(layers.RSVPResvTear, _STYLE, chosen),
    )


#: Each case, and the state in which it leaves its session.
CASES: dict[str, tuple[Callable[[int], Traffic], str]] = {
    "leaves-torn": (leaves_torn_down, "torn-down"),
    "leaves-in-error": (leaves_in_error, "failed"),
    "grafts": (grafts, "up"),
    "lsps-torn": (lsps_torn_down, "torn-down"),
    "receivers-leave": (receivers_leaving, "torn-down"),
}
