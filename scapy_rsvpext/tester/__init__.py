"""These modules are what ``probe``, ``conform`` and ``load`` share.

All three open their sockets and capture in ``run``, end with an ``Outcome``, and meet the router of
``demo``. ``load`` then drives a node. The other two put questions: a procedure is a generator that
yields the steps in ``questions``, the ``Scheduler`` runs many side by side and sends the controls,
and the ``Link`` paces and logs the packets and tears down the state that they made.
"""
