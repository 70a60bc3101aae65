"""This puts causes, names and moments into words."""

import math

from scapy_rsvpext import layers
from scapy_rsvpext.analysis.track import causes
from scapy_rsvpext.analysis.track.causes import (
    BackupName,
    ErrorSpec,
    Loss,
    Note,
    Notice,
    Progress,
    Remark,
    Repair,
    SessionState,
    Step,
    Uncertain,
    Unrefreshed,
    part_of,
)
from scapy_rsvpext.analysis.track.clock import Clock, Moment
from scapy_rsvpext.analysis.track.course import Course, Route
from scapy_rsvpext.analysis.track.facts import ExchangeProgress, LspName
from scapy_rsvpext.analysis.track.outages import Outage, Removal
from scapy_rsvpext.analysis.track.peering.routers import Routers
from scapy_rsvpext.codec.wire import parse_object
from scapy_rsvpext.notation.units import format_duration, format_rate
from scapy_rsvpext.protocol import errors
from scapy_rsvpext.protocol.icmp import reason_for
from scapy_rsvpext.protocol.identity import template_of
from scapy_rsvpext.protocol.summary import MULTI_INSTANCE_UNAVAILABLE

_REMARKS = {
    Remark.NOTHING_SEEN: "the capture has neither its Path nor its Resv",
    Remark.NO_PATH_SEEN: "the capture has its Resv and no Path",
    Remark.PATH_REMAINS: "the path state is still there",
    Remark.NOT_IN_RESV: "no Resv has listed it",
    Remark.RESV_MAY_BE_UNSEEN: (
        "a Resv that the capture lacks may be kept alive by its ID or by heartbeats"
    ),
    Remark.MAY_HAVE_MOVED: (
        "the capture cannot tell whether the LSP is down or has moved to a link out of its sight"
    ),
    Remark.MAY_LIE_BEYOND: "that router went on sending, so the cause may lie beyond it",
    Remark.CONFIRMED: "the reservation was confirmed",
}
_NOUNS = {"Path": "path state", "Resv": "reservation"}


class Wording:
    """Call it with a value to get the words for it. A string is taken for an address."""

    def __init__(self, routers: Routers | None = None) -> None:
        self.routers = routers or Routers(Clock())

    def route(self, course: Course) -> Route:
        """Give a course's routers, each by the one address that stands for it."""
        route = course.route(self.routers.same)
        return tuple(address and self.routers.name(address) for address in route)

    def sender(self, sender: bytes) -> str:
        return self._named(template_of(sender), "source")

    def _named(self, wire: bytes, field: str) -> str:
        """Describe an object, with its router's name in place of the address in that field."""
        item = parse_object(wire)
        address = str(item.values.get(field, ""))
        return item.describe().replace(address, self(address), 1)

    def __call__(self, value: object) -> str:
        say = self
        match value:
            case Moment():
                return f"{value.file}:{value.frame}" if value.file else f"frame {value.frame}"
            case str():
                return self.routers.label(value) or value
            case Progress():
                return _progress(value, say)
            case Loss():
                return _loss(value, say)
            case Note():
                return _note(value, say)
            case Step():
                return _step(value, say)
            case Course():
                return " > ".join(say(each) if each else "..." for each in self.route(value))
            case causes.Both(first, second):
                return f"{say(first)}; {say(second)}"
            case LspName(session, name, sender, extended_id):
                title = session_title(name, self._named(session, "destination"), extended_id)
                return f"{title} from {self.sender(sender)}" if sender else title
            case BackupName(kind, plr, merge_point):
                return f"{kind} from {say(plr)}{f' to {say(merge_point)}' if merge_point else ''}"
            case ErrorSpec():
                return _error(value).removesuffix(f" at {value.node}")
            case Outage():
                return _outage(value, say)
            case ExchangeProgress():
                return _exchange(value)
        return str(value)


def session_title(name: str | None, described: str, extended_id: str | None) -> str:
    if extended_id:
        described += f", extended ID {extended_id}"
    return f'"{name}" ({described})' if name else described


def sender_words(sender: bytes) -> str:
    return parse_object(template_of(sender)).describe()


def _error(error: ErrorSpec) -> str:
    item = parse_object(error.wire)
    name = {"value_name": MULTI_INSTANCE_UNAVAILABLE} if error.has_alternatives else {}
    return str(item.kind.describe({**item.values, **name}))


def _progress(cause: Progress, say: Wording) -> str:
    match cause:
        case causes.Reserved(since):
            return f"reserved since {say(since)}"
        case Remark():
            return _REMARKS[cause]
        case causes.Unanswered():
            sent = f"the Path that {say(cause.sender)} sent in {say(cause.sent)}"
            if node := cause.acknowledged_by:
                return f"{say(node)} acknowledged {sent}, and the receiver has made no reservation"
            if cause.is_reserved_further:
                return f"no Resv has answered {sent}, though one came further downstream"
            waited = format_duration(round(cause.waited, 3))
            return f"no Resv or error has answered {sent} in the {waited} that the capture goes on"
        case causes.Stops(router, next_hop, is_watched):
            words = f"it is last seen entering {say(router)}"
            words += f", whose next hop is {say(next_hop)}" if next_hop else ""
            return words + "; it stops there, though other Paths are seen to leave" * is_watched
        case causes.OneDirection(node):
            return f"nothing at all goes to {say(node)}, so it may see one direction only"
        case causes.OnBackup(backup):
            return f"on its {say(backup)}"
        case causes.OnlyBackup(backup, own):
            more = f", which does not show the LSP's own state: {say(own)}" if own else ""
            return f"the capture has only its {say(backup)}{more}"
        case causes.Earlier(earlier):
            return f"before that, {say(earlier)}"
    raise NotImplementedError(cause)


def _loss(cause: Loss, say: Wording) -> str:
    match cause:
        case causes.Unrefreshed(title, sender, receiver, last, life):
            where = f" at {say(receiver)}" if receiver else ""
            return (
                f"{say(sender)} stopped refreshing its {title} after {say(last)}, so the "
                f"{_NOUNS[title]}{where} timed out {format_duration(round(life, 6))} later"
            )
        case causes.Unwatched(lapse):
            return f"{say(lapse)}, unless a PathTear came in the direction that the capture lacks"
        case causes.Uncertain(lapse, gap):
            start, end = say.routers.clock.closed(gap)
            if end is None:
                return f"{say(lapse)}, unless that link's capture had ended: it has no later frame"
            length = format_duration(round(end - start, 1))
            return f"{say(lapse)}, unless a gap of {length} in the capture explains it"
        case causes.AfterHellos(node, _, teardown):
            return f"the Hellos of {say(node)} were lost, and then {say(teardown)}"
        case causes.Unknown(title, sender, receiver, at):
            return (
                f"{say(receiver)} has no such {_NOUNS[title]}: it NACKed the ID in {say(at)}, "
                f"and {say(sender)} has not sent the {title} again"
            )
        case causes.BackupRefused(backup, refusal):
            return f"its own route fell silent, and its {say(backup)} was refused: {say(refusal)}"
        case causes.NeighborLost(removal, _, outage, dropped):
            more = f", so {say(dropped[0])} dropped the {_NOUNS[dropped[1]]}" if dropped else ""
            return _removal(removal, outage, say) + more
        case causes.Teardown(title, sender, at, in_heartbeat):
            what = title if title == layers.RSVPInvalidateID.title else f"a {title}"
            return f"{say(sender)} sent {what}{' inside a heartbeat' * in_heartbeat} in {say(at)}"
        case causes.Unlisted(title, sender, at):
            return f"{say(sender)} left it out of its {title} in {say(at)}"
        case causes.Refused(title, error, at, count, is_of_leaf):
            what = "the Path" if title == "PathErr" else "the reservation"
            verb = "preempted" if errors.is_preemption(error.code, error.value) else "refused"
            times = f", {count:,} times in all" if count > 1 else ""
            deed = "refused it" if is_of_leaf else f"{verb} {what}"
            return f"{say(error.node)} {deed}: {say(error)}; {title} in {say(at)}{times}"
        case causes.Removed(error):
            return f"{say(error)} at {say(error.node)}"
        case causes.AfterError(ending, error):
            return f"{say(ending)}, after {say(error.node)} had answered: {say(error)}"
        case causes.Looping(sender, first):
            return (
                f"the Path is in a loop: it keeps coming back as {say(sender)} sent it "
                f"in {say(first)}, each time with a lower TTL"
            )
        case causes.Undeliverable(reporter, destination, icmp, at):
            return (
                f"{say(reporter)} answered the Path to {say(destination)} with an ICMP error "
                f"in {say(at)}: {reason_for(*icmp)}"
            )
    raise NotImplementedError(cause)


def _note(note: Note, say: Wording) -> str:
    match note:
        case causes.Notice(error, at, is_in_place):
            words = f"{say(error)} at {say(error.node)}, {say(at)}"
            return f"a change was refused: {words}" if is_in_place else words
        case causes.Malformed(problem, at):
            return f"malformed {problem.text}, {say(at)}"
        case causes.OnceRefused(error, at):
            return f"{say(error.node)} had refused it in {say(at)}: {say(error)}"
        case causes.Trimmed(requested, bandwidth):
            return f"trimmed from {format_rate(requested)} to {format_rate(bandwidth)}"
        case causes.Repair():
            return _repair(note, say)
        case causes.BackupDown(backup, state, cause):
            what = "was refused" if state is SessionState.FAILED else "has ended"
            return f"its {say(backup)} {what}: {say(cause)}"
        case causes.Held(_, outage):
            if outage.restart_time:
                return f"graceful restart: {say(outage)}"
            return f"no Hellos: {say(outage)}, and its state has yet to time out"
        case causes.Unprotected(kind, routers):
            names = ", ".join(map(say, routers))
            return f"{kind} protection was asked for, and is not given at {names}"
        case causes.PreemptionPending(node):
            return f"soft preemption is pending at {say(node)}"
        case causes.BranchDown(cause):
            return f"on one branch, {say(cause)}"
        case causes.LeafDown(address, state, cause):
            return f"leaf {say(address)} {state.predicate}: {say(cause)}"
        case causes.MoreLeavesDown(count):
            return f"and {count:,} more not up"
        case causes.ReplacementFailed(sender, cause):
            return f"{say.sender(sender) if sender else 'a sender'} failed: {say(cause)}"
        case causes.Recovered(count, seconds, cause):
            length = format_duration(round(seconds, 1 if seconds >= 1 else 3))
            was = "may have been" if part_of(cause, Uncertain) else "was"
            length = f"up to {length}" if part_of(cause, Unrefreshed) else length
            times = f"{count:,} times, at the longest " if count > 1 else ""
            return f"it {was} down {times}for {length}: {say(cause)}"
    raise NotImplementedError(note)


def _step(step: Step, say: Wording) -> str:
    match step:
        case causes.MakeBeforeBreak(_, old_id, new_id, at, after):
            words = f"make-before-break from LSP {old_id} to LSP {new_id} in {say(at)}"
            prompts = " and ".join(prompt_words(each, say) for each in after)
            return f"{words}, after {prompts}" if after else words
        case causes.Switchover(old_id, new_id, cause):
            return f"the standby LSP {new_id} took over from LSP {old_id}: {say(cause)}"
        case causes.Moved(before, after):
            return f"moved from {say(before)} to {say(after)}"
        case causes.Resized(old, new):
            return f"resized from {format_rate(old)} to {format_rate(new)}"
        case causes.ProtectionChanged(gained, lost):
            parts = (("lost", lost), ("gained", gained))
            where = (f"{verb} at {', '.join(map(say, nodes))}" for verb, nodes in parts if nodes)
            return f"protection {', and '.join(where)}"
        case causes.MtuChanged(old, new):
            return f"the path MTU {'fell' if new < old else 'rose'} from {old} to {new}"
        case causes.Reverted(node):
            return f"{say(node)} no longer uses its backup"
        case causes.Restarted(_, outage):
            return say(outage)
    raise NotImplementedError(step)


def prompt_words(prompt: Notice | Repair, say: Wording, *, cited: bool = True) -> str:
    """Say what gave a head end reason to move an LSP."""
    where = f" in {say(prompt.at)}" * cited
    if isinstance(prompt, Repair):
        return f"{say(prompt.node)} repaired it{where}"
    deed = "soft-preempted it" if prompt.is_soft_preemption else "asked for a reroute"
    return f"{say(prompt.error.node)} {deed}{where}"


def _repair(repair: Repair, say: Wording) -> str:
    if repair.node is None:
        return f"it outlived the loss of a link after {say(repair.at)}, so it was repaired"
    words = f"Tunnel locally repaired by {say(repair.node)} in {say(repair.at)}"
    words += " or before" * repair.may_be_older
    if backup := repair.backup:
        towards = f" to {say(backup.merge_point)}" if backup.merge_point else ""
        words += f", on its {backup.kind}{towards}"
    return words + "; the backup is no longer in use" * repair.is_over


def _outage(outage: Outage, say: Wording) -> str:
    node = say(outage.node)
    if outage.back and outage.restarted and not outage.restart_time:
        return f"{node} restarted in {say(outage.back)}"
    if outage.back and outage.restarted:
        time = format_duration(outage.recovery_time)
        return f"{node} restarted in {say(outage.back)}, with a recovery time of {time}"
    if outage.back and outage.is_deaf:
        return f"{node} began anew in {say(outage.back)}, as if it had lost {say(outage.peer)}"
    words = f"{node} fell silent after {say(outage.heard)}"
    if outage.restart_time == math.inf:
        return f"{words}; state is held for an indeterminate restart time"
    if outage.restart_time:
        time = format_duration(outage.restart_time)
        return f"{words}; state is held for its restart time of {time}"
    return words


def _removal(removal: Removal, outage: Outage, say: Wording) -> str:
    node, heard = say(outage.node), say(outage.heard)
    if removal is Removal.ADJACENCY_LOST:
        what = (
            "restarted" if outage.restarted else "began anew" if outage.is_deaf else "fell silent"
        )
        basis = "RFC 8370" if outage.is_independent else "inferred from RFC 3209 §5.4"
        return f"the Hello adjacency was lost when {node} {what} after {heard} ({basis})"
    if removal is Removal.RESTART_TIME_OVER:
        time = format_duration(outage.restart_time)
        return f"{node} fell silent after {heard}, and its restart time of {time} ran out"
    words = f"{node} restarted in {say(outage.back)}"
    if removal is Removal.NO_FORWARDING_STATE:
        return f"{words} without its forwarding state"
    time = format_duration(outage.recovery_time)
    return f"{words}, and did not restore it in its recovery time of {time}"


def _exchange(progress: ExchangeProgress) -> str:
    if progress.count is not None:
        return f"list {progress.list_id} is complete, with {progress.count:,} IDs"
    gaps = progress.gaps
    parts = [f"part{'s' * (len(gaps) > 1)} {gaps.abridged()}"] if gaps else []
    parts += ["its last part"] * (not progress.has_last)
    return f"list {progress.list_id} lacks {' and '.join(parts)}"
