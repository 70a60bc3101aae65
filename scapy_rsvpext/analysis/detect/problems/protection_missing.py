"""Some hops without protection are common, but an LSP with none has a problem (RFC 4090 §4.4)."""

from collections.abc import Iterable
from dataclasses import dataclass

from scapy_rsvpext.analysis.detect.detector import Detector, Say
from scapy_rsvpext.analysis.track.causes import Unprotected
from scapy_rsvpext.analysis.track.facts import Fact, LspName
from scapy_rsvpext.analysis.track.status.sessions import SenderStatus, SessionStatus


@dataclass(frozen=True, slots=True)
class _Bare(Fact):
    lsp: LspName
    cause: Unprotected


class ProtectionMissing(Detector[_Bare]):
    code = "protection-missing"
    meaning = "An LSP asks for protection, and no router in its recorded route gives any"
    advice = (
        "Check that each router has a bypass or a detour. One may take some seconds to come up."
    )

    def inspect(self, status: SessionStatus) -> Iterable[_Bare]:
        return [fact for sender in status.senders if sender.notes and (fact := _bare(sender))]

    def words(self, fact: _Bare, say: Say) -> str:
        return f"{say(fact.lsp)}: {say(fact.cause)}"


def _bare(sender: SenderStatus) -> _Bare | None:
    note = next((note for note in sender.notes if isinstance(note, Unprotected)), None)
    if note is None or any(backup.status.is_up for backup in sender.status.backups):
        return None
    resv = sender.made[0].state
    if resv is None or any(hop.protection for hop in sender.made[0].route):
        return None
    return _Bare(resv.last, resv.place, sender.flow.lsp, note)
