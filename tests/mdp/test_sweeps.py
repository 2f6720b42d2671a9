"""The stage loop and its kernels, on MDPs large enough for bundles and for several threads."""

import copy
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from epihedge.compiled.threads import thread_count, using_threads
from epihedge.mdp import MDP, Interval, L1Ball, Mixture, Nominal, backward_induction
from epihedge.mdp.block import Block
from epihedge.mdp.problem import Problem
from epihedge.mdp.rows import Rows
from epihedge.mdp.solvers import backward_induction as solver
from epihedge.mdp.sweeps import stage_loop

seeds = st.integers(0, 2**32)


def nearby_rows(generator, states, actions, widths):
    """Return rows that lead to states close by, as columns and weights padded with zeros."""
    row_states = np.repeat(np.arange(states), generator.integers(*actions, states, endpoint=True))
    rows, widest = len(row_states), widths[1]
    hops = generator.integers(1, 4, (rows, widest)).cumsum(axis=1)
    columns = (row_states[:, None] + hops - widest) % states
    weights = generator.random((rows, widest)) ** 3 + 1e-9
    weights *= np.arange(widest) < generator.integers(*widths, (rows, 1), endpoint=True)
    return row_states, columns, weights / weights.sum(axis=1, keepdims=True)


def matrix(columns, weights, states):
    rows = np.repeat(np.arange(len(columns)), columns.shape[1])
    return sparse.csr_array((weights.ravel(), (rows, columns.ravel())), (len(columns), states))


def sorted_knapsack(futures, lower, upper):
    order = np.argsort(-futures, axis=1)
    futures, lower, upper = (np.take_along_axis(each, order, 1) for each in (futures, lower, upper))
    gaps, mass = upper - lower, 1 - lower.sum(axis=1, keepdims=True)
    return ((lower + np.clip(mass - gaps.cumsum(axis=1) + gaps, 0, gaps)) * futures).sum(axis=1)


@pytest.mark.parametrize("has_windows", [False, True])
@pytest.mark.parametrize("shares", [(1, 1), (0.5, 1.6), (0, 1), (1, 3), (0, 50)])
@settings(max_examples=12)
@given(
    seeds,
    st.sampled_from([250, 256, 507, 761]),
    st.sampled_from([1e-7, 0.05, 3.0]),
    st.sampled_from([0.0, 0.8, 1.0]),
    st.sampled_from([-1e9, 1e-6, 1.0]),
)
def test_bundles_agree_with_sorting_every_row(
    shares, has_windows, seed, states, spread, discount, scale
):
    generator, stages = np.random.default_rng(seed), 9
    row_states, columns, p = nearby_rows(generator, states, (8, 11), (4, 7))
    firsts = np.searchsorted(row_states, np.arange(states))
    actions = np.arange(len(p)) - firsts[row_states]
    # Neighbours have like costs, so that whole bands lose, and states gain unevenly.
    costs = np.sin(row_states / 9) + spread * (np.cos(actions) + 0.1 * generator.random(len(p)))
    costs, terminal = scale * costs, scale * generator.normal(size=states)
    opens_at, closes_at = np.zeros(len(p)), np.full(len(p), stages)
    if has_windows:
        opens_at, stays = generator.integers(0, 6, (2, len(p)))
        closes_at = opens_at + stays
        opens_at[actions == 7], closes_at[actions == 7] = 0, stages
    lower, upper = (share * p for share in shares)
    bounds = [matrix(columns, each, states) for each in (lower, upper)]
    ambiguity = Nominal(bounds[0]) if shares == (1, 1) else Interval(*bounds)
    windows = {"opens_at": opens_at, "closes_at": closes_at} if has_windows else {}
    mdp = MDP(ambiguity, costs, row_states, discount, **windows)
    assert mdp._bundles

    solution = backward_induction(mdp, stages, terminal)
    for stage in range(stages):
        totals = costs + sorted_knapsack(
            discount * solution.values[stage + 1][columns], lower, upper
        )
        totals[(stage < opens_at) | (stage >= closes_at)] = np.inf
        best = np.minimum.reduceat(totals, firsts)
        for found in solution.values[stage], totals[firsts + solution.actions[stage]]:
            assert np.abs(found - best).max() < 1e-12 * abs(scale)


@pytest.mark.parametrize("make_set", [Nominal, lambda p: Interval(0.5 * p, 1.5 * p)])
@settings(max_examples=10)
@given(seeds, st.sampled_from([1e-15, 1.0]), st.sampled_from([(2, 7), (5, 16)]))
def test_bundles_are_made_once_they_pay_and_change_no_bit(make_set, seed, spread, widths):
    generator, states = np.random.default_rng(seed), 512
    row_states, columns, p = nearby_rows(generator, states, (4, 4), widths)
    costs = 1 + spread * generator.normal(size=len(p))
    mdp = MDP(make_set(matrix(columns, p, states)), costs, row_states, 0.9)
    by_rows = backward_induction(mdp, 11)
    assert "_bundles" not in vars(mdp)
    backward_induction(mdp, 11)
    assert ("_bundles" in vars(mdp)) == (spread < 1)  # Where all tie, neighbours choose alike.
    backward_induction(mdp, 80)
    by_bundles = backward_induction(mdp, 11)
    assert vars(mdp)["_bundles"]
    assert np.array_equal(by_rows.values, by_bundles.values)
    assert np.array_equal(by_rows.actions, by_bundles.actions)


def test_a_tie_in_a_bundle_goes_to_the_first_action_even_when_a_later_one_led():
    # Each even state may pay 2 to move on to a free one, or 1 to stay. At two stages, these tie.
    states = np.arange(256)
    successors = np.column_stack([states | 1, states]).reshape(-1, 1)
    costs = np.tile([2, 1, 0, 0], 128)
    mdp = MDP(Nominal(matrix(successors, np.ones((512, 1)), 256)), costs, np.repeat(states, 2))
    assert mdp._bundles
    actions = backward_induction(mdp, 2).actions
    assert (actions[:, ::2].T == [0, 1]).all() and not actions[:, 1::2].any()


def test_a_huge_value_that_a_row_cannot_reach_does_not_blur_it():
    generator, states = np.random.default_rng(0), 512
    row_states, columns, p = nearby_rows(generator, states, (1, 1), (4, 7))
    upper = matrix(columns, p, states)
    mdp = MDP(Interval(0 * upper, upper), np.zeros(states), row_states)
    assert mdp._bundles
    terminal = np.append(-1e18, generator.random(states - 1))
    found = backward_induction(mdp, 1, terminal).values[0]
    assert found[20:400] == pytest.approx((upper @ terminal)[20:400], abs=1e-13)


@pytest.mark.parametrize(
    ("states", "actions", "widths"),
    [(512, (2, 2), (20, 20)), (512, (1, 2), (1, 12)), (100, (2, 2), (3, 3))],
    ids=["wide", "uneven", "few"],
)
def test_rows_that_would_waste_a_bundle_are_not_copied(states, actions, widths):
    row_states, columns, p = nearby_rows(np.random.default_rng(0), states, actions, widths)
    assert MDP(Nominal(matrix(columns, p, states)), p[:, 0], row_states)._bundles is None


def large_mdp(make_set, widths=(4, 7)):
    generator, states = np.random.default_rng(0), 6000
    row_states, columns, p = nearby_rows(generator, states, (7, 8), widths)
    return MDP(make_set(matrix(columns, p, states)), generator.random(len(p)), row_states, 0.97)


@pytest.mark.parametrize(
    ("make_set", "widths"),
    [
        (Nominal, (4, 7)),
        (Nominal, (20, 30)),
        (lambda p: Interval.around(p, 0.1), (4, 7)),
        (lambda p: Interval.around(p, 0.1), (20, 30)),
        (lambda p: L1Ball(p, 0.2), (4, 7)),
        (lambda p: Mixture([p, p[::-1]], costs=-np.ones((2, p.shape[0]))), (4, 7)),
    ],
)
def test_the_loop_is_exact_on_any_threads_and_however_often_it_pauses(
    make_set, widths, monkeypatch
):
    mdp = large_mdp(make_set, widths)
    with using_threads(1):
        alone = backward_induction(mdp, 30)
    block = mdp.block(0, mdp.n_states)
    for stage in range(30):
        totals = block.costs + mdp.ambiguity.row_values(0.97 * alone.values[stage + 1])
        best = np.minimum.reduceat(totals, block.state_offsets[:-1].astype(int))
        assert np.abs(alone.values[stage] - best).max() < 1e-12
    together = [backward_induction(copy.deepcopy(mdp), 30)]
    monkeypatch.setattr(solver, "_MOST_BYTES_PER_CALL", 1)
    monkeypatch.setattr(stage_loop, "thread_count", lambda: 5)
    together.append(backward_induction(mdp, 30))
    for solution in together:
        assert np.array_equal(solution.values, alone.values)
        assert np.array_equal(solution.actions, alone.actions)


class BuiltOnDemand(Problem):
    """State s may pay `exits[s]` and end, by an empty row, or pay `tolls[s]` and move on."""

    best_stage_costs = best_stage_cost_range = None

    def __init__(self, exits, tolls, successors, states_per_block):
        self.n_states, self.discount, self.states_per_block = len(exits), 1.0, states_per_block
        self.costs, self.successors = np.column_stack([exits, tolls]), successors

    def block(self, first, last):
        steps = np.arange(2 * (last - first) + 1, dtype=np.uint64)
        columns = self.successors[first:last].astype(np.uint32)
        rows = Rows(steps // 2, columns, np.ones(last - first), self.n_states)
        return Block(Nominal(rows), steps[::2].copy(), self.costs[first:last].ravel())


@pytest.mark.parametrize("memory_bytes", [0, 3000, None])
@pytest.mark.parametrize("states_per_block", [7, 200])
def test_built_rows_that_may_end_are_exact_in_any_blocks(
    states_per_block, memory_bytes, monkeypatch
):
    # Every value rises at first, while an exit gains nothing. So pruning must not count on a rise.
    generator, states, stages = np.random.default_rng(0), 200, 25
    exits, tolls = generator.uniform(5, 20, states), generator.uniform(1, 2, states)
    successors = generator.integers(states, size=states)
    problem = BuiltOnDemand(exits, tolls, successors, states_per_block)
    monkeypatch.setattr(stage_loop, "thread_count", lambda: 5)
    solution = backward_induction(problem, stages, memory_bytes=memory_bytes)
    values = np.zeros(states)
    for stage in reversed(range(stages)):
        values = np.minimum(exits, tolls + values[successors])
        assert np.array_equal(solution.values[stage], values)
        assert np.array_equal(solution.actions[stage], values < exits)


def two_stages():
    return stage_loop.stage_loop(np.zeros((3, 8)), np.zeros((3, 8), np.int32), 1.0, False, 1)


@pytest.mark.skipif(thread_count() < 2, reason="needs two threads")
def test_opening_a_stage_from_python_wakes_the_thread_that_waits(monkeypatch):
    monkeypatch.setattr(stage_loop, "_LEAST_NAP_SECONDS", 60.0)
    shared, meeting = two_stages(), threading.Barrier(2, timeout=30)

    def solve_piece():
        stage, first, last = stage_loop.take_piece(shared)
        if stage == stage_loop.NO_STAGE:
            return False
        if (stage, last) == (1, 8):
            time.sleep(0.05)  # The other thread finds nothing to take, and falls asleep.
        if stage == 0 and last <= 2:
            meeting.wait()
        return stage_loop.hand_in(shared, stage, first, last)

    with using_threads(2):
        stage_loop.run(shared, solve_piece)


@pytest.mark.skipif(thread_count() < 2, reason="needs two threads")
def test_an_interrupt_stops_every_thread():
    shared = two_stages()
    caller, helper_began, helper_calls = threading.current_thread(), threading.Event(), []

    def solve_nothing():
        if threading.current_thread() is caller:
            helper_began.wait(30)
            raise KeyboardInterrupt
        helper_began.set()
        helper_calls.append(None)
        assert len(helper_calls) < 2000  # So that a helper that misses the interrupt still ends.
        time.sleep(0.001)

    with using_threads(2), pytest.raises(KeyboardInterrupt):
        stage_loop.run(shared, solve_nothing)
    calls = len(helper_calls)
    time.sleep(0.1)
    assert len(helper_calls) <= calls + 1


def test_a_thread_with_nothing_to_take_naps_ever_longer_instead_of_spinning(monkeypatch):
    shared = two_stages()
    shared.counts[stage_loop._TAKEN] = shared.counts[
        stage_loop._OPENED
    ]  # Others hold the open pieces.
    spins, naps = [], []

    class Alarm(threading.Condition):
        def wait(self, timeout):
            naps.append(timeout)
            if sum(naps) > 1:
                shared.counts[stage_loop._TAKEN] *= 2

    def spin():
        spins.append(None)
        assert len(spins) == 1

    monkeypatch.setattr(stage_loop, "threading", SimpleNamespace(Condition=Alarm))
    with using_threads(1):
        stage_loop.run(shared, spin)
    assert naps == sorted(naps) and 1 < len(naps) < 30
