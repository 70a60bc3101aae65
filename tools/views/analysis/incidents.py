"""Incidents open a report: what failed, where, when, and whom it hit."""

from collections.abc import Iterator, Sequence

from scapy_rsvpext.analysis.report import HitReport, IncidentReport, Report, SessionReport
from scapy_rsvpext.analysis.track.course import Route
from scapy_rsvpext.notation.units import rounded_time
from scapy_rsvpext.tools.views.analysis.legend import Legend, frame_words
from scapy_rsvpext.tools.views.analysis.tables import Extent
from scapy_rsvpext.tools.views.document.model import Block, Line, Paragraph, Tone

CAVEAT = "Times are those that signalling shows, and not measured packet loss."
#: Without --all, the text has so many incidents, and so many pieces of evidence for each.
_INCIDENTS, _EVIDENCE = 8, 3


def incident_blocks(report: Report, extent: Extent, legend: Legend) -> Iterator[Block]:
    shown, rest = extent.some(report.incidents, "incident", _INCIDENTS, indent=2)
    for incident in shown:
        tone = Tone.BAD if incident.is_failure or incident.end is None else Tone.WARN
        yield Line()
        yield Paragraph(f"{when(incident, legend)}  {incident.title}", Tone.BOLD | tone, hang=4)
        for words in story(incident, legend):
            yield Paragraph(words, indent=2, hang=2)
        cited = evidence(incident, legend)
        # An LSP that is still refused is told below, with the same error and its frame.
        most = 0 if incident.kind == "refusal" and incident.end is None else _EVIDENCE
        for words in cited if extent.everything else cited[:most]:
            yield Paragraph(words, Tone.DIM, indent=2, hang=2)
    yield from rest
    if any(incident.is_failure for incident in report.incidents):
        yield Line()
        yield Paragraph(CAVEAT, Tone.DIM)


def when(incident: IncidentReport, legend: Legend) -> str:
    start = legend.clock(incident.start, exact=False)
    if incident.end is None:
        return f"since {start}"
    end = legend.clock(incident.end, exact=False)
    return start if start == end else f"{start} to {end}"


def story(incident: IncidentReport, legend: Legend) -> Iterator[str]:
    yield incident.impact
    if incident.start_between:
        first, last = (legend.clock(time, exact=False) for time in incident.start_between)
        yield f"it began between {first} and {last}"
    if incident.all_up_since is not None and any(hit.down for hit in incident.lsps):
        yield f"all up since {legend.clock(incident.all_up_since, exact=False)}"
    if incident.advice:
        yield incident.advice


def evidence(incident: IncidentReport, legend: Legend) -> list[str]:
    lines = []
    for each in incident.evidence:
        frame = frame_words(each.file, each.frame)
        lines.append(
            f"{legend.clock(each.time)} {each.text}" + f" ({frame})" * (frame not in each.text)
        )
    return lines


class Hits:
    """This finds the incidents that hit a session, so that nothing is told twice."""

    def __init__(self, incidents: Sequence[IncidentReport]) -> None:
        self._by_session: dict[tuple[str | None, str], list[tuple[int, HitReport]]] = {}
        for number, incident in enumerate(incidents):
            for hit in incident.lsps:
                self._by_session.setdefault((hit.name, hit.session), []).append((number, hit))

    def of(self, session: SessionReport) -> list[tuple[int, HitReport]]:
        """Give the number of each incident that hit it, and what that did to it."""
        return self._by_session.get((session.name, session.session), [])

    def explain(self, session: SessionReport) -> bool:
        """Say whether it is up again, and the incidents tell all that was wrong with it."""
        is_only_history = len(session.notes) == 1 and not (session.repair and session.repair.active)
        return session.state == "up" and is_only_history and bool(self.of(session))


def effect_words(hit: HitReport) -> str:
    return hit.effect + (f", down {rounded_time(hit.down)}" if hit.down else "")


def routes_of(hit: HitReport, session: SessionReport) -> tuple[Route, Route]:
    """Give an LSP's route before an incident and after it. One that is still down has no second."""
    if hit.effect == "interrupted" and not hit.before:
        return (hit.after or session.routers,) * 2
    return hit.before, hit.after or (session.routers if hit.effect == "repaired" else ())
