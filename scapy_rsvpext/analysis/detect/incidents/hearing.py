"""This says who was heard on each captured link, and when a sender there was silent."""

import math
from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

from scapy_rsvpext.analysis.detect.incidents.places import Spot, Trails
from scapy_rsvpext.analysis.track.activity import Activity, Silence
from scapy_rsvpext.analysis.track.peering.adjacencies import Adjacency
from scapy_rsvpext.analysis.track.peering.hellos import hello_interval
from scapy_rsvpext.analysis.track.status.repairs import lsps_of
from scapy_rsvpext.analysis.track.tracker import Tracker
from scapy_rsvpext.protocol.lifetimes import DEAD_INTERVALS, LONGEST_PERIOD, lifetime

#: Packets that were under way when something failed have arrived after so many seconds.
IN_FLIGHT = 0.5
#: BFD may wait so many seconds for the IGP, before it begins again.
_FORMING = 12.0


class Voice(NamedTuple):
    """This is what one address sends on a captured link: RSVP, or one of the other protocols."""

    activity: Activity
    src: str
    dst: str
    #: The address that the sender's router stands under.
    router: str
    #: None for RSVP.
    protocol: str | None
    #: A silence longer than this means something even if no state was kept up. It may be infinite.
    patience: float


class Quiet(NamedTuple):
    """A router sent nothing on a link, from the frame that ``voice`` last had."""

    voice: Voice
    silence: Silence


class Hearing:
    def __init__(self, tracker: Tracker, trails: Trails) -> None:
        self.tracker, self.trails, self.now = tracker, trails, tracker.clock.now.time

    @cached_property
    def voices(self) -> dict[Spot, list[Voice]]:
        """By link and by router, what was sent there."""
        tracker, found = self.tracker, defaultdict(list)
        name = tracker.routers.name
        voices = [
            Voice(
                each,
                each.src,
                each.dst,
                name(each.src),
                None,
                self._hello_patience(each.src, each.dst),
            )
            for each in tracker.neighbors.directions.values()
            if each.dst and each.last
        ]
        voices += [
            Voice(a, a.src, a.dst, name(a.src), a.protocol, a.hold)
            for a in tracker.adjacencies.all()
        ]
        routed = self._routed()
        for voice in voices:
            if voice.protocol or (voice.src, voice.dst) not in routed:
                found[self.trails.link(voice.src, voice.dst)].append(voice)
            found[self.trails.router(voice.src)].append(voice)
        return dict(found)

    def _routed(self) -> set[tuple[str | None, str | None]]:
        """Find the pairs of addresses whose messages need not cross a link between their routers.

        They are the ends of a bypass in use (RFC 4090 §6.4.3), and node IDs that exchange Hellos
        with a TTL that lets them go round a failure.
        """
        tracker, found = self.tracker, set[tuple[str | None, str | None]]()
        changed = (s for tunnel in tracker.tunnels.all if tunnel.changes for s in tunnel.sessions)
        lsps = (lsp for session in changed if len(session.flows) > 1 for lsp in lsps_of(session))
        for hop in (hop for lsp in lsps for backup in lsp.backups for hop in backup.hops):
            if hop.tunnelled:
                found.add((hop.upstream, hop.downstream))
        for stream in tracker.hellos.all():
            sent = tracker.neighbors.directions.get((stream.src, stream.dst))
            if stream.ttl > 1 and sent and set(sent.messages) == {"Hello"}:
                is_by_node_id = all(tracker.routers.name(a) == a for a in (stream.src, stream.dst))
                if is_by_node_id and len(tracker.routers.addresses(stream.src)) > 1:
                    found.add((stream.src, stream.dst))
        return found | {(dst, src) for src, dst in found}

    def _hello_patience(self, src: str, dst: str) -> float:
        ours, theirs = self.tracker.hellos.stream(src, dst), self.tracker.hellos.stream(dst, src)
        # Hellos that nobody answers come ever more rarely.
        return DEAD_INTERVALS * hello_interval(ours, theirs) if ours and theirs else math.inf

    def heard_at(self, spot: Spot, after: float) -> float:
        """Give when a router, or both ends of a link, had next been heard there."""
        times = dict.fromkeys(spot.ends, math.inf)
        for voice in self.voices.get(spot, ()):
            time = max(after + IN_FLIGHT, voice.activity.began)
            if silence := voice.activity.silence_at(after + IN_FLIGHT):
                time = silence.end.time if silence.end else math.inf
            times[voice.router] = min(times[voice.router], time)
        return max(times.values())

    def stays_down(self, link: Spot, time: float) -> float | None:
        """Give when BFD or an IGP came back on a link, if that was long after this time.

        Both ends are then heard, and yet they do not hear each other.
        """
        activities = (voice.activity for voice in self.voices.get(link, ()) if link.other)
        lost = [each for each in activities if isinstance(each, Adjacency)]
        ends = [(end, each.hold) for each in lost if (end := each.deaf_until(time)) > time]
        # An adjacency takes up to two Hellos to form, of which three fit in its hold time.
        longest = max((hold for _, hold in ends), default=0.0) * 2 / 3
        back = min((end for end, _ in ends), default=time)
        return back if min(back, self.now) - time > max(longest, _FORMING) else None

    def regained_at(self, link: Spot, after: float) -> float:
        """Give when BFD or an IGP next showed that a link's two ends hear each other."""
        voices = (voice.activity for voice in self.voices.get(link, ()))
        times = (time for each in voices if isinstance(each, Adjacency) for time in each.regained)
        return min((time for time in times if time > after), default=math.inf)

    def was_lost_one_way(self, link: Spot, time: float) -> bool:
        """Say whether an end that gave its peer up at this time went on being heard by that."""
        voices = (voice.activity for voice in self.voices.get(link, ()))
        return any(time in each.gave_up_alone for each in voices if isinstance(each, Adjacency))

    def was_watched(self, silence: Silence, length: float) -> bool:
        """Say whether the tap had other frames in a silence, so that it was no gap in capturing."""
        start = silence.start
        return not self.tracker.clock.gap(start, start.time, start.time + length, length / 2)

    def senders(self, spot: Spot, time: float, period: float) -> dict[str, list[Voice]]:
        """Give the voices of each address at a place that was in use about this time."""
        found = defaultdict(list)
        for voice in self.voices.get(spot, ()):
            silence = voice.activity.silence_at(time + IN_FLIGHT)
            is_idle = silence and time - silence.start.time >= 3 * lifetime(period)
            if voice.activity.began <= time + LONGEST_PERIOD * period and not is_idle:
                found[voice.src].append(voice)
        return found

    def quiet(self, spot: Spot, time: float, period: float, has_hellos: bool) -> list[Quiet]:
        """Find the senders at a place that were silent at this time for longer than is usual."""
        found = []
        for voices in self.senders(spot, time, period).values():
            silences = [voice.activity.silence_at(time + IN_FLIGHT) for voice in voices]
            quiets = [Quiet(voice, s) for voice, s in zip(voices, silences, strict=True) if s]
            if len(quiets) == len(voices):
                last = max(quiets, key=lambda each: each.silence.start.time)
                end = min(
                    each.silence.end.time if each.silence.end else self.now for each in quiets
                )
                # RSVP's Hellos may stop when the last LSP leaves.
                own = (v.patience if v.protocol or has_hellos else math.inf for v in voices)
                patience = min(LONGEST_PERIOD * period, *own)
                if end - last.silence.start.time > patience:
                    found.append(last)
        return found

    def was_mute(self, link: Spot, since: float, until: float) -> bool:
        """Say whether a link is captured, and one of its ends has no frame between these times."""
        is_mute: dict[str, bool] = {}
        for voice in self.voices.get(link, ()):
            silence = voice.activity.silence_at(since)
            if silence is None or (silence.end and silence.end.time < until):
                is_mute[voice.router] = False
            is_mute.setdefault(voice.router, True)
        return any(is_mute.values())
