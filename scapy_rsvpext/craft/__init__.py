"""From specs, templates and records to messages."""
