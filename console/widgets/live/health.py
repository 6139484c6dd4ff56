"""The engine's health in a few words."""

from console.data.connection import Reading
from engine.model.text import short_span
from engine.protocol.status import HEALTHY


def health(reading: Reading) -> tuple[str, str]:
    """The badge that stands at the top right of every live screen, and the role to show it in."""
    status, old = reading.status, f"data {short_span(reading.age)} old"
    if reading.contact == "stopped":
        return " · ".join(["! ENGINE STOPPED", *status.troubles()[:1], old]), "warning"
    if reading.contact != "live":
        return f"! {'ENGINE GONE' if reading.contact == 'gone' else 'NO ANSWER'} · {old} · reconnecting", "error"
    if troubles := status.troubles():
        failing = any(alert.severity == "error" and not alert.muted for alert in status.alerts)
        return "! " + " · ".join(troubles), "error" if failing else "warning"
    return HEALTHY, "success"
