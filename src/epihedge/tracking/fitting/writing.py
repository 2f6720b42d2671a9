"""Put the draws into the base scenario, and write the result for people to read."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.base.text import rounded
from epihedge.models.fields import MAX_TEXT_CHARACTERS, Range
from epihedge.models.loading import load_scenario
from epihedge.models.outbreak.fit_record import MAX_WARNINGS, step_tables
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.models.outbreak.shares import START_KEYS
from epihedge.models.outbreak.uncertainty import Uncertainty
from epihedge.models.validation import value_at
from epihedge.models.writing import comments, scenario_toml
from epihedge.tracking.estimates import Estimate
from epihedge.tracking.fitting.assumptions import Options

_FITTED_KEYS = ("disease.r0", *START_KEYS)
_REMARKS = {
    "start": "People. Everyone else is susceptible.",
    "start.date": "the day after the window, and of the first decision",
    "disease.r0": "no measures, no immunity",
    "disease.imports_per_day": "not fitted; a plan adds these to the fitted spread",
    "fit": "What the fit assumed, for the report and the next fit. Change the keys above instead.",
    "sources": "These are shown in the report. A value with none is an assumption.",
}
_DRAWS = (
    'Joint draws, one to a row. A key whose value is "draws" reads the column of its name. To '
    "overrule one, give it a number or a range above. If you change a period, or the reduction of "
    "the measure in force, r0 follows, so that the scenario still agrees with the cases."
)


def _short(key: str, values: Floats, step_days: float) -> list[float]:
    if key.startswith("start."):
        return [int(value) for value in values]
    least = step_days if key.endswith("_days") else 0.0
    return [max(float(f"{value:.4g}"), least) for value in values]


def record(
    base: OutbreakScenario, window: str, options: Options, warnings: Sequence[str]
) -> dict[str, Any]:
    """Return the keys of [fit] that say what was assumed and warned of."""
    data, level, share = base.as_data(), options.level, options.share
    periods = (
        "latent_days",
        "infectious_days",
        "latent_stages",
        "infectious_stages",
        "immunity_days",
    )
    return {
        "window": window,
        "population": base.population,
        "measure": base.named_levers.package_names[level - 1] if level else None,
        "reported_share": dict(share) if isinstance(share, Range) else share,
        "delay_days": options.delay_days,
        **{name: data["disease"].get(name) for name in periods},
        "reductions": {name: step["reduction"] for name, step in step_tables(data) if level},
        "warnings": [text[:MAX_TEXT_CHARACTERS] for text in warnings[:MAX_WARNINGS]],
    }


def fitted_scenario(
    base: OutbreakScenario,
    draws: Mapping[str, Floats],
    changes: Mapping[str, Any],
    sources: Mapping[str, str],
) -> OutbreakScenario:
    """Return `base` with `changes`, and with each key of `draws` drawn unless it is a number."""
    varied = {
        key: _short(key, drawn, base.schedule.step_days)
        for key, drawn in draws.items()
        if key in _FITTED_KEYS or not isinstance(value_at(base, key), float | None)
    }
    changes = {
        **dict.fromkeys(varied, "draws"),
        **changes,
        "draws": {"columns": list(varied), "rows": list(zip(*varied.values(), strict=True))},
        "sources": {**base.sources, **sources},
    }
    scenario = load_scenario(base, changes)
    assert isinstance(scenario, OutbreakScenario)
    return scenario


def scenario_text(scenario: OutbreakScenario, preamble: Iterable[str]) -> str:
    """Return TOML that loads as `scenario`, under the paragraphs of `preamble` as comments."""
    assert scenario.draws is not None
    data = scenario.as_data()
    draws = data["draws"]
    for table, key in (("start", "date"), ("fit", "immune_date"), ("fit", "first_report")):
        if date := value_at(scenario, f"{table}.{key}"):
            data[table][key] = date
    for written, entry in zip(data.get("history", ()), scenario.history, strict=True):
        written["date"] = entry.date
    # Defaults that the user did not choose would only bury the choices.
    defaults = type(scenario.method)().model_dump()
    data["method"] = {
        key: value
        for key, value in data["method"].items()
        if getattr(scenario.method, key) != defaults[key]
    }
    remarks = dict(_REMARKS)
    generation = Uncertainty(scenario).central_generation_days
    remarks["disease.r0"] += f"; generation time {rounded(generation)} days"
    for key, column in zip(draws["columns"], np.array(draws["rows"]).T, strict=True):
        remarks[key] = "; ".join(filter(None, (str(Estimate.of(column)), remarks.get(key))))
    return comments(preamble) + scenario_toml(data, remarks | {"draws": _DRAWS})
