"""This says when a failure began. Signalling often shows only between which times."""

from collections.abc import Sequence

from scapy_rsvpext.analysis.detect.incidents.hearing import Quiet
from scapy_rsvpext.analysis.detect.incidents.signs import Sign, Weight
from scapy_rsvpext.protocol.lifetimes import lifetime

#: Times that are closer than this, in seconds, are one.
_EXACT = 1.0


def start_of(
    signs: Sequence[Sign], quiet: Sequence[Quiet], slack: float
) -> tuple[float, tuple[float, float] | None]:
    """Give the likeliest time, and its bounds unless it is exact.

    A sender that works is silent for no more than ``slack`` seconds.
    """
    latest = min(sign.onset for sign in signs)
    worked = [sign.earliest for sign in signs if sign.earliest < sign.onset]
    worked += [each.silence.start.time for each in quiet]
    # A router tears an LSP down as soon as it notices a failure, or else when it times out.
    late = {sign for sign in signs if sign.may_be_late and sign.earliest == sign.onset}
    first = [sign for sign in signs if sign.onset < latest + _EXACT]
    if may_be_late := late.issuperset(first):
        worked += [sign.onset - lifetime(sign.period) for sign in late]
    earliest = max((time for time in worked if time <= latest), default=latest)
    # A protocol's packets come about three times in its hold time.
    due = (each.silence.start.time + each.voice.patience / 3 for each in quiet)
    latest = min([latest, *(time for time in due if time >= earliest)])
    broken = (sign for sign in signs if sign.tunnel and sign.weight is Weight.BROKEN)
    if latest - earliest < slack and any(s.earliest == s.onset == latest for s in broken):
        return latest, None
    # Time-outs are spread over a refresh period, so teardowns that come together are prompt.
    is_prompt = may_be_late and len(first) >= len(late)
    bounds = (earliest, latest) if latest - earliest > _EXACT else None
    return latest if is_prompt else earliest, bounds
