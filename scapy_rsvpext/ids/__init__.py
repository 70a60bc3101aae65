"""Sets of message IDs as ranges, and the compressed-list codec."""

from scapy_rsvpext.ids.decoder import DecodedList, Fault, decode_ids
from scapy_rsvpext.ids.descriptors import MAX_ID, Code, Descriptor
from scapy_rsvpext.ids.encoder import encode_explicit, encode_ids, split_ids
from scapy_rsvpext.ids.idset import IdSet

__all__ = [
    "MAX_ID",
    "Code",
    "DecodedList",
    "Descriptor",
    "Fault",
    "IdSet",
    "decode_ids",
    "encode_explicit",
    "encode_ids",
    "split_ids",
]
