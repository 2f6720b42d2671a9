"""Plan a scenario at many values of its keys. Nothing heavy loads until the input has passed."""

from epihedge.studies.sweeping.results import PointAdvice, Sweep, SweepPoint
from epihedge.studies.sweeping.running import sweep
from epihedge.studies.sweeping.storage import load_sweep

__all__ = ["PointAdvice", "Sweep", "SweepPoint", "load_sweep", "sweep"]
