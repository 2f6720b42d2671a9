"""The unknowns of a fit, their priors, and their density given the reports."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from epihedge.base.arrays import Floats
from epihedge.compiled.tracing import Value
from epihedge.dynamics.growth import (
    reproduction_number,
    simple_rate,
    steady_state,
    steepest_decline,
)
from epihedge.tracking import priors
from epihedge.tracking.fitting.assumptions import Assumptions
from epihedge.tracking.fitting.likelihood import Candidates, Filtered, filtered
from epihedge.tracking.fitting.weekdays import CONTRASTS, Pattern
from epihedge.tracking.fitting.window import Window
from epihedge.tracking.state_space import SUSCEPTIBLE, StateSpace

# A point holds the growth per day at the start, then the logarithms of the daily reports at the
# start and of the three noises; then six weekday contrasts and a later growth rate, if in use.
GROWTH, LEVEL, DISPERSION, REPORT_NOISE, CONTACT_NOISE = range(5)
_WEEKDAYS = slice(5, 11)
# Growth bends away from the steepest fall that the periods allow (R = 0) over this width, per day.
_BEND = 0.005
_ROUGH_NOISE = 0.3
_IMPOSSIBLE = -1e30


@dataclass(frozen=True)
class Posterior:
    """`assumed` has one draw for each point that is evaluated, or one for all."""

    space: StateSpace
    window: Window
    assumed: Assumptions
    population: int
    steps_per_day: int
    weekdays: Pattern | None = None
    steady: bool = False  # no noise in transmission
    change_day: int | None = None

    @cached_property
    def parameters(self) -> dict[str, Value]:
        return self.assumed.declared | {
            "population": self.population,
            "step_days": 1 / self.steps_per_day,
        }

    @cached_property
    def prior(self) -> tuple[Floats, Floats]:
        """The normal prior's means, and the matrix that makes deviations from them standard."""
        medians, sds = np.transpose(priors.FIT_NOISES)
        means = [0.0, np.log(self.window.total_cases / self.window.days), *np.log(medians)]
        roots = [np.diag(np.reciprocal([priors.FIT_GROWTH_SD_PER_DAY, priors.FIT_LEVEL_SD, *sds]))]
        if self.weekdays:
            means, roots = [*means, *self.weekdays.mean], [*roots, self.weekdays.root]
        if self.change_day is not None:
            means, roots = [*means, 0.0], [*roots, roots[0][:1, :1]]
        return np.array(means), np.asarray(block_diag(*roots))

    @cached_property
    def _steepest_per_day(self) -> Floats:
        steepest = steepest_decline(self.space.compartments, self.parameters)
        return np.asarray(np.maximum(steepest, np.log(1e-3) * self.steps_per_day))

    def _bent(self, unbounded: Floats) -> tuple[Floats, Floats]:
        """Return a growth rate that the periods allow, and the log slope of the bend."""
        steepest = self._steepest_per_day
        above = (np.minimum(unbounded, 10.0) - steepest) / _BEND
        return steepest + _BEND * (1e-6 + np.logaddexp(0.0, above)), -np.logaddexp(0.0, -above)

    def candidates(self, points: Floats) -> Candidates:
        """Start each run in steady growth."""
        assumed, model, given = self.assumed, self.space.compartments, self.parameters
        growth, _ = self._bent(points[:, GROWTH])
        later_growth = growth if self.change_day is None else self._bent(points[:, -1])[0]
        level, dispersion, report_noise, contact_noise = np.exp(points[:, LEVEL:5].clip(-40, 40)).T

        people, onsets = np.zeros((len(model.stages), len(points))), level / assumed.reported_share
        for stage, count in steady_state(model, given, simple_rate(growth, given), "onset").items():
            people[stage] = onsets * count
        untouched = np.maximum(self.population - assumed.immune_before, 1e-6)
        # The earlier cases include those who are still infectious.
        room = np.maximum(untouched - assumed.earlier_infections, 1e-3 * untouched)
        people *= np.minimum(0.9 * room / people.sum(axis=0), 1.0)
        exposed, infectious = (model.total(list(people), x) for x in ("exposed", "infectious"))
        people[SUSCEPTIBLE] = np.minimum(room, untouched - infectious) - exposed

        weights = np.ones((7, len(points)))
        if self.weekdays:
            weights = np.exp((points[:, _WEEKDAYS] @ CONTRASTS).clip(-40, 40)).T
            weights /= weights.mean(axis=0)
        r = reproduction_number(model, given, np.array([growth, later_growth]))
        r0, later_r0 = r * self.population / people[SUSCEPTIBLE]
        # Kept below 1, beyond which the filter's linear corrections break down.
        given = given | {
            "contact_variance": contact_noise**2 / (1.0 + contact_noise**2) * (not self.steady)
        }
        return Candidates(given, r0, later_r0, people, weights, dispersion, report_noise)

    def filtered(self, points: Floats, *days_after: float) -> Filtered:
        return filtered(
            self.space, self.window, self.candidates(points), self.change_day, days_after
        )

    def log_density(self, points: Floats) -> Floats:
        """Return the log posterior of each row of `points`, up to a constant."""
        means, root = self.prior
        density = self.filtered(points).log_likelihood + self._bent(points[:, GROWTH])[1]
        density -= 0.5 * (((points - means) @ root.T) ** 2).sum(axis=1)
        # The search for a change looks at the window alone: a missed level would pass for one.
        if self.weekdays and self.weekdays.level and not self.steady:
            # Student's t of 3 degrees, so that the window can overrule it if reporting has jumped.
            level, spread = self.weekdays.level
            density -= 2.0 * np.log1p(((points[:, LEVEL] - level) / spread) ** 2 / 3.0)
        return np.where(np.isfinite(density), density, _IMPOSSIBLE)

    def rough_guess(self) -> Floats:
        """Start from a regression of the logarithms of the counts, with ample noise."""
        known, lengths_days = ~np.isnan(self.window.cases), self.window.series.lengths_days
        middles_days = self.window.ends_days - lengths_days / 2.0
        terms = [middles_days, np.ones(len(known))]
        if self.weekdays:
            terms += list(CONTRASTS[:, middles_days.astype(int) % 7] * (lengths_days == 1))
        logarithms = np.log((self.window.cases + 0.5) / lengths_days)
        rows, targets = np.column_stack(terms)[known], logarithms[known]
        if self.weekdays:  # A short window alone cannot tell weekdays from growth.
            root = _ROUGH_NOISE * self.weekdays.root
            rows = np.vstack([rows, np.pad(root, ((0, 0), (2, 0)))])
            targets = np.append(targets, root @ self.weekdays.mean)
        found = np.linalg.lstsq(rows, targets)[0]
        guess = self.prior[0].copy()
        guess[[GROWTH, LEVEL]] = found[:2]
        guess[[REPORT_NOISE, CONTACT_NOISE]] = np.log(_ROUGH_NOISE)
        if self.weekdays:
            guess[_WEEKDAYS] = found[2:]
            guess[LEVEL] += np.log(np.exp(found[2:] @ CONTRASTS).mean())
        return guess

    def _scales(self) -> Floats:
        """Return a step in each unknown that changes the density by a like amount."""
        scales = np.full(len(self.prior[0]), 0.1)
        scales[DISPERSION : CONTACT_NOISE + 1] = 1.0
        scales[[GROWTH] if self.change_day is None else [GROWTH, -1]] = 0.2 / self.window.days
        return scales

    def mode(self, guess: Floats) -> tuple[Floats, float]:
        """Return the most probable point near `guess`, and its log density."""
        from scipy.optimize import minimize  # Slow to import, and only a fit needs it.

        scales, nudge = self._scales(), 1e-4
        stencil = nudge * np.vstack([np.zeros(len(guess)), np.eye(len(guess)), -np.eye(len(guess))])

        def loss_and_slope(scaled: Floats) -> tuple[float, Floats]:
            losses = -self.log_density((scaled + stencil) * scales)
            above, below = np.split(losses[1:], 2)
            return float(losses[0]), (above - below) / (2.0 * nudge)

        found = minimize(
            loss_and_slope, guess / scales, jac=True, method="L-BFGS-B", options={"ftol": 1e-6}
        )
        return found.x * scales, -float(found.fun)

    def best_mode(self, guess: Floats) -> tuple[Floats, float]:
        """Return the better of the modes near `guess` and near the rough guess."""
        return max(map(self.mode, (guess, self.rough_guess())), key=lambda found: found[1])

    def scattered(self, mode: Floats, count: int, random: np.random.Generator) -> Floats:
        """Draw starts for the sampler from the normal law that has the curvature at `mode`."""
        scales, nudge = self._scales(), 0.05
        nudges = nudge * np.eye(len(mode))
        corners = [nudges[:, None] * a + nudges * b for a in (1, -1) for b in (1, -1)]
        densities = self.log_density(mode + np.reshape(corners, (-1, len(mode))) * scales)
        up_up, up_down, down_up, down_down = densities.reshape(4, len(mode), len(mode))
        curvatures, axes = np.linalg.eigh((up_down + down_up - up_up - down_down) / (4 * nudge**2))
        # The floor is about the curvature of the widest prior.
        spreads = 1.0 / np.sqrt(np.maximum(curvatures, 0.15))
        return np.asarray(
            mode + (random.normal(size=(count, len(mode))) * spreads) @ axes.T * scales
        )
