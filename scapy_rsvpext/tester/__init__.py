"""These modules are what ``probe``, ``conform`` and ``load`` share."""
