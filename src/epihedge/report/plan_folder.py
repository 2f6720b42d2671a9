"""A plan's folder: the policy, the tables and the page."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from epihedge.base.files import PathLike, staged_folder, write_atomically
from epihedge.base.tables import write_csv
from epihedge.planning.plans import Plan
from epihedge.planning.storage import POLICY_FILE, save_policy
from epihedge.report.drawing import BLUE, data_uri, house_style
from epihedge.report.pages import render
from epihedge.report.words import recommendation

_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)


def _course(plan: Plan) -> pd.DataFrame:
    runs = plan.simulated
    series = {
        "Infectious people": runs.states[
            :, :-1, plan.policy.model.compartments.index("infectious")
        ],
        "New infections": runs.infections,
        "Cost": runs.stage_costs,
    }
    return pd.DataFrame(
        (name, stage + 1, level, value)
        for name, values in series.items()
        for level in _QUANTILES
        for stage, value in enumerate(np.quantile(values, level, axis=0))
    ).set_axis(["quantity", "decision", "quantile", "value"], axis=1)


def _fan(course: pd.DataFrame) -> Figure:
    bands = course.pivot(index="decision", columns="quantile", values="value")
    figure = Figure((6.4, 3.0), layout="constrained")
    axes = figure.subplots()
    for low, high in ((0.05, 0.95), (0.25, 0.75)):
        axes.fill_between(bands.index, bands[low], bands[high], color=BLUE, alpha=0.2, linewidth=0)
    axes.plot(bands.index, bands[0.5], color=BLUE)
    axes.set_xlabel("Decision")
    return figure


def write_plan(plan: Plan, folder: PathLike) -> Path:
    """Write policy.npz, the CSV tables and report.html, and return the page's path."""
    course = _course(plan)
    with house_style():
        figures = {name: data_uri(_fan(part)) for name, part in course.groupby("quantity")}
    page = render(
        "plan.html",
        name=plan.scenario.name,
        recommendation=recommendation(plan),
        warnings=plan.warnings,
        figures=figures,
        seed=plan.seed,
    )
    with staged_folder(folder) as staging:
        save_policy(plan.policy, staging / POLICY_FILE)
        write_csv(course, staging / "course.csv")
        write_atomically(staging / "report.html", page)
    return Path(folder) / "report.html"
