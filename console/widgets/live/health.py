"""The engine's health in a few words."""

from collections import Counter

from console.data.connection import Reading
from engine.text import plural, short_span


def health(reading: Reading) -> tuple[str, str]:
    """The verdict that stands at the top right of every live screen, and the role to show it in."""
    status, old = reading.status, f"data {short_span(reading.age)} old"
    if reading.contact == "stopped":
        return f"! ENGINE STOPPED · {old}", "warning"
    if reading.contact != "live":
        return f"! {'ENGINE GONE' if reading.contact == 'gone' else 'NO ANSWER'} · {old} · reconnecting", "error"
    troubles = [plural(len(status.alerts), "ALERT", "ALERTS")] if status.alerts else []
    states = Counter(segment.state for segment in status.segments)
    troubles += [f"{states[state]} {state.upper()}" for state in ("silent", "paused") if states[state]]
    if troubles:
        failing = any(alert.severity == "error" for alert in status.alerts)
        return "! " + " · ".join(troubles), "error" if failing else "warning"
    return "HEALTHY", "success"
