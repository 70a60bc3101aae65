"""The descriptors of a list of IDs (draft-tommasi-rsvp-enhan-scalab-00, §5 and §5.1)."""

from dataclasses import dataclass
from enum import IntEnum

from scapy_rsvpext.ids.idset import IdSet

__all__ = ["MAX_ID", "Code", "Descriptor"]

MAX_ID = 2**31 - 1
# The Message_Descr field of a type 2 descriptor: all that follows the code's byte.
FIELD_BITS = 24
FIELD_MAX = 2**FIELD_BITS - 1


class Code(IntEnum):
    """What kind of descriptor a word is."""

    EXPLICIT = 0
    WORD3 = 128
    WORD6 = 129
    WORD12 = 130
    RANGE = 131
    BITMAP = 132

    @property
    def label(self) -> str:
        """The draft's name for the code."""
        return f"{FIELD_BITS // STEP_BITS[self]}xWORD" if self in STEP_BITS else self.name


# The width of a sub-field, for the codes whose sub-fields are steps from one ID to the next.
STEP_BITS: dict[int, int] = {Code.WORD3: 8, Code.WORD6: 4, Code.WORD12: 2}
# For each of those codes, a sub-field's mask and the shift of each from left to right.
SUBFIELDS = {
    code: (2**bits - 1, tuple(range(FIELD_BITS - bits, -1, -bits)))
    for code, bits in STEP_BITS.items()
}


@dataclass(frozen=True, slots=True)
class Descriptor:
    """One descriptor: its words, a bitmap's included, and the IDs that it stands for."""

    code: Code
    data: bytes
    ids: IdSet

    def describe(self) -> str:
        """The descriptor in words, such as ``3xWORD +3 +1 +105``. Padding is left out."""
        word = int.from_bytes(self.data[:4])
        if self.code in SUBFIELDS:
            mask, shifts = SUBFIELDS[self.code]
            steps = (word >> shift & mask for shift in shifts)
            return " ".join([self.code.label, *(f"+{step}" for step in steps if step)])
        value = word if self.code is Code.EXPLICIT else word & FIELD_MAX
        if self.code is Code.BITMAP:
            return f"BITMAP {value} word{'' if value == 1 else 's'}"
        return f"{self.code.label} {value}"
