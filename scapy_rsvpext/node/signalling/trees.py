"""Paths with several next hops: multicast (RFC 2205) and point-to-multipoint LSPs (RFC 4875).

The two differ only in where the branches come from: multicast routing, or the Path's own leaves.
"""

from dataclasses import dataclass, field

from scapy_rsvpext.codec.wire import Object, objects_in
from scapy_rsvpext.node.events import Cause, EventKind
from scapy_rsvpext.node.log import EventLog
from scapy_rsvpext.node.mechanism import Mechanism
from scapy_rsvpext.node.outbox import Outbox
from scapy_rsvpext.node.routing import Routing
from scapy_rsvpext.node.signalling import p2mp
from scapy_rsvpext.node.signalling.admission import Admission
from scapy_rsvpext.node.signalling.errors import Errors
from scapy_rsvpext.node.signalling.forwarding import Forwarder
from scapy_rsvpext.node.signalling.merging import Merging
from scapy_rsvpext.node.signalling.receiver import Receiver
from scapy_rsvpext.node.signalling.refreshing import Refresher, path_tear, sent_path
from scapy_rsvpext.node.state import Branch, Neighbor, TreePath
from scapy_rsvpext.node.tables import NeighborTable, SessionTable
from scapy_rsvpext.protocol.building import sender_descriptor
from scapy_rsvpext.protocol.errors import NO_ROUTE, ROUTING_PROBLEM, RefusalError
from scapy_rsvpext.protocol.identity import group_of, source_of

__all__: list[str] = []


@dataclass(slots=True)
class Fork:
    """A fork says where a Path goes from this node."""

    #: By link: the IP destination, the objects, and the EXPLICIT_ROUTE among them.
    branches: dict[Neighbor, tuple[str, list[Object], bytes]] = field(default_factory=dict)
    #: The group that is joined here, or the leaves that are this node.
    ends: tuple[str, ...] = ()
    #: The leaves that cannot be reached, and why.
    failed: list[tuple[p2mp.Leaf, RefusalError]] = field(default_factory=list)


@dataclass(eq=False)
class Trees(Mechanism):
    routing: Routing
    log: EventLog
    neighbors: NeighborTable
    sessions: SessionTable
    outbox: Outbox
    refresher: Refresher
    errors: Errors
    merging: Merging
    admission: Admission
    receiver: Receiver
    forwarding: Forwarder

    def fork(
        self,
        key: bytes,
        sender: bytes,
        objects: list[Object],
        previous_hop: Neighbor | None,
        behind_cloud: bool,
    ) -> Fork:
        if group := group_of(key):
            return self._fork_group(group, source_of(sender), objects, previous_hop)
        fork, by_link = Fork(), dict[Neighbor, list[p2mp.Leaf]]()
        leaves = p2mp.leaves_in(objects)
        for leaf, next_hop in p2mp.route(leaves, self.routing, previous_hop is None, behind_cloud):
            if next_hop is None:
                fork.ends += (leaf.address,)
            elif isinstance(next_hop, RefusalError):
                fork.failed.append((leaf, next_hop))
            elif link := self.forwarding.link_to(next_hop, leaf.address, objects):
                by_link.setdefault(link, []).append(leaf)
            else:
                fork.failed.append((leaf, RefusalError(ROUTING_PROBLEM, NO_ROUTE)))
        for link, theirs in by_link.items():
            fork.branches[link] = (theirs[0].address, *p2mp.with_leaves(objects, theirs))
        return fork

    def _fork_group(
        self, group: str, source: str, objects: list[Object], previous_hop: Neighbor | None
    ) -> Fork:
        if previous_hop and not self.routing.is_upstream(previous_hop.address, source):
            return Fork()
        fork = Fork(ends=(group,) if previous_hop and group in self.routing.groups else ())
        for address in self.routing.branches(source, group, sending=previous_hop is None):
            if address in self.routing.local:
                link = self.neighbors.shared_link(address)
            else:
                link = self.forwarding.link_to(address, group, objects)
            # RFC 2205 §2.3: state never goes back by the interface that it came in on.
            if link and not (previous_hop and link.reaches(previous_hop)):
                fork.branches[link] = (group, objects, b"")
        return fork

    def forward(self, path: TreePath, fork: Fork) -> None:
        """Graft, change and prune branches until they are those of ``fork``."""
        session = path.session
        if path.neighbor and path.ttl <= 1:
            fork.branches.clear()
        selecting = session.resvs_for(path)
        for link in [link for link in path.branches if link not in fork.branches]:
            self._prune(path, link)
        path.ends = fork.ends
        for link, (destination, objects, ero) in fork.branches.items():
            branch = path.branches.get(link)
            if branch is None:
                branch = path.branches[link] = Branch(sent_path(path, link), destination)
            branch.destination, branch.sent.neighbor.in_tree = destination, True
            self.refresher.update(branch.sent, self.forwarding.onward(path, objects, link, ero))
        for resv in selecting:
            wanted = path.reaches_by(resv.link) if resv.sender else session.paths_for(resv)
            if not wanted:
                self.admission.remove(resv, Cause.BRANCH_GONE)
        self._report_failures(path, fork)
        self.merging.touch(session)
        self.receiver.update(path)

    def _report_failures(self, path: TreePath, fork: Fork) -> None:
        """RFC 4875 §5.2.2: the other leaves go on."""
        known, path.failed = set(path.failed), tuple(leaf.address for leaf, _ in fork.failed)
        by_error: dict[tuple[int, int], list[bytes]] = {}
        for leaf, refusal in fork.failed:
            if leaf.address not in known:
                by_error.setdefault((refusal.code, refusal.value), []).append(leaf.wire)
        for error, leaves in by_error.items():
            common = sender_descriptor(p2mp.without_leaves(objects_in(path.body)))
            self.errors.path_error(path, *error, about=common + b"".join(leaves))

    def _prune(self, path: TreePath, link: Neighbor, unknown: bytes = b"") -> None:
        sent = path.branches[link].sent
        self.refresher.withdraw(sent)
        self.outbox.send(path_tear(path, link, sent.body, unknown))
        del path.branches[link]

    def tear(self, path: TreePath, unknown: bytes) -> None:
        for link in list(path.branches):
            self._prune(path, link, unknown)

    def refork(self, path: TreePath) -> None:
        """Follow routing, which may have changed."""
        fork = self.fork(
            path.session.key, path.sender, objects_in(path.body), path.neighbor, path.behind_cloud
        )
        before = dict.fromkeys(path.branches)
        self.forward(path, fork)
        if path.branches.keys() != before.keys():
            where = ", ".join(link.address for link in path.branches) or "nowhere"
            self.log.report(EventKind.REROUTED, path, f"now to {where}")

    def _paths(self) -> list[TreePath]:
        every = (path for session in self.sessions.values() for path in session.paths.values())
        return [path for path in every if isinstance(path, TreePath)]

    def routes_changed(self) -> None:
        for path in self._paths():
            self.refork(path)

    def identified(self, link: Neighbor) -> None:
        for path in self._paths():
            if branch := path.branches.get(link):
                old = branch.sent
                self.refresher.withdraw(old)
                branch.sent = sent_path(path, link)
                branch.sent.neighbor.in_tree = True
                self.refresher.update(branch.sent, old.body)
