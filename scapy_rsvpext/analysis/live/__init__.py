"""These modules run the analysis on a capture that has no end.

``feeds`` read frames into the ``monitor``, which gives them to the tracker and bounds its memory,
with the help of ``histories``, ``recall`` and ``untraced``. The others listen to it: ``events``
tells what happens, ``gauges`` keeps the figures for ``metrics``, and ``recorder`` keeps the recent
frames.
"""
