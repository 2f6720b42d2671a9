"""A tracked epidemic in words."""

import re
from functools import partial
from typing import NamedTuple

from epihedge.base.diagnostics import code_of
from epihedge.base.text import counted
from epihedge.models.leftovers import preset_population
from epihedge.report.words import day_near
from epihedge.tracking import Tracked
from epihedge.tracking.filtering.coverage import are_too_few
from epihedge.tracking.filtering.diagnostics import LONG_PERIODS

GROWING, SHRINKING, OVER = "growing", "shrinking", "probably over"
_TRENDS = (
    (0.9, "{}", "is very likely {}", "At least 9 chances in 10"),
    (0.75, "probably {}", "is probably {}", "At least 3 chances in 4"),
)
_ENDED, _TOO_FEW = 0.8, "too few reports"
_SHARED_KEYS = ("population", "start.immune", "disease.", "changes.")
_OF_DOSES = ("efficacy", "stock", "uptake", "reaches", "days_to_protect")
_OF_GROUPS = {
    **{f"start.{name}": name for name in ("exposed", "infectious", "immune")},
    **{f"outcomes.{x}_per_infection": f"{x}_per_infection" for x in ("admissions", "deaths")},
    "costs.per_infection": "cost_per_infection",
    "hospital.beds_per_infectious": "beds_per_infectious",
    "vaccine.uptake": "uptake",
}


def since_last_case(tracked: Tracked) -> str:
    if not (last := tracked.last_case):
        return "No case has been reported."
    days = (tracked.date - last).days
    since = f", and none in the {counted(days, 'day')} since" if days else ""
    return f"The last case was reported on {day_near(last, tracked.date)}{since}."


def when_over(tracked: Tracked) -> str:
    """Say when a small outbreak could be declared over, unless it can already."""
    if (date := tracked.over_by) == tracked.date:
        return "imports aside"
    return (
        f"95% by {day_near(date, tracked.date)}, if no more cases come"
        if date
        else "and far from 95%"
    )


class Verdict(NamedTuple):
    """Which way the epidemic is going, in a word or two and in a sentence, and how sure that is."""

    short: str
    sentence: str
    grounds: str


def _of_small(tracked: Tracked) -> Verdict | None:
    """With a handful of cases, whether it goes on says more than R does."""
    is_thin = are_too_few(tracked.reports)
    grounds = since_last_case(tracked) + " The reports are too few to show a trend." * is_thin
    if tracked.chance_over < _ENDED:
        return Verdict(_TOO_FEW, "The outbreak may well go on", grounds) if is_thin else None
    if not tracked.last_case:
        return Verdict("no cases", "No outbreak shows", grounds)
    how = "very likely" if tracked.chance_over >= 0.95 else "probably"
    return Verdict(OVER, f"Spread has {how} ended", grounds)


def _verdict(tracked: Tracked) -> Verdict:
    if tracked.is_small and (found := _of_small(tracked)):
        return found
    if are_too_few(tracked.reports):
        sentence = "The reports are too few to show a trend"
        return Verdict(_TOO_FEW, sentence, "R rests largely on the scenario.")
    unclear = partial(Verdict, "unclear", "The trend is unclear")
    if LONG_PERIODS in map(code_of, tracked.warnings):
        return unclear("The counts are too far apart to show today's.")
    chance_of_growth = tracked.chance_of_growth
    way, side = (GROWING, "above") if chance_of_growth > 0.5 else (SHRINKING, "below")
    what = "outbreak" if tracked.is_small else "epidemic"
    for least, short, verb, odds in _TRENDS:
        if not 1.0 - least < chance_of_growth < least:
            sentence = f"The {what} {verb.format(way)}"
            return Verdict(short.format(way), sentence, f"{odds} that R is {side} 1.")
    return unclear("R may well be on either side of 1.")


def trend(tracked: Tracked) -> tuple[str, str]:
    return _verdict(tracked)[1:]


def short_trend(tracked: Tracked) -> str:
    return _verdict(tracked).short


def regions(tracked: Tracked) -> list[str]:
    """Return the scenario's reports.region, without any COLUMN= or the * that adds up all."""
    given = (tracked.scenario.reports.region if tracked.scenario.reports else None) or ()
    names = [given] if isinstance(given, str) else given
    return [re.sub("^[^=]+=", "", name) for name in names if not name.endswith("*")]


def region(tracked: Tracked) -> str:
    return " ".join(regions(tracked))


def warnings(tracked: Tracked) -> list[str]:
    """Put first a population that was left as a preset has it, since few files cover just that."""
    return [*preset_population(tracked.scenario), *tracked.warnings]


class Own(NamedTuple):
    """A group's `key` for a value of the scenario, and the groups that give it, by number."""

    key: str
    by: dict[int, str]


def own_values(tracked: Tracked) -> dict[str, Own]:
    """Return the scenario's keys that some group overrides."""
    groups, found = tracked.scenario.groups, {}
    for key, own in _OF_GROUPS.items():
        if by := {k: x.name for k, x in enumerate(groups, 1) if getattr(x, own) is not None}:
            found[key] = Own(own, by)
    return found


def meanings(tracked: Tracked) -> dict[str, str]:
    """Return the meanings of the keys that tracking uses."""
    in_force = tracked.measures["level"][tracked.measures["days"] > 0]
    used = (*_SHARED_KEYS, *(tracked.scenario.reduction_keys[step] for step in in_force))
    used += ("start.",) if tracked.scenario.start.date else ()
    used += tuple(f"vaccine.{key}" for key in _OF_DOSES if tracked.scenario.history)
    used += tuple(f"outcomes.{name}_per_infection" for name in tracked.outcomes)
    known = tracked.scenario.meanings()
    shared = {key: known[key] for key in known if key.startswith(used)}
    for key, own in own_values(tracked).items():
        if key in shared:
            meaning = shared.pop(key)
            shared |= {f"groups.{k}.{own.key}": f"{name}: {meaning}" for k, name in own.by.items()}
            if len(own.by) < len(tracked.scenario.groups):
                shared[key] = f"{meaning}, in the other groups"
    return shared | tracked.scenario.tracking_meanings | tracked.scenario.signal_meanings()
