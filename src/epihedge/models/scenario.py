"""What every scenario has, and how a file's `model` key finds its class."""

import pkgutil
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self, get_args

from pydantic import PrivateAttr

from epihedge.base.errors import InputError
from epihedge.base.text import shown
from epihedge.models.fields import Lookup, Table, Text
from epihedge.models.form import Section
from epihedge.models.method import Method, method_conflicts
from epihedge.models.overrides import flattened, plain_data, set_key
from epihedge.models.strategies import UserStrategy
from epihedge.models.validation import validate

if TYPE_CHECKING:  # A scenario is checked before NumPy loads, so that its faults show at once.
    import numpy as np

    from epihedge.base.arrays import Floats, Ints

SCENARIO_FORMAT = 1
BUILT_IN_MODELS = [m.name for m in pkgutil.iter_modules([str(Path(__file__).parent)]) if m.ispkg]
SCENARIO_TYPES: dict[str, type["Scenario"]] = {}


def unread_cases(file: str) -> str:
    """Say that a plan from the scenario's start, as a sweep's are, knows nothing of the reports."""
    return (
        f"The case file {shown(file)} (reports.file) is not read here: a plan begins at [start], "
        "and not from today's reports. For those, use `epihedge brief`, or `epihedge fit` first."
    )


class FitNotes(NamedTuple):
    warnings: tuple[str, ...]
    assumptions: tuple[str, ...]


@dataclass(frozen=True)
class _Home:
    """The folder of a scenario's file, which has no say in whether two scenarios are equal."""

    folder: Path = field(default=Path(), compare=False)


class Scenario(Table):
    """A subclass declares `model: Literal["its key"]` and its own keys, and defines `build`.

    Defining the class registers it. No file can make Epihedge import one.
    """

    model: str
    name: Text = "Scenario"
    method: Method = Method()
    strategies: tuple[UserStrategy, ...] = ()
    sources: dict[str, Text] = {}  # noqa: RUF012 (pydantic copies it)

    _home: _Home = PrivateAttr(default=_Home())

    rules: ClassVar[tuple[Callable[[Lookup], Iterator[str]], ...]] = ()
    presets: ClassVar[tuple[str, ...]] = ()  # in presets/, for a built-in model

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        for key in get_args(cls.model_fields["model"].annotation):
            # A built-in model's adapter is defined after its data, and so takes its place.
            if cls.__module__.startswith(f"epihedge.models.{key}."):
                SCENARIO_TYPES[key] = cls
            elif "model" in cls.__annotations__:
                if key in BUILT_IN_MODELS:
                    raise InputError(
                        f'{cls.__name__} has model = "{key}", which is taken. Rename it.'
                    )
                SCENARIO_TYPES[key] = cls

    def build(self, axes: "Sequence[Floats] | None" = None) -> Any:
        """Return the `Model`. A saved policy passes the `axes` that the model then chose.

        The type is left open because a model knows its scenario, and imports go only that way.
        """
        raise NotImplementedError(f"{type(self).__name__} must define build.")

    def beside(self, name: str) -> Path:
        """Return the path of a file that the scenario names, from its own file's folder if any."""
        return self._home.folder / name

    def in_folder(self, folder: Path) -> Self:
        moved = self.model_copy()
        moved._home = _Home(folder)
        return moved

    def coarser_grid(self) -> dict[str, Any]:
        """Return the overrides for a grid that backward induction solves in moments."""
        return {}

    def first_look(self, priority: Sequence[Sequence[str]]) -> dict[str, Any]:
        """Return the overrides for advice in a few seconds, given an earlier plan's `priority`."""
        return self.coarser_grid()

    def other_priorities(self) -> "dict[str, Floats]":
        """Return, by name, each group's rank in the orders of vaccination to compare with."""
        return {}

    @classmethod
    def form(cls, data: dict[str, Any]) -> tuple[Section, ...]:
        """Return the fields in which people may edit `data`, which need not be valid."""
        return ()

    def levels_by_day(self, first_day: "np.datetime64", days: int) -> "Ints":
        """Return the lead control's level on these days of the past. One with a `form` has it."""
        raise NotImplementedError

    def meanings(self) -> dict[str, str]:
        """Say what each key that bears on the plan means, for the table of assumptions."""
        data = {k: value for k, value in self.as_data().items() if k not in Scenario.model_fields}
        described = {key: info.description for key, info in type(self).model_fields.items()}
        return {key: described.get(key) or key for key, _ in flattened(data)}

    def as_assumed(self) -> dict[str, Any]:
        """Return the data as the table of assumptions shows it."""
        return self.as_data()

    def companions(self) -> dict[str, str]:
        """Return, for each key that would mislead alone, what it goes with."""
        return {}

    def from_history(self) -> dict[str, Any]:
        """Return, by name, what a plan takes from the record of what was done before its start."""
        return {}

    def doubts(self) -> Iterable[str]:
        """Return warnings for every plan of this scenario."""
        return ()

    # The rest is for a model whose files hold more than plain values, as fitted ones do.

    def fit_notes(self) -> FitNotes | None:
        """Return what the fit behind the scenario warned of and assumed, if there was one."""
        return None

    @classmethod
    def read_comments(cls, text: str, data: dict[str, Any]) -> None:
        """Add to `data` what only the comments of its `text` say."""

    @classmethod
    def override(cls, data: dict[str, Any], key: str, value: Any) -> None:
        set_key(data, key, value)

    @classmethod
    def read_files(cls, data: dict[str, Any], folder: Path, overridden: Sequence[str]) -> None:
        """Replace the names of files in `data` by what they hold, so that it stands alone."""

    @classmethod
    def from_data(
        cls, data: dict[str, Any], origin: str, written_keys: Iterable[str] | None
    ) -> Self:
        """Check `data`. A user wrote the `written_keys` (None: all), and the rest passed before."""
        return validate(cls, data, origin, method_conflicts, *cls.rules)

    def as_data(self) -> dict[str, Any]:
        """Return the scenario, defaults included, as plain data fit for JSON or TOML."""
        return dict(plain_data(self.model_dump(exclude_none=True)))

    def settled(self) -> Self:
        """Return the scenario with the values that depend on others brought up to date."""
        return self

    def before_fit(self) -> Self:
        """Return the scenario without what a fit replaces."""
        raise InputError(
            f'The base scenario has model = "{self.model}", but only an outbreak can be fitted. '
            "Use a preset such as covid, or a file made from one."
        )
