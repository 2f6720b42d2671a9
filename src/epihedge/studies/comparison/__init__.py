"""Compare a plan with its alternatives on the same parameter draws and the same luck."""

from epihedge.studies.comparison.result import Comparison
from epihedge.studies.comparison.study import compare

__all__ = ["Comparison", "compare"]
