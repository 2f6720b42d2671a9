"""The parts of the pool, each against a closed form or the truth that made its data."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from epihedge import read_cases
from epihedge.tracking import priors
from epihedge.tracking.nowcasting import nowcast
from epihedge.tracking.pooling.outlook import Outlook
from epihedge.tracking.pooling.peaks import Season, like_earlier_peaks
from epihedge.tracking.pooling.pool import Pool, total_of
from epihedge.tracking.pooling.process import Posterior, covariances, scores
from epihedge.tracking.pooling.trend import Weekly, common_trend, log_shares
from epihedge.tracking.weekdays import decompose


def weekly(counts, last_day=0):
    counts = np.array(counts, float)
    return Weekly(last_day, counts, np.zeros(len(counts)), np.zeros(len(counts) + 60))


def test_the_process_has_the_conditional_normal_law():
    kernel = priors.COMMON_TREND._replace(volatility_prior_weeks=1e12)
    by_lag, random = covariances(kernel, 90, 1.0), np.random.default_rng(0)
    values, variances = np.sin(np.arange(80) / 8) + 3, random.uniform(0.01, 0.1, 80)
    values[[5, 40, 79]] = np.nan
    posterior = Posterior(by_lag, kernel, values, variances)
    draws = posterior.draws(np.arange(80, 84), np.hstack([np.zeros((4, 1)), np.eye(4)]))

    seen, ahead = np.flatnonzero(~np.isnan(values)), np.arange(80, 84)

    def between(rows, columns):
        return by_lag[np.abs(rows[:, None] - columns)] + 25.0

    gain = between(ahead, seen) @ np.linalg.inv(between(seen, seen) + np.diag(variances[seen]))
    mean = values[seen].mean()
    assert draws[:, 0] == pytest.approx(mean + gain @ (values[seen] - mean))
    root = (draws[:, 1:] - draws[:, :1]) / priors.POOLED_SCALE
    assert root @ root.T == pytest.approx(
        between(ahead, ahead) - gain @ between(seen, ahead), abs=1e-6
    )
    assert posterior.smoothed(84)[80:] == pytest.approx(draws[:, 0])


def test_more_weeks_leave_the_first_ones_as_they_were():
    assert (scores((1, 2), 30, 8)[:4] == scores((1, 2), 4, 8)).all()


def test_the_trend_is_found_though_places_join_and_lapse():
    random, truth = np.random.default_rng(1), 2.0 * np.sin(np.arange(60) / 6)
    counts = random.poisson(np.exp(truth) * np.geomspace(3, 3000, 12)[:, None]).astype(float)
    counts[-1, :25] = counts[-2, 40:] = counts[3, 10:20] = np.nan
    errors = common_trend([weekly(each) for each in counts]).logs - truth
    of_total = np.log(np.nansum(counts, axis=0)) - truth
    assert np.abs(errors - errors.mean()).max() < 0.15 < np.ptp(of_total) / 3


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(1, 19), st.sampled_from([0.05, 3.0, 500.0]))
def test_no_weeks_trend_rests_on_a_later_count(seed, weeks, level):
    random = np.random.default_rng(seed)
    counts = random.poisson(level * random.lognormal(0, 1, (4, 20))).astype(float)
    counts[random.random(counts.shape) < 0.2] = np.nan
    whole, early = (common_trend([weekly(x[:end]) for x in counts]) for end in (20, weeks))
    np.testing.assert_array_equal(whole.logs[: len(early.logs)], early.logs)
    assert np.isnan(whole.logs[len(early.logs) : weeks]).all()
    assert not np.isinf(whole.logs).any()


def test_a_zero_in_summer_says_little_of_a_small_places_share():
    logs = np.log([0.01] * 20 + [5.0] * 5)
    shares, variances = log_shares(weekly([0] * 20 + [10] * 5), logs)
    assert shares[-1] == pytest.approx(np.log(2), abs=0.1)
    assert variances[5] > 100 * variances[-1]


def test_a_late_place_is_told_of_the_week_that_it_lacks():
    flat = [1000.0] * 20
    for last, expected in ((1000.0, 100), (2000.0, 200)):
        late = weekly(np.array(flat) / 10, -7)
        trend = common_trend([*(weekly([*flat, last]) for _ in range(9)), late])
        draws = Outlook.of(late, trend, None, 0, 1).draws(2)
        assert np.median(draws[0]) == pytest.approx(expected, rel=0.05)


def test_one_early_reporter_does_not_set_the_trend_of_the_rest():
    large = [weekly([1000.0] * 20) for _ in range(5)]
    trend = common_trend([*large, weekly([20.0] * 20 + [5.0], 7)])
    assert (trend.last_day, len(trend.logs)) == (0, 20)


def test_the_trend_does_not_jump_when_places_that_run_high_are_late():
    course = np.append(np.ones(16), [1.5, 2.0, 2.0, 2.0])
    high, low = weekly(1000 * course), weekly(np.append(1000 / course, 500), 7)
    # The mean of those that reported would fall by log 2.
    assert abs(np.diff(common_trend([high, low]).logs)[-1]) < 0.2 * np.log(2)


@pytest.mark.parametrize("other", [weekly([0.0] * 30), weekly([50.0] * 10, -140)])
def test_a_companion_that_tells_nothing_changes_little(other):
    own = weekly(np.append(np.full(22, 100.0), 100 * 1.3 ** np.arange(8)))
    alone, beside = (
        Outlook.of(own, x, None, 0, 1).draws(2)[1] for x in (None, common_trend([own, other]))
    )
    assert np.quantile(beside, [0.05, 0.5, 0.95]) == pytest.approx(
        np.quantile(alone, [0.05, 0.5, 0.95]), rel=0.06
    )


def test_a_place_that_is_ahead_of_the_rest_is_believed():
    trend = common_trend([weekly([1000.0] * 20) for _ in range(9)])
    medians = [
        np.median(Outlook.of(weekly([1000.0] * 20 + [x], 7), trend, None, 0, 1).draws(1))
        for x in (500.0, 1000.0, 2000.0)
    ]
    assert medians[0] < 800 < medians[1] < 1250 < medians[2]


def test_a_late_season_is_still_expected_to_come():
    last_year = 3.0 * np.exp(-(((np.arange(52) - 27) / 6) ** 2))
    tops = np.linspace(0.0, 6.0, 601)
    courses = np.outer(np.ones(30), tops)
    chosen = like_earlier_peaks(np.append(last_year, np.zeros(22)), courses, Season(22, 30), 200)
    assert 2.5 < np.quantile(chosen[0], 0.05) < 3.0 < np.median(chosen[0]) < 4.2
    first_year = like_earlier_peaks(np.zeros(22), courses, Season(22, 30), 200)
    assert np.median(first_year[0]) == pytest.approx(3.0, abs=0.05)


def pool_of(series):
    return Pool(common_trend([weekly([1.0, 1.0], 10**5)]), total_of(series), len(series))


def test_a_small_place_borrows_the_weekdays():
    random, pattern = np.random.default_rng(0), np.tile([1.5, 1.3, 1.2, 1.1, 1.0, 0.6, 0.3], 6)
    dates = pd.date_range("2024-01-01", periods=42)
    series = [
        read_cases(pd.DataFrame({"date": dates, "cases": random.poisson(level * pattern)}))
        for level in (2, 900, 700)
    ]
    usual, small = pool_of(series).shared.weekdays_of(series[0]), series[0]
    alone, pooled = (
        decompose(small.cases, small.lengths_days, np.arange(1, 43), 42, 0.15, x).weights.ravel()
        for x in (None, usual)
    )
    assert np.abs(pooled - pattern).mean() < 0.4 * np.abs(alone - pattern).mean()
    later = pool_of([x.window(end="2024-02-06") for x in series]).shared.weekdays_of(small)
    assert later[-5:] == pytest.approx(pattern[-5:], abs=0.1)


def test_a_small_place_borrows_the_delays():
    random, chances = np.random.default_rng(0), np.array([0.4, 0.4, 0.2])
    dates = pd.date_range("2024-01-06", periods=12, freq="7D")

    def reported(level):
        rows = [
            (date, date + pd.Timedelta(weeks=late), count)
            for date in dates
            for late, count in enumerate(random.poisson(level * chances))
        ]
        table = pd.DataFrame(rows, columns=["date", "report_date", "cases"])
        return read_cases(table[table["report_date"] <= dates[-1]])

    small = [reported(2) for _ in range(8)]
    usual = pool_of([reported(2000), *small]).shared.delays
    alone, pooled = (
        np.mean([abs(nowcast(x, random, given).ladder.shares[0, 0] - 0.4) for x in small])
        for given in (None, usual)
    )
    assert pooled < 0.03 < alone / 2
