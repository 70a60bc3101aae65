"""The demo of ``load`` meets a router that takes time over each message."""

import math

from scapy_rsvpext.load.plan import LoadPlan
from scapy_rsvpext.tester.demo import demo_router
from scapy_rsvpext.transport.virtual import VirtualTransport

__all__: list[str] = []


def demo_transport(plan: LoadPlan) -> VirtualTransport:
    """Lead to a demo router with the plan's features. Only a search can overrun its queue."""
    return demo_router(
        plan.addresses,
        dict.fromkeys([plan.peer, plan.peer if plan.far_end else plan.destination]),
        seed=1,
        service_time=0.0002,
        backlog=0.02 if plan.find_max else math.inf,
        features=plan.features,
        capacity=math.inf,
        refresh_period=plan.refresh_period,
        key=plan.key,
    )
