"""What routers are to each other: their addresses, their Hellos and their keys."""
