"""The sampler, against references that share no code with them."""

import numpy as np
from scipy import stats

from epihedge.tracking.fitting.sampler import sample


def test_sampler_finds_a_skewed_law_from_a_poor_start():
    random, law = np.random.default_rng(0), stats.loggamma(0.7)
    found = sample(lambda x: law.logpdf(x).sum(axis=1), random.normal(2, 0.1, (1000, 3)), random)
    assert found.converged
    assert stats.kstest(found.points.ravel(), law.cdf).pvalue > 0.001


def test_sampler_owns_up_to_chains_that_cannot_move():
    random = np.random.default_rng(0)
    starts = random.normal(size=(200, 2))
    assert not sample(lambda x: -1e12 * ((x - starts) ** 2).sum(axis=1), starts, random).converged
