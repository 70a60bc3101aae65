"""What a capture says, in three steps: ``track`` makes facts, ``detect`` finds what is wrong in
them, and ``report`` puts both into words.
"""

from scapy_rsvpext.moved import serve_old_names

serve_old_names(__name__)
