"""These views show what ``peer`` is doing."""
