"""``rsvpext probe``: what a router supports, with evidence."""

import json
from typing import TYPE_CHECKING, Any

import click

from scapy_rsvpext.errors import InputError, RsvpextError, did_you_mean
from scapy_rsvpext.tools.interrupts import stop_requests
from scapy_rsvpext.tools.options import codepoints_option, key_options
from scapy_rsvpext.tools.options.testing import (
    asking_options,
    check_usage,
    output_options,
    reporting,
    router_options,
)
from scapy_rsvpext.tools.outputs import protect_inputs
from scapy_rsvpext.tools.streams import never_waiting
from scapy_rsvpext.tools.terminal import complain

if TYPE_CHECKING:
    from scapy_rsvpext.probe import Report, Verdict
    from scapy_rsvpext.tester.settings import Settings

EXAMPLES = """\b
Examples:
  rsvpext probe --demo
  rsvpext probe 192.0.2.2 --source 192.0.2.1 --dry-run
  sudo rsvpext probe 192.0.2.2 --skip hello -w exchange.pcap
  sudo rsvpext probe 192.0.2.2 --endpoint 203.0.113.2 --only te --require te
  sudo rsvpext probe 192.0.2.2 --only te,ack --format json > before.json
  sudo rsvpext probe 192.0.2.2 --only te,ack --compare before.json
"""


@click.command(epilog=EXAMPLES)
@router_options()
@click.option("--only", metavar="CHECKS", multiple=True, help="Run only these, such as te,ack.")
@click.option("--skip", metavar="CHECKS", multiple=True, help="Leave these out, such as hello.")
@click.option(
    "--require", metavar="CHECKS", multiple=True, help="Exit 1 unless these are supported."
)
@click.option("--compare", metavar="OLD.json", help="Show what has changed since this report.")
@asking_options(rate=100)
@output_options("table", "json", "junit")
@click.option(
    "--risky", is_flag=True, help="Add checks that can crash a router, or start fast reroute."
)
@click.option("--dry-run", is_flag=True, help="Show what would be sent, and send nothing.")
@click.option("--demo", is_flag=True, help="Probe a built-in router; needs no root.")
@key_options
@codepoints_option
def command(
    peer: str | None,
    only: tuple[str, ...],
    skip: tuple[str, ...],
    require: tuple[str, ...],
    compare: str | None,
    form: str,
    write: str | None,
    risky: bool,
    dry_run: bool,
    demo: bool,
    **options: Any,
) -> None:
    """Find out what the router at PEER supports, with evidence.

    It sends at most 300 well-formed packets, reserves next to nothing at the lowest priority, and
    tears all of it down. The source address must not be one that an RSVP daemon uses.

    A router may bring up a Hello adjacency on the probe's request, and start fast reroute when no
    more Hellos come. With --skip hello, none is sent.
    """
    check_usage(peer, demo, write)
    if dry_run and (require or compare or form == "junit"):
        raise click.UsageError("A dry run has no verdicts for --require, --compare or JUnit.")

    from scapy_rsvpext.probe import probe, read_verdicts
    from scapy_rsvpext.probe.demo import demo_transport, planned_frames
    from scapy_rsvpext.probe.registry import check_names, select
    from scapy_rsvpext.tools.views.testing import verdicts

    protect_inputs([write], [compare])
    required = _requirements(",".join(require)) if require else {}
    names = [*check_names(",".join(only)), *required] if only else None
    skipped = check_names(",".join(skip)) if skip else []
    for check in select([*required, *(names or ["rsvp"])], risky, skipped):
        if check.skipped and check.name in required:
            raise click.UsageError(f"{check.name} is required, and --skip leaves it out.")
    checks = select(names, risky, skipped)
    before = read_verdicts(compare) if compare is not None else None
    settings = _settings(peer, options, dry_run)
    if dry_run:
        frames = planned_frames(settings, checks, write)
        if form == "json":
            plan = {"peer": settings.peer, "packets": verdicts.plan_rows(frames)}
            return click.echo(json.dumps(plan, indent=2))
        return verdicts.show_plan(frames, settings.peer)

    if not demo:
        complain(
            f"warning: no RSVP daemon may be using {' or '.join(settings.addresses)};",
            "  the router would take this probe for that daemon's restart",
        )
        if any(check.greets and not check.skipped for check in checks):
            complain("warning: a Hello can set off fast reroute; --skip hello sends none")
    capture_errors: list[InputError] = []
    with (
        stop_requests() as stop,
        never_waiting(stop),
        verdicts.showing_progress(settings.peer) as progress,
    ):
        report = probe(
            **vars(settings),
            only=names,
            skip=skipped,
            risky=risky,
            capture=write,
            transport=demo_transport(settings) if demo else None,
            progress=progress,
            stop=stop,
            on_capture_error=capture_errors.append,
        )
    changes = None if before is None else report.changes(before)
    with reporting(report.outcome, capture_errors):
        if form == "json":
            document = report.to_dict()
            if changes is not None:
                document["changes"] = {
                    c.check: {"before": c.before, "after": c.after} for c in changes
                }
            click.echo(json.dumps(document, indent=2))
        elif form == "junit":
            click.echo(report.to_junit(required))
        else:
            verdicts.show_report(report, changes)
    _enforce(report, required)


def _settings(peer: str | None, options: dict[str, Any], dry_run: bool) -> "Settings":
    from scapy_rsvpext.tester.demo import DEMO_SOURCE, demo_settings
    from scapy_rsvpext.tester.settings import Settings, default_source

    if peer is None:
        return demo_settings(**options)
    if options["source"] is None:
        try:
            options["source"] = default_source(peer)
        except RsvpextError as error:
            if isinstance(error, InputError) or not dry_run:
                raise
            complain(f"{error}; the dry run makes up a source address")
        if options["source"] is None or (dry_run and options["source"] == peer):
            spare = ("2001:db8::1", "2001:db8::3") if ":" in peer else (DEMO_SOURCE, "192.0.2.3")
            options["source"] = spare[peer == spare[0]]
    return Settings(peer, **options)


def _requirements(text: str) -> "dict[str, Verdict]":
    """For each check in ``a,b=advertised``, the verdict that will do besides ``supported``."""
    from scapy_rsvpext.probe import Verdict
    from scapy_rsvpext.probe.registry import check_names

    required = {}
    for word in text.replace(",", " ").split() or [""]:
        name, _, verdict = word.partition("=")
        choices = (Verdict.SUPPORTED, Verdict.ADVERTISED)
        if (verdict := verdict.lower() or Verdict.SUPPORTED) not in choices:
            raise InputError(
                f'--require cannot ask for "{verdict}"{did_you_mean(verdict, choices)}'
            )
        required[check_names(name)[0]] = Verdict(verdict)
    return required


def _enforce(report: "Report", required: "dict[str, Verdict]") -> None:
    from scapy_rsvpext.probe import Verdict

    unmet = report.unmet(required)
    for name in unmet:
        verdict = report[name].verdict
        hint = f"; --require {name}=advertised accepts that" * (verdict is Verdict.ADVERTISED)
        complain(f"{name} is required, and is {verdict}{hint}")
    if unmet:
        click.get_current_context().exit(1)
