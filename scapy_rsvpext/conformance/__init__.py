"""This package runs send-and-expect scenarios, and the conformance suite is written in them."""

from scapy_rsvpext.conformance.report import CaseResult, SuiteReport
from scapy_rsvpext.conformance.runner import conform
from scapy_rsvpext.conformance.scenarios import Scenario, scenario
from scapy_rsvpext.conformance.steps import check, expect, resend, send, silence, wait
from scapy_rsvpext.conformance.suite import list_cases
from scapy_rsvpext.tester.outcome import CaseOutcome

__all__ = [
    "CaseOutcome",
    "CaseResult",
    "Scenario",
    "SuiteReport",
    "check",
    "conform",
    "expect",
    "list_cases",
    "resend",
    "scenario",
    "send",
    "silence",
    "wait",
]
