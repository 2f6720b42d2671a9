"""Tracking with groups: reading reports by group, and the figures against simulated truth."""

import json

import numpy as np
import pandas as pd
import pytest
from grouped_waves import AGES, NAMES, START, ages, scores, wave, without_factors

from epihedge import InputError, load_scenario, track, write_tracking
from epihedge.models.outbreak.groups.priority import order_of_priority
from epihedge.tracking.filtering import group_diagnostics, grouped
from epihedge.tracking.source import series_for

SCENARIO = ages()


@pytest.fixture(scope="module")
def truth():
    return wave(SCENARIO, 3, 70)


def wide(long, index="date"):
    return long.pivot(index=index, columns="group", values="cases").reset_index()


def plus(truth, label, share):
    return pd.concat(
        [truth.reports, truth.totals.assign(group=label).eval(f"cases = cases // {share}")]
    )


def triangle(long):
    late = [
        long.assign(
            report_date=long["date"] + pd.Timedelta(days=x),
            cases=long["cases"] // 2 + (long["cases"] % 2) * x,
        )
        for x in (0, 1)
    ]
    return pd.concat(late)


LAYOUTS = {
    "long": lambda x: x.reports,
    "no rows for zeros": lambda x: x.reports.query("cases > 0 or group == 'children'"),
    "wide": lambda x: wide(x.reports),
    "a total row": lambda x: plus(x, "All ages", 1),
    "a total column": lambda x: wide(plus(x, "total", 1)),
    "a triangle": lambda x: triangle(x.reports),
    "a wide triangle": lambda x: wide(triangle(x.reports), ["date", "report_date"]),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_total_and_the_groups(truth, layout):
    series = series_for(LAYOUTS[layout](truth), SCENARIO)
    assert series.cases.tolist() == truth.totals["cases"].tolist()
    assert pd.DataFrame(series.by_group).eq(wide(truth.reports)[NAMES]).all(axis=None)


@pytest.mark.parametrize("shape", [lambda x: x, wide])
def test_unknown_ages_count_only_in_the_total(truth, shape):
    series, known = series_for(shape(plus(truth, "unknown", 10)), SCENARIO), truth.totals["cases"]
    assert series.cases.tolist() == (known + known // 10).tolist()
    assert sum(series.by_group.values()).tolist() == known.tolist()
    assert not series.file_warnings


def test_labels_are_summed_and_bands_match_however_written(truth, tmp_path):
    labels = dict(zip(NAMES, ("00-19", "A20-A39", "40-64", "65+"), strict=True))
    totals = wide(truth.reports.replace(labels)).set_index("date").cumsum()
    totals.reset_index().melt("date", var_name="age", value_name="cumulative cases").to_csv(
        tmp_path / "x.csv", index=False
    )
    groups = [
        {"name": "0-19", "population": 2_000_000},
        {"name": "working", "population": 6_000_000, "reported_as": ["20-39", "40-64"]},
        {"name": "old", "population": 2_000_000, "ages": "65+"},
    ]
    three = {"groups": groups, "contacts": {"matrix": np.ones((3, 3)).tolist()}}
    series = series_for(tmp_path / "x.csv", load_scenario("covid", three), as_of="2024-02-29")
    known = totals.loc["2024-02-29"]
    assert [x.sum() for x in series.by_group.values()] == [
        known["00-19"],
        known["A20-A39"] + known["40-64"],
        known["65+"],
    ]


def test_places_of_no_group_are_left_out_and_a_misspelt_one_is_refused(truth):
    frame = plus(truth, "elsewhere", 3).rename(columns={"group": "region"})
    series = series_for(frame, SCENARIO)
    assert series.cases.tolist() == truth.totals["cases"].tolist()
    assert "Left out 'elsewhere'" in series.file_warnings[0]
    with pytest.raises(InputError, match=r"no counts for .*'elderly'.*reported_as"):
        series_for(frame.replace("elderly", "old"), SCENARIO)


def test_a_file_that_lacks_a_group_is_used_as_totals(truth):
    tracked = track(truth.reports.replace("elderly", "old"), SCENARIO)
    assert any("'elderly'" in x and "'old'" in x and "reported_as" in x for x in tracked.warnings)
    assert tracked.groups.equals(track(truth.totals, SCENARIO).groups)
    assert tracked.summary()["split_from"] == "model"
    assert "as the model splits" in tracked.describe()


def test_groups_of_another_measure_do_not_split_the_total(truth):
    frame = wide(truth.reports).assign(deaths=truth.totals["cases"] // 50)
    series = series_for(frame, SCENARIO, reading={"column": "deaths"})
    assert not series.by_group
    assert any("only the total is used" in x for x in series.file_warnings)


def test_the_belief_has_what_a_policy_reads(truth):
    seasonal = ages(disease__seasonality={"amplitude": 0.2, "peak": START})
    tracked = track(truth.reports, seasonal)
    belief = tracked.belief
    for name in ("susceptible_share", "infected_share"):
        assert np.allclose(belief.filter(like=name).sum(axis=1), 1.0)
    assert np.allclose(belief.filter(like="dosed").median(), [0, 0, 0, 56 * 30_000])
    assert (belief["measure"] == 1).all()
    assert np.allclose(belief["calendar"], 1 + 0.2 * np.cos(2 * np.pi * 69.5 / 365.25), atol=0.003)
    r = belief["r0"] * (1 - belief["reduction_1"]) * belief["susceptible"] / 1e7
    assert np.allclose(belief["r"], r)
    assert tracked.groups["deaths"].sum() == pytest.approx(
        tracked.outcomes["deaths"].median, rel=0.1
    )
    assert list(json.loads(json.dumps(tracked.summary(), allow_nan=False))["groups"]) == NAMES


def measured(kind, rough, *, by_group):
    scenario = ages(kind)
    waves = [wave(scenario, seed, 63 + seed % 5 * 7, rough) for seed in range(8)]
    return pd.DataFrame(scores(scenario, x, by_group=by_group) for x in waves).mean()


def test_admissions_that_fall_with_doses_are_not_taken_for_fewer_infections():
    found = measured("admissions", 0.0, by_group=False)
    with without_factors():
        blind = measured("admissions", 0.0, by_group=False)
    assert found["infectious"] < 0.15 < 0.25 < blind["infectious"]
    assert min(found[f"{name} held"] for name in ("r", "infectious", "groups", "immune")) >= 0.75


@pytest.mark.parametrize(("kind", "rough"), [("cases", 0.4), ("regions", 0.1)])
def test_reports_by_group_correct_wrong_contacts(kind, rough):
    totals, split = (measured(kind, rough, by_group=x) for x in (False, True))
    assert split["groups"] < 0.8 * totals["groups"]
    assert min(split["groups held"], totals["groups held"], split["r held"]) >= 0.75


def test_a_split_far_from_the_scenario_warns(truth):
    assert not track(truth.reports, SCENARIO).warnings
    fewer = truth.reports.eval("cases = cases // (1 + 3 * (group == 'children'))")
    assert any("'children' has" in x for x in track(fewer, SCENARIO).warnings)
    assert not track(fewer, ages(groups__1__reporting=0.25)).warnings


def test_reports_by_group_tell_where_doses_went_and_totals_warn(truth):
    unfixed, plans = ages(vaccine__priority=None), [[name] for name in NAMES]
    tracked = track(truth.reports, unfixed, priority=plans)
    assert tracked.groups["doses"].tolist() == [0, 0, 0, 56 * 30_000]
    assert tracked.summary()["vaccine_priority"] == NAMES
    [warning] = track(truth.totals, unfixed, priority=plans).warnings
    assert "order: children, then" in warning
    assert "set vaccine.priority" in warning


def test_the_order_is_sought_only_for_doses_and_doubts_are_passed_on(truth, monkeypatch):
    calls = []
    monkeypatch.setattr(
        grouped, "order_of_priority", lambda x: calls.append(x) or order_of_priority(x)
    )
    monkeypatch.setattr(group_diagnostics, "contact_warnings", lambda _: ["Odd contacts."])
    assert "Odd contacts." in track(truth.totals, load_scenario(AGES)).warnings
    assert not calls
    track(truth.totals, SCENARIO)
    assert len(calls) == 1


def test_too_many_cases_leave_immunity_unknown(truth):
    tracked = track(truth.reports.eval("cases = cases * 40"), SCENARIO)
    assert tracked.summary()["groups"]["elderly"]["immune_share"] is None
    assert np.isfinite(tracked.belief.filter(like="groups.")).all(axis=None)
    assert tracked.r.low < truth.r < tracked.r.high


def test_the_page_shows_groups_and_replays(truth, tmp_path):
    scenario = ages(
        groups__3__name="<b>older</b>",
        groups__3__reported_as="older adults",
        vaccine__priority=["elderly"],
        outcomes={"deaths_per_infection": 0.0123},
    )
    text = write_tracking(track(truth.reports, scenario), tmp_path, replay_weeks=2).read_text(
        "utf-8"
    )
    assert "&lt;b&gt;older" in text
    assert "<b>older" not in text
    assert "0.0123" not in text
    assert pd.read_csv(tmp_path / "groups.csv")["reports_seen"].sum() == pytest.approx(1.0)
    assert pd.read_csv(tmp_path / "past_forecasts.csv")["origin"].nunique() == 2
