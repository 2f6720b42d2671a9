"""From a publisher's file to new cases by period: `formats`, then `layout`, then `counting`."""

from epihedge.cases.cells.questions import AmbiguousCases, Choice, Question
from epihedge.cases.reader import read_cases
from epihedge.cases.series import CaseSeries

__all__ = ["AmbiguousCases", "CaseSeries", "Choice", "Question", "read_cases"]
