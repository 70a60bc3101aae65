import gc

import pytest

from scapy_rsvpext.node import Flow
from scapy_rsvpext.node.state import PathState, ResvState, SentState, SessionEntry
from scapy_rsvpext.transport.virtual import VirtualNetwork

ADDRESSES = "192.0.2.1", "192.0.2.2", "192.0.2.3"


def states():
    kinds = {PathState, ResvState, SentState, SessionEntry}
    return sum(type(item) in kinds for item in gc.get_objects())


@pytest.fixture
def no_collector():
    gc.disable()
    yield
    gc.enable()


@pytest.mark.parametrize("features", ["none", "refresh-reduction", "all"])
def test_a_torn_down_lsp_is_freed_without_the_garbage_collector(no_collector, features):
    """The live commands collect rarely, so churn must leave nothing for the collector."""
    network = VirtualNetwork()
    head, *others = (network.add_node(address, features=features) for address in ADDRESSES)
    network.connect(head, *others)
    flows = [Flow(ADDRESSES[2], tunnel_id=number) for number in range(5)]
    before = states()
    for flow in flows:
        head.originate(flow)
    network.run(5)
    assert states() > before
    for flow in flows:
        head.withdraw(flow)
    network.run(5)
    assert states() == before
