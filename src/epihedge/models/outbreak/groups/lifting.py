"""The people by group that a few totals most likely stand for.

Given the doses in effect, the susceptible lie on a line. Down from the start, infections and doses
are taken side by side, the first along the leading mode and the second by priority. Up from it,
the line at first runs straight on, as if infections were undone, and only then does all immunity
fade. Otherwise the node just above a state would undo the doses of a group that spreads little.
The infected are in the leading mode's mix.
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from epihedge.base.arrays import Floats
from epihedge.models.augmented_state import between
from epihedge.models.outbreak.campaign import Campaign
from epihedge.models.outbreak.groups.mixing import Mixing
from epihedge.models.outbreak.modes import leading_modes
from epihedge.models.outbreak.uncertainty import EFFICACY, IMMUNITY

_SLICES = 24
# Each slice's share of the exposure. Who is susceptible matters most while many are infected, and
# then most infections are recent.
_TIMING = np.diff(np.linspace(0.0, 1.0, _SLICES + 1) ** 8)
# The mean hazard of infection met so far, at each point of a line; and the shares that have waned.
_EXPOSURES = np.append(np.geomspace(12.0, 0.01, 47), 0.0)[:, None]
_WANED = np.linspace(0.0, 1.0, 9)[:, None]
_REACH_BACK = 0.25  # of exposure
_LINES_KEPT = 1024


class _Line(NamedTuple):
    """Points by groups, from nobody susceptible to everybody."""

    susceptible: Floats
    dosed: Floats

    def at(self, wanted: Floats, sizes: Floats) -> tuple[Floats, Floats]:
        """Interpolate to where the points' `sizes` are as `wanted`."""
        places = np.interp(wanted, np.maximum.accumulate(sizes), np.arange(len(sizes)))
        sides, weights = between(places, len(sizes))
        susceptible, dosed = (np.einsum("rs,rsg->rg", weights, table[sides]) for table in self)
        return susceptible, dosed


class Lifting:
    """`start` has the susceptible and the doses in effect, by group, at the `central` draw."""

    def __init__(
        self, mixing: Mixing, campaign: Campaign | None, start: Floats, central: Floats
    ) -> None:
        self._mixing, self._campaign, self._efficacy = mixing, campaign, central[EFFICACY]
        self._start, self._immunity_days = start, central[IMMUNITY]
        self._line = lru_cache(_LINES_KEPT)(self._trace)

    def _trace(self, doses: float) -> _Line:
        mixing, campaign, efficacy = self._mixing, self._campaign, self._efficacy
        susceptible, dosed = np.repeat(self._start[:, None], len(_EXPOSURES), axis=1)
        each, nobody = max(doses - dosed[0].sum(), 0.0) / _SLICES, 0.0 * dosed
        for share in _TIMING:
            forces = leading_modes(mixing, susceptible, 0)[1] @ mixing.transposed
            mean = (forces * susceptible).sum(axis=1) / np.maximum(susceptible.sum(axis=1), 1e-300)
            spared = np.exp(-0.5 * share * _EXPOSURES * forces / np.maximum(mean, 1e-9)[:, None])
            susceptible *= spared
            if campaign and each:
                given, reached = campaign.give((susceptible, nobody, nobody), dosed, efficacy, each)
                susceptible, dosed = (
                    np.maximum(susceptible - efficacy * reached, 0.0),
                    dosed + given,
                )
                days = each / max(campaign.vaccine.doses_per_day, 1.0)
                susceptible -= np.expm1(-days / self._immunity_days) * (
                    mixing.populations - susceptible
                )
            susceptible *= spared
        undone = _REACH_BACK * np.isinf(self._immunity_days) * forces[-1] / max(mean[-1], 1e-9)
        scaled = susceptible[-1] * np.exp(np.minimum(undone, 1.0))
        waned = scaled + _WANED * np.maximum(mixing.populations - scaled, 0.0)
        return _Line(
            np.vstack([nobody[0], susceptible, waned]),
            np.vstack([dosed[0], dosed, np.tile(dosed[-1], (len(waned), 1))]),
        )

    def most_protected(self, doses: float) -> float:
        """Return how far these doses lower the leading root, where nobody is infected."""
        ends = [self._line(each).susceptible[len(_EXPOSURES)] for each in (0.0, doses)]
        return float(np.ptp(leading_modes(self._mixing, np.array(ends), 0)[0]))

    def nodes(self, doses: float, roots: Floats, levels: Iterable[int]) -> tuple[Floats, Floats]:
        """Return S, E and I for one of each on the grid, by these measures, root and group.

        The doses in effect follow, by root and group.
        """
        mixing, line = self._mixing, self._line(doses)
        susceptible, dosed = line.at(roots, leading_modes(mixing, line.susceptible, 0)[0])
        # A node must project to itself exactly, or the plan would creep along the axis.
        reached = np.maximum(leading_modes(mixing, susceptible, 0)[0], 1e-9)
        susceptible *= np.minimum(roots / reached, 2.0)[:, None]
        mixes = np.array([leading_modes(mixing, susceptible, x)[1] for x in levels])
        per_root = susceptible / np.maximum(roots, 1e-9)[:, None]
        return np.array(np.broadcast_arrays(per_root, mixes, mixes)), dosed

    def susceptible(self, totals: Floats, doses: Floats) -> tuple[Floats, Floats]:
        """Return the susceptible and the doses in effect, rows by groups, from their totals."""
        susceptible, dosed = np.empty((2, len(totals), len(self._mixing.populations)))
        for each in np.unique(doses):
            line, rows = self._line(float(each)), doses == each
            susceptible[rows], dosed[rows] = line.at(totals[rows], line.susceptible.sum(axis=1))
        return susceptible, dosed
