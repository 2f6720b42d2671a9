"""The advice, its reasons and its doubts, in plain words."""

import datetime as dt
import re
from collections.abc import Callable, Iterator
from functools import partial

from epihedge.base.diagnostics import joined
from epihedge.base.text import capitalised, counted, odds, roughly
from epihedge.models.loading import title_of
from epihedge.models.terms import last_doses
from epihedge.planning.alternatives import Alternative
from epihedge.report.brief import levers
from epihedge.report.track import words as tracking_words
from epihedge.report.words import day_near, lever_changes, life_price, shortened
from epihedge.studies.briefing import Briefing
from epihedge.studies.briefing.outlook import Option
from epihedge.studies.thresholds import Thresholds
from epihedge.tracking import Estimate
from epihedge.tracking.filtering.group_views import in_turn

_CLEAR_CHANCE = 0.1
_LONGEST_NAME, _LONGEST_PACKAGE = 60, 300
_MOST_NEXT, _LONGEST_GROUP = 4, 30


def day(date: dt.date) -> str:
    return f"{date.day} {date:%B}"


def span(estimate: Estimate) -> str:
    return _from_to(estimate.low, estimate.high, people)


def _from_to(low: float, high: float, written: Callable[[float], str]) -> str:
    return " to ".join(dict.fromkeys((written(low), written(high))))


def reports(forecast: Estimate) -> str:
    counts = span(forecast)
    return {"0": "no reports", "1": "about 1 report"}.get(counts, f"{counts} reports")


def people(count: float) -> str:
    return roughly(round(count))


def r_in_words(r: Estimate) -> str:
    return f"{r.median:.1f} ({_from_to(r.low, r.high, '{:.1f}'.format)})"


def money(briefing: Briefing, amount: float) -> str:
    return briefing.terms.money(float(f"{amount:.2g}"))


def measure(briefing: Briefing, level: int) -> str:
    if level and briefing.terms.has_packages:
        return levers.beside_advice(briefing, level)
    name = shortened(briefing.terms.lead.levels[level], _LONGEST_NAME)
    return f"\u201c{name}\u201d" if level else name


def option_name(briefing: Briefing, level: int) -> str:
    """Name an option in a table. A package goes by what it would change."""
    terms, in_force = briefing.terms, briefing.tracked.in_force[0]
    if not (level and terms.levers and terms.has_packages):
        return terms.lead.levels[level]
    return lever_changes(terms.levers, in_force, level) if level != in_force else "as now"


def subject(briefing: Briefing) -> str:
    """Name the scenario, and the rows of the case file without their columns."""
    name = shortened(title_of(briefing.tracked.scenario), 100)
    given = str(briefing.record.assumptions.get("reports.region", ""))
    rows = re.sub("(^|, )[^=,]+=", r"\1", given)
    return f"{name} ({shortened(rows, 40)})" if rows.strip("*, ") else name


def _doses(briefing: Briefing) -> str:
    level, left = briefing.action.vaccination, briefing.advice.doses_left
    if left is not None:
        return last_doses(left)
    return (
        f"vaccinate at {briefing.terms.controls[0].levels[level]}" if level else "do not vaccinate"
    )


def headline(briefing: Briefing) -> str:
    level, in_force = briefing.action.measure, briefing.tracked.in_force[0]
    name = measure(briefing, level)
    if level and briefing.terms.has_packages:
        text = option_name(briefing, level) if level != in_force else "keep the measures in force"
    elif level == in_force:
        text = f"keep {name}" if level else "carry on without measures"
    elif briefing.policy.model.actions.is_stricter(level, in_force):
        text = f"tighten to {name}" if in_force else f"bring in {name}"
    else:
        text = f"ease to {name}" if level else "lift all measures"
    if "vaccination" in briefing.entry:
        text += f", and {_doses(briefing)}"
    return f"Provisional: {text}" if briefing.objections else capitalised(text)


def period(briefing: Briefing) -> str:
    until, level = briefing.record.until, briefing.action.measure
    text = f"From {briefing.date:%A} {day(briefing.date)} until the next decision, on {day(until)}."
    in_force, wait_days = briefing.tracked.in_force
    if briefing.terms.has_packages:
        names = [
            shortened(briefing.terms.lead.levels[x], _LONGEST_PACKAGE) for x in (level, in_force)
        ]
        said = [f"The advised package is {names[0]}."] * bool(level)
        said += [f"In force now: {names[1]}."] * (level != in_force)
        return " ".join((text, *said, *levers.waits(briefing))) + _vaccine_ahead(briefing)
    if level != in_force:
        text += f" In force now: {measure(briefing, in_force)}."
    least_days = briefing.tracked.scenario.measures[level - 1].min_days if level else None
    if briefing.policy.model.actions.is_stricter(level, in_force) and least_days:
        text += f" Once begun, it may not be eased for {counted(least_days, 'day')}."
    elif any(option.alternative is None for option in briefing.options):
        text += f" What is in force may not be eased for {counted(wait_days, 'more day')}."
    return text + _vaccine_ahead(briefing)


def _vaccine_ahead(briefing: Briefing) -> str:
    model = briefing.policy.model
    if (
        not briefing.advice.decision
        <= (first := model.actions.first_stage("vaccination"))
        < model.decisions
    ):
        return ""
    date, is_awaited = briefing.date_of(first), briefing.terms.controls[0].is_awaited
    when = day_near(date, briefing.date)
    return f" No vaccine yet: doses can begin on {when}{' at the earliest' * is_awaited}."


def _compared(other: Estimate, advised: Estimate, noun: str) -> str:
    count = counted(other.median, noun, people)
    if people(other.median) == people(advised.median):
        return (
            f"about {count} either way" if round(other.median) else f"hardly any {noun}s either way"
        )
    return f"about {count} rather than {people(advised.median)}"


def _against(briefing: Briefing, other: Option) -> str:
    assert other.alternative is not None
    advised, name = briefing.options[briefing.action.measure], measure(briefing, other.level)
    verb = "Keeping" if other.level == briefing.tracked.in_force[0] else "Choosing"
    if other.level and verb == "Keeping" and briefing.terms.has_packages:
        name = "what is in force"
    gap = other.control_cost - advised.control_cost
    direct = f"{'cost' if gap > 0 else 'save'} {money(briefing, abs(gap))}{' more' * (gap > 0)}"
    direct = direct if gap else "cost the same"
    text = (
        f"{verb if other.level else 'Having'} {name} would {direct} in measures over "
        f"{outlook(briefing)}, with {_compared(other.infections, advised.infections, 'infection')}"
    )
    if "deaths" in other.harms:
        deaths = [option.harms["deaths"] for option in (other, advised)]
        if people(deaths[0].median) != people(deaths[1].median):
            text += f", and {_compared(deaths[0], deaths[1], 'death')}"
    text += "."
    risks = [odds(option.overflow_chance or 0.0) for option in (other, advised)]
    if risks[0] != risks[1]:
        text += f" The chance that beds run out would go from {risks[1]} to {risks[0]}."
    extra = money(briefing, other.alternative.extra_cost)
    return f"{text} All told, that choice today adds {extra} to the plan."


def _levels_by_day(briefing: Briefing) -> tuple[list[int], int]:
    """Return the measures in force, and how many of those days show in the reports."""
    levels = briefing.tracked.daily["measure"].tolist()
    return levels, max(len(levels) - briefing.tracked.projected_days, 0)


def is_seen(briefing: Briefing, level: int) -> bool:
    levels, seen_days = _levels_by_day(briefing)
    return level in levels[:seen_days]


def unseen_change(briefing: Briefing) -> str:
    """Return a further sentence, if today's R rests on a change that no report shows yet."""
    levels, seen_days = _levels_by_day(briefing)
    if levels[-1] == (seen := levels[max(seen_days - 1, 0)]):
        return ""
    first = next(k for k in range(seen_days, len(levels)) if levels[k] != seen)
    daily = briefing.tracked.daily
    return (
        f" That counts on the change of measure on {day(daily['date'].iloc[first])}, which is too "
        f"recent to show in the reports. Before it R was {daily['r'].iloc[first - 1]:.1f}."
    )


def _small_numbers(briefing: Briefing) -> str:
    tracked, level = briefing.tracked, briefing.action.measure
    text = tracking_words.since_last_case(tracked)
    text += (
        " \u201cOver\u201d means that nobody more is infected, though some who already are may yet "
        "be reported. Both chances allow for cases that go unreported, and leave out new imports."
    )
    steps = list(tracked.scenario.steps.values())
    for step in briefing.policy.model.actions.packages.steps_of(level):
        if (capacity := steps[step - 1].capacity) is not None:
            name = f"\u201c{shortened(steps[step - 1].name)}\u201d"
            who = name if briefing.terms.has_packages else "The advised measure"
            cases = counted(capacity, "case", roughly)
            text += f" {who} can follow up {cases} a day, and fades beyond that."
    return text


def why(briefing: Briefing) -> Iterator[str]:
    tracked, level = briefing.tracked, briefing.action.measure
    lead = tracking_words.trend(tracked)[0] + ("." if tracked.is_small else ":")
    text = (
        f"{lead} R, the number of people whom one case infects, is "
        f"{r_in_words(tracked.r)}.{unseen_change(briefing)}"
    )
    if level != tracked.in_force[0]:
        text += f" With {measure(briefing, level)} it would be "
        text += f"{r_in_words(briefing.options[level].r)}."
    yield text
    if tracked.is_small:
        yield _small_numbers(briefing)
    # Each lever's step up and down has a row of its own, further on.
    compared = tracked.in_force[:1] if briefing.terms.has_packages else (level - 1, level + 1)
    for other in briefing.options:
        if other.level in compared and other.level != level and other.alternative:
            yield _against(briefing, other)


def recent_record(briefing: Briefing) -> str:
    if not (recent := briefing.recent):
        return (
            "" if briefing.is_coarse else "There are too few weeks to show how its forecasts fare."
        )
    text = (
        f"A week ahead, its range for {briefing.tracked.words_for(recent.signal)} held in "
        f"{recent.held} of the last {counted(recent.weeks, 'week')}."
    )
    if briefing.tracked.is_small:  # A miss by one case may be one of 100%.
        return text
    return (
        f"{text} It was typically {recent.error:.0%} out, against "
        f"{recent.persistence_error:.0%} for assuming no change."
    )


def beds_meaning(briefing: Briefing) -> str:
    if briefing.terms.beds is None:
        return ""
    if not briefing.terms.has_ward:
        return (
            "Beds follow the people infectious, with no delay or stay, so they run weeks ahead of "
            "real wards."
        )
    if "in_hospital" in briefing.tracked.kinds:
        return "Beds start from those in use, and follow admissions and stays."
    if "admissions" in briefing.tracked.kinds:
        return "Beds follow the admissions that were counted, and the stay that is assumed."
    return (
        "Beds follow admissions and stays, but no count of them was given, so their level may be "
        "out several times over."
    )


def _rivals(briefing: Briefing) -> list[Alternative]:
    """Return the best other measure, and other doses if they are close or all that is open.

    The best is the one likeliest to be better. The cheapest and the closest may be others again.
    """
    others, level = briefing.advice.alternatives[1:], briefing.action.measure
    by_chance = sorted(others, key=lambda other: -(other.chance_better or 0.0))
    close = [other for other in by_chance if other.is_close]
    found: dict[int, Alternative] = {}
    for ranking in (by_chance, others, close):
        for other in [x for x in ranking if x.action.measure != level][:1]:
            found.setdefault(other.action.measure, other)
    doses = [x for x in (close if found else by_chance) if x.action.measure == level]
    return [*found.values(), *doses[:1]]


def _chance_of(briefing: Briefing, other: Alternative) -> str:
    choice = (
        measure(briefing, other.action.measure) if other.action.measure else "having no measures"
    )
    if other.action.vaccination != briefing.action.vaccination:
        choice += f" with {briefing.terms.controls[0].levels[other.action.vaccination]}"
    return f"The chance that {choice} is the better choice is {odds(other.chance_better or 0.0)}."


def how_sure(briefing: Briefing) -> tuple[str, str]:
    """Return a verdict, and its grounds."""
    rivals, close = _rivals(briefing), briefing.advice.close_calls
    sentences = [_chance_of(briefing, other) for other in rivals]
    if briefing.objections:
        grounds = (*briefing.objections, "Have the scenario and the reports checked first.")
        return "Do not rely on this advice.", joined((*grounds, *sentences))
    if not rivals:
        return "There is no choice.", "No other action is open today."
    chance = max(x.chance_better or 0.0 for x in briefing.advice.alternatives)
    if chance > 0.5:
        sentences.append("The advice guards against the worse cases, where more is at stake.")
    if any(other.is_within_noise for other in close):
        sentences.append("The margin in cost is within the noise of the calculation.")
    if close:
        sentences.append("Other considerations may fairly decide.")
        is_of_doses = all(x.action.measure == briefing.action.measure for x in close)
        return f"A close call{' on vaccination' * is_of_doses}.", " ".join(sentences)
    verdict = "Clear" if chance < _CLEAR_CHANCE else "Fairly clear"
    return f"{verdict}, if the assumptions hold.", " ".join(sentences)


def next_doses(briefing: Briefing) -> str:
    """Say who is next. Like the order, it is empty without groups or a vaccine."""
    if len(names := [name for rank in briefing.policy.model.priority for name in rank]) < 2:
        return ""
    doses = briefing.options[briefing.action.measure].next_doses
    named = [f"{shortened(x, _LONGEST_GROUP)} ({people(doses[x])})" for x in names if x in doses]
    if not named:
        return "No doses are due now."
    if len(named) > _MOST_NEXT:
        named[_MOST_NEXT - 1 :] = [f"and {len(named) - _MOST_NEXT + 1} more groups"]
    return f"Next for doses, until {day(briefing.record.until)}: {', '.join(named)}."


def order_of_doses(briefing: Briefing) -> str:
    if sum(map(len, priority := briefing.policy.model.priority)) < 2:
        return ""
    order = in_turn([[shortened(name, _LONGEST_GROUP) for name in rank] for rank in priority])
    vaccine = briefing.tracked.scenario.vaccine
    whose = "scenario" if vaccine and vaccine.priority is not None else "plan"
    if len(priority) == 1:
        return f"The {whose} gives doses to {order}."
    whose = "first look" if briefing.is_coarse else whose
    return f"The {whose}'s order of priority is {order}."


def outlook(briefing: Briefing) -> str:
    days = (len(briefing.options[0].infectious) - 1) * (briefing.terms.days_per_stage or 1.0)
    return "four weeks" if round(days) == 28 else f"{days:,.0f} days"


def _beyond_thresholds(
    briefing: Briefing, found: Thresholds, written: Callable[[float], str]
) -> str:
    return " and ".join(
        f"{measure(briefing, flip.level)} {side} about {written(flip.at)}"
        for side, flip in (("below", found.below), ("above", found.above))
        if flip
    )


def _next_week(briefing: Briefing) -> str:
    last_day, forecast = briefing.tracked.date + dt.timedelta(7), briefing.tracked.weeks_ahead[0]
    text = f"The week to {day(last_day)} should bring {reports(forecast)}."
    if briefing.tracked.is_stock(briefing.tracked.kinds[0]):
        text = f"On {day(last_day)} there should be {span(forecast)} people in hospital."
    if not (found := briefing.by_next_week):
        return f"{text} No count at which the advice would change could be worked out."
    text += f" If today's advice is taken, expect {measure(briefing, found.level)} next week"
    if otherwise := _beyond_thresholds(briefing, found, people):
        return f"{text}. It would be {otherwise}."
    return f"{text}, at any count tried, {_from_to(found.least_tried, found.most_tried, people)}."


def _today(
    briefing: Briefing, found: Thresholds, now: float, written: Callable[[float], str]
) -> str:
    text = f"The estimate is {written(now)}."
    if otherwise := _beyond_thresholds(briefing, found, lambda factor: written(now * factor)):
        return f"{text} Today's advice would be {otherwise}."
    least, most = (written(now * factor) for factor in (found.least_tried, found.most_tried))
    tried = "at every value tried" if least == most else f"from {least} to {most}"
    return f"{text} The measure would be the same {tried}."


def _infectious(count: float) -> str:
    """Whole people would hide what decides the end of an outbreak."""
    return people(count) if count >= 1.0 else f"{count:.2f}".rstrip("0").rstrip(".")


def _by_life_price(briefing: Briefing) -> dict[str, str]:
    if not (found := briefing.by_life_price):
        return {}
    written = partial(life_price, briefing.terms)
    text = f"The scenario's is {written(briefing.terms.life_price)}."
    tried = f"{written(found.least_tried)} to {written(found.most_tried)}"
    otherwise = _beyond_thresholds(briefing, found, written)
    ending = (
        f"Today's advice would be {otherwise}"
        if otherwise
        else f"The measure would be the same from {tried}"
    )
    return {"Another price of a life.": f"{text} {ending}."}


def threshold_words(briefing: Briefing) -> dict[str, str]:
    r, infectious = briefing.tracked.r.median, briefing.tracked.infectious.median
    found = {
        "Next week's count.": _next_week(briefing),
        "Another R.": _today(briefing, briefing.by_r, r, "{:.2f}".format),
    }
    if infectious:  # No factor makes anything of nobody.
        found["More or fewer people infectious."] = _today(
            briefing, briefing.by_infected, infectious, _infectious
        )
    return found | _by_life_price(briefing)
