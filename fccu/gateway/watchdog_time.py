"""The limits of a gateway's watchdog time, in wall seconds."""

SHORTEST_WATCHDOG, DEFAULT_WATCHDOG, LONGEST_WATCHDOG = 0.1, 5.0, 300.0


def check_watchdog(seconds: float) -> float:
    if not SHORTEST_WATCHDOG <= seconds <= LONGEST_WATCHDOG:
        raise ValueError(f"it must be from {SHORTEST_WATCHDOG:g} to {LONGEST_WATCHDOG:g} s")
    return seconds
