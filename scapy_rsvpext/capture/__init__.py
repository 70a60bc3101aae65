"""From files and pipes to datagrams, and back."""

from scapy_rsvpext.moved import serve_old_names

serve_old_names(__name__)
