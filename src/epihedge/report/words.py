"""Names and numbers as people read them."""

import datetime as dt

from epihedge.base.text import plain, rounded
from epihedge.models.levers import Levers, package_name
from epihedge.models.terms import Terms

FIGURE_LABELS = {
    "mean_cost": "Mean cost",
    "worst_decile_cost": "Cost in the worst tenth",
    "infections": "New infections",
    "admissions": "Admissions",
    "deaths": "Deaths",
    "qalys_lost": "QALYs lost",
    "money_cost": "Money",
    "health_cost": "Value put on health",
    "peak_infectious": "Infectious at the peak",
    "peak_beds": "Beds at the peak",
    "overflow_chance": "Chance of overflow",
    "doses": "Doses",
}
_SUFFIXES = ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k"))


def short(value: float) -> str:
    """Write a number for an axis: 250, 40k, 1.5m, 8bn."""
    size, suffix = next((pair for pair in _SUFFIXES if abs(value) >= pair[0]), (1.0, ""))
    return f"{value / size:.10g}{suffix}"


def life_price(terms: Terms, price: float) -> str:
    """Write a price of a life to two figures, with that of a QALY that goes with it."""
    text = terms.money(float(f"{price:.2g}"))
    if terms.qaly_price and terms.life_price and price:
        text += f" ({rounded(float(f'{terms.qaly_price * price / terms.life_price:.2g}'))} a QALY)"
    return text


def shortened(text: str, most_characters: int = 32) -> str:
    """Cut from the middle, since long keys and values tend to differ at their ends."""
    text, half = " ".join(plain(text).split()), (most_characters - 1) // 2
    return text if len(text) <= most_characters else f"{text[:half]}\u2026{text[-half:]}"


def lever_changes(levers: Levers, before: int, after: int) -> str:
    """Say how to get from one package to another: "add masks, drop school closures"."""
    moves, settings = [], levers.settings(after)
    for name, was, now in zip(levers.names, *map(levers.positions, (before, after)), strict=True):
        if was and now and was != now:
            moves.append(f"{'tighten' if now > was else 'ease'} {name} to {settings[name]}")
        elif was != now:
            moves.append(f"add {package_name({name: settings[name]})}" if now else f"drop {name}")
    return ", ".join(moves) or "no change"


def exact_percent(share: float) -> str:
    return f"{100 * share:,.10g}%"


def percent(share: float, *, signed: bool = False) -> str:
    """Write a share with a decimal only while it is small: 0.4%, 7.5%, 36%, 1,350%."""
    decimals = 1 if 0.0 < abs(share) < 0.0995 else 0
    return f"{share:{'+' if signed and share else ''}z,.{decimals}%}"


def share_of_runs(share: float) -> str:
    """Write a share of runs so that rounding never makes it all or none."""
    if 0.0 < share < 0.005 or 0.995 <= share < 1.0:
        return "under 1%" if share < 0.5 else "over 99%"
    return f"{share:.0%}"


def short_day(date: dt.date) -> str:
    return f"{date.day} {date:%b}"


def day_near(date: dt.date, today: dt.date) -> str:
    """Write the year only if it is not today's."""
    return f"{date.day} {date:%B}" + f" {date.year}" * (date.year != today.year)


def long_date(date: dt.date) -> str:
    return f"{date.day} {date:%B} {date.year}"
