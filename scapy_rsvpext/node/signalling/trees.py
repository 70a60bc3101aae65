"""Paths with several next hops: multicast (RFC 2205) and point-to-multipoint LSPs (RFC 4875).

The two differ only in where the branches come from: multicast routing, or the Path's own leaves.

A multicast branch that routing drops gets no more Paths, but stays while it is reserved: its
receivers may be moving to another branch. It is torn down once all the branches that took its
place have answered (Mathy et al. §5.4.1), and otherwise when classic RSVP would time it out.
"""

from dataclasses import dataclass, field

from scapy_rsvpext.codec.wire import Object, objects_in
from scapy_rsvpext.node.config import NodeConfig
from scapy_rsvpext.node.events import Cause, EventKind
from scapy_rsvpext.node.log import EventLog
from scapy_rsvpext.node.mechanism import Hooks, Mechanism
from scapy_rsvpext.node.outbox import Outbox
from scapy_rsvpext.node.routing import Routing
from scapy_rsvpext.node.signalling import p2mp
from scapy_rsvpext.node.signalling.admission import Admission
from scapy_rsvpext.node.signalling.errors import Errors
from scapy_rsvpext.node.signalling.forwarding import Forwarder
from scapy_rsvpext.node.signalling.merging import Merging
from scapy_rsvpext.node.signalling.receiver import Receiver
from scapy_rsvpext.node.signalling.refreshing import Refresher, path_tear, sent_path
from scapy_rsvpext.node.state import Branch, Neighbor, PathState, SessionEntry, TreePath
from scapy_rsvpext.node.tables import Cleanup, NeighborTable, SessionTable
from scapy_rsvpext.node.timers import Clock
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
    config: NodeConfig
    routing: Routing
    clock: Clock
    hooks: Hooks
    log: EventLog
    neighbors: NeighborTable
    sessions: SessionTable
    cleanup: Cleanup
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
        dropped = [link for link in path.branches if link not in fork.branches]
        if dropped or path.old_branches:
            self._drop_branches(path, dropped, fork)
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

    def _drop_branches(self, path: TreePath, dropped: list[Neighbor], fork: Fork) -> None:
        reserved = [] if path.session.is_p2mp else [r.link for r in path.session.resvs_for(path)]
        if path.awaited or any(link in reserved for link in dropped):
            path.awaited = tuple(
                link for link in fork.branches if link in path.awaited or link not in path.branches
            )
        for link in dropped:
            if link in reserved:
                self._retire(path, link)
            else:
                self._prune(path, link)
        for link in fork.branches:
            self._forget_old(path, link)

    def _retire(self, path: TreePath, link: Neighbor) -> None:
        branch = path.old_branches[link] = path.branches.pop(link)
        path.retired = link
        self.refresher.withdraw(branch.sent)
        # After a repair that fails, the next hop's state times out, and then its reservation.
        patience = self.config.lifetime(self.config.refresh_period) * (2 if path.awaited else 1)
        flow = (path.session, path.sender, link)
        branch.timer = self.clock.after(patience, self._give_up, flow)
        if path.awaited:
            self.hooks.rerouted(path, branch.sent.neighbor)

    def _give_up(self, flow: tuple[SessionEntry, bytes, Neighbor]) -> None:
        session, sender, link = flow
        path = session.paths[sender]
        assert isinstance(path, TreePath)
        self._end_old(path, link)

    def answered(self, path: TreePath, link: Neighbor) -> None:
        """Take a Resv on a branch. After the last that was awaited, the old branches go."""
        if link in path.awaited:
            path.awaited = tuple(other for other in path.awaited if other is not link)
            for old in [] if path.awaited else list(path.old_branches):
                self._end_old(path, old)

    def repairing(self, path: PathState) -> None:
        """An old branch that has lost its reservation has nothing left to keep."""
        if isinstance(path, TreePath):
            reserved = [resv.link for resv in path.session.resvs_for(path)]
            for link in [link for link in path.old_branches if link not in reserved]:
                self._prune(path, link)

    def _end_old(self, path: TreePath, link: Neighbor) -> None:
        session = path.session
        on_link = [resv for resv in session.resvs_for(path) if resv.link is link]
        self._prune(path, link)
        for resv in on_link:
            if resv.sender or not session.paths_for(resv):
                self.admission.remove(resv, Cause.BRANCH_GONE)
        self.merging.touch(session)

    def _forget_old(self, path: TreePath, link: Neighbor) -> None:
        if branch := path.old_branches.pop(link, None):
            self.clock.cancel(branch.timer)
        path.retired = next(iter(path.old_branches), None)
        if path.retired is None:
            path.awaited = ()

    def _prune(self, path: TreePath, link: Neighbor, unknown: bytes = b"") -> None:
        sent = (path.branches.get(link) or path.old_branches[link]).sent
        if not sent.withdrawn:
            self.refresher.withdraw(sent)
        self.outbox.send(path_tear(path, link, sent.body, unknown))
        path.branches.pop(link, None)
        if link in path.old_branches:
            self._forget_old(path, link)

    def tear(self, path: TreePath, unknown: bytes) -> None:
        for link in [*path.branches, *path.old_branches]:
            self._prune(path, link, unknown)

    def refork(self, path: TreePath) -> None:
        """Follow routing, which may have changed."""
        fork = self.fork(
            path.session.key, path.sender, objects_in(path.body), path.neighbor, path.behind_cloud
        )
        before = dict.fromkeys(path.branches)
        if path.off_tree:
            # It keeps what it has until the Path comes by the new route, and gains nothing.
            fork.branches = {link: to for link, to in fork.branches.items() if link in before}
            fork.ends = fork.ends and path.ends
        self.forward(path, fork)
        if path.branches.keys() != before.keys():
            where = ", ".join(link.address for link in path.branches) or "nowhere"
            self.log.report(EventKind.REROUTED, path, f"now to {where}")

    def _paths(self) -> list[TreePath]:
        every = (path for session in self.sessions.values() for path in session.paths.values())
        return [path for path in every if isinstance(path, TreePath)]

    def _check_previous_hop(self, path: TreePath) -> None:
        """State that fails the reverse path check is left to time out: nothing refreshes it."""
        if path.neighbor is None or path.session.is_p2mp:
            return
        was_off = path.off_tree
        path.off_tree = not self.routing.is_upstream(path.neighbor.address, source_of(path.sender))
        if path.off_tree and not was_off:
            if path.scheme:
                path.scheme.unindex(path)
            latest = self.clock.now + self.config.lifetime(self.config.refresh_period)
            if path.neighbor.long_period and not path.pinned:
                self.cleanup.keep(path, min(latest, path.expires))

    def routes_changed(self) -> None:
        for session in self.sessions.values():
            for each in session.all_paths():
                if isinstance(each, TreePath):
                    self._check_previous_hop(each)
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
