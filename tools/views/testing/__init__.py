"""These views show the results of ``probe`` and ``conform``."""
