"""Whole people, against closed forms, an independent simulator and real outbreaks."""

import datetime as dt
import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy.special import gammaln

import epihedge
from benchmarks import small_outbreaks
from benchmarks.branching import MEASLES
from epihedge.models.loading import scaled_preset_text
from epihedge.models.outbreak.compartments import seir
from epihedge.tracking.filtering.ending import Branching
from epihedge.tracking.filtering.few.particles import _log_rising
from epihedge.tracking.filtering.tracker import track_again
from tests.references import shared_folder

NO_IMPORTS = {"disease.imports_per_day": 0}


def frame(cases, **more):
    dates = pd.date_range("2025-02-03", periods=len(cases))
    return pd.DataFrame({"date": dates, "cases": cases, **more})


def scaled(preset, population):
    return tomllib.loads(scaled_preset_text(preset, population))


def wave(peak, quiet_days):
    counts = np.round(peak * np.exp(-(((np.arange(200) - 60) / 20) ** 2)))
    return frame(np.r_[np.trim_zeros(counts, "b"), np.zeros(quiet_days)])


def branching(people, r, k, stages=1):
    values = {"r": r, "dispersion": k, "latent_days": 5.0, "infectious_days": 4.0}
    values["immunity_days"] = np.inf
    values = {name: np.array([x]) for name, x in (values | {"reported_share": 1.0}).items()}
    return Branching(seir(1, stages, True), list(np.array(people, float)[:, None]), values)


def test_the_rising_factorial():
    shapes, counts = (x.ravel() for x in np.meshgrid([1e-9, 0.3, 2.0, 1e7], [0, 1, 2, 40]))
    expected = gammaln(shapes + counts) - gammaln(shapes)
    assert _log_rising(shapes, counts) == pytest.approx(expected, abs=0.003)


def test_the_chances_have_their_closed_forms():
    assert branching([0, 0, 1], 1.5, 0.5).chance_large() == pytest.approx(0.2324, abs=1e-4)
    assert branching([0, 2, 1], 1.5, 0.5).chance_over() == pytest.approx(0.5**3)
    assert branching([0, 0, 0, 1], 2.0, 2.0, stages=2).chance_over() == pytest.approx(0.5)
    assert branching([0, 9, 9], 0.99, 0.5).chance_large() == 0


def test_the_wait_after_one_case_is_as_by_brute_force():
    """All are reported at onset, so until a report only the case itself can infect anyone."""
    random, runs = np.random.default_rng(0), 200_000
    days = random.geometric(1 / 4, runs)  # infectious; with k = 1, each day's mean is exponential
    owners = np.repeat(np.arange(runs), days)
    day = np.arange(len(owners)) - np.repeat(days.cumsum() - days, days) + 1
    children = random.poisson(random.exponential(1.2 / 4, len(owners)))
    first, last = np.full(runs, np.inf), np.zeros(runs)
    born = np.repeat(day, children)
    np.minimum.at(first, np.repeat(owners, children), born + random.geometric(1 / 5, len(born)))
    np.maximum.at(last, np.repeat(owners, children), born)
    waiting = np.bincount(owners, children)

    def over(t):
        return np.mean(((last <= t) * (1 + 1.2) ** -waiting)[first > t])

    needed = branching([0, 0, 1], 1.2, 1.0).quiet_days_needed()
    assert over(needed - 1) < 0.95 < over(needed)


def test_four_single_cases_leave_the_immune_immune():
    dates = pd.to_datetime(["2025-12-05", "2026-01-09", "2026-01-23", "2026-07-10"])
    tracked = epihedge.track(pd.DataFrame({"date": dates, "cases": 1}), scaled("measles", 550_000))
    assert tracked.belief["susceptible"].between(65_000, 66_000).all()
    assert tracked.r.high < 3.5
    assert tracked.weeks_ahead[3].high < 60
    people = tracked.belief[["exposed", "infectious"]]
    assert (people % 1 == 0).all(axis=None)
    assert 0.05 < (people.sum(axis=1) == 0).mean() < 0.8


@pytest.mark.parametrize("rows", [[0, 183], [0, 17, 32, 215], range(216)])
def test_five_cases_after_a_quiet_half_year_are_recent(rows):
    cases = frame(np.isin(np.arange(216), [0, 17, 32]) * 1).iloc[list(rows)].copy()
    cases.iloc[-1, 1] = 5
    tracked = epihedge.track(cases, scaled("measles", 550_000))
    assert tracked.infectious.median >= 2
    assert tracked.chance_over < 0.35


def test_the_chance_that_it_is_over_passes_95_percent_on_the_day_that_was_given():
    first = epihedge.track(wave(3, 10), "measles")
    days = (first.over_by - first.date).days
    before, then, after = (
        epihedge.track(wave(3, 10 + days + more), "measles") for more in (-7, 0, 7)
    )
    assert first.chance_over < before.chance_over < 0.95 < after.chance_over
    assert then.chance_over == pytest.approx(0.95, abs=0.02)
    assert after.over_by == after.date
    assert first.summary()["over_by"] == str(first.date + dt.timedelta(days))


def test_unreported_cases_lengthen_the_wait():
    seen, unseen = (
        epihedge.track(wave(3, 10), "measles", overrides={"reports.share": share})
        for share in (1.0, 0.2)
    )
    assert seen.chance_over > unseen.chance_over + 0.1
    assert seen.over_by < unseen.over_by


def test_imports_are_left_out_of_it_but_not_out_of_the_belief():
    tracked = epihedge.track(wave(3, 90), "measles", overrides={"disease.imports_per_day": 2})
    assert tracked.chance_over > 0.99
    assert (tracked.belief["exposed"] > 0).mean() > 0.02


def test_a_large_epidemic_is_not_over():
    tracked = epihedge.track(wave(2000, 0)[:55], "covid")
    assert (tracked.is_small, tracked.over_by) == (False, None)
    assert tracked.summary()["chance_over"] < 1e-9


def test_whole_people_wait_while_a_vast_count_is_recent():
    cases = pd.DataFrame({"date": pd.date_range("2025-02-03", periods=16, freq="7D")})
    cases["cases"] = [2e5] * 8 + [1e5, 30, 9, 4, 2, 1, 0, 1]
    found = [epihedge.track(cases[:weeks], "covid").is_small for weeks in (12, 16)]
    assert found == [False, True]


def test_a_lockdown_ends_with_the_epidemic():
    small = {"grid": {"susceptible": 9, "transmission": 9, "effect": 2}, "name": "Ours"}
    history = [{"date": "2025-03-26", "measure": 4}]
    found = epihedge.brief("covid", wave(2000, 120), history=history, overrides=NO_IMPORTS | small)
    assert found.action.measure == 0
    assert found.tracked.chance_over > 0.99
    assert found.tracked.infectious.high == 0


@pytest.mark.slow
def test_the_estimates_pass_smoothly_from_few_to_many():
    levels = np.geomspace(6, 60, 9)
    draws = (np.diff(np.rint(level * np.arange(101))) for level in levels)
    found = [epihedge.track(frame(cases), "covid", overrides=NO_IMPORTS) for cases in draws]
    assert (found[0].is_small, found[-1].is_small) == (True, False)
    for level, tracked in zip(levels, found, strict=True):
        assert tracked.r.median == pytest.approx(1.0, abs=0.12)
        assert tracked.infectious.median == pytest.approx(level / 0.3 * 2.2, rel=0.25)
        assert tracked.weeks_ahead[0].median == pytest.approx(7 * level, rel=0.25)
        assert tracked.daily["infections"][20:].median() == pytest.approx(level / 0.3, rel=0.25)


def test_a_pocket_that_burns_out_shows_how_many_were_immune():
    random, (s, e, i), cases = np.random.default_rng(1), (1000, 8, 8), []
    for _ in range(330):
        new, onsets = random.binomial(s, -np.expm1(-15 / 5.7 * i / 8000)), random.binomial(e, 1 / 6)
        s, e, i = s - new, e + new - onsets, i + onsets - random.binomial(i, 1 / 5.7)
        cases.append(random.binomial(onsets, 0.7))
    given = NO_IMPORTS | {"population": 8000, "start.immune": {"low": "60%", "high": "92%"}}
    tracked = epihedge.track(frame(cases), "measles", overrides=given)
    low, median, high = tracked.belief["susceptible"].quantile([0.05, 0.5, 0.95])
    assert low < s < high
    assert median < 0.6 * (0.26 * 8000 - sum(cases) / 0.7)  # The range alone would leave that.
    assert tracked.r.median < 1


@pytest.mark.parametrize("per_day", [0.5, 50])
def test_cases_that_are_known_to_be_imported_raise_no_r(per_day):
    local, imported = np.random.default_rng(0).poisson(per_day * np.array([[0.2], [0.8]]), (2, 120))
    told = epihedge.track(frame(local, abroad=imported), "measles", signals={"imported": "abroad"})
    assert told.r.low < 0.2 < told.r.high
    assert told.r.median < 0.55 < epihedge.track(frame(local + imported), "measles").r.median
    assert told.series.cases.sum() == local.sum() + imported.sum()
    assert told.weeks_ahead[1].low <= 7 * per_day <= told.weeks_ahead[1].high
    assert not any("imported" in warning for warning in told.warnings)


def test_imported_cases_in_a_sparse_file_run_on_with_the_local_ones(tmp_path):
    (path := tmp_path / "cases.csv").write_text(
        "date,local,imported\n2025-01-03,0,1\n2025-01-15,2,0\n2025-02-06,0,2\n"
    )
    given = {"reading": {"column": "local", "gaps": "zero"}, "signals": {"imported": "imported"}}
    tracked = epihedge.track(path, "measles", as_of="2025-03-01", **given)
    assert (tracked.date, tracked.series.cases.sum()) == (dt.date(2025, 3, 1), 5)
    assert track_again(tracked, tracked.series, as_of="2025-01-20").series.cases.sum() == 3


@pytest.mark.parametrize("kind", ["deaths", "imported"])
def test_a_signals_own_file_is_sparse_if_it_says_so_and_then_fills_the_window(tmp_path, kind):
    cases, file = tmp_path / "cases.csv", tmp_path / "other.csv"
    cases.write_text("date,cases\n2025-01-03,1\n2025-01-15,2\n2025-02-06,2\n")
    file.write_text(f"date,{kind}\n2025-01-12,1\n2025-01-25,1\n2025-02-02,1\n")
    reading = {"gaps": "zero", "start": "2025-01-01", "end": "2025-03-01"}

    def tracked(**own):
        signals = [{"kind": kind, "file": file, **own}]
        changes = {"signals": signals, "outcomes.death_delay_days": 9}
        return epihedge.track(cases, "ebola", overrides=changes, reading=reading)

    [warning] = (each for each in tracked().warnings if "--gaps zero" in each)
    assert warning.endswith("For this series, an option is a key of signals.1.")
    data = tracked(gaps="zero").surveillance
    assert (data.imported or data.signals[kind]).last_days.tolist() == data.main.last_days.tolist()


def test_the_exposed_are_not_among_the_immune():
    cases = frame(np.round(0.3 * np.exp(np.arange(28) / 8)))
    tracked = epihedge.track(cases, "ebola", overrides={"population": 1000})
    assert tracked.is_small and tracked.belief["exposed"].median() > 100
    immune = tracked.belief["immune"].median()
    assert 1000 * tracked.daily["immune_share"].iloc[-1] == pytest.approx(immune, abs=5)


def test_a_replay_that_resumes_agrees_with_a_run_from_the_start():
    cases = frame(np.random.default_rng(0).poisson(1.5, 200))
    tracked = epihedge.track(cases, "measles")
    again = track_again(tracked, tracked.series, as_of=tracked.date - dt.timedelta(28))
    afresh = epihedge.track(cases[:-28], "measles")
    assert again.r.median == pytest.approx(afresh.r.median, abs=0.1)
    assert again.weeks_ahead[0].median == pytest.approx(afresh.weeks_ahead[0].median, abs=2)


def test_scaling_to_a_village_keeps_the_fraction_of_an_import():
    assert scaled("covid", 2000)["disease"]["imports_per_day"] == 0.002
    assert scaled("covid", 1_550_000)["disease"]["imports_per_day"] == 1.55


def test_one_case_after_a_year_is_not_set_aside_as_far_below_the_trend():
    cases = frame(np.ones(381)).iloc[[0, 5, 11, 13, 14, 16, 380]]
    tracked = epihedge.track(cases, scaled("measles", 100_000))
    assert tracked.reports["use"].iloc[-1] == "used"
    assert tracked.belief["susceptible"].min() > 11_500


@pytest.mark.slow
def test_the_chance_and_the_forecasts_hold_in_an_independent_simulator():
    seeds = range(20_000, 20_060)
    rows = [row for seed in seeds for row in small_outbreaks.chances_over(MEASLES, True, seed)]
    table = pd.DataFrame(rows, columns=["quiet", "given", "true"])
    means = table.groupby(table["quiet"] <= 15).mean()
    assert means["given"].to_numpy() == pytest.approx(means["true"].to_numpy(), abs=0.1)
    rows = [row for seed in seeds for row in small_outbreaks.forecast_scores(MEASLES, True, seed)]
    assert (np.mean(rows, axis=0)[:4] >= 0.85).all()


@pytest.mark.slow
@pytest.mark.parametrize("gaps", [None, "zero"])
def test_real_counties_give_figures_that_are_possible(gaps):
    table = pd.read_csv(shared_folder("data") / "jhu_measles_county_all_updates.csv")
    scenario = epihedge.load_scenario(scaled("measles", 100_000))
    for _, rows in list(table.groupby("location_name"))[::6]:
        series = epihedge.read_cases(rows[["date", "value"]], gaps=gaps, counts="new")
        tracked = epihedge.track(series, scenario)
        assert tracked.belief["susceptible"].between(9000, 12_000).all()
        assert tracked.r.high < 4.5
        assert tracked.weeks_ahead[0].median <= 3 + rows["value"].sum()
        assert np.isfinite(tracked.daily.drop(columns="date")).all(axis=None)


@pytest.mark.parametrize("seed", range(3))
def test_nothing_is_learned_of_a_measure_that_was_never_in_force(seed):
    cases = frame([1, 6, 4, 12, 12, 4, 3, 5, 11, 13, 12, 14, 22, 8])
    tracked = epihedge.track(cases, "covid", seed=seed)
    assert tracked.is_small
    for end in ("", "_low", "_high"):
        learned, assumed = (tracked.measures[x + end] for x in ("learned", "assumed"))
        assert learned.to_numpy() == pytest.approx(assumed.to_numpy(), abs=0.025)
