"""These views show what a capture says, for ``analyze`` and the live table."""
