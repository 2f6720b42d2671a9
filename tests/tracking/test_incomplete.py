"""Counts that may be too low, batches, silence and known imports. Each epidemic is a known one."""

import numpy as np
import pandas as pd
import pytest

from epihedge import track
from epihedge.base.diagnostics import code_of
from epihedge.base.holidays import public_holidays

LARGE = {"population": 10**8}


def followed(means, last, step=1, dated="date", **changes):
    dates = pd.date_range(end=last, periods=len(means), freq=f"{step}D")
    frame = pd.DataFrame({dated: dates, "cases": np.random.default_rng(0).poisson(means)})
    return track(frame, "covid", overrides=LARGE | changes)


def codes(tracked):
    return set(map(code_of, tracked.warnings))


def holds(estimate, truth):
    return estimate.low < truth < estimate.high


GROWING = 7000 * np.exp(0.21 * np.arange(-13, 3))


@pytest.mark.parametrize("seen", [(1, 0.6), (0.5, 0.65)])
def test_a_dip_at_christmas_is_no_turn(seen):
    last = "2023-12-31" if seen[0] == 1 else "2025-01-05"
    found = followed(GROWING[:14] * np.r_[np.ones(12), seen], last, 7)
    assert found.r.median > 1.05
    assert holds(found.weeks_ahead[1], GROWING[15])
    assert "holidays" in codes(found)


def test_without_a_dip_at_christmas_the_new_year_excuses_no_fall():
    def doubted(*seen):
        found = followed(GROWING[:14] * np.r_[np.ones(12), seen], "2025-01-04", 7)
        return next(x.fields["dates"] for x in found.warnings if code_of(x) == "holidays")

    assert doubted(1, 0.62) == "2024-12-28"
    assert doubted(0.5, 0.62) == "2024-12-28 to 2025-01-04"


def test_a_country_has_its_own_holidays():
    """Good Friday and Easter Monday bring a third of their reports, and nothing makes up for it."""
    means = 2000 * np.exp(0.02 * np.arange(77))
    seen = means[:70] * np.r_[np.ones(66), 0.3, 0.7, 0.7, 0.3]
    found = followed(seen, "2024-04-01", **{"reports.country": "Germany"})
    assert found.weeks_ahead[0].median == pytest.approx(means[70:].sum(), rel=0.15)
    assert "holidays" in codes(found) - codes(followed(seen, "2024-04-01"))
    assert "holidays" not in codes(followed(seen, "2023-12-28", **{"reports.country": "SA"}))
    assert len(public_holidays("GB-ENG", [2023])) == 8 + 1  # with the coronation


def test_a_partial_last_week_is_doubted():
    found = followed(GROWING[:14] * np.r_[np.ones(13), 4 / 7], "2023-03-25", 7)
    assert "partial-last-period" in codes(found)
    assert holds(found.weeks_ahead[0], GROWING[14])
    assert "partial-last-period" not in codes(followed(GROWING[:14], "2023-03-25", 7))


@pytest.mark.parametrize("is_complete", [False, True])
def test_the_last_onsets_may_still_come_in(is_complete):
    means, stages = 200 * np.exp(0.03 * np.arange(67)), np.arange(60, 0, -1) / 2
    seen = means[:60] * (1 if is_complete else 1 - np.exp(-stages) * (1 + stages))
    found = followed(seen, "2023-03-02", dated="date_onset")
    assert found.weeks_ahead[0].median == pytest.approx(means[60:].sum(), rel=0.2)
    assert "by-onset" in codes(found)


@pytest.mark.parametrize(
    ("daily_days", "gaps", "waiting_days"),
    [(120, (30, 31, 30, 31), 0), (120, (14, 45, 21), 12), (0, (30, 31, 30, 31, 31), 0)],
)
def test_a_batch_covers_the_zeros_before_it(daily_days, gaps, waiting_days):
    batches = [30 * gap * (day == gap - 1) for gap in gaps for day in range(gap)]
    found = followed(np.r_[np.full(daily_days, 30), batches, np.zeros(waiting_days)], "2023-08-29")
    assert found.weeks_ahead[0].median == pytest.approx(210, rel=0.35)


@pytest.mark.parametrize("level", [4, 12, 4000])
@pytest.mark.parametrize("gaps", [(7, 7, 9, 5, 9, 5, 14, 7), (7, 6, 8, 6, 8, 7, 9, 7, 7)])
@pytest.mark.parametrize("waiting_days", [0, 1, 5])
def test_weekly_reports_on_changing_weekdays_give_the_steady_level(level, gaps, waiting_days):
    lumps = [level * gap * (day == gap - 1) for gap in gaps for day in range(gap)]
    found = followed(np.r_[lumps, np.zeros(waiting_days)], "2023-08-29")
    assert found.weeks_ahead[0].median == pytest.approx(7 * level, rel=0.35)
    assert not found.reports["use"].str.contains("backlog").any()


def test_a_silence_after_high_counts_is_believed_by_degrees():
    days = [14, 21, 22, 35, 56, 57, 90]
    found = [followed(np.r_[np.full(70, 500), np.zeros(n)], "2023-08-29") for n in days]
    infectious = dict(zip(days, (each.infectious.median + 1 for each in found), strict=True))
    assert infectious[22] > 0.8 * infectious[21] > 2000
    assert infectious[57] > 0.5 * infectious[56]
    assert infectious[35] > infectious[56] > infectious[90]
    assert infectious[56] < 0.01 * infectious[14]
    assert all(codes(each) & {"no-recent-count", "ends-in-zeros"} for each in found)


def test_known_imports_lower_r():
    """With 40 of 67 cases a day imported, R is 1 - 40 / 67."""
    given = {"disease.imports_per_day": 40 / 0.3, "reports.share": 0.3}
    assert followed(np.full(70, 67), "2023-04-01", **given).r.median == pytest.approx(0.4, abs=0.1)
