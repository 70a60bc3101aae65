"""The Markov model, loss processes and experiments.

The experiments are loaded on first use: they need Scapy, and the model does not.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from scapy_rsvpext.simulation.estimates import Estimate
    from scapy_rsvpext.simulation.losses import Bursts
    from scapy_rsvpext.simulation.lossy import LossyRoute, RouteResult
    from scapy_rsvpext.simulation.model import EstablishmentModel
    from scapy_rsvpext.simulation.network import NetworkResult, NetworkRun, read_network
    from scapy_rsvpext.simulation.overhead import SteadyLink, Traffic
    from scapy_rsvpext.simulation.parallel import run_all

__all__ = [
    "Bursts",
    "EstablishmentModel",
    "Estimate",
    "LossyRoute",
    "NetworkResult",
    "NetworkRun",
    "RouteResult",
    "SteadyLink",
    "Traffic",
    "read_network",
    "run_all",
]

if not TYPE_CHECKING:  # A checker that saw this would accept any name at all.

    def __getattr__(name: str) -> Any:
        if name in __all__:
            for part in (
                "model",
                "estimates",
                "losses",
                "lossy",
                "overhead",
                "parallel",
                "network",
            ):
                module = import_module(f"{__name__}.{part}")
                if name in module.__all__:
                    return getattr(module, name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
