"""Compare a plan with its alternatives on the same parameter draws and the same random numbers."""

from epihedge.studies.comparison.result import Comparison
from epihedge.studies.comparison.study import compare

__all__ = ["Comparison", "compare"]
