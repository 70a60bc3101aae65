"""These modules manage the process itself: its start-up, its workers and its garbage collector."""
