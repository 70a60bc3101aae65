"""This package runs any network that a file describes, with real nodes on a virtual network.

``reading`` makes a ``plan`` of the file, with ``topology`` for its nodes and links and ``traffic``
for its flows and events. ``run`` plays the plan on the ``fabric``, while ``truth`` follows what
becomes of each flow and ``taps`` write the captures. ``results`` adds it all up.
"""

from scapy_rsvpext.simulation.network.reading import read_network
from scapy_rsvpext.simulation.network.results import NetworkResult
from scapy_rsvpext.simulation.network.run import NetworkRun

__all__ = ["NetworkResult", "NetworkRun", "read_network"]
