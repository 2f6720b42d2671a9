"""When the reported cases turned infectious.

Each particle gives every reported case a day of onset, and is weighted by how likely its own
epidemic made that. So no particle fails for lack of a case. The days are proposed from the delay
and a smooth back-projection of the reports, by which the weights are then divided.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epihedge.base.arrays import Floats, Ints
from epihedge.tracking.filtering.few.batches import Batches

_SMOOTHING_SD_DAYS, _BACK_PROJECTIONS = 6, 4
_QUANTILES = (np.arange(256) + 0.5) / 256


class Report(NamedTuple):
    """So many `cases`, each of which turned infectious on one of these equally likely `days`."""

    days: Ints
    cases: int


def _smoothed(by_day: Floats) -> Floats:
    reach = 3 * _SMOOTHING_SD_DAYS
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / _SMOOTHING_SD_DAYS) ** 2)
    return np.convolve(by_day, bell)[reach:-reach]


@dataclass(frozen=True)
class Onsets:
    """The arrays go by day, from `lead_days` before the filter's day 0 until today.

    delays: the chance that a report comes 0, 1, ... days after its onset.
    covered: the chance that an onset's report, if it gets one, is among the counts so far.
    proposed: the smooth curve of reported onsets a day.
    """

    lead_days: int
    delays: Floats
    covered: Floats
    proposed: Floats
    reports: list[Report]

    @classmethod
    def of(
        cls, batches: Batches, lag_days: int, delays: Floats, first_day: int, *, is_opening: bool
    ) -> "Onsets":
        """Take the reports from `first_day` on. If it `is_opening`, no case began before it.

        The series begins on the filter's day `lag_days`.
        """
        lead = len(delays) - min(first_day, batches.first_day, 0)
        starts, ends = (lead + lag_days + days for days in (batches.starts, batches.ends))
        weights = np.pad(batches.weights, (lead + lag_days + batches.first_day, 0))

        def at_onset(by_report: Floats) -> Floats:
            return np.convolve(by_report, delays[::-1])[len(delays) - 1 :]

        covered, proposed = at_onset(weights), np.ones(len(weights))
        for _ in range(_BACK_PROJECTIONS):  # The smoothed EM algorithm of Becker et al. (1991).
            due = weights * np.convolve(proposed, delays)[: len(weights)]
            totals, steps = np.append(0.0, due.cumsum()), np.zeros(len(weights) + 1)
            ratios = batches.cases / np.maximum(totals[ends] - totals[starts], 1e-9)
            steps[starts] += ratios
            steps[ends] -= ratios
            placed = proposed * at_onset(weights * steps.cumsum()[:-1].clip(0.0))
            proposed = (_smoothed(placed) + 0.5) / (_smoothed(covered) + 1.0)

        reports, is_possible = [], (np.arange(len(weights)) >= lead + first_day) | (not is_opening)
        for start, end, cases in zip(starts, ends, batches.cases, strict=True):
            if end > lead + first_day:
                days = np.arange(start - len(delays) + 1, end)
                chances = np.convolve(weights[start:end], delays[::-1])
                chances = np.cumsum(chances * proposed[days] * is_possible[days])
                days = days[np.searchsorted(chances, _QUANTILES * chances[-1])]
                reports.append(Report(days, int(cases)))
        return cls(lead, delays, covered, proposed, sorted(reports, key=lambda x: x.days[0]))
