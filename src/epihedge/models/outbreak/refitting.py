"""Keep a fitted scenario true to its cases when a value that the fit assumed is changed.

The cases tell the growth rate k and the onsets a day, and the fit turns them into

    r0 (1 - reduction) s = (1 + k L)(1 + k D),    E = onsets L,    I = onsets / (1 / D + k)

for the susceptible share s and the periods L and D, if those have one stage each. With another
reduction or other periods, each draw keeps its k and its onsets, and so gets another r0, E and I.
With levers, 1 - reduction is the product over the steps in force.
"""

from typing import Any, TypeAlias

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.dynamics.compartments import Compartments
from epihedge.dynamics.growth import growth_rate, reproduction_number, stage_days, steady_state
from epihedge.models.fields import MAX_TEXT_CHARACTERS, Range
from epihedge.models.outbreak.compartments import compartments_of
from epihedge.models.outbreak.fit_record import MOST_PREVENTED, PERIODS, step_tables
from epihedge.models.outbreak.rules import MAX_R0
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.outbreak.shares import START_KEYS
from epihedge.models.outbreak.uncertainty import Uncertainty
from epihedge.models.validation import value_at

# The formulas are those of steady growth. They fail when 1 + k L or 1 + k D nears 0, and when so
# many are infected that s falls quickly.
_LEAST_FACTOR = 0.4
_MOST_INFECTED = 0.02
_Columns: TypeAlias = dict[str, Floats]
_CONVERTED = "; converted since, to follow a change of what the fit assumed"


def _draw_anew(scenario: OutbreakScenario, keys: list[str], old: Floats) -> _Columns:
    """Spread ranges over the rows, in the order of the old draws if those differ."""
    shuffled = np.random.default_rng(list(keys[0].encode())).permutation(len(old))
    ranks = np.argsort(np.lexsort((shuffled, old)))
    uncertainty = Uncertainty(scenario)
    table = uncertainty.at_quantiles((ranks + 0.5) / len(old))
    return {key: table[:, uncertainty.names.index(key)] for key in keys}


def _under_periods(
    model: Compartments, r: Floats, people: list[Floats], old: _Columns, new: _Columns
) -> tuple[Floats, list[Floats], bool]:
    """Return the factor on r0, the start state, and whether the formulas hold."""
    rate, (exposed, ill, immune) = growth_rate(model, old, r), people
    stays = [days for periods in (old, new) for days in stage_days(model, periods).values()]
    holds = bool(np.median(1.0 + rate * np.array(stays), axis=1).min() > _LEAST_FACTOR)
    was, now = (steady_state(model, periods, rate, "onset", 0.05) for periods in (old, new))
    more_exposed, more_ill = (
        sum(now[k] for k in stages) / sum(was[k] for k in stages)
        for stages in map(model.stages_of, model.infected)
    )
    state = [exposed * more_exposed, ill * more_ill, np.maximum(immune + ill - ill * more_ill, 0.0)]
    before, after = (reproduction_number(model, periods, rate, 0.05) for periods in (old, new))
    return after / before, state, holds


def _take_new_values(
    scenario: OutbreakScenario, data: dict[str, Any], columns: _Columns, key: str, old: Floats
) -> None:
    """Make the value of `key` the one that [fit] assumes; a range becomes a column of draws."""
    steps = dict(zip(scenario.reduction_keys[1:], step_tables(data), strict=True))
    keys = [key]
    if is_range := isinstance(value_at(scenario, key), Range):
        if key in steps:  # A lever's steps keep their order only if they are drawn together.
            beside = scenario.named_levers.keys_beside(key.removesuffix(".reduction"))
            keys = [
                f"{x}.reduction" for x in beside if isinstance(scenario.steps[x].reduction, Range)
            ]
        columns |= _draw_anew(scenario, keys, old)
    elif value_at(scenario, key) != "draws":
        columns.pop(key, None)
    for each in keys:
        name = each.rpartition(".")[2]
        if each in steps:
            step, holder = steps[each]
            data["fit"]["reductions"][step] = holder[name]
        else:
            holder = data["disease"]
            data["fit"][name] = holder[name]
        if is_range:
            holder[name] = "draws"


def follow_changes(scenario: OutbreakScenario, data: dict[str, Any]) -> bool:
    """Change the draws and [fit] in `data`, which is `scenario` as plain data.

    Return False if the formulas do not hold; `data` is then of no use.
    """
    assert scenario.draws is not None
    assumed, changed = scenario.assumed_by_fit(), scenario.changed_since_fit()
    columns = dict(zip(scenario.draws.columns, np.array(scenario.draws.rows).T, strict=True))
    count = len(scenario.draws.rows)
    if any(key not in columns for key, value in assumed.items() if not isinstance(value, float)):
        return False

    def by_row(key: str, value: Any) -> Floats:
        return np.full(count, value) if isinstance(value, float) else columns[key]

    old = {key: by_row(key, value) for key, value in assumed.items()}
    for key in changed:
        _take_new_values(scenario, data, columns, key, old[key])
    new = {key: by_row(key, value_at(scenario, key)) for key in assumed}

    r0, let_through = columns["disease.r0"], np.ones(count)
    for key in (key for key in assumed if key not in PERIODS):
        if np.median(new[key]) > MOST_PREVENTED:
            return False
        was, now = (1.0 - np.minimum(each[key], MOST_PREVENTED) for each in (old, new))
        r0, let_through = r0 * was / now, let_through * now
    if set(changed) & set(PERIODS):
        central = Uncertainty(scenario).central[0]
        people = [
            columns[key] if value_at(scenario, key) == "draws" else np.full(count, central[place])
            for place, key in enumerate(START_KEYS)
        ]
        susceptible = np.maximum(scenario.population - np.sum(people, axis=0), 1.0)
        factor, state, holds = _under_periods(
            compartments_of(scenario.disease),
            r0 * let_through * susceptible / scenario.population,
            people,
            *(
                {key.removeprefix("disease."): values[key] for key in PERIODS}
                for values in (old, new)
            ),
        )
        infected = np.maximum(people[0] + people[1], state[0] + state[1])
        if not (holds and np.median(infected / susceptible) <= _MOST_INFECTED):
            return False
        r0 = r0 * factor
        whole = np.minimum(np.cumsum(np.rint(state), axis=0), scenario.population)
        for key, values in zip(START_KEYS, np.diff(whole, axis=0, prepend=0.0), strict=True):
            if value_at(scenario, key) == "draws":
                columns[key] = values
    columns["disease.r0"] = np.minimum(r0, MAX_R0)
    data["draws"] = {"columns": list(columns), "rows": np.transpose([*columns.values()]).tolist()}
    source = data["sources"].get("disease.r0", "Fitted").removesuffix(_CONVERTED)
    data["sources"]["disease.r0"] = (source + _CONVERTED)[:MAX_TEXT_CHARACTERS]
    return bool(np.quantile(r0, 0.95) <= MAX_R0)
