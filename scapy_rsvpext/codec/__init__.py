"""How any class becomes bytes and back: fields, structures, framing and the quick codec."""
