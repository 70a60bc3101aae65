"""What each node should hold, worked out from routing and RFC 2205's rules for merging alone."""

import gc
from collections import defaultdict
from itertools import pairwise
from types import FunctionType, ModuleType

from scapy_rsvpext.codec.wire import parse_object
from scapy_rsvpext.layers import Style
from scapy_rsvpext.node import Feature
from scapy_rsvpext.node.state import SentState, SessionEntry, SoftState
from tests.node.soak.scene import session_of


def _course(scene, flow):
    """The hops that a flow's Path takes, and the rate that each of its receivers asks for."""
    net, head = scene.net, scene.net.owner(flow.source)
    if flow.destination in scene.groups:
        members = {h: rate for (h, g), rate in scene.members.items() if g == flow.destination}
        members.pop(head, None)
        routes = [reversed(net.route(member, flow.source)) for member in members]
        return {hop for route in routes for hop in pairwise(route)}, members
    hosts = [head, *map(net.owner, flow.explicit_route)]
    hosts += net.route(hosts[-1], flow.destination)[1:]
    for number, host in enumerate(hosts):
        if flow.p2mp_id and Feature.P2MP not in host.node.config.features:
            return set(pairwise(hosts[:number])), {}
    wanted = session_of(flow) not in scene.released
    return set(pairwise(hosts)), {hosts[-1]: flow.bandwidth} if wanted else {}


def _style(scene, flow):
    if flow.tunnel_id is None:
        return scene.net.style
    return Style.SE if flow.shared_explicit or scene.net.style is Style.SE else Style.FF


def _sizes(courses, style):
    """RFC 2205 §2.2: by sender and host, the largest request that is made there or further on."""
    sizes = defaultdict(int)
    for flow, (_, receivers) in courses.items():
        for host, rate in receivers.items():
            others = [theirs.get(host, 0) for _, theirs in courses.values()]
            sizes[flow, host] = max(others) if style is Style.WF else rate
    before = None
    while sizes != before:
        before = dict(sizes)
        for flow, (hops, _) in courses.items():
            for near, far in hops:
                if sizes[flow, far]:
                    sharing = [f for f, (theirs, _) in courses.items() if (near, far) in theirs]
                    asked = [sizes[f, far] for f in ([flow] if style is Style.FF else sharing)]
                    sizes[flow, near] = max(sizes[flow, near], *asked)
    return sizes


def expected_state(scene):
    """For each host: the session, the source and the reserved rate of each of its senders."""
    sessions, state = defaultdict(dict), {host: [] for host in scene.hosts}
    for flow in scene.flows.values():
        sessions[session_of(flow)][flow] = _course(scene, flow)
    for session, courses in sessions.items():
        sizes = _sizes(courses, _style(scene, next(iter(courses))))
        for flow, (hops, _) in courses.items():
            for host in {scene.net.owner(flow.source), *(far for _, far in hops)}:
                state[host].append(
                    (parse_object(session).describe(), flow.source, sizes[flow, host])
                )
    return {host: sorted(entries) for host, entries in state.items()}


def receivers(scene):
    """Give each host that should receive a flow, with the flow's session and source."""
    return {
        (host, parse_object(session_of(flow)).describe(), flow.source)
        for flow in scene.flows.values()
        for host in _course(scene, flow)[1]
    }


def actual_state(scene):
    return {
        host: sorted((s.session, s.sender.split()[0], s.bandwidth or 0) for s in host.node.flows())
        for host in scene.hosts
    }


def broken_labels(scene):
    """The LSPs whose outgoing label is not the one that their next hop expects."""
    states = {(h, s.session, s.sender): s for h in scene.hosts for s in h.node.flows()}
    return [
        state
        for (_, *lsp), state in states.items()
        if "LSP" in state.sender and state.bandwidth and state.next_hop
        if state.out_label is None
        or state.out_label != states[scene.net.owner(state.next_hop), *lsp].in_label
    ]


def leftovers(host):
    """Bandwidth, labels, and any state that a table or a timer of the node still leads to."""
    core = host.node._core
    found = [f"{rate} B/s to {hop}" for hop, rate in host.node.reserved().items()]
    labels = core.labels
    free = len(labels._unused) - len(labels._claimed) + len(labels._freed)
    if free != len(core.config.labels):
        found.append(f"{len(core.config.labels) - free} labels")
    if host.node.backlog:
        found.append(f"{host.node.backlog} messages that wait")
    seen, waiting = {id(core)}, [(core, "Core")]
    while waiting:
        holder, name = waiting.pop()
        for item in gc.get_referents(holder):
            if id(item) in seen or isinstance(item, type | FunctionType | ModuleType):
                continue
            seen.add(id(item))
            if isinstance(item, SoftState | SentState | SessionEntry):
                found.append(f"{type(item).__name__} in {name}")
            elif gc.is_tracked(item):
                is_ours = type(item).__module__.startswith("scapy_rsvpext")
                waiting.append((item, type(item).__name__ if is_ours else name))
    return found
