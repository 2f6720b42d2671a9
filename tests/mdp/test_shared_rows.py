"""Backward induction with contexts, against dense arrays and an LP for nature."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from epihedge import InputError
from epihedge.mdp.rows import distributions
from epihedge.mdp.sets.mixture import cvar
from epihedge.mdp.solvers.shared_rows import Option, SharedRows, StageProblem, context_induction
from epihedge.mdp.sweeps.by_contexts import Contexts, Sparse

NODES, OPTIONS, STAGES, DECISIONS = 3, 2, 4, 3
GROUPS, LAYERS = np.array([0, 0, 1]), [1, 2, 3, 2, 1]


def nature(values, caution):
    heaviest = 1 / max(len(values) * (1 - caution), 1)
    return -linprog(-values, A_eq=np.ones((1, len(values))), b_eq=[1], bounds=(0, heaviest)).fun


def random_problem(seed, draws, caution, scale=1.0):
    random, count = np.random.default_rng(seed), len(GROUPS)

    def sparse(*shape):
        return Sparse(random.integers(count, size=(*shape, 2)), random.dirichlet([1, 1], shape))

    shape = (NODES, 2, OPTIONS, draws)
    rows, costs = random.dirichlet(np.ones(NODES), shape), scale * random.integers(5, size=shape)
    move_costs = random.choice([0.0, 1.0, np.inf], (count, 3))
    move_costs[:, 1] = 2.0
    contexts = Contexts(
        sparse(count, 3), move_costs, random.random(count), np.array([0, 2, 3]), sparse(count)
    )

    def of_nodes(kind, first, last):
        some = rows[first:last, :, kind].reshape(-1, NODES)
        return distributions("p", some), costs[first:last, :, kind].ravel()

    def option(stage):
        layers = Sparse(random.integers(LAYERS[stage + 1], size=2), random.dirichlet([1, 1]))
        return Option(int(random.integers(OPTIONS)), random.random(), layers)

    def of_stage(stage):
        options = [
            [option(stage) for _ in range(random.integers(1, 4))] for _ in range(LAYERS[stage])
        ]
        builders = {each.rows: partial(of_nodes, each.rows) for layer in options for each in layer}
        return StageProblem(options, builders, contexts._replace(drift=sparse(count)))

    stages = [of_stage(stage) for stage in range(STAGES)]
    problem = SharedRows(stages.__getitem__, LAYERS, NODES, 2, DECISIONS, draws, caution, 0.9)
    return problem, rows, costs


def densely(problem, rows, costs):
    def mixed(values, sparse):
        return (values[..., sparse.contexts] * sparse.weights).sum(axis=-1)

    futures = [np.zeros((1, NODES, len(GROUPS)))]
    for stage in range(STAGES - 1, 0, -1):
        options, _, contexts = problem.stage(stage)
        spent = np.empty((LAYERS[stage], NODES, len(GROUPS)))
        for layer, node, context in np.ndindex(spent.shape):
            group, values = GROUPS[context], []
            for kind, cost, layers in options[layer]:
                future = mixed(futures[0][..., context].T, layers)
                drawn = costs[node, group, kind] + rows[node, group, kind] @ future
                values.append(cost + nature(drawn, problem.caution))
            spent[layer, node, context] = contexts.costs[context] + min(values)
        moved = mixed(spent, contexts.moves)
        values = (moved + contexts.move_costs).min(axis=-1) if stage < DECISIONS else moved[..., 0]
        futures.insert(0, 0.9 * mixed(values, contexts.drift))
    return np.concatenate(futures[:DECISIONS])


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([1, 3, 20]), st.sampled_from([0.0, 0.4, 1.0]))
def test_values_are_those_of_dense_arrays(seed, draws, caution):
    problem, rows, costs = random_problem(seed, draws, caution)
    found = context_induction(problem, memory_bytes=1e9)
    assert found == pytest.approx(densely(problem, rows, costs), rel=1e-6)
    assert np.array_equal(found, context_induction(problem, memory_bytes=0))


def test_costs_beyond_single_precision_are_refused():
    with pytest.raises(InputError, match="larger unit"):
        context_induction(random_problem(0, 1, 0.0, scale=1e40)[0], 1e9)


@pytest.mark.parametrize("caution", [0.0, 0.3, 0.5, 0.99, 1.0])
def test_the_cvar_is_the_lps(caution):
    values = np.random.default_rng(0).normal(size=(7, 3))
    values[:, 2] = np.inf
    expected = [nature(values[:, 0], caution), nature(values[:, 1], caution), np.inf]
    assert cvar(values, caution, axis=0) == pytest.approx(expected)
