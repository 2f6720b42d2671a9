"""Draws of what is still to come, as wide as the ladder's own past misses."""

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.tracking.nowcasting.ladder import Ladder
from epihedge.tracking.nowcasting.snapshots import Snapshots

DRAWS = 1000
# Variances of the log of what is to come, before any miss is seen, and their weight in misses.
# They hold for the last stragglers; a period with little in yet has `_PRIOR_EARLY` of them.
_PRIOR_SHARED = 0.16
_PRIOR_OWN = 0.08
_PRIOR_EARLY = 0.15
_PRIOR_MISSES = 2.0
_MEMORY_PERIODS = 60.0
_DEGREES_OF_FREEDOM = 5
_CORRELATION_DAYS = 30.0
_LARGEST_LOG_MISS = 3.0


def additions(
    snapshots: Snapshots, ladder: Ladder, period_days: float, random: np.random.Generator
) -> Floats:
    """Draw what will be added to each open age: Poisson, about a mean with a log-t error.

    One part of the error is shared with the neighbouring periods, and one is a period's own. Where
    counts also fall, the error is that of the addition plus a slack, which is then taken off.
    """
    ages = snapshots.open_ages
    counts = snapshots.counts[ladder.origins, :ages]
    # Delays that were too long to have been seen then are no fault of the ladder.
    reach = np.minimum(snapshots.oldest_ages()[ladder.origins], ages)
    to_come = ladder.finals[:, :ages] / ladder.shares[0, reach, None].clip(0.05) - counts
    slack = _slack(snapshots, ladder, to_come)
    means = np.maximum(to_come + slack, 0)
    shared, own = _variances(snapshots, ladder, means, counts - slack)
    apart_days = period_days * np.abs(np.subtract.outer(np.arange(ages), np.arange(ages)))
    mixing = np.linalg.cholesky(np.exp(-apart_days / _CORRELATION_DAYS))
    normal = random.standard_normal((2, DRAWS, ages))
    variances = np.log1p(ladder.variances[0, :ages])
    errors = normal[0] @ mixing.T * np.sqrt(shared) + normal[1] * np.sqrt(own)
    errors *= np.sqrt(_DEGREES_OF_FREEDOM / random.chisquare(_DEGREES_OF_FREEDOM, (DRAWS, 1)))
    errors += random.standard_normal((DRAWS, ages)) * np.sqrt(variances) - variances / 2
    rates = means[0] * np.exp(errors.clip(-_LARGEST_LOG_MISS, _LARGEST_LOG_MISS))
    # Beyond this, chance is negligible and NumPy's Poisson may overflow.
    drawn = np.where(rates < 1e12, random.poisson(np.minimum(rates, 1e12)), rates)
    return np.asarray(drawn - np.floor(slack[0] + random.random((DRAWS, ages))))


def unseen_share(ladder: Ladder, oldest_age: int) -> float:
    """Return what delays longer than any yet seen may add, as a share of the rest.

    What the last third of the ages added shrinks on geometrically, as it did from the third before.
    """
    shares = np.append(0, ladder.shares[0, : oldest_age + 1])
    thirds = np.interp(np.array([1, 2, 3]) * (oldest_age + 1) / 3, np.arange(len(shares)), shares)
    middle, last = np.maximum(np.diff(thirds), 0)
    # Few cases may have left the last third empty by chance.
    last += 1 / (2 + ladder.finals[0, 2 * oldest_age // 3 :].sum())
    ratio = np.clip(last / (middle + 1e-9), 0.3, 0.7)
    return float(last * ratio / (1 - ratio))


def unseen_additions(draws: Floats, share: float, random: np.random.Generator) -> Floats:
    """Draw one share for all periods, from the exponential law, since only its mean is guessed."""
    return np.floor(draws * random.exponential(share, (DRAWS, 1)) + random.random(draws.shape))


def _outcomes(ladder: Ladder, ages: int, today: Floats) -> Floats:
    """Return today's value for the period behind each past estimate."""
    places = ladder.origins[:, None] + np.arange(ages)
    return np.asarray(np.pad(today, (0, int(places.max()) + 1))[places])


def _slack(snapshots: Snapshots, ladder: Ladder, to_come: Floats) -> Floats:
    """Return how far each count might fall: a multiple of the falls seen from that age on."""
    ages = snapshots.open_ages
    counts = snapshots.counts[ladder.origins, :ages]
    falls = np.maximum(counts - _outcomes(ladder, ages, snapshots.counts[0]), 0)
    shares = (falls / (counts + 1)) ** 2
    typical = np.sqrt((shares * counts).sum(axis=0) / (counts.sum(axis=0) + 1e-9))
    return np.asarray(np.maximum(4 * typical * counts, -2 * to_come))


def _variances(
    snapshots: Snapshots, ladder: Ladder, means: Floats, floors: Floats
) -> tuple[Floats, Floats]:
    """Return by age the shared and the own variance of the log misses, beyond chance.

    A recent estimate has only been partly put to the test, and counts for that part.
    """
    ages = snapshots.open_ages
    latest = np.pad(snapshots.counts[0], (0, ladder.finals.shape[1]))[: ladder.finals.shape[1]]
    open_now = _outcomes(ladder, ages, np.abs(ladder.finals[0] - latest))
    came = _outcomes(ladder, ages, snapshots.counts[0]) - floors
    came += _outcomes(ladder, ages, ladder.finals[0] - latest)
    misses = np.log((np.maximum(came, 0) + 1) / (means + 1))
    tested = np.clip(1 - open_now / (np.maximum(came, means) + 1e-9), 0, 1)
    chance = (means + ladder.variances[:, :ages] * means**2) / (means + 1) ** 2
    signal = (means / (means + 1)) ** 2
    weights = np.exp(-np.arange(len(means)) / _MEMORY_PERIODS)[:, None] * signal / (1 + 10 * chance)
    weights *= snapshots.is_told[ladder.origins, :ages] & (ladder.analogues[:, :ages] > 0)
    weights[0] = 0
    near = np.abs(np.subtract.outer(np.arange(ages), np.arange(ages)))
    reach = 6 if snapshots.is_daily else 1
    pooling = np.exp(-near / (0.5 + np.arange(ages) / 4))
    pooling /= pooling.sum(axis=0)

    scale = _PRIOR_EARLY + (1 - _PRIOR_EARLY) * ladder.shares[0, :ages].clip(0, 1) ** 4

    def pooled(seen: Floats, exposure: Floats, prior: float) -> Floats:
        evidence = np.maximum(seen.sum(axis=0) @ pooling, 0) + _PRIOR_MISSES * prior * scale
        return np.asarray(evidence / (exposure.sum(axis=0) @ pooling + _PRIOR_MISSES))

    total = pooled(
        weights * (misses**2 - chance * tested),
        weights * signal * tested**2,
        _PRIOR_SHARED + _PRIOR_OWN,
    )
    neighbours = ((near > 0) & (near <= reach)) / (2.0 * reach)
    scaled, exposed = np.sqrt(weights) * misses, np.sqrt(weights * signal) * tested
    shared = pooled(scaled * (scaled @ neighbours), exposed * (exposed @ neighbours), _PRIOR_SHARED)
    shared = np.minimum(shared, total)
    return shared, total - shared
