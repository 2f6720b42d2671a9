"""Say where a fit is not to be trusted."""

from collections.abc import Iterator

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.base.text import rounded
from epihedge.tracking.fitting.outlook import Rates
from epihedge.tracking.fitting.posterior import Posterior
from epihedge.tracking.fitting.structure import Change

_FEW_CASES = 30
_MANY_REPORTS = 14
_MOST_IN_ONE_REPORT = 0.45
_SMALL_CHANGE = 0.05
_MUCH_IMMUNITY = 0.05
_MANY_IMPORTS = 0.1
_LOWEST_R = 0.1


def about_reports(posterior: Posterior, rates: Rates, change: Change | None) -> Iterator[str]:
    window = posterior.window
    if change and abs(change.factor - 1.0) > _SMALL_CHANGE:
        how = f"fell by about {1.0 - change.factor:.0%}"
        if change.factor > 1.0:
            how = f"rose about {rounded(change.factor)}-fold"
        yield (
            f"One transmission rate does not describe the window: it {how}, or reporting changed, "
            f"as seen in the reports after about {window.name(change.day)}. The fit is an average "
            "and may be far from today's rate. Start the window later, with --from, or if the "
            "last reports are incomplete end it earlier, with --to."
        )
    largest = int(np.nanargmax(window.cases))
    held = window.cases[largest] / window.total_cases
    if np.sum(~np.isnan(window.cases)) >= _MANY_REPORTS and held > _MOST_IN_ONE_REPORT:
        yield (
            f"The report of {window.name(int(window.ends_days[largest]) - 1)} holds {held:.0%} of "
            "the window's cases. If it is a backlog, the fit is wrong: blank that count, or "
            "choose another window."
        )
    if window.total_cases < _FEW_CASES:
        yield (
            f"The window has few cases ({window.total_cases:,.0f}), so the intervals are rough and "
            "lean on the priors. Widen it with --from."
        )
    if np.median(rates.r) < _LOWEST_R:
        yield (
            "Cases fall about as fast as they would with no transmission at all, or faster, so "
            "the growth rate may understate the fall. Check the last reports for late counts, "
            "and disease.latent_days and disease.infectious_days."
        )
    unreported = np.isnan(window.cases[::-1]).cumprod() @ window.series.lengths_days[::-1]
    if unreported:
        yield (
            f"The window's last {unreported} days have no counts, so the start state is "
            "projected across them. To start from the last count, leave out --to."
        )


def about_base(posterior: Posterior, state: dict[str, Floats], imports: Floats) -> Iterator[str]:
    assumed, window = posterior.assumed.central(), posterior.window
    infections = assumed.earlier_infections + window.total_cases / assumed.reported_share
    used_up = float(infections[0] / (posterior.population - assumed.immune_before[0]))
    if used_up > _MUCH_IMMUNITY:
        yield (
            f"The cases mean that {used_up:.0%} of the susceptible in a population of "
            f"{posterior.population:,} have been infected, so the fit depends on that figure and "
            "on --reported-share. If the file covers another population, use --set population=N."
        )
    imports_per_day = float(np.median(imports))
    onsets_per_day = float(np.median(state["start.exposed"] / posterior.assumed.latent_days))
    if imports_per_day > _MANY_IMPORTS * onsets_per_day:
        yield (
            f"The fit takes all cases as local, about {rounded(onsets_per_day)} a day by now, and "
            f"a plan will add disease.imports_per_day = {rounded(imports_per_day)} to them. If "
            "that is too many, lower it, as in --set disease.imports_per_day=0."
        )
