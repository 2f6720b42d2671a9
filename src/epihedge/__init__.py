"""Plan epidemic control when the epidemic's dynamics are uncertain.

The names here and in `epihedge.mdp` are public. They load on first use, so the import is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from epihedge.base.errors import InputError
from epihedge.base.version import __version__

if TYPE_CHECKING:
    from epihedge.cases import CaseSeries, read_cases
    from epihedge.models.loading import init, load_scenario
    from epihedge.planning.advice import advise
    from epihedge.planning.alternatives import Advice
    from epihedge.planning.export import export_backup
    from epihedge.planning.overflow import solve
    from epihedge.planning.plans import Plan, plan, simulate
    from epihedge.planning.policy import Policy
    from epihedge.planning.simulation import Runs
    from epihedge.planning.storage import load_policy, save_policy
    from epihedge.report.backtest.page import write_backtest
    from epihedge.report.brief.page import write_briefing
    from epihedge.report.plan.page import write_plan
    from epihedge.report.reproduction.page import write_reproduction
    from epihedge.report.sweep.page import write_sweep
    from epihedge.report.track.page import write_tracking
    from epihedge.studies.backtesting import Backtest, backtest
    from epihedge.studies.briefing import Briefing, brief
    from epihedge.studies.comparison import Comparison, compare
    from epihedge.studies.each import brief_each
    from epihedge.studies.priorities import Priorities, compare_priorities
    from epihedge.studies.reproduction.runner import Reproduction, reproduce
    from epihedge.studies.schedules import ScheduleTrial, try_schedule
    from epihedge.studies.sweeping import Sweep, SweepPoint, load_sweep, sweep
    from epihedge.tracking import Fit, Tracked, fit, track
    from epihedge.tracking.each import track_each

__all__ = [
    "Advice",
    "Backtest",
    "Briefing",
    "CaseSeries",
    "Comparison",
    "Fit",
    "InputError",
    "Plan",
    "Policy",
    "Priorities",
    "Reproduction",
    "Runs",
    "ScheduleTrial",
    "Sweep",
    "SweepPoint",
    "Tracked",
    "__version__",
    "advise",
    "backtest",
    "brief",
    "brief_each",
    "compare",
    "compare_priorities",
    "export_backup",
    "fit",
    "init",
    "load_policy",
    "load_scenario",
    "load_sweep",
    "plan",
    "read_cases",
    "reproduce",
    "save_policy",
    "simulate",
    "solve",
    "sweep",
    "track",
    "track_each",
    "try_schedule",
    "write_backtest",
    "write_briefing",
    "write_plan",
    "write_reproduction",
    "write_sweep",
    "write_tracking",
]

_HOMES = {
    "cases": ("CaseSeries", "read_cases"),
    "models.loading": ("init", "load_scenario"),
    "planning.advice": ("advise",),
    "planning.alternatives": ("Advice",),
    "planning.export": ("export_backup",),
    "planning.plans": ("Plan", "plan", "simulate"),
    "planning.policy": ("Policy",),
    "planning.simulation": ("Runs",),
    "planning.overflow": ("solve",),
    "planning.storage": ("load_policy", "save_policy"),
    "report.backtest.page": ("write_backtest",),
    "report.brief.page": ("write_briefing",),
    "report.plan.page": ("write_plan",),
    "report.reproduction.page": ("write_reproduction",),
    "report.sweep.page": ("write_sweep",),
    "report.track.page": ("write_tracking",),
    "studies.backtesting": ("Backtest", "backtest"),
    "studies.briefing": ("Briefing", "brief"),
    "studies.comparison": ("Comparison", "compare"),
    "studies.each": ("brief_each",),
    "studies.priorities": ("Priorities", "compare_priorities"),
    "studies.reproduction.runner": ("Reproduction", "reproduce"),
    "studies.schedules": ("ScheduleTrial", "try_schedule"),
    "studies.sweeping": ("Sweep", "SweepPoint", "load_sweep", "sweep"),
    "tracking.each": ("track_each",),
    "tracking": ("Fit", "Tracked", "fit", "track"),
}

if not TYPE_CHECKING:  # Type checkers would otherwise accept any name.

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"epihedge.{module}"), name)
        raise AttributeError(f"module 'epihedge' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
