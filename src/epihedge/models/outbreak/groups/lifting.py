"""The people by group that a few totals most likely stand for.

Given the doses in effect, the susceptible lie on a line. Down from the start, infections and doses
are taken side by side, the first along the leading mode and the second by priority. Up from it,
the line at first runs straight on, as if infections were undone, and only then does all immunity
fade. Otherwise the node just above a state would undo the doses of a group that spreads little.
The infected are in the leading mode's mix.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.models.augmented_state import between
from epihedge.models.outbreak.campaign import Campaign
from epihedge.models.outbreak.groups.mixing import Mixing
from epihedge.models.outbreak.groups.modes import leading_modes
from epihedge.models.outbreak.groups.state import DOSED, SUSCEPTIBLE, assembled, detail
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
    def __init__(
        self, mixing: Mixing, campaign: Campaign | None, start: Floats, central: Floats
    ) -> None:
        self._mixing, self._campaign, self._efficacy = mixing, campaign, central[EFFICACY]
        self._start, self._immunity_days = detail(start), central[IMMUNITY]
        self._line = lru_cache(_LINES_KEPT)(self._trace)
        self.nodes = lru_cache(_LINES_KEPT)(self._nodes)

    def _trace(self, doses: float) -> _Line:
        mixing, campaign, efficacy = self._mixing, self._campaign, self._efficacy
        susceptible, dosed = (
            np.tile(self._start[x], (len(_EXPOSURES), 1)) for x in (SUSCEPTIBLE, DOSED)
        )
        each, nobody = np.array(max(doses - dosed[0].sum(), 0.0) / _SLICES), 0.0 * dosed
        for share in _TIMING:
            forces = leading_modes(mixing, susceptible, 0)[1] @ mixing.transposed
            mean = (forces * susceptible).sum(axis=1) / np.maximum(susceptible.sum(axis=1), 1e-300)
            spared = np.exp(-0.5 * share * _EXPOSURES * forces / np.maximum(mean, 1e-9)[:, None])
            susceptible *= spared
            if campaign and each:
                people = np.stack([susceptible, nobody, nobody])
                given = reached = campaign.shared_out(
                    campaign.room(people, dosed, np.array(efficacy)), each
                )
                if campaign.to_everyone:
                    reached = (
                        given * susceptible / np.maximum(mixing.populations - efficacy * dosed, 1.0)
                    )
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

    def _nodes(self, doses: float, roots: tuple[float, ...]) -> Floats:
        """Return a state for each level of measure and root, with E = I = 1."""
        mixing, line, wanted = self._mixing, self._line(doses), np.array(roots)
        susceptible, dosed = line.at(wanted, leading_modes(mixing, line.susceptible, 0)[0])
        # A node must project to itself exactly, or the plan would creep along the axis.
        susceptible *= (wanted / np.maximum(leading_modes(mixing, susceptible, 0)[0], 1e-9))[
            :, None
        ].clip(max=2.0)
        mixes = np.array(
            [leading_modes(mixing, susceptible, x)[1] for x in range(len(mixing.kept))]
        )
        return assembled(susceptible, mixes, mixes, dosed).reshape(len(mixes) * len(roots), -1)

    def susceptible(self, totals: Floats, doses: Floats) -> tuple[Floats, Floats]:
        """Return the susceptible and the doses in effect, rows by groups, from their totals."""
        susceptible, dosed = np.empty((2, len(totals), len(self._mixing.populations)))
        for each in np.unique(doses):
            line, rows = self._line(float(each)), doses == each
            susceptible[rows], dosed[rows] = line.at(totals[rows], line.susceptible.sum(axis=1))
        return susceptible, dosed

    def states(self, totals: Floats, doses: Floats, levels: Ints | int) -> Floats:
        """Return states from rows of S, E and I, the doses in effect and the measure in force."""
        susceptible, dosed = self.susceptible(totals[:, 0], doses)
        mixes = leading_modes(self._mixing, susceptible, levels)[1]
        return assembled(susceptible, totals[:, 1:2] * mixes, totals[:, 2:3] * mixes, dosed)
