"""These modules say how addresses, quantities and a packet's text are spelled."""
