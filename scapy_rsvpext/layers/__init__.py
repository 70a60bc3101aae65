"""The wire formats, as Scapy classes."""
