"""Which days the reports of a tracked epidemic tell of."""

import datetime as dt

import numpy as np
import pandas as pd

from epihedge.base.arrays import Floats, Ints
from epihedge.tracking.filtering.cleaning import Use

FEW_DAYS, _FEW_CASES = 10, 30


def are_too_few(reports: pd.DataFrame) -> bool:
    """Whether the reports have too few days or cases to show a trend."""
    return bool(reports["days"].sum() < FEW_DAYS or reports["cases"].sum() < _FEW_CASES)


def covered_days(reports: pd.DataFrame) -> Ints:
    """Return the days that each count is for: its own, and those of zeros carried into it."""
    is_carried = (reports["use"] == Use.CARRIED).to_numpy()
    ends = np.cumsum(reports["days"].to_numpy())
    covered = np.zeros_like(ends)
    covered[~is_carried] = np.diff(ends[~is_carried], prepend=0)
    return covered


def week_total(reports: pd.DataFrame, counts: Floats, last_day: dt.date) -> float:
    """Add up the `counts` of the week to `last_day`. It is NaN unless they are for seven days."""
    ages = (np.datetime64(last_day) - reports["date"].to_numpy("datetime64[D]")).astype(int)
    within = (ages >= 0) & (ages < 7)
    is_unreported = reports["use"].isin([Use.SILENT, Use.SHORT, Use.CORRECTION]).to_numpy()
    is_whole = (ages == 0).any() and covered_days(reports)[within].sum() == 7
    return float(counts[within].sum()) if is_whole and not is_unreported[within].any() else np.nan


def completed_counts(reports: pd.DataFrame) -> Floats:
    """Return the counts, with those that are incomplete at what they should come to."""
    counts = reports["cases"]
    return reports.get("nowcast", counts).fillna(counts).to_numpy(float)


def level_on(reports: pd.DataFrame, day: dt.date) -> float:
    """Return a stock's level on a day, or NaN if none was used."""
    is_it = (reports["date"] == np.datetime64(day)) & (reports["use"] == Use.USED)
    return float(reports["cases"][is_it].max())
