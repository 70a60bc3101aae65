"""Sets of message IDs as ranges, and the compressed-list codec."""
