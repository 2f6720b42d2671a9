"""The sampler and the standard scores, against references that share no code with them."""

import numpy as np
import pytest
from scipy import stats

from epihedge.tracking.filtering.mixtures import even_scores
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


@pytest.mark.parametrize(("has_heavy_tails", "law"), [(False, stats.norm), (True, stats.t(4))])
def test_scores_fill_equal_strata(has_heavy_tails, law):
    scores = np.sort(even_scores(7, 9, has_heavy_tails=has_heavy_tails), axis=None)
    assert law.cdf(scores) == pytest.approx((np.arange(63) + 0.5) / 63)
