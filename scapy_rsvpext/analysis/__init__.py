"""What a whole capture says."""

from scapy_rsvpext.moved import serve_old_names

serve_old_names(__name__)
