"""A week's briefing, as plain results."""

import datetime as dt
import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from epihedge.models.terms import Action, Terms
from epihedge.planning.alternatives import Advice
from epihedge.planning.policy import Policy
from epihedge.studies.briefing.changes import Changes
from epihedge.studies.briefing.outlook import Option
from epihedge.studies.briefing.recent import RecentRecord
from epihedge.studies.briefing.records import Record
from epihedge.studies.sensitivity import Sensitivity
from epihedge.studies.thresholds import Thresholds
from epihedge.tracking import Tracked


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_key(key)} = {_toml(x)}' for key, x in value.items())} }}"
    return str(value) if isinstance(value, dt.date) else json.dumps(value, ensure_ascii=False)


def _key(name: str) -> str:
    return name if name.isascii() and name.isidentifier() else _toml(name)


@dataclass(frozen=True, eq=False)
class Briefing:
    """The advice from `date`, the day after the last report, and all that its page says.

    policy_file: a file that already holds the `policy`, if any.
    reason_to_plan: why the folder's policy was not reused; None if it was.
    entry: the keys of [[history]] that would record the advice. Nothing assumes that it is taken.
    options: by level of the measure. Of many packages, it has only those near the advice.
    by_r, by_infected, by_next_week: where the advised measure changes. The first two are in
        factors on today's estimate, and the last in next week's reports if the advice is taken.
    by_life_price: the same in prices of a life, if the scenario has one.
    changes: since the latest briefing in `folder` for an earlier day, if there is one.
    objections: why the advice cannot be relied on. They lead the `warnings` too.
    is_coarse: whether it is only a first look.
    recent: how its forecasts of the last weeks would have fared, if any can be scored.
    sensitivity: if it was asked for, each assumption, the one with the nearest threshold first.
    """

    advice: Advice
    tracked: Tracked = field(repr=False)
    policy: Policy = field(repr=False)
    folder: Path | None
    policy_file: Path | None
    reason_to_plan: str | None
    entry: dict[str, Any]
    options: tuple[Option, ...] = field(repr=False)
    by_r: Thresholds
    by_infected: Thresholds
    by_next_week: Thresholds | None
    changes: Changes | None = field(repr=False)
    record: Record = field(repr=False)
    objections: tuple[str, ...]
    by_life_price: Thresholds | None = None
    is_coarse: bool = False
    recent: RecentRecord | None = None
    sensitivity: tuple[Sensitivity, ...] | None = field(default=None, repr=False)

    @property
    def date(self) -> dt.date:
        return self.tracked.date + dt.timedelta(1)

    @property
    def later_decisions(self) -> int:
        """How many follow today's."""
        return self.policy.model.decisions - self.advice.decision

    @property
    def dates_ahead(self) -> tuple[dt.date, ...]:
        """Today, and the day on which each later stage begins or the last one ends."""
        later = range(self.advice.decision, self.policy.model.stages + 1)
        return self.date, *map(self.date_of, later)

    def date_of(self, stage: int) -> dt.date:
        """Return the day on which a stage begins. A plan without dates counts from today."""
        days = (stage + 1 - self.advice.decision) * (self.terms.days_per_stage or 1.0)
        return self.terms.date(stage) or self.date + dt.timedelta(int(days))

    @property
    def action(self) -> Action:
        return self.advice.action

    @property
    def chance_beds_run_out(self) -> float | None:
        """The chance in the rest of the season, if nothing changes.

        It is at least that of the next four weeks, which the options follow day by day.
        """
        chances = (
            self.options[self.tracked.in_force[0]].overflow_chance,
            self.tracked.peak.chance_beds_run_out,
        )
        return max((each for each in chances if each is not None), default=None)

    @property
    def terms(self) -> Terms:
        return self.policy.model.terms

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.record.warnings

    @property
    def history_entry(self) -> str:
        """The `entry` as TOML."""
        lines = (f"{key} = {_toml(value)}" for key, value in self.entry.items())
        return "\n".join(("[[history]]", *lines))

    def _sensitivity_summary(self) -> dict[str, Any]:
        if self.sensitivity is None:
            return {}
        return {"sensitivity": [each.summary() for each in self.sensitivity]}

    def _levers_of(self, level: int) -> dict[str, Any]:
        levers = self.tracked.scenario.named_levers
        return {} if levers.are_tiers else {"levers": levers.settings(level)}

    def _doses_summary(self) -> dict[str, Any]:
        if not (priority := self.policy.model.priority):
            return {}
        return {
            "vaccine_priority": [name for rank in priority for name in rank],
            "next_doses": self.options[self.action.measure].next_doses,
        }

    def summary(self) -> dict[str, Any]:
        """Return what `brief --json` prints. As in `track`, its `date` is the last report's."""
        return {
            **self.advice.summary(),
            **self.tracked.summary(),
            "from": self.date.isoformat(),
            "history_entry": self.history_entry,
            "policy_reused": self.reason_to_plan is None,
            "options": [
                {
                    "measure": option.level,
                    **self._levers_of(option.level),
                    "is_open": option.alternative is not None,
                    **{
                        name: asdict(getattr(option, name))
                        for name in ("r", "infections", "peak_infectious")
                    },
                    **({} if self.terms.beds is None else {"beds": list(map(asdict, option.beds))}),
                    "overflow_chance": option.overflow_chance,
                    "control_cost": option.control_cost,
                    "other_cost": option.other_cost,
                    "health_cost": option.health_cost,
                    **{name: asdict(each) for name, each in option.harms.items()},
                    **({"groups": asdict(option)["groups"]} if option.groups else {}),
                }
                for option in self.options
            ],
            **({"measure_holds": self.by_life_price.summary(int)} if self.by_life_price else {}),
            **self._sensitivity_summary(),
            **self._doses_summary(),
            "recent_record": asdict(self.recent) if self.recent else None,
            "objections": list(self.objections),
            "warnings": list(self.warnings),
        }
