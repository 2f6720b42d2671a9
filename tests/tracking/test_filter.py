"""The filter and its smoother, against references that share no code with them."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

from epihedge.compiled.tracing import noisy
from epihedge.dynamics.observations import Observation
from epihedge.models.outbreak.compartments import seir
from epihedge.tracking.kalman.filter import Checkpoint, Filter, State
from epihedge.tracking.kalman.forward import Counts
from epihedge.tracking.state_space import FACTORS, StateSpace, regime

POPULATION, LATENT_DAYS, INFECTIOUS_DAYS, SHARE = 100_000.0, 3.0, 5.0, 0.5
STAGES, PEOPLE = (1.0, 1.5, 2.5), slice(3)
REPORTS = Observation("reports", "onset", "reported_share")
SURVEY = Observation("survey", "infectious", "tested_share", is_stock=True)
WORLD = {"population": POPULATION, "step_days": 0.25, "immunity_days": np.inf}
WORLD |= {"latent_days": LATENT_DAYS, "infectious_days": INFECTIOUS_DAYS, "efficacy": 0.8}
WORLD |= {"reported_share": SHARE, "tested_share": 0.2} | regime()


def space_with(stages=()):
    return StateSpace(seir(), (REPORTS,), (len(stages),), FACTORS)


def filter_of(space, cases, end_steps, stages=(), *, signals=None, **changes):
    """`cases` are counts by runs."""
    cases = np.reshape(cases, (len(end_steps), -1)).astype(float)
    dispersion = np.array([[1.0 - SHARE], [1.0]])
    signals = np.array(signals or [0] * len(end_steps))
    noise = (np.zeros_like(cases), dispersion)
    counts = Counts(np.array(end_steps), signals, cases, *noise, is_linear=True)
    delays = space.delay_parameters(stages, *[()] * (len(space.observed) - 1))
    weights = {f"{name}.weight": np.ones(10) for name in space.observed}
    return Filter(space, WORLD | delays | changes, weights, counts, cases.shape[1])


def start(space, exposed=200.0, infectious=100.0, runs=1):
    """E and I are each uncertain by 20% and by Poisson's variance."""
    mean, covariance = state = State.zeros(space, runs)
    mean[PEOPLE] = np.array([[0.9 * POPULATION], [exposed], [infectious]])
    mean[space.row("transmission")], mean[space.pending] = np.log(1.7), 50.0
    for row in space.infected:
        covariance[row, row] = 0.04 + 1.0 / mean[row]
    return state


def head_counts(stages=(), contact_variance=0.0, drift_variance=0.0, drift_reversion=0.0):
    """Simulate ten days from `start`, and return S, E, I, the reports and the drift."""
    random, step, runs = np.random.default_rng(0), 0.25, 20_000
    exposed, infectious = (
        np.rint(random.normal(mean, np.sqrt(mean + (0.2 * mean) ** 2), runs)).clip(0).astype(int)
        for mean in (200, 100)
    )
    susceptible, waiting = np.full(runs, 90_000), np.full((len(stages), runs), 50)
    reports, drift = np.zeros((2, runs))
    for _ in range(40):
        contacts = random.normal(1.0, np.sqrt(contact_variance / step), runs).clip(0.0)
        hazard = step * 1.7 * np.exp(drift) * contacts / INFECTIOUS_DAYS * infectious / POPULATION
        infections = random.binomial(susceptible, -np.expm1(-hazard))
        due = onsets = random.binomial(exposed, step / LATENT_DAYS)
        susceptible, exposed = susceptible - infections, exposed + infections - onsets
        infectious += onsets - random.binomial(infectious, step / INFECTIOUS_DAYS)
        for people, days in zip(waiting, stages, strict=True):
            leaving = random.binomial(people, step / days)
            people += due - leaving
            due = leaving
        reports += random.binomial(due, SHARE)
        drift += random.normal(-drift_reversion * step * drift, np.sqrt(drift_variance * step))
    return np.array([susceptible, exposed, infectious, reports, drift])


def assert_is_like(state, alike):
    people, relative = state.mean[PEOPLE, 0], state.covariance[range(3), range(3), 0]
    assert np.all(np.abs(people - alike.mean(axis=1)) < 0.2 * alike.std(axis=1))
    # The slopes were those of a smaller outbreak, so the variance is only about right.
    assert people * np.sqrt(relative) == pytest.approx(alike.std(axis=1), rel=0.2)


@pytest.mark.parametrize(
    ("stages", "noise"),
    [
        ((), {}),
        ((), {"contact_variance": 0.15**2}),
        (STAGES, {}),
        (STAGES, {"drift_variance": 0.002, "drift_reversion": 0.1}),
    ],
)
def test_moments_match_a_head_count_simulation(stages, noise):
    space, counts = space_with(stages), head_counts(stages, **noise)
    unseen, state = filter_of(space, np.nan, [40], stages, **noise), start(space)
    unseen.advance(state, 0, 10)
    people, relative = state.mean[PEOPLE, 0], state.covariance[PEOPLE, PEOPLE, 0]
    assert people == pytest.approx(counts[PEOPLE].mean(axis=1), rel=0.01)
    assert relative * np.outer(people, people) == pytest.approx(np.cov(counts[PEOPLE]), rel=0.05)
    assert unseen.predictions.means[0, 0] == pytest.approx(counts[3].mean(), rel=0.01)
    assert unseen.predictions.variances[0, 0] == pytest.approx(counts[3].var(), rel=0.05)
    if "drift_variance" in noise:
        found = state.covariance[space.row("drift"), [space.row("drift"), 1], 0]
        assert found == pytest.approx(np.cov(counts[4], np.log(counts[1]))[0], rel=0.06)

    # Among the runs with about as many reports, the state is where the filter puts it.
    cases, state = round(1.15 * counts[3].mean()), start(space)
    filter_of(space, cases, [40], stages, **noise).advance(state, 0, 10)
    assert_is_like(state, counts[PEOPLE, np.abs(counts[3] - cases) <= 6])


def test_a_second_signal_is_one_more_observation():
    space, counts = StateSpace(seir(), (REPORTS, SURVEY), (0, 0), FACTORS), head_counts()
    positives = np.random.default_rng(1).poisson(0.2 * counts[2])
    cases, found = round(counts[3].mean()), round(1.25 * positives.mean())
    state = start(space)
    filter_of(space, [cases, found], [40, 40], signals=[0, 1]).advance(state, 0, 10)
    is_near = np.abs(counts[3] - cases) <= 12
    assert_is_like(state, counts[PEOPLE, is_near & (np.abs(positives - found) <= 2)])
    assert state.mean[2, 0] > counts[2, is_near].mean() + 0.2 * counts[2, is_near].std()


@pytest.mark.parametrize("doses", [0.0, 2000.0])
@pytest.mark.parametrize("stages", [(), STAGES[:1], STAGES])
def test_slopes_are_finite_differences_of_the_mean_step(stages, doses):
    space, random = space_with(stages), np.random.default_rng(0)
    size, is_positive = len(space.rows), np.isin(space.rows, space.positive)
    world = regime(0.1, 0.04, 0.1, 1.0, 0.1, 20.0) | {"imports_per_day": 40, "immunity_days": 50}
    mean = [60_000, 3000, 2000, *(900, 800, 700)[: len(stages)], 80, 0.5, 0.2, 0.3, -0.1]
    root = random.normal(0.0, 0.02, (size, size))
    # One run for each nudge up and down, and two without any, of which one has a covariance.
    nudges, state = 1e-5 * np.eye(size, 2 * size + 2), State.zeros(space, 2 * size + 2)
    nudges -= np.roll(nudges, size, axis=1)
    state.mean[:] = np.where(is_positive, mean * np.exp(nudges.T), mean + nudges.T).T
    state.covariance[..., -1] = root @ root.T
    world["doses_per_day"] = doses * np.exp(nudges[0])  # The slopes hold doses / S fixed.
    filter_of(space, np.full(2 * size + 2, np.nan), [4], stages, **world).advance(state, 0, 0.25)

    after = state.mean
    after[is_positive] = np.log(after[is_positive])
    slopes = (after[:, :size] - after[:, size:-2]) / 2e-5
    carried = state.covariance[..., -1] - state.covariance[..., -2]
    assert carried == pytest.approx(slopes @ root @ root.T @ slopes.T, abs=1e-10)


def test_likelihood_is_negative_binomial():
    cases, space = np.array([400, 400, 0, np.nan, 1, 1, 5000]), space_with()
    found = filter_of(space, cases, [40])
    found.advance(start(space, runs=len(cases)), 0, 10)
    means, variances, _ = (table[0] for table in found.predictions)
    expected = stats.nbinom.logpmf(cases, means**2 / (variances - means), means / variances)
    assert found.log_likelihood(0, 10) == pytest.approx(np.nan_to_num(expected))


def test_reports_of_a_handful_lose_nobody_on_average():
    cases, space = np.arange(80), space_with()
    unseen, seen = start(space, 0.8, 0.5), start(space, 0.8, 0.5, len(cases))
    filter_of(space, np.nan, [8]).advance(unseen, 0, 2)
    found = filter_of(space, cases, [8])
    found.advance(seen, 0, 2)
    chances = np.exp(found.log_likelihood(0, 2))
    assert seen.mean[PEOPLE] @ chances == pytest.approx(unseen.mean[PEOPLE, 0])


@dataclass(frozen=True)
class LocalTrend:
    """No epidemic: a level with a wandering slope, whose exponential is counted each day."""

    rows = ("level", "slope", "count", "size")
    positive, observed, outputs = ("count", "size"), ("count",), ("size",)

    def transition(self, state, given):
        level = noisy(state["level"] + state["slope"], 0.01)
        sizes = dict.fromkeys(self.positive, np.exp(level) * given["unit"])
        return {"level": level, "slope": noisy(0.9 * state["slope"], 0.002), **sizes}

    def constrained(self, state, given):
        return {"slope": state["slope"]}


@pytest.mark.parametrize("ends", [(12,), (5, 6, 12)])
def test_smoother_agrees_with_the_joint_normal_law(ends):
    # Counts of billions with a relative variance of 0.04 are normal observations of the level.
    random, days, unit, model = np.random.default_rng(0), 12, 1e10, LocalTrend()
    seen = np.where(np.isin(np.arange(days), (3, 4, 11)), np.nan, random.normal(0, 1e-4, days))
    noise = (np.full((days, 1), 0.04), np.ones((1, 1)))
    counts = Counts(np.arange(days) + 1, np.zeros(days, int), unit * np.exp(seen)[:, None], *noise)
    found = Filter(model, {"step_days": 1.0}, {"unit": np.full(days, unit)}, counts, 1)
    state, checkpoints = State.zeros(model, 1), []
    state.covariance[[0, 1], [0, 1]] = [[0.3], [0.05]]
    for first, end in zip((0, *ends), ends, strict=False):
        checkpoints.append(Checkpoint(first, end, state.copy(), {}))
        found.advance(state, first, end)
    means, variances = found.smooth(checkpoints)

    # The levels are linear in the start and in each day's two shocks.
    shocks, levels = np.diag(np.sqrt([0.3, 0.05] + [0.01, 0.002] * days)), []
    level, slope = shocks[:2]
    for day in range(days):
        level, slope = level + slope + shocks[2 + 2 * day], 0.9 * slope + shocks[3 + 2 * day]
        levels.append(level)
    prior, known = np.inner(levels, levels), ~np.isnan(seen)
    gain = prior[:, known] @ np.linalg.inv(prior[known][:, known] + 0.04 * np.eye(known.sum()))
    assert np.log(means[:, 0, 0] / unit) == pytest.approx(gain @ seen[known], abs=5e-8)
    assert variances[:, 0, 0] == pytest.approx(np.diag(prior - gain @ prior[known]), rel=1e-6)
