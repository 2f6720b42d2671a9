"""Read files of case counts, and fit scenarios to them."""

from epihedge.surveillance.fitting import Estimate, Fit, fit
from epihedge.surveillance.reading import CaseSeries, read_cases

__all__ = ["CaseSeries", "Estimate", "Fit", "fit", "read_cases"]
