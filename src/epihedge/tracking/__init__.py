"""From a series of cases to a belief about today's state and transmission."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from epihedge.tracking.estimates import Estimate
from epihedge.tracking.filtering.result import Tracked
from epihedge.tracking.filtering.tracker import track

__all__ = ["Estimate", "Fit", "Tracked", "fit", "track"]

if TYPE_CHECKING:
    from epihedge.tracking.fitting.fitter import fit
    from epihedge.tracking.fitting.result import Fit
else:

    def __getattr__(name: str) -> Any:
        """Load the fit on first use. It needs SciPy, which takes longer to import than to track."""
        if name in ("Fit", "fit"):
            return getattr(import_module("epihedge.tracking.fitting.fitter"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
