"""These modules manage the process itself: its workers and its garbage collector."""
