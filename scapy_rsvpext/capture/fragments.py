"""Putting IP fragments together in any order, in bounded memory, by the capture's own clock."""

from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field

from scapy_rsvpext.capture.ip import Fragment, Packet
from scapy_rsvpext.capture.stream import OriginalFrame

__all__: list[str] = []

TIMEOUT = 60.0  # RFC 8200 §4.5, and the least that RFC 1122 §3.3.2 recommends.
MAX_DATAGRAMS = 4096
MAX_BYTES = 16 << 20
_MAX_PAYLOAD = 0xFFFF
_PIECE_COST = 400  # What Python spends on a fragment besides its payload.

_Key = tuple[bytes, int, int]


@dataclass(slots=True)
class _Partial:
    frame: int
    time: float
    pieces: dict[int, Packet] = field(default_factory=dict)  # By offset.
    covered: int = 0  # A bit for every eight bytes that have come.
    length: int | None = None
    cost: int = 0
    originals: list[OriginalFrame] = field(default_factory=list)

    def contradicts(self, packet: Packet, offset: int) -> bool:
        """Whether other bytes came for the same place, so that the identification was reused."""
        old = self.pieces.get(offset, packet).payload
        return not (old.startswith(packet.payload) or packet.payload.startswith(old))

    def joined(self) -> Packet:
        """The packet, as far as its first gap."""
        data = bytearray()
        pieces = sorted(self.pieces.items())
        for offset, piece in pieces:
            if offset <= len(data):
                data += piece.payload[len(data) - offset :]
        payload = bytes(data[: self.length])
        missing = (self.length or _MAX_PAYLOAD) - len(payload)
        return pieces[0][1]._replace(payload=payload, missing=max(missing, 0), fragment=None)

    def digests(self) -> set[int]:
        return {hash((offset, piece.payload)) for offset, piece in self.pieces.items()}


class Reassembler:
    """Holds fragments until their packet is whole.

    ``on_loss`` gets the start of each packet that is given up, its first frame, and the reason.
    The frames in ``originals`` are kept with each fragment that is added, and when a packet is
    whole the list is set to those of all its fragments.
    """

    def __init__(
        self, on_loss: Callable[[Packet, int, str], None], originals: list[OriginalFrame]
    ) -> None:
        self._on_loss = on_loss
        self._originals = originals
        self._partials: OrderedDict[_Key, _Partial] = OrderedDict()
        self._cost = 0
        # A mirror port may show each fragment twice; the copy that is left over is no loss.
        self._used: OrderedDict[tuple[_Key, int], None] = OrderedDict()

    def add(self, packet: Packet, fragment: Fragment, time: float, frame: int) -> Packet | None:
        """The whole packet, if this fragment completes it."""
        start = fragment.offset
        end = start + len(packet.payload) + packet.missing
        if end > _MAX_PAYLOAD:
            self._on_loss(packet._replace(payload=b""), frame, "reach past 65,535 bytes")
            return None
        # Only in IPv4 is the protocol a part of what identifies a packet.
        protocol = packet.protocol if len(packet.addresses) == 8 else 0
        key = (packet.addresses, protocol, fragment.identification)
        self._make_room(key, time)
        if key in self._partials and self._partials[key].contradicts(packet, start):
            self._give_up(key, "were not completed before others took their identification")
        partial = self._partials.setdefault(key, _Partial(frame, time))

        old = partial.pieces.get(start)
        if old is None or len(old.payload) < len(packet.payload):
            partial.pieces[start] = packet
            partial.originals += self._originals
            cost = len(packet.payload) + _PIECE_COST
            partial.cost += cost
            self._cost += cost
        if not fragment.more:
            partial.length = end
            end += 7
        partial.covered |= (1 << end // 8) - (1 << start // 8)
        if partial.length is None or ~partial.covered & (1 << (partial.length + 7) // 8) - 1:
            return None
        self._remove(key)
        self._originals[:] = sorted({*partial.originals, *self._originals})
        self._used.update(((key, digest), None) for digest in partial.digests())
        while len(self._used) > MAX_DATAGRAMS:
            self._used.popitem(last=False)
        return partial.joined()

    def finish(self) -> None:
        """Give up whatever is still incomplete."""
        for key in list(self._partials):
            self._give_up(key, "were never completed")

    def _make_room(self, key: _Key, time: float) -> None:
        late = f"were not completed within {TIMEOUT:g} s"
        # Time runs backwards in files that were joined end to end.
        if key in self._partials and abs(time - self._partials[key].time) > TIMEOUT:
            self._give_up(key, late)
        while self._partials:
            oldest, partial = next(iter(self._partials.items()))
            crowded = len(self._partials) >= MAX_DATAGRAMS and key not in self._partials
            if time - partial.time > TIMEOUT:
                self._give_up(oldest, late)
            elif crowded or self._cost > MAX_BYTES:
                self._give_up(oldest, "were dropped, because too many others were incomplete")
            else:
                break

    def _remove(self, key: _Key) -> _Partial:
        partial = self._partials.pop(key)
        self._cost -= partial.cost
        return partial

    def _give_up(self, key: _Key, reason: str) -> None:
        partial = self._remove(key)
        if any((key, digest) not in self._used for digest in partial.digests()):
            self._on_loss(partial.joined(), partial.frame, reason)
