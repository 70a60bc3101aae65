"""These modules follow what routers are to each other: their addresses, Hellos and keys."""
