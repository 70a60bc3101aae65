"""A load report in words, which the text and the HTML forms share."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from scapy_rsvpext.load.figures import MessageCounts, Percentiles
from scapy_rsvpext.load.report import ListedLsp, LoadReport, RateSearch, Silence
from scapy_rsvpext.notation.units import format_duration, format_size, rounded_time


class Listing(NamedTuple):
    title: str
    heads: Sequence[str]
    rows: Sequence[Sequence[str]]
    #: The columns that hold numbers.
    numbers: Sequence[int]


def rate_words(rate: float) -> str:
    return f"{rate:,.0f}/s" if rate >= 100 else f"{rate:.3g}/s"


def percentile_words(times: Percentiles) -> str:
    if times.p50 is None:
        return "none yet"
    return ", ".join(f"{name} {rounded_time(value)}" for name, value in vars(times).items())


def title(report: LoadReport) -> str:
    beyond = f", to {report.endpoint}" if report.endpoint != report.peer else ""
    return f"Load on {report.peer} from {report.source}{beyond}"


def facts(report: LoadReport) -> Iterator[tuple[str, str]]:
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
    yield "Tester", f"{pace}; its socket dropped {tester.socket_drops or 'no'} packets"


def _search_words(search: RateSearch) -> str:
    if search.rate is None:
        return "no trial passed"
    bound = "" if search.limited_by == "router" else "at least "
    return f"{bound}{rate_words(search.rate)} without loss"


def _silence_words(silence: Silence) -> str:
    words = f"{rounded_time(silence.seconds)}; {silence.lost:,} LSPs went down"
    if silence.lost and silence.recovery is None:
        words += ", and not all came back"
    elif silence.lost:
        words += f", and were back {rounded_time(silence.recovery)} after it"
    if silence.first_teardown is not None:
        words += f"; the router began to tear down after {rounded_time(silence.first_teardown)}"
    return words


def listings(report: LoadReport, most: int) -> list[Listing]:
    """The tables that have rows. Those of LSPs and errors have at most ``most``."""
    traffic = [_traffic("Sent", report.sent), _traffic("Received", report.received)]
    if cost := report.refresh:
        traffic.append(_traffic("Sent each refresh period", cost.sent))
        traffic.append(_traffic("Received each refresh period", cost.received))
    sent, received = report.sent.by_type, report.received.by_type
    types = [(n, f"{sent.get(n, 0):,}", f"{received.get(n, 0):,}") for n in {**sent, **received}]
    errors = [(f"{e.count:,}", e.node, e.meaning) for e in report.errors[:most]]
    trials = [
        (
            rate_words(t.rate),
            t.result,
            f"{t.up:,}",
            f"{t.retransmissions:,}",
            rounded_time(t.setup_time.p99),
        )
        for t in (report.max_rate.trials if report.max_rate else ())
    ]
    not_up = [(*_names(report, lsp), lsp.state, lsp.reason) for lsp in report.not_up[:most]]
    slowest = [
        (*_names(report, lsp), rounded_time(lsp.setup_time)) for lsp in report.slowest[:most]
    ]
    missing = report.requested - report.up
    some = f": {len(not_up):,} of {missing:,}" if len(not_up) < missing else ""
    found = [
        Listing("Errors", ("LSPs", "Node", "Error"), errors, [0]),
        Listing(
            f"LSPs that were not up{some}", ("Tunnel", "LSP", "State", "Reason"), not_up, [0, 1]
        ),
        Listing("Trials", ("Rate", "Result", "Up", "Resent", "p99"), trials, [0, 2, 3, 4]),
        Listing("Traffic", ("", "Messages", "Resent", "Packets", "Bytes"), traffic, [1, 2, 3, 4]),
        Listing("Messages", ("", "Sent", "Received"), types, [1, 2]),
        Listing("Slowest LSPs", ("Tunnel", "LSP", "Set-up time"), slowest, [0, 1, 2]),
    ]
    return [listing for listing in found if listing.rows]


def _traffic(label: str, traffic: MessageCounts) -> tuple[str, ...]:
    counts = (traffic.messages, traffic.retransmissions, traffic.packets, traffic.bytes)
    return label, *(f"{count:,}" for count in counts)


def _names(report: LoadReport, lsp: ListedLsp) -> tuple[str, str]:
    further = f" of {lsp.extended_tunnel_id}" if lsp.extended_tunnel_id != report.source else ""
    return f"{lsp.tunnel_id}{further}", str(lsp.lsp_id)
