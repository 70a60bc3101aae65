"""How long soft state lives (RFC 2205 §3.7)."""

__all__: list[str] = []


def lifetime(refresh_period: float, missed_refreshes: int = 3) -> float:
    """L. No message says what K is, so the default is the 3 that the RFC suggests."""
    return (missed_refreshes + 0.5) * 1.5 * refresh_period
