"""This serves a watch's figures to Prometheus. Only this module needs prometheus-client."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from heapq import nsmallest
from typing import NamedTuple

from prometheus_client import CollectorRegistry, ProcessCollector, start_http_server
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from scapy_rsvpext.analysis.detect.incidents.incident import IncidentKind
from scapy_rsvpext.analysis.live.events import Events
from scapy_rsvpext.analysis.live.gauges import Gauges, Row
from scapy_rsvpext.analysis.track.causes import SessionState
from scapy_rsvpext.errors import RsvpextError

#: No metric has more series than this. Those with the lowest values are kept: LSPs that are down.
MOST_SERIES = 10_000
_LSP = ("name", "source", "destination")


class Health(NamedTuple):
    """This is how the watch itself is doing."""

    dropped: int
    interfaces: Mapping[str, bool]
    lost_lines: int
    failed_saves: int


class Figures(Collector):
    """A scrape runs in its own thread, so it copies each table in one step before it reads it."""

    def __init__(self, gauges: Gauges, events: Events, health: Callable[[], Health]) -> None:
        self._gauges, self._events, self._health = gauges, events, health

    def collect(self) -> Iterator[Metric]:
        gauges, events, health = self._gauges, self._events, self._health()
        rows = list(gauges.rows.values())
        states = dict.fromkeys(map(str, SessionState), 0) | Counter(row.state for row in rows)
        ups, left_out = _ups(rows)
        unprotected = map(gauges.rows.get, list(gauges.unprotected))
        exposed = {row.labels: 1.0 for row in unprotected if row and row.is_up}
        links = defaultdict[tuple[str, ...], float](float)
        for upstream, downstream, rate in (link for row in rows for link in row.links):
            links[upstream, downstream] += rate
        kinds = dict.fromkeys(map(str, IncidentKind), 0)
        left_out += sum(max(len(each) - MOST_SERIES, 0) for each in (ups, exposed, links))
        yield _by("lsps", "Tunnels in each state.", "state", states)
        yield _family("lsp_up", "Whether a tunnel is up.", _LSP, ups)
        yield _family("lsp_protection_lost", "A tunnel has lost protection.", _LSP, exposed)
        yield _by("lsp_changes_total", "Changes of tunnels.", "kind", events.changes)
        yield _family(
            "link_reserved_bytes_per_second", "Bandwidth reserved on a link.", ("from", "to"), links
        )
        yield _by("incidents_total", "Incidents announced.", "kind", kinds | dict(events.totals))
        yield _by("incidents_open", "Incidents that last.", "kind", kinds | events.lasting)
        yield _by("messages_total", "RSVP messages seen.", "type", gauges.messages)
        yield _by("unnamed_states", "States seen only as IDs.", "neighbor", gauges.untraced)
        yield _by("capture_up", "Whether an interface is read.", "interface", health.interfaces)
        for name, text, value in (
            ("capture_dropped_total", "Frames that the kernel dropped.", health.dropped),
            ("last_message_timestamp_seconds", "When RSVP was last seen.", gauges.last_message),
            ("series_left_out", "Series beyond the limit.", left_out),
            ("output_dropped_total", "Events that were not written.", health.lost_lines),
            ("recorder_failures_total", "Incidents that were not saved.", health.failed_saves),
        ):
            yield _family(name, text, (), {(): value})


def _ups(rows: list[Row]) -> tuple[dict[tuple[str, ...], float], int]:
    """Give all that are down and as many others as fit, and the number of the rest."""
    ups, left_out = {row.labels: 0.0 for row in rows if row.is_up is False}, 0
    for labels in (row.labels for row in rows if row.is_up):
        # A tunnel that is set up anew under another ID takes over its name's series.
        if labels in ups or len(ups) < MOST_SERIES:
            ups[labels] = 1
        else:
            left_out += 1
    return ups, left_out


def _by(name: str, text: str, label: str, values: Mapping[str, float]) -> Metric:
    return _family(name, text, [label], {(key,): value for key, value in dict(values).items()})


def _family(
    name: str, text: str, labels: Iterable[str], values: Mapping[tuple[str, ...], float]
) -> Metric:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"rsvp_{name}", text, labels=list(labels))
    for key in nsmallest(MOST_SERIES, values, key=values.__getitem__):
        family.add_metric(key, float(values[key]))
    return family


@contextmanager
def serving(figures: Figures, host: str, port: int) -> Iterator[int]:
    """Serve until the block ends. It is given the port, which the system chooses for 0."""
    registry = CollectorRegistry()
    registry.register(figures)
    ProcessCollector(registry=registry)
    try:
        server, _ = start_http_server(port, host, registry)
    except (OSError, UnicodeError) as error:
        why = getattr(error, "strerror", None) or "that is no host name"
        raise RsvpextError(f"cannot serve metrics on {host} port {port}: {why}") from None
    try:
        yield server.server_port
    finally:
        server.shutdown()
        server.server_close()
