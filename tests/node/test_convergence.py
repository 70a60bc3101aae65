"""Whatever two nodes support, and whatever the link does, they end up agreeing."""

import os

from hypothesis import given, settings
from hypothesis import strategies as st

from scapy_rsvpext.layers import Style
from scapy_rsvpext.node import Feature, Flow
from tests.node.lab import Lab

feature_sets = st.one_of(st.frozensets(st.sampled_from(list(Feature))), st.just(frozenset(Feature)))
steps = st.lists(
    st.tuples(
        st.sampled_from(["set", "set", "set", "withdraw", "restart"]),
        st.integers(0, 1),
        st.integers(1, 4),
        st.sampled_from([1000, 2000, 5000]),
        st.sampled_from([0, 0.01, 0.3, 5, 40]),
    ),
    min_size=3,
    max_size=25,
)


def flow(source, destination, number, bandwidth):
    """Odd numbers are LSPs. Two flows share each session, so that merging is exercised."""
    if number % 2:
        return Flow(destination.address, source.address, bandwidth, tunnel_id=1, lsp_id=number)
    return Flow(destination.address, source.address, bandwidth, source_port=number)


@settings(max_examples=int(os.environ.get("EXAMPLES", 60)))
@given(st.lists(feature_sets, min_size=2, max_size=3), steps, st.sampled_from(Style), st.integers())
def test_nodes_with_any_features_agree_after_loss_and_reordering(features, steps, style, seed):
    lab = Lab(seed)
    link = {"loss": 0.2, "jitter": 0.8, "duplicates": 0.05}
    hosts = lab.line(*features, link=link, style=style)
    ends = (hosts[0], hosts[-1])
    wanted = {}
    for action, side, number, bandwidth, pause in steps:
        source, destination = ends[side], ends[1 - side]
        if action == "set":
            wanted[side, number] = flow(source, destination, number, bandwidth)
            source.originate(wanted[side, number])
        elif action == "withdraw" and (side, number) in wanted:
            source.withdraw(wanted.pop((side, number)))
        elif action == "restart":
            restarted = hosts[number % len(hosts)]
            restarted.restart()
            for each in wanted.values():
                if each.source == restarted.address:
                    restarted.originate(each)
        lab.run(pause)
    lab.run(60)
    for host in hosts:
        for wire in host.wires.values():
            wire.loss = 0
    lab.run(3 * 157.5 + 100)

    def expected(each):
        """What RFC 2205 §2.2 gives a sender: its own rate in FF, else its session's largest."""
        if each.tunnel_id is None and style is Style.FF:
            return each.bandwidth
        session = [
            other.bandwidth
            for other in wanted.values()
            if (other.source, other.tunnel_id) == (each.source, each.tunnel_id)
        ]
        return max(session)

    for host in hosts:
        states = host.node.flows()
        assert len(states) == len(wanted), host
        for each in wanted.values():
            name = f"LSP {each.lsp_id}" if each.tunnel_id else f"port {each.source_port}"
            (state,) = [s for s in states if s.sender == f"{each.source} {name}"]
            if host.address != each.destination:
                assert state.bandwidth == expected(each), (host, state)
    # And it stays so: nothing times out, and nothing is set up again.
    before = len(lab.log)
    lab.run(400)
    changes = ("path", "path-removed", "reserved", "released", "up", "down")
    assert [str(event) for _, event in lab.log[before:] if event.kind in changes] == []
