"""What a sweep found."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from epihedge.base.text import plain
from epihedge.models.scenario import unread_cases
from epihedge.studies.sweeping.values import is_number, label

if TYPE_CHECKING:
    import pandas as pd

_AMOUNTS = ("planned_cost", "mean_cost", "standard_error", "mean_infections", "audit_gap")
_OF_ADVICE: dict[str, tuple[str, Any]] = {
    "advice": ("measure", "string"),
    "expected_cost": ("expected_cost", "float64"),
    "r": ("r", "float64"),
    "next_best": ("next_best", "string"),
    "extra_cost": ("extra_cost", "float64"),
    "chance_better": ("chance_better", "float64"),
    "is_close": ("is_close", "boolean"),
}
_TORNADO_COLUMNS = (
    "quantity", "key", "reference", "least", "least_at", "most", "most_at", "swing", "missing",
)  # fmt: skip


@dataclass(frozen=True)
class Outcome:
    """The figures of one plan. `first_action` is in words.

    Its `levels` go by their columns in the table, and are attributes too: `outcome.first_measure`.
    If the scenario counts outcomes or limits overflow, `health` has those figures by their columns.
    """

    planned_cost: float
    mean_cost: float
    standard_error: float | None
    mean_infections: float
    audit_gap: float
    levels: dict[str, int] = field(hash=False)
    first_action: str
    warnings: tuple[str, ...]
    health: dict[str, float] = field(default_factory=dict, hash=False)

    def __getattr__(self, name: str) -> int:
        if name == "levels" or name not in self.levels:
            raise AttributeError(f"An Outcome has no attribute {name!r}.")
        return self.levels[name]

    def as_data(self) -> dict[str, Any]:
        """Return the outcome as it is saved, with the levels among the figures."""
        data: dict[str, Any] = {}
        for name, value in asdict(self).items():
            data |= value if name == "levels" else {name: value}
        return data if self.health else {key: data[key] for key in data if key != "health"}


@dataclass(frozen=True)
class PointAdvice:
    """Today's advice at one point. `action` has the levels, and `measure` is in words.

    `next_best` is the cheapest other measure, if one is open, and `extra_cost` and `chance_better`
    are its own. `is_close` is whether any other measure makes it a close call.
    """

    action: dict[str, int] = field(hash=False)
    measure: str
    expected_cost: float
    r: float
    next_best: str | None
    extra_cost: float | None
    chance_better: float | None
    is_close: bool
    warnings: tuple[str, ...]

    def as_data(self) -> dict[str, Any]:
        return asdict(self)


Result: TypeAlias = Outcome | PointAdvice


@dataclass(frozen=True)
class SweepPoint:
    """A value for each varied key, and the outcome there or else the error.

    A sweep from today's reports has `advice` in place of an outcome.
    """

    values: dict[str, Any]
    status: Literal["done", "invalid", "failed"]
    outcome: Outcome | None = None
    error: str | None = None
    advice: PointAdvice | None = None

    @property
    def result(self) -> Result | None:
        return self.outcome or self.advice


def _central(values: list[Any], own: Any) -> Any:
    if own in values:
        return own
    distinct = list({label(value): value for value in values}.values())
    return (sorted(distinct) if all(map(is_number, values)) else distinct)[(len(distinct) - 1) // 2]


def reference_position(points: Sequence[SweepPoint], own: Mapping[str, Any]) -> int:
    """Return the planned point nearest to each key's own value, or else to its middle one."""
    planned = {position: point.values for position, point in enumerate(points) if point.result}
    centre = {key: _central([values[key] for values in planned.values()], own[key]) for key in own}
    return min(planned, key=lambda at: sum(planned[at][key] != centre[key] for key in centre))


def _advice_columns(points: Sequence[SweepPoint]) -> dict[str, Any]:
    import pandas as pd

    every = [point.advice for point in points]
    controls = dict.fromkeys(name for advice in every if advice for name in advice.action)
    columns = {x: pd.Series([a and a.action[x] for a in every], dtype="Int64") for x in controls}
    for heading, (name, dtype) in _OF_ADVICE.items():
        columns[heading] = pd.Series([getattr(x, name, None) for x in every], dtype=dtype)
    return columns


def _outcome_columns(points: Sequence[SweepPoint]) -> dict[str, Any]:
    import pandas as pd

    levels = {name: None for point in points if point.outcome for name in point.outcome.levels}
    return {
        name: pd.Series([getattr(point.outcome, name, None) for point in points], dtype=dtype)
        for names, dtype in ((_AMOUNTS, "float64"), (levels, "Int64"))
        for name in names
    }


def points_table(points: Sequence[SweepPoint], *, is_of_advice: bool = False) -> "pd.DataFrame":
    import pandas as pd

    columns: dict[str, Any] = {}
    for key in points[0].values:
        values = [point.values[key] for point in points]
        columns[plain(key)] = [value if is_number(value) else label(value) for value in values]
    columns |= _advice_columns(points) if is_of_advice else _outcome_columns(points)
    columns["status"] = [point.status for point in points]
    columns["error"] = [" ".join((point.error or "").split()) for point in points]
    columns["warnings"] = [" | ".join(getattr(point.result, "warnings", ())) for point in points]
    healths = [point.outcome.health if point.outcome else {} for point in points]
    for name in dict.fromkeys(name for health in healths for name in health):
        columns[name] = pd.Series([health.get(name) for health in healths], dtype="float64")
    return pd.DataFrame(columns)


@dataclass(frozen=True)
class Sweep:
    """`points[reference]` is the planned point through which each key's effect is measured.

    `scenario` with the `fixed` changes and a point's values is that point's scenario.
    `reports_to` is the date of the last report, if the sweep is of the advice for the day after.
    """

    scenario: dict[str, Any]
    fixed: dict[str, Any]
    runs: int
    seed: int
    release: str
    one_at_a_time: bool
    reference: int
    points: tuple[SweepPoint, ...]
    reports_to: str | None = None

    @property
    def keys(self) -> tuple[str, ...]:
        return tuple(self.points[0].values)

    @property
    def failures(self) -> tuple[SweepPoint, ...]:
        """The points with no outcome, invalid ones included."""
        return tuple(point for point in self.points if point.result is None)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Warnings about the sweep as a whole. Each outcome has its own as well."""
        if self.reports_to:  # Those that the advice has at every point.
            first, *rest = (point.advice.warnings for point in self.points if point.advice)
            return tuple(warning for warning in first if all(warning in each for each in rest))
        warnings = []
        if file := self.fixed.get("reports.file", self.scenario.get("reports", {}).get("file")):
            warnings.append(f"{unread_cases(str(file))} To sweep from them, add --from-reports.")
        outcomes = [point.outcome for point in self.points if point.outcome]
        if doubted := sum(bool(outcome.warnings) for outcome in outcomes):
            warnings.append(
                f"The plans at {doubted:,} of {len(outcomes):,} points came with warnings. Read "
                "them, on the page or in the table, before you rely on those points."
            )
        for key in self.keys:
            planned = [point.outcome for point in self.along(key) if point.outcome]
            costs = {(outcome.planned_cost, outcome.mean_cost) for outcome in planned}
            if len(planned) > 1 and len(costs) == 1:
                warnings.append(
                    f"{plain(key)} made no difference at the reference point. Check that the "
                    "model and the method use it."
                )
        return tuple(warnings)

    def along(self, key: str, through: dict[str, Any] | None = None) -> list[SweepPoint]:
        """Return the points that differ only in `key` from the reference, or from `through`."""
        held = through or self.points[self.reference].values
        return [point for point in self.points if point.values | {key: held[key]} == held]

    def table(self) -> "pd.DataFrame":
        """Return results.csv: a row for each point."""
        return points_table(self.points, is_of_advice=bool(self.reports_to))

    def tornado(self) -> "pd.DataFrame":
        """Return tornado.csv: how far each key alone moves each cost, the widest first."""
        import pandas as pd

        rows = []
        for quantity in ("expected_cost",) if self.reports_to else ("mean_cost", "planned_cost"):
            reference = getattr(self.points[self.reference].result, quantity)
            for key in self.keys:
                line = self.along(key)
                costs = {
                    label(point.values[key]): getattr(point.result, quantity)
                    for point in line
                    if point.result
                }
                low, high = min(costs, key=costs.__getitem__), max(costs, key=costs.__getitem__)
                ends = (costs[low], low, costs[high], high, costs[high] - costs[low])
                missing = sum(point.result is None for point in line)
                rows.append((quantity, plain(key), reference, *ends, missing))
        table = pd.DataFrame(rows, columns=_TORNADO_COLUMNS)
        return table.sort_values(["quantity", "swing"], ascending=[True, False], ignore_index=True)
