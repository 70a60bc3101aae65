"""``python -m scapy_rsvpext.tools`` is ``rsvpext``."""

from scapy_rsvpext.tools.cli import main

main(prog_name="rsvpext")
