"""These views draw the results of ``model`` and ``simulate``."""
