"""Nature's problem for one row, against linear programs."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from references import interval_lp, l1_lp, mixture_lp, random_rows
from scipy import sparse

from epihedge.mdp import Interval, KLBall, L1Ball, LinearRules, Mixture, Nominal, copying
from epihedge.mdp.future import Future

seeds = st.integers(0, 2**32)
penalties = st.sampled_from([0.0, 0.01, 1.0, 7.0, 50.0, 1e4])


def random_values(generator, size):
    """Smooth, heavily tied, or spread over many orders of magnitude."""
    kind = generator.integers(3)
    if kind == 0:
        return generator.normal(0, 10, size)
    return (
        generator.integers(0, 3, size) * 1.0 if kind == 1 else 10 ** generator.uniform(-4, 3, size)
    )


def fined(masses, values, lower, upper, penalty):
    assert masses.min() >= 0 and masses.sum() == pytest.approx(1)
    violation = np.maximum(np.maximum(masses - upper, lower - masses), 0).sum()
    if penalty == np.inf:
        assert violation < 1e-12
        return masses @ values
    return masses @ values - penalty * violation


@settings(max_examples=200)
@given(seeds, st.integers(1, 70), penalties)
def test_soft_interval_is_the_primal_lp_with_negative_and_crossed_bounds(seed, size, penalty):
    generator = np.random.default_rng(seed)
    values = random_values(generator, size)
    lower = generator.uniform(-1, 2, size) / size
    upper = lower + generator.uniform(-0.5, 2, size) / size
    upper[0] = abs(upper[0])
    interval = Interval([lower], [upper], penalty)
    expected = pytest.approx(interval_lp(values, lower, upper, penalty), rel=1e-7, abs=1e-7)
    assert interval.row_values(values)[0] == expected
    assert fined(interval.worst_case(0, values), values, lower, upper, penalty) == expected


@settings(max_examples=150)
@given(seeds, st.integers(1, 70), st.sampled_from([np.inf, 1e15]))
def test_hard_interval_is_the_primal_lp(seed, size, penalty):
    generator = np.random.default_rng(seed)
    values, p = random_values(generator, size), random_rows(generator, 1, size, (size + 1) // 2)[0]
    lower = p * generator.uniform(-0.5, 1, size) * (generator.random(size) < 0.8)
    upper = p * generator.uniform(1, 3, size)
    interval = Interval(sparse.coo_array([lower]), sparse.csc_matrix([upper]), penalty)
    expected = pytest.approx(interval_lp(values, lower, upper), rel=1e-7, abs=1e-7)
    assert interval.row_values(values)[0] == expected
    assert fined(interval.worst_case(0, values), values, lower, upper, np.inf) == expected


@settings(max_examples=150)
@given(seeds, st.sampled_from([0, 0.004, 0.05, 0.6]), penalties | st.just(np.inf), st.booleans())
def test_bounds_round_a_row_are_the_primal_lp(seed, delta, penalty, whole_grid):
    generator = np.random.default_rng(seed)
    values, p = random_values(generator, 60), random_rows(generator, 1, 60, 9)[0]
    interval = Interval.around([p], delta, penalty, whole_grid=whole_grid)
    exact = interval_lp(values, p - delta, p + delta, penalty, (p > 0) | whole_grid)
    expected = pytest.approx(exact, rel=1e-7, abs=1e-7)
    assert interval.row_values(values)[0] == expected
    assert fined(interval.worst_case(0, values), values, p - delta, p + delta, penalty) == expected


@given(seeds, penalties, st.booleans())
def test_linear_rules_are_least_squares_on_the_union_of_successors(seed, penalty, whole_grid):
    generator = np.random.default_rng(seed)
    levels = np.array([(v, m) for v in range(2) for m in range(3)])
    values, p = random_values(generator, 25), random_rows(generator, 12, 25, 3)
    rules = LinearRules(p, levels, 0.02, penalty, whole_grid=whole_grid)
    design = np.column_stack([np.ones(6), levels])
    fitted = design @ np.linalg.lstsq(design, p[6:])[0]
    support = p[6:].any(axis=0) | whole_grid
    expected = [interval_lp(values, row - 0.02, row + 0.02, penalty, support) for row in fitted]
    assert rules.row_values(values)[6:] == pytest.approx(expected, rel=1e-7, abs=1e-7)
    assert rules.misfit[6:] == pytest.approx(np.abs(fitted - p[6:]).sum(axis=1))


@given(seeds, st.integers(1, 40), st.sampled_from([0, 0.1, 0.5, 1.9, 2, 3]))
def test_l1_ball_is_the_lp(seed, size, radius):
    generator = np.random.default_rng(seed)
    values, p = random_values(generator, size), random_rows(generator, 1, size, (size + 1) // 2)[0]
    ball = L1Ball([p], radius)
    worst = ball.worst_case(0, values)
    expected = pytest.approx(l1_lp(values, p, radius), rel=1e-7, abs=1e-7)
    assert ball.row_values(values)[0] == expected
    assert worst @ values == expected
    assert np.abs(worst - p).sum() <= radius + 1e-12


@given(seeds, st.integers(1, 20), st.sampled_from([0, 0.3, 0.5, 0.97, 1]))
def test_mixture_is_the_lp(seed, count, caution):
    generator = np.random.default_rng(seed)
    values = random_values(generator, 8)
    draws = np.array([random_rows(generator, 2, 8, 1 + draw % 5) for draw in range(count)])
    costs = generator.normal(size=(count, 2))
    expected = [mixture_lp(costs[:, row] + draws[:, row] @ values, caution) for row in range(2)]
    assert Mixture(draws, caution, costs).row_values(values) == pytest.approx(expected, abs=1e-6)
    worst = Mixture(list(draws), caution).worst_case(1, values)
    assert worst @ values == pytest.approx(mixture_lp(draws[:, 1] @ values, caution), abs=1e-6)


@pytest.mark.parametrize("index", [np.int32, np.int64])
@pytest.mark.parametrize("has_zeros", [False, True])
def test_unsorted_and_repeated_entries_mean_what_they_do_to_scipy(index, has_zeros, monkeypatch):
    monkeypatch.setattr(copying, "_ENTRIES_PER_PIECE", 50)
    generator = np.random.default_rng(0)
    weights = generator.random((40, 5)) * (np.arange(5) >= has_zeros)
    weights /= weights.sum(axis=1, keepdims=True)
    columns, starts = (
        generator.integers(8, size=200, dtype=index),
        np.arange(0, 201, 5, dtype=index),
    )
    p, values = sparse.csr_array((weights.ravel(), columns, starts)), generator.normal(size=8)
    for make_set in (
        Nominal,
        lambda p: L1Ball(p, 0.3),
        lambda p: KLBall(p, 0.3),
        lambda p: Interval(0.5 * p, 1.5 * p),
        lambda p: Interval.around(p, 0.1),
    ):
        expected = make_set(p.toarray()).row_values(values)
        assert make_set(p.copy()).row_values(values) == pytest.approx(expected, abs=1e-14)


def test_sparse_rows_stay_sparse():
    states = 200_000
    stay = sparse.eye_array(states, format="csr")
    values = np.arange(states, dtype=float)
    for ambiguity in Nominal(stay), Interval(0 * stay, stay), L1Ball(stay, 1), Mixture([stay] * 2):
        assert ambiguity.nbytes < 100 * states
        assert np.array_equal(ambiguity.row_values(values), values)


@given(st.integers(0, 2**32), st.integers(17, 700), st.sampled_from([1, 3, 10**9]), st.booleans())
def test_a_wide_row_is_filled_as_if_sorted(seed, size, distinct, is_spread_over_magnitudes):
    generator = np.random.default_rng(seed)
    values = generator.integers(0, distinct, size) / distinct - 0.3
    values = np.sign(values) * 1e40 ** abs(values) if is_spread_over_magnitudes else values
    p = generator.dirichlet(np.full(size, 0.3)) + 1e-30
    is_fixed = generator.random(size) < 0.3
    lower, upper = np.where(is_fixed, p, 0.2 * p), np.where(is_fixed, p, 2.5 * p)
    masses, left = lower.copy(), 1 - lower.sum()
    for entry in np.argsort(-values):
        added = min(left, upper[entry] - lower[entry])
        masses[entry], left = masses[entry] + added, left - added
    found = Interval([lower], [upper]).row_values(values)[0]
    assert found == pytest.approx(masses @ values, abs=1e-13 * (upper @ abs(values)))


@pytest.mark.parametrize("wrapped", [Future, np.array])
def test_worst_masses_and_the_expectations_of_some_rows_are_those_worked_by_hand(wrapped):
    p, values = np.array([[0, 0, 1], [0.5, 0.5, 0], [1, 0, 0]]), np.array([1.0, 3.0, 9.0])
    replies = [
        (Nominal(p), [0.5, 0.5, 0]),
        (Interval.around(p, 0.1), [0.4, 0.6, 0]),
        (Interval.around(p, 0.1, whole_grid=True), [0.4, 0.5, 0.1]),
        (L1Ball(p, 0.4), [0.3, 0.7, 0]),
        (Mixture([p, p[[0, 0, 0]]], caution=1 / 3), [0.125, 0.125, 0.75]),
        (LinearRules(p, [[0]], 0.2, 50.0), [0.3, 0.7, 0]),
    ]
    for sets, reply in replies:
        states, masses = sets.worst_masses(1, wrapped(values))
        assert np.bincount(states, masses, 3) == pytest.approx(reply)
        masses[:] = 0.0  # They are the caller's own.
        assert sets.expectations(Future(values), 1, 2) == pytest.approx([reply @ values])
        assert sets.expectations(Future(values), 3, 3).size == 0
