"""These modules run the analysis on a capture that has no end.

``monitor`` feeds the tracker and bounds its memory. The others listen to it: ``events`` tells what
happens, ``gauges`` keeps the figures for ``metrics``, and ``recorder`` keeps the recent frames.
"""
