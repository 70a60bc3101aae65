"""These values say how a run, a check or a case ended. Saved reports hold them."""

from enum import StrEnum

__all__: list[str] = []


class Outcome(StrEnum):
    """It says how a run ended. A load is only ever complete, interrupted or without RSVP."""

    COMPLETE = "complete"
    NO_ANSWER = "no-answer"
    NO_RSVP = "no-rsvp"
    PEER_DIED = "peer-died"
    LINK_DOWN = "link-down"
    INTERRUPTED = "interrupted"
    OUT_OF_PACKETS = "out-of-packets"


class Verdict(StrEnum):
    """It says what an exchange has shown of a feature."""

    #: Shown by an answer that only an implementation could give.
    SUPPORTED = "supported"
    #: The peer sets the flag, and behaviour cannot show more.
    ADVERTISED = "advertised"
    #: Advertised or attempted, and behaviour contradicts the specification; or a malformed answer.
    BROKEN = "broken"
    #: Rejected, left out of the peer's flags, or always ignored while the control was answered.
    UNSUPPORTED = "unsupported"
    #: No evidence either way.
    UNKNOWN = "unknown"
    #: Not run; the evidence says what it needs.
    SKIPPED = "skipped"


class CaseOutcome(StrEnum):
    """It says how a case of ``conform`` ended."""

    PASS = "pass"
    FAIL = "fail"
    #: The router lacks the feature.
    NOT_APPLICABLE = "not-applicable"
    INCONCLUSIVE = "inconclusive"
    SKIPPED = "skipped"
