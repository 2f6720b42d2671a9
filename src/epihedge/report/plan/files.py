"""The tables of a plan's folder."""

from epihedge.base.files import PathLike
from epihedge.models.model import Model
from epihedge.report.folders import require_room
from epihedge.studies.explanation.policy_map import held_compartments

_WHEN = ("decision", "day", "date")
_ESTIMATE = ("figure", "value", "difference_from_plan", "difference_low", "difference_high")

# A column in angle brackets stands for the model's own.
PLAN_TABLES = {
    "summary.csv": ("figure", "mean", "quantile_05", "quantile_95"),
    "options.csv": ("<controls>", "description", "planned_cost", "extra_cost"),
    "course.csv": ("quantity", *_WHEN, "quantile", "value"),
    "projections.csv": (
        "origin_date", "location", "target", "horizon", "target_end_date",
        "output_type", "output_type_id", "value",
    ),
    "schedule.csv": (*_WHEN, "control", "level", "name", "share_of_runs"),
    "policy_map.csv": (*_WHEN, "<people>", "<controls>"),
    "triggers.csv": (
        *_WHEN, "<held>", "control", "level", "name", "from_infectious", "to_infectious",
    ),
    "assumptions.csv": ("key", "meaning", "value", "source"),
}  # fmt: skip
RULE_TABLES = {
    "trigger_rule.csv": (
        *_WHEN, "last_decision", "control", "in_force", "level", "name", "hold_decisions",
        "cases_at_least", "growth_at_least", "cases_below", "growth_below",
    ),
    "trigger_rule_cost.csv": _ESTIMATE,
}  # fmt: skip
LEVER_TABLES = {"packages.csv": ("measure", "name")}
GROUP_TABLES = {
    "groups.csv": ("group", "figure", "mean"),
    "priorities.csv": ("order", "ranks", "chance_cheaper", *_ESTIMATE),
}
COMPARISON_TABLES = {
    "strategies.csv": ("strategy", *_ESTIMATE),
    "foresight.csv": ("strategy", "draws", "runs", *_ESTIMATE),
    "caution.csv": ("caution", *_ESTIMATE),
    "stress.csv": ("stress", "strategy", *_ESTIMATE),
    "reporting.csv": ("reports", "runs", "saving", "saving_low", "saving_high"),
    "health_effectiveness.csv": (
        "unit", "strategy", "money_cost", "averted",
        "cost_for_each", "incremental_cost_for_each", "status",
    ),
    "acceptability.csv": ("per_qaly", "strategy", "chance_best"),
    "frontier.csv": ("life_price", "<controls>", "spending", "deaths", "overflow_chance"),
    "cost_effectiveness.csv": (
        "strategy", "spending", "infections_averted",
        "cost_per_infection_averted", "incremental_cost_per_infection_averted", "status",
    ),
}  # fmt: skip


def headers(model: Model) -> dict[str, list[str]]:
    """Return the columns of every table, by its file's name."""
    scaled, counted = held_compartments(model)
    own = {
        "<controls>": [control.name for control in model.terms.controls],
        "<people>": list(model.people(model.start)),
        "<held>": [*(f"{name}_per_infectious" for name in scaled), *counted],
    }
    tables = PLAN_TABLES | RULE_TABLES | LEVER_TABLES | GROUP_TABLES | COMPARISON_TABLES
    return {
        name: [each for column in columns for each in own.get(column, [column])]
        for name, columns in tables.items()
    }


def require_room_for_tables(folder: PathLike, model: Model, *, with_comparison: bool) -> None:
    """Raise InputError if writing a plan's tables would replace somebody else's file."""
    columns = headers(model)
    names = PLAN_TABLES | (RULE_TABLES if model.has_reports else {})
    names |= LEVER_TABLES if model.terms.has_packages else {}
    names |= GROUP_TABLES if model.groups else {}
    names |= COMPARISON_TABLES if with_comparison else {}
    require_room(folder, {name: columns[name] for name in names})
