"""The shared risk link groups that an LSP crosses, collected in its recorded route (RFC 8001)."""

from collections.abc import Mapping
from typing import Any

from scapy.fields import BitField, IntField

from scapy_rsvpext.codec.fields import Reserved
from scapy_rsvpext.codec.variable import Values
from scapy_rsvpext.layers.subobjects import RSVPRroSubobject

__all__ = ["RSVPRroSrlg"]


class RSVPRroSrlg(RSVPRroSubobject):
    """RFC 8001 §4.2. As text: ``"srlg 101 102"``."""

    name, type = "SRLG", 34
    fields_desc = [
        RSVPRroSubobject,
        BitField("upstream", 0, 1),
        Reserved(15),
        Values("srlg_ids", IntField("srlg_id", 0)),
    ]

    @classmethod
    def describe(cls, values: Mapping[str, Any]) -> str:
        text = f"SRLG {' '.join(map(str, values['srlg_ids'])) or 'none'}"
        return f"upstream {text}" if values["upstream"] else text
