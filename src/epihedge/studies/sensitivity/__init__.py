"""What decides today's measure: a threshold analysis of each assumption, and its EVPPI."""

from epihedge.studies.sensitivity.result import Boundary, Sensitivity
from epihedge.studies.sensitivity.study import sensitivity_of

__all__ = ["Boundary", "Sensitivity", "sensitivity_of"]
