"""How any class becomes bytes and back: fields, structures, framing and the quick codec."""

from importlib import import_module

# A program may import ``codec.wire`` alone, and decoding needs the classes to have registered.
import_module("scapy_rsvpext.layers")
