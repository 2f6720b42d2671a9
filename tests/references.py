"""Independent answers that the tests compare with. None of this calls the package."""

from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

SHARED = Path(__file__).resolve().parents[2] / "shared"


def shared_folder(name):
    folder = SHARED / name
    if not folder.is_dir():
        pytest.skip(f"needs others' files in ../shared/{name}, which the project may not hold")
    return folder


def _maximum(objective, **constraints):
    result = linprog(-np.asarray(objective), **constraints)
    assert result.status == 0
    return -result.fun


def interval_lp(values, lower, upper, penalty=np.inf, support=None):
    """The paper's primal: max m.v - k sum x, with x >= m - upper, lower - m and 0."""
    size = len(values)
    support = upper > 0 if support is None else support
    eye, hard = np.eye(size), penalty == np.inf
    return _maximum(
        np.concatenate([values, np.full(size, 0.0 if hard else -penalty)]),
        A_ub=np.block([[eye, -eye], [-eye, -eye]]),
        b_ub=np.concatenate([upper, -lower]),
        A_eq=[[1.0] * size + [0.0] * size],
        b_eq=[1.0],
        bounds=[(0, None if s else 0) for s in support] + [(0, 0 if hard else None)] * size,
    )


def l1_lp(values, nominal, radius):
    size, eye = len(values), np.eye(len(values))
    return _maximum(
        np.concatenate([values, np.zeros(size)]),
        A_ub=np.block([[eye, -eye], [-eye, -eye], [np.zeros(size), np.ones(size)]]),
        b_ub=np.concatenate([nominal, -nominal, [radius]]),
        A_eq=[[1.0] * size + [0.0] * size],
        b_eq=[1.0],
        bounds=[(0, None if p > 0 else 0) for p in nominal] + [(0, None)] * size,
    )


def mixture_lp(draw_values, caution):
    count = len(draw_values)
    most = 1.0 if caution == 1 else 1 / (count * (1 - caution))
    return _maximum(draw_values, A_eq=np.ones((1, count)), b_eq=[1.0], bounds=(0, most))


def random_rows(generator, rows, states, width):
    p = np.zeros((rows, states))
    for row in p:
        row[generator.choice(states, width, replace=False)] = generator.dirichlet(np.ones(width))
    return p


def enumerate_stages(row_value, costs, row_states, discount, stages, terminal=None):
    """Backward induction with no pruning; row_value(row, discounted values) is nature's value."""
    values = [np.zeros(max(row_states) + 1) if terminal is None else terminal]
    for _ in range(stages):
        totals = costs + [row_value(row, discount * values[0]) for row in range(len(costs))]
        values.insert(0, np.array([totals[row_states == s].min() for s in np.unique(row_states)]))
    return np.array(values)
