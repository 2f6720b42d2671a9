"""From a case file to new cases per reporting period.

`delimited`, `workbook` and `frames` make a grid of cells; `table` finds its header; `timeline`,
`columns` and `regions` pick the dates, counts and rows, which `records` puts side by side;
`totals` adds up a region's parts; `kinds`, `periods` and `repairs` turn those into new cases.
"""

from epihedge.surveillance.reading.reader import read_cases
from epihedge.surveillance.reading.series import CaseSeries

__all__ = ["CaseSeries", "read_cases"]
