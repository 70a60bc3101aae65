"""These modules read what users write, and write outputs safely."""
