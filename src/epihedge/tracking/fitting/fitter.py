"""Fit a scenario to a series of cases."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.base.errors import InputError
from epihedge.base.text import rounded
from epihedge.cases.series import Bound, CaseSeries
from epihedge.dynamics.growth import generation_days
from epihedge.models.fields import Range
from epihedge.models.loading import ScenarioSource, load_base_of_fit
from epihedge.models.outbreak.compartments import compartments_of, observation_of, seir
from epihedge.models.outbreak.reports import Reports
from epihedge.models.outbreak.rules import MAX_R0
from epihedge.models.outbreak.scenario import OutbreakScenario
from epihedge.tracking.estimates import Estimate, generator
from epihedge.tracking.fitting import assumptions, diagnostics, outlook, structure, writing
from epihedge.tracking.fitting.assumptions import Assumptions, Options
from epihedge.tracking.fitting.calendar import move_start
from epihedge.tracking.fitting.immunity import past_of
from epihedge.tracking.fitting.posterior import Posterior
from epihedge.tracking.fitting.result import Fit
from epihedge.tracking.fitting.sampler import sample
from epihedge.tracking.fitting.weekdays import needed_pattern
from epihedge.tracking.fitting.window import Window, choose_window
from epihedge.tracking.state_space import StateSpace, steps_in_a_day

DRAWS = 600
MAX_STEPS = 4000
_NOT_CONVERGED = (
    "The sampler has not converged, so the intervals are not to be trusted. Check the population, "
    "and choose a shorter window in which cases follow one trend."
)


def fit(
    cases: CaseSeries,
    base: ScenarioSource,
    *,
    start: Bound | None = None,
    end: Bound | None = None,
    reported_share: float | tuple[float, float] | None = None,
    delay_days: float | None = None,
    measure: int | str | None = None,
    overrides: Mapping[str, Any] | None = None,
    seed: int = 0,
) -> Fit:
    """Fit r0 and today's state of the outbreak scenario `base` to `cases`.

    Pass the whole series: the window is `start` to `end`, by default the last four weeks, and the
    cases before it count toward immunity. `reported_share` is the share of infections that become
    cases, a number or a 95% range; without it, 1 is used with a warning. A case is reported
    `delay_days` after it turns infectious. `measure` was in force in the window, by name or level.
    If `base` was itself fitted, those three default to what that fit assumed. If it has a
    start.date, its vaccine, horizon and strategies keep their dates. `overrides` changes dotted
    keys of `base` first.
    """
    scenario, unchanged = load_base_of_fit(base, overrides), load_base_of_fit(base, None)
    assert isinstance(scenario, OutbreakScenario) and isinstance(unchanged, OutbreakScenario)
    if scenario.groups:
        raise InputError(
            "The base has [[groups]], but a fit takes everyone to mix evenly. Use `epihedge track` "
            "or `epihedge brief`, which allow for groups."
        )
    if scenario.has_calendar:
        raise InputError(
            "The base has disease.seasonality or [[changes]], but a fit takes transmission to be "
            "steady, so a plan would count them twice. Use `epihedge track` or `epihedge brief`, "
            "which allow for them."
        )
    options = assumptions.checked_options(scenario, reported_share, delay_days, measure)
    share, delay_days, level = options.share or 1.0, options.delay_days, options.level
    window = choose_window(cases, start, end)
    random = generator(seed)
    move = move_start(scenario, unchanged, overrides or (), window.next_date)
    past = past_of(scenario, cases, window, share)
    scenario = past.base
    drawn = assumptions.draw_base(scenario, level, DRAWS, random)
    assumed, warnings = assumptions.draw_assumptions(past, window, share, delay_days, drawn, random)
    pattern = needed_pattern(cases, window)

    steps_per_day = _checked_steps(scenario, assumed, window)
    # A fit estimates the noise in contacts for itself, so it leaves out the dispersion.
    model, signals = seir(*scenario.disease.stages), (observation_of(Reports()),)
    space = StateSpace(model, signals, delay_stages=(0,), outputs=("susceptible_days",))
    central = Posterior(space, window, assumed.central(), scenario.population, steps_per_day)
    central, mode = structure.with_weekdays(central, pattern)
    posterior = replace(central, assumed=assumed)
    found = sample(posterior.log_density, central.scattered(mode, DRAWS, random), random)

    rates = outlook.window_rates(posterior, found.points, scenario.schedule.step_days)
    r0 = _r0(rates, assumptions.reduction_under(scenario, level, drawn))
    state = outlook.present_state(posterior, found.points, delay_days, random)
    curve, forecast = outlook.expected_reports(posterior, found.points, random)
    warnings = [
        *window.series.warnings,
        *window.warnings,
        *(pattern.warnings if pattern else ()),
        *([] if found.converged else [_NOT_CONVERGED]),
        *diagnostics.about_reports(posterior, rates, structure.find_change(central, mode)),
        *past.warnings,
        *warnings,
        *move.warnings,
        *diagnostics.about_base(posterior, state, drawn["disease.imports_per_day"]),
        *options.warnings,
    ]
    notes = (*_notes(scenario, posterior, options), *options.notes, *past.notes, *move.notes)

    fitted = {"disease.r0": r0, **state}
    carried = {key: drawn[key] for key in assumptions.carried_keys(scenario, level)}
    sources = dict.fromkeys(fitted, f"Fitted to {window.total_cases:,.0f} cases, {window}")
    record = writing.record(scenario, str(window), options, warnings)
    record |= past.record(window, assumed.immune_before) | move.record
    changes = {**move.changes, "fit": record}
    result = writing.fitted_scenario(scenario, {**carried, **fitted}, changes, sources)
    growth_per_day, r = Estimate.of(rates.growth_per_day), Estimate.of(rates.r)
    generation = Estimate.of(generation_days(model, assumed.declared))
    preamble = (
        f"Fitted by Epihedge, with seed {seed}. Comments give a median and its 90% interval.",
        f"In the window, growth per day was {growth_per_day} and R was {r}, at a "
        f"generation time of {generation.brief()} days.",
        *notes,
        *(["The fit gave warnings: see [fit] below."] if warnings else []),
    )
    return Fit(
        growth_per_day=growth_per_day,
        r=r,
        r0=Estimate.of(r0),
        exposed=Estimate.of(state["start.exposed"]),
        infectious=Estimate.of(state["start.infectious"]),
        immune=Estimate.of(state["start.immune"]),
        window=str(window),
        weekday_effects=posterior.weekdays is not None,
        converged=found.converged,
        notes=notes,
        warnings=tuple(warnings),
        scenario=result,
        scenario_text=writing.scenario_text(result, preamble),
        curve=curve,
        forecast=forecast,
        generation_days=generation,
    )


def _checked_steps(base: OutbreakScenario, assumed: Assumptions, window: Window) -> int:
    shortest_days = compartments_of(base.disease).shortest_stay_days(assumed.declared)
    if window.days / shortest_days > MAX_STEPS:
        raise InputError(
            f"The disease's periods go as low as {shortest_days:g} days, so the window takes more "
            f"than {MAX_STEPS:,} steps. Check the periods, or shorten the window with --from."
        )
    return steps_in_a_day(base.schedule.step_days, shortest_days)


def _r0(rates: outlook.Rates, reduction: Floats) -> Floats:
    r0 = rates.r / rates.susceptible_share / (1.0 - reduction)
    if not np.quantile(r0, 0.95) <= MAX_R0:
        raise InputError(
            f"These cases would need an r0 of up to {rounded(np.quantile(r0, 0.95))}, but the "
            f"limit is {MAX_R0:,.0f}. Check the population, start.immune, the two periods and "
            "--measure, and that the window has more than a burst of cases."
        )
    return np.minimum(r0, MAX_R0)


def _notes(base: OutbreakScenario, posterior: Posterior, options: Options) -> Iterator[str]:
    window = posterior.window
    share, delay_days, level = options.share or 1.0, options.delay_days, options.level
    yield (
        f"Fitted {np.sum(~np.isnan(window.cases))} reports of {window.total_cases:,.0f} cases, "
        f"{window}, {'with' if posterior.weekdays else 'without'} weekday effects."
    )
    in_force = base.named_levers.package_names[level - 1] if level else "none"
    shares = f"{share.low:g} to {share.high:g}" if isinstance(share, Range) else f"{share:g}"
    yield (
        f"Assumed: population {base.population:,}; share reported {shares}; delay {delay_days:g} "
        f"days; measure in force: {in_force}."
    )
