"""A Lua plug-in that shows in Wireshark what our classes decode."""

from scapy_rsvpext.wireshark.plugin import install_plugin, plugin_source, write_plugin

__all__ = ["install_plugin", "plugin_source", "write_plugin"]
