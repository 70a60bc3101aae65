"""Hop-by-hop authentication (RFC 2747), with one key for all neighbours."""

from dataclasses import dataclass

from scapy_rsvpext.codec.wire import Message
from scapy_rsvpext.layers.messages import RSVPIntegrityChallenge
from scapy_rsvpext.layers.rfc2747 import HANDSHAKE, RSVPChallenge, RSVPIntegrity
from scapy_rsvpext.node.config import NodeConfig
from scapy_rsvpext.node.mechanism import Mechanism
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
    """Without a key nothing is signed, and an INTEGRITY object is passed over."""

    config: NodeConfig

    hop_objects = (RSVPIntegrity, RSVPChallenge)

    def __post_init__(self) -> None:
        self.key = self.config.key
        self.size = signature_size(self.key)
        self._sequence = self.config.first_sequence
        self._windows: dict[str, _Window] = {}

    def sign(self, message: bytes) -> bytes:
        if self.key is None:
            return message
        sequence, self._sequence = self._sequence, (self._sequence + 1) % _SEQUENCES
        return sign(message, self.key, sequence, flags=HANDSHAKE)

    def fault(self, message: Message, sender: str) -> str | None:
        """Why a message is not to be trusted, if it is not."""
        if self.key is None:
            return None
        if message.kind is RSVPIntegrityChallenge:
            # It is taken unsigned (§4.3), so it must have nothing else to say.
            alone = len(message.objects) == 1 and message.objects[0].kind is RSVPChallenge
            return None if alone else "it holds more than a CHALLENGE"
        integrity = message.get(RSVPIntegrity)
        if integrity is None or integrity.kind is not RSVPIntegrity:
            return "no INTEGRITY object"
        if integrity["key_id"] != self.key.key_id:
            return f"key ID {integrity['key_id']} is not ours"
        if len(integrity.wire) != self.size or not verify(message.wire, self.key):
            return "the digest is wrong"
        window = self._windows.get(sender)
        if window is None:
            if len(self._windows) >= _MAX_WINDOWS:
                del self._windows[next(iter(self._windows))]
            self._windows[sender] = _Window(integrity["sequence"])
        elif not window.accept(integrity["sequence"], self.config.replay_window):
            return f"sequence number {integrity['sequence']} is a replay"
        return None
