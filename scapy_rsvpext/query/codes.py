"""The codes of the problems that one message can have, so that a filter can refuse any other.

A test holds them equal to those in docs/checks.md and in the rules.
"""

__all__: list[str] = []

_CODES = """
    attribute-length bundle-empty bundle-length bundle-nested capability-flags checksum detour-empty
    detour-flags duplicate-object flag-base flag-urgent flow-descriptor forbidden-object
    hello-instance id-list-empty integrity-bad integrity-missing integrity-unsupported label-range
    label-recording label-reserved list-bitmap-empty list-bitmap-overrun list-compressed-in-plain
    list-first-not-explicit list-id-overflow list-partial-word list-unknown-code message-length
    missing-object multi-instance-class multi-instance-empty multi-instance-group
    multi-instance-limit multi-instance-mixed multi-instance-place multi-instance-primary
    multi-instance-priorities multi-instance-rspec object-length object-malformed object-order
    p2mp-branch p2mp-label parameter-length prefix-length priority-order priority-range
    protection-flags reserved-bits reserved-flags route-empty route-label route-loop
    sender-descriptor setup-priority snap-length subobject-length truncated unknown-c-type
    unknown-class unknown-style unknown-type version
"""
PROBLEM_CODES = tuple(_CODES.split())
