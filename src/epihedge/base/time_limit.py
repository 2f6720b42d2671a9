"""Refuse work that would take too long, before it starts."""

from epihedge.base.diagnostics import Diagnostic
from epihedge.base.errors import InputError

MAX_HOURS = 4.0


def require_time(seconds: float, what: str, fix: str, most_hours: float = MAX_HOURS) -> None:
    if seconds > 3600.0 * most_hours:
        raise InputError(
            Diagnostic.error(
                "too-slow",
                "{what} would take about {hours:,.1f} hours, and the limit is {most_hours:g}.",
                "{fix}",
                what=what,
                hours=seconds / 3600.0,
                most_hours=most_hours,
                fix=fix,
            )
        )
