"""``rsvpext conform``: whether a router keeps to the specifications, or to your own scenarios."""

import json
from contextlib import ExitStack
from typing import Any

import click

from scapy_rsvpext.errors import InputError
from scapy_rsvpext.tools.interrupts import stop_requests
from scapy_rsvpext.tools.options import codepoints_option, key_options
from scapy_rsvpext.tools.options.testing import (
    asking_options,
    check_usage,
    output_options,
    reporting,
    router_options,
)
from scapy_rsvpext.tools.outputs import chosen_form, printing_to, protect_inputs
from scapy_rsvpext.tools.progress import ProgressLine
from scapy_rsvpext.tools.streams import never_waiting
from scapy_rsvpext.tools.terminal import complain, tell

EXAMPLES = """\b
Examples:
  rsvpext conform --demo --only rfc3209/4.1 -o report.html
  rsvpext conform --list --only rfc3209/4.3
  sudo rsvpext conform 192.0.2.2 --far-end 198.51.100.6 -w exchange.pcap
  echo 'steps = [{ send = "Path" }, { expect = "LABEL" }]' > label.toml
  sudo rsvpext conform 192.0.2.2 --file label.toml --format junit

\b
Exit status: 1 if a "must" failed that is not a known failure; 2 if the
run did not reach its end, or could test nothing, or nothing in transit.
"""
_FORMS = ("text", "json", "junit", "html")


@click.command(epilog=EXAMPLES)
@router_options()
@click.option("--only", metavar="PREFIX", multiple=True, help="Run the cases whose IDs start so.")
@click.option(
    "--file", "files", metavar="SCENARIO", multiple=True, help="Run these, not the built-in cases."
)
@click.option("--list", "listing", is_flag=True, help="Show the cases, and send nothing.")
@click.option("--demo", is_flag=True, help="Test a built-in router; needs no root.")
@click.option("--slow", is_flag=True, help="Add the cases that wait for timers.")
@click.option("--risky", is_flag=True, help="Add malformed messages, which can crash a router.")
@click.option(
    "--expect-fail", metavar="FILE", help="Known failures: one ID a line, or a saved JSON report."
)
@asking_options(rate=200)
@output_options(*_FORMS, to_file=True)
@key_options
@codepoints_option
def command(
    peer: str | None,
    only: tuple[str, ...],
    files: tuple[str, ...],
    listing: bool,
    demo: bool,
    slow: bool,
    risky: bool,
    expect_fail: str | None,
    form: str | None,
    output: str,
    write: str | None,
    **options: Any,
) -> None:
    """Test whether the router at PEER keeps to the RSVP specifications.

    Each case is one requirement. The run sets up some hundreds of small LSPs at the lowest
    priority, and tears all of them down. It is meant for a lab: it also sends Hellos and wrong
    messages. The source address must not be one that an RSVP daemon uses.
    """
    check_usage(peer, demo, write, sends=not listing)
    protect_inputs([write, output], [*files, expect_fail])
    form = chosen_form(form, output, _FORMS)
    if listing and form in ("junit", "html"):
        raise click.UsageError("--list has no results for JUnit or HTML; use text or json.")

    from scapy_rsvpext.conformance import conform, list_cases
    from scapy_rsvpext.conformance.report import describe
    from scapy_rsvpext.tester.outcome import Outcome
    from scapy_rsvpext.tester.saved import FORMAT
    from scapy_rsvpext.tools.views.testing import cases
    from scapy_rsvpext.tools.views.testing.page import conformance_page

    if listing:
        found = list_cases(files or None, only or None)
        with printing_to(output):
            if form == "text":
                return cases.show_cases(found)
            listed = {"format": FORMAT, "peer": peer, "cases": list(map(describe, found))}
            return click.echo(json.dumps(listed, indent=2))

    options |= {"peer": peer} if peer else _demo(**options)
    capture_errors: list[InputError] = []
    with ExitStack() as printing:
        printing.enter_context(printing_to(output))
        with stop_requests() as stop, never_waiting(stop), ProgressLine("cases") as line:
            report = conform(
                scenarios=files or None,
                only=only or None,
                expect_fail=() if expect_fail is None else expect_fail,
                slow=slow,
                risky=risky,
                capture=write,
                progress=lambda name, done, total: line.update(done),
                stop=stop,
                on_capture_error=capture_errors.append,
                **options,
            )
        # The file is completed before an interruption is raised, so that the report is kept.
        with reporting(report.outcome, capture_errors), printing:
            if form == "json":
                click.echo(json.dumps(report.to_dict(), indent=2))
            elif form == "text":
                cases.show_results(report, None if capture_errors else write)
            else:
                click.echo(report.to_junit() if form == "junit" else conformance_page(report))
    if output != "-":
        tell(f"{output}: {report.totals}")
    is_unfinished = report.outcome is not Outcome.COMPLETE or report.untested
    if is_unfinished and (form != "text" or output != "-"):
        complain(report.notes[0])
    if report.failures or is_unfinished:
        click.get_current_context().exit(1 if report.failures else 2)


def _demo(**options: Any) -> dict[str, Any]:
    from scapy_rsvpext.conformance.demo import reference_transport
    from scapy_rsvpext.tester.demo import demo_settings

    given = demo_settings(**options)
    transport = reference_transport(given.source, str(given.far_end), given.endpoint, key=given.key)
    return {**vars(given), "transport": transport, "seed": 0}
