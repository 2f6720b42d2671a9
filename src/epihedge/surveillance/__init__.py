"""Read files of case counts."""

from epihedge.surveillance.reading import CaseSeries, read_cases

__all__ = ["CaseSeries", "read_cases"]
