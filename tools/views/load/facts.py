"""The text and the page of a load report both show these words and tables.

A new table is a few lines in ``_tables``.
"""

import math
from collections.abc import Iterator, Sequence

from scapy_rsvpext.load.figures import MessageCounts, Percentiles
from scapy_rsvpext.load.notes import LONG_WAIT
from scapy_rsvpext.load.report import ListedLsp, LoadReport, RateSearch, Silence
from scapy_rsvpext.notation.text import counted
from scapy_rsvpext.notation.units import format_duration, format_size, rounded_time
from scapy_rsvpext.tools.views.document.model import (
    Block,
    Column,
    Fit,
    Group,
    Line,
    Paragraph,
    Row,
    Section,
    Span,
    Table,
    Tone,
    listed,
    numbers,
)
from scapy_rsvpext.transport.pacing import PEAK_WINDOW

_TEXT_ROWS = 5


def load_text(report: LoadReport) -> Iterator[Block]:
    yield from (Paragraph(title(report), Tone.BOLD), Line())
    states = counts(report.up, report.pending, report.failed, report.flaps)
    yield summary(report, Row((Span("LSPs", Tone.DIM), states)))
    yield listings(report, _TEXT_ROWS)
    if report.notes:
        yield Line()
        yield from notes(report)


def summary(report: LoadReport, *first: Row) -> Table:
    rows = [Row((Span(label, Tone.DIM), words)) for label, words in _facts(report)]
    return Table((Column(), Column(fit=Fit.FOLD)), [*first, *rows])


def notes(report: LoadReport) -> list[Paragraph]:
    return [Paragraph(note, Tone.NOTE) for note in report.notes]


def counts(up: int, pending: int, failed: int, flaps: int) -> list[str | Span]:
    parts = [(up, "up", Tone.BOLD | Tone.GOOD), (pending, "pending", Tone.WARN)]
    parts += [(failed, "failed", Tone.BAD), (flaps, "flap" if flaps == 1 else "flaps", Tone.BAD)]
    return listed(Span(f"{n:,} {name}", tone if n else Tone.PLAIN) for n, name, tone in parts)


def rate_words(rate: float) -> str:
    return f"{rate:,.0f}/s" if rate >= 100 else f"{rate:.3g}/s"


def percentile_words(times: Percentiles) -> str:
    if times.p50 is None:
        return "none yet"
    return ", ".join(f"{name} {rounded_time(value)}" for name, value in vars(times).items())


def title(report: LoadReport) -> str:
    beyond = f", to {report.endpoint}" if report.endpoint != report.peer else ""
    return f"Load on {report.peer} from {report.source}{beyond}"


def _facts(report: LoadReport) -> Iterator[tuple[str, str]]:
    settings = report.settings
    rate = report.tester.asked_rate
    hold = format_duration(settings["hold"])
    yield "Asked", f"{report.requested:,} LSPs at {rate_words(rate)}, to hold for {hold}"
    yield "Features", ", ".join(settings["features"]) or "none"
    if report.max_rate:
        yield "Highest rate", _search_words(report.max_rate)
    if report.setup_time.p50 is not None:
        yield "Set-up rate", rate_words(report.setup_rate)
        yield "Set-up time", percentile_words(report.setup_time)
    for label, again in ("Churn", report.churn), ("Resizing", report.resize):
        if again:
            p50, p99 = rounded_time(again.setup_time.p50), rounded_time(again.setup_time.p99)
            yield label, f"{again.up:,} of {again.started:,} came up; p50 {p50}, p99 {p99}"
    if report.silence:
        yield "Silence", _silence_words(report.silence)
    if cost := report.refresh:
        packets = cost.sent.packets + cost.received.packets
        size = format_size(cost.sent.bytes + cost.received.bytes)
        yield "Refreshing", f"{packets:,} packets and {size} in each {format_duration(cost.period)}"
    tester = report.tester
    pace = f"fell {rounded_time(tester.lag)} behind" if tester.behind else "kept its pace"
    if not tester.behind and tester.longest_wait > LONG_WAIT:
        pace = f"held messages back for up to {rounded_time(tester.longest_wait)}"
    yield "Tester", f"{pace}; its socket dropped {tester.socket_drops or 'no'} packets"
    if tester.peak:
        yield "Peak sent", f"{counted(tester.peak, 'message')} in {format_duration(PEAK_WINDOW)}"
    if left := report.may_be_left:
        many = (
            f"up to {counted(left.lsps, 'LSP')}" if left.likely else "any whose teardown was lost"
        )
        yield "May be left", f"{many}, for {format_duration(math.ceil(left.expire_in))}"


def _search_words(search: RateSearch) -> str:
    if search.rate is None:
        return "no trial passed"
    bound = "" if search.limited_by == "router" else "at least "
    steady = any(trial.result == "steady-loss" for trial in search.trials)
    return f"{bound}{rate_words(search.rate)} without {'added ' * steady}loss"


def _silence_words(silence: Silence) -> str:
    words = f"{rounded_time(silence.seconds)}; {silence.lost:,} LSPs went down"
    if silence.lost and silence.recovery is None:
        words += ", and not all came back"
    elif silence.lost:
        words += f", and were back {rounded_time(silence.recovery)} after it"
    if silence.first_teardown is not None:
        words += f"; the router began to tear down after {rounded_time(silence.first_teardown)}"
    return words


def listings(report: LoadReport, most: int) -> Group:
    """Only tables with rows are shown. Those of LSPs and errors have at most ``most``."""
    sections = [
        Section(title, [Table(columns, list(map(Row, rows)))])
        for title, columns, rows in _tables(report, most)
        if rows
    ]
    return Group("listings", sections)


def _tables(
    report: LoadReport, most: int
) -> Iterator[tuple[str, list[Column], Sequence[Sequence[str]]]]:
    errors = [(f"{e.count:,}", e.node, e.meaning) for e in report.errors[:most]]
    some = (
        f": {len(errors):,} of {len(report.errors):,}" if len(errors) < len(report.errors) else ""
    )
    yield f"Errors{some}", [*numbers("LSPs"), Column("Node"), Column("Error", fit=Fit.FOLD)], errors

    not_up = [(*_names(report, lsp), lsp.state, lsp.reason) for lsp in report.not_up[:most]]
    missing = report.requested - report.up
    some = f": {len(not_up):,} of {missing:,}" if len(not_up) < missing else f": {missing:,}"
    columns = [*numbers("Tunnel", "LSP"), Column("State"), Column("Reason", fit=Fit.FOLD)]
    yield f"LSPs that were not up{some}", columns, not_up

    trials = [
        (
            rate_words(t.rate),
            t.result,
            f"{t.up:,}",
            f"{t.lost:,}",
            f"{t.retransmissions:,}",
            rounded_time(t.setup_time.p99),
        )
        for t in (report.max_rate.trials if report.max_rate else ())
    ]
    yield (
        "Trials",
        [*numbers("Rate"), Column("Result"), *numbers("Up", "Lost", "Resent", "p99")],
        trials,
    )

    traffic = [_traffic("Sent", report.sent), _traffic("Received", report.received)]
    if cost := report.refresh:
        traffic.append(_traffic("Sent each refresh period", cost.sent))
        traffic.append(_traffic("Received each refresh period", cost.received))
    columns = [Column(fit=Fit.FOLD), *numbers("Messages", "Resent", "Packets", "Bytes")]
    yield "Traffic", columns, traffic

    sent, received = report.sent.by_type, report.received.by_type
    types = [(n, f"{sent.get(n, 0):,}", f"{received.get(n, 0):,}") for n in {**sent, **received}]
    yield "Messages", [Column(), *numbers("Sent", "Received")], types

    slowest = [
        (*_names(report, lsp), rounded_time(lsp.setup_time)) for lsp in report.slowest[:most]
    ]
    yield "Slowest LSPs", numbers("Tunnel", "LSP", "Set-up time"), slowest


def _traffic(label: str, traffic: MessageCounts) -> tuple[str, ...]:
    counts = (traffic.messages, traffic.retransmissions, traffic.packets, traffic.bytes)
    return label, *(f"{count:,}" for count in counts)


def _names(report: LoadReport, lsp: ListedLsp) -> tuple[str, str]:
    further = f" of {lsp.extended_tunnel_id}" if lsp.extended_tunnel_id != report.source else ""
    return f"{lsp.tunnel_id}{further}", str(lsp.lsp_id)
