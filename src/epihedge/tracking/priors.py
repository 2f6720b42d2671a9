"""Every prior of the tracker and the fit that the scenario does not give, and where it came from.

A value is an assumption unless its comment names a source. benchmarks/track_ablation.py shows what
the hypotheses and the surge are worth, and docs/tracking-model.md where each value enters. A name
that ends in SD is the standard deviation of a natural logarithm.
"""

import math
from typing import NamedTuple


class Learned(NamedTuple):
    """A parameter's logarithm may be off by `error_sd` beyond its range, and then drifts.

    That is its drift in a regime of the usual walk. It goes as the root of a regime's own.
    """

    error_sd: float
    sd_per_week: float
    memory_days: float = math.inf  # over which it returns to the scenario's value


class Kernel(NamedTuple):
    """The parts of a weekly logarithm: the size of each, and the weeks over which it changes."""

    cycle_sd: float
    cycle_weeks: float
    cycle_period_weeks: float
    level_sd: float
    level_weeks: float
    season_sd: float
    season_weeks: float
    holiday_sd: float
    holiday_weeks: float
    noise_sd: float
    volatility_weeks: float  # the memory of the scale of them all
    volatility_prior_weeks: float  # These sizes weigh as much as so many weeks' innovations.


# Regimes, as sizes with their chances. Chosen on the training rounds of the hubs' benchmark.
WALK_SD_PER_WEEK = {0.04: 0.3, 0.09: 0.4, 0.18: 0.25, 0.45: 0.05}  # of transmission
REVERSION_PER_WEEK = {0.05: 0.3, 0.3: 0.4, 0.8: 0.3}  # of log R to 0, as people react
ASCERTAINMENT_SD = {0.02: 0.45, 0.08: 0.45, 0.3: 0.1}

AS_WRITTEN_CHANCE = 0.2  # of the regime that has only the scenario's own drift
SWITCH_CHANCE_PER_WEEK = 0.15  # that the regime is drawn again
REGIME_PRIOR_WEEKS = 10.0  # the concentration of the Dirichlet prior on the regimes' chances
ASCERTAINMENT_MEMORY_DAYS = 4.0
IMPORTS_SD, IMPORTS_MEMORY_DAYS = 1.5, 180.0
ENDEMIC_IMPORTS_SD = 0.3  # or else imports could be taken for a whole winter's rise
# Without any imports, nothing could explain a case after the last outbreak has died out.
LEAST_IMPORTS_PER_DAY = 0.005

# A surge, in which the infected turn out to be many times more. Chosen on reports of March 2020.
SURGE_CHANCE, SURGE_SD = 0.001, 2.5
SURGE_ROOM_SDS = 5.0  # The leap that would infect everyone is at least so many deviations.
SURGE_SIZES = (0.18, 0.3, 0.08)  # its walk, reversion and ascertainment noise
SURGE_TRANSMISSION_SLOPE, SURGE_TRANSMISSION_SD = 0.15, 0.2  # for each unit of its logarithm

# Hypotheses about the scenario.
AS_WRITTEN_LOG_ODDS = 2.0  # that the world follows it throughout
DEPARTURE_CHANCE_PER_WEEK = 0.018  # that a world which has followed it stops doing so
# That infections and doses leave the susceptible as they are: with one series, and with several,
# which can instead lower the level of infections.
NO_DEPLETION_LOG_ODDS = (-4.0, -30.0)
DRIFT_SD_PER_WEEK = 0.05  # if the scenario gives none: the least of the presets' assumptions
# Errors that the reports cannot show, in a world that departs from the scenario.
SHARE_ERROR_SD, DELAY_ERROR_DAYS = 0.18, 1.2

# The initial state.
OTHER_START_LOG_ODDS = -3.0  # of a start that the scenario does not describe
LEVEL_SD, SCENARIO_START_SD = 1.0, 0.5  # of all the infected together, by their source
STAGE_SD = 0.2  # of each stage around steady growth, beyond Poisson's
TREND_R_SD, TREND_IMPORTS_SD = 0.4, 1.0  # if R is taken from the first reports' trend
LEAST_R0_SD = 0.03
EFFECT_OWN_SHARE = 0.1  # of the variance of a measure's effect, which it shares with no other
MOST_INFECTED, WAVE_DAYS = 0.98, 120  # at most this share of the susceptible, within so many days
LEAST_SUSCEPTIBLE = 0.2  # as a share, whatever the cases and doses before the series

# Reports.
WEEKDAY_SD = 0.2  # where weekdays differ at all
WEEKDAY_MEMORY_WEEKS = 4.0  # of their pattern, and of the overdispersion
NOISE_PRIOR_DAYS = 3.0  # reports.noise weighs as much as the counts of so many days
POOLED_NOISE = 0.15  # the least, by day, in a week of which only the total is used

# By how much a count may fall short. The first two are by day, and averaged over a week's total.
CHRISTMAS_SD, HOLIDAY_SD = 0.5, 0.8
PARTIAL_SD = 0.3  # of a last week that is far below its trend
ONSET_TO_REPORT_DAYS = 5.0  # the mean, if counts are by onset and have no dates of report
SILENCE_SD, SILENCE_FADES_IN_DAYS = 8.0, 20.0  # of zeros straight after high counts

# What further signals teach. Chosen on the training part of benchmarks/track_signals.py.
LEARNED = {
    "reported_share": Learned(0.4, 0.06, 150.0),
    "admissions_per_infection": Learned(0.35, 0.08, 240.0),
    "deaths_per_infection": Learned(0.4, 0.14, 240.0),
    "stay_days": Learned(0.2, 0.07),
    "icu_per_admission": Learned(0.4, 0.05),
    # Each signal's own factor, by which it may be wrong in its own way.
    "reports.share": Learned(0.0, 0.04),  # if the main series is of people in hospital
    "cases.share": Learned(0.5, 0.07, 120.0),
    "tests.share": Learned(1.0, 0.10),
    "admissions.share": Learned(0.0, 0.06),
    "in_hospital.share": Learned(0.0, 0.04),
    "in_icu.share": Learned(0.0, 0.045),
    "deaths.share": Learned(0.0, 0.05),
    "wastewater.share": Learned(1.0, 0.08),
    "prevalence.share": Learned(0.2, 0.04, 240.0),
    "seroprevalence.share": Learned(0.1, 0.02, 240.0),
}
TESTING_ELASTICITY = 0.45  # of the share of cases that is reported, by the number of tests
BREAK_CHANCE, BREAK_SD_PER_WEEK = 0.001, 0.5  # of a week in which one signal parts from the rest
USUAL_SIZES = (0.09, 0.3, 0.08)  # the walk, reversion and ascertainment noise of such a week
# Factors on the deviation of a forecast of patients or deaths, by week ahead. Their real departures
# from the model build up more steadily than a random walk does.
OUTCOME_SPREADS = (0.88, 0.97, 1.04, 1.1)
QUEUE_SD = 0.3  # of each queue around steady growth, at the start
LOAD_ERROR_SD = 1.1  # of the patients for each infection, if none are counted: as in Italy, 2020

# Small numbers. Chosen on the training part of benchmarks/small_outbreaks.py.
# The particle filter has all the weight below the first of these sizes, none above the second.
FEW_AND_MANY_INFECTED, FEW_JUDGED_DAYS = (120.0, 300.0), 14
FEW_AS_WRITTEN_CHANCE = 0.35  # of the regime in which nothing departs from the scenario
FEW_DEPARTS_CHANCE, FEW_DEPARTURE_SD = 0.25, 0.5  # of transmission from its range, at the start
# The regimes' sizes are for a generation of so many days or more, and shrink with a shorter one.
FEW_GENERATION_DAYS = 12.0
FEW_REGIMES = {
    "walk_per_week": {0.04: 0.1, 0.09: 0.3, 0.18: 0.3, 0.45: 0.3},
    "reversion_per_week": REVERSION_PER_WEEK,
    "contact_sd": {0.1: 0.5, 1.0: 0.5},  # of all contacts together, in one week only
}
# So many cases in one report are a batch, of so many days at most. A week's count then has this
# relative variance, times the square of the weeks that a batch takes to fill.
BATCH_CASES, BATCH_DAYS, BATCH_NOISE = 3, 14, 1.0
DEPARTURE_FADES_IN_DAYS = 90.0  # while there are no cases
ALARMING_CASES = 5.0  # in two weeks, at which people react half as much as they ever do
IMPORT_CLUSTER = 1.5  # the variance over the mean of the imports' intensity: families come together
PARAMETER_SHRINKAGE = 0.98  # in Liu and West's kernel, within the range that they advise

# Pooling. Chosen on the training part of benchmarks/many_places.py.
COMMON_TREND = Kernel(0.95, 13.0, 50.0, 0.25, 44.0, 1.6, 19.0, 0.07, 1.4, 0.025, 8.0, 3.5)
OWN_SHARE = Kernel(0.28, 6.0, 60.0, 0.2, 26.0, 0.35, 14.0, 0.03, 1.0, 0.067, 12.0, 7.0)
SEASON_MEMORY_YEARS = 30.0
PEAK_WEEK_SDS = (6.0, 5.5)  # in weeks, of its peak before and after the earlier ones
PEAK_SDS = (0.22, 2.5)  # of a season's peak, below and above the earlier ones
UNDECLARED_SEASON = 0.7  # the factor on the season's size, if the scenario has no seasonality
POOLED_SCALE, POOLED_TAIL_DEGREES = 0.92, 6.0
SHARE_VARIANCE = 0.15  # relative, of a place's count around its usual share of the trend
SHARE_CHANGE_SD = 0.25  # of that departure, from one week to the next
# Against the filter's own forecast: without an earlier season, and with one.
POOL_WEIGHTS = {"daily": (0.25, 0.7), "weekly": (0.6, 0.9)}
POOLED_YEARS = 6  # Older weeks are left out.
LEAST_YEARS_ALONE = (0.9, 2.0)  # of a place's own, to learn from: with a seasonality, and without
MEASURE_MEMORY_DAYS = 28.0  # over which a measure's effect on growth passes into the trend
LATE_ADMISSIONS_SD = 0.04  # The last week's admissions are short by so much, give or take as much.
POOLED_DELAY_CASES = 100.0  # All places' delays weigh as much as so many of a place's own cases.

# The one regime of the filter in a plan's simulations. It is about the calmest of those above.
SIMULATED_SIZES = (0.04, 0.0, 0.03)  # its walk, reversion and ascertainment noise
SIMULATED_DRIFT = 0.5  # of what is learned, as a share of the above

# A fit. These are wide, so that the window decides.
FIT_GROWTH_SD_PER_DAY, FIT_LEVEL_SD = 0.5, 5.0
# The median and SD of the extra dispersion of reports, their noise, and the noise in contacts.
FIT_NOISES = ((0.5, 2.5), (0.1, 1.5), (0.005, 2.0))
FIT_WEEKDAY_SD = 3.0  # which allows for days on which nothing is ever reported
FIT_USUAL_WEEKDAY_SD = 0.3  # the least, in a short window without earlier weeks
FIT_LEVEL_JUMP_SD = 0.05  # between the reports before a short window and its first day


def size_of_each(dispersion: float) -> float:
    """Chance counts for as much among n infected with the dispersion k as among n k without."""
    return min(max(dispersion, 0.1), 1.0)
