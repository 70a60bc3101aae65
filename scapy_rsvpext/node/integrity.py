"""Hop-by-hop authentication (RFC 2747), with a key for each neighbour or one for all."""

from dataclasses import dataclass

from scapy_rsvpext.codec.wire import Message
from scapy_rsvpext.files.keys import IntegrityKey
from scapy_rsvpext.layers.messages import RSVPIntegrityChallenge
from scapy_rsvpext.layers.rfc2747 import HANDSHAKE, RSVPChallenge, RSVPIntegrity
from scapy_rsvpext.node.config import NodeConfig
from scapy_rsvpext.node.mechanism import Mechanism, Outgoing
from scapy_rsvpext.protocol.signing import sign, signature_size, verify

__all__: list[str] = []

_SEQUENCES = 1 << 64
#: Windows outlive their neighbours, or a replay would only have to wait.
_MAX_WINDOWS = 65_536


@dataclass(slots=True)
class _Window:
    """§4.2: the highest sequence number so far, and a bit for it and for each one before it."""

    highest: int
    seen: int = 1

    def accept(self, sequence: int, size: int) -> bool:
        ahead = (sequence - self.highest) % _SEQUENCES
        if 0 < ahead < _SEQUENCES // 2:
            self.highest = sequence
            self.seen = (self.seen << min(ahead, size) | 1) & (1 << size) - 1
            return True
        behind = -ahead % _SEQUENCES
        if behind >= size or self.seen >> behind & 1:
            return False
        self.seen |= 1 << behind
        return True


@dataclass(eq=False)
class Integrity(Mechanism):
    """A neighbour without a key gets nothing signed, and its INTEGRITY objects are passed over."""

    config: NodeConfig

    hop_objects = (RSVPIntegrity, RSVPChallenge)

    def __post_init__(self) -> None:
        config = self.config
        #: The most that signing adds to a message; 0 if there is no key at all.
        self.size = max(map(signature_size, (config.key, *config.neighbor_keys.values())))
        self._keys = {
            router_id: config.neighbor_keys[address]
            for address, router_id in config.neighbor_ids.items()
            if address in config.neighbor_keys
        } | dict(config.neighbor_keys)
        self._sequence = config.first_sequence
        self._windows: dict[str, _Window] = {}

    def key_for(self, address: str, next_hop: str | None = None) -> IntegrityKey | None:
        """``next_hop`` is another address of the same neighbour."""
        return self._keys.get(address) or self._keys.get(next_hop or "", self.config.key)

    def sign(self, message: bytes, outgoing: Outgoing) -> bytes:
        key = self.key_for(outgoing.neighbor.address, outgoing.via)
        if key is None or outgoing.kind is RSVPIntegrityChallenge:
            return message
        sequence, self._sequence = self._sequence, (self._sequence + 1) % _SEQUENCES
        return sign(message, key, sequence, flags=HANDSHAKE)

    def fault(self, message: Message, key: IntegrityKey) -> str | None:
        """Say why a message is not signed as it should be, if it is not."""
        if message.kind is RSVPIntegrityChallenge:
            # It is taken unsigned (§4.3), so it must have nothing else to say.
            alone = len(message.objects) == 1 and message.objects[0].kind is RSVPChallenge
            return None if alone else "it holds more than a CHALLENGE"
        integrity = message.get(RSVPIntegrity)
        if integrity is None or integrity.kind is not RSVPIntegrity:
            return "no INTEGRITY object"
        if integrity["key_id"] != key.key_id:
            return f"key ID {integrity['key_id']} is not ours"
        if len(integrity.wire) != signature_size(key) or not verify(message.wire, key):
            return "the digest is wrong"
        return None

    def needs_handshake(self, sender: str, flags: int) -> bool:
        return sender not in self._windows and self.config.handshake and bool(flags & HANDSHAKE)

    def is_fresh(self, sender: str, sequence: int) -> bool:
        """Take a sequence number, and say whether it is new."""
        if window := self._windows.get(sender):
            return window.accept(sequence, self.config.replay_window)
        self._keep(sender, _Window(sequence))
        return True

    def synchronize(self, sender: str, sequence: int) -> None:
        """After a handshake, nothing that was signed before the Response is taken."""
        self._keep(sender, _Window(sequence, (1 << self.config.replay_window) - 1))

    def _keep(self, sender: str, window: _Window) -> None:
        if len(self._windows) >= _MAX_WINDOWS:
            del self._windows[next(iter(self._windows))]
        self._windows[sender] = window
